"""Asks what the flags have left open."""

import getpass
import sys
from collections.abc import Sequence

from device.errors import BadInput


class Unanswered(BadInput):
    """The input has ended, so it is no use to ask again."""


class Asker:
    def __init__(self, take_defaults: bool) -> None:
        self.take_defaults = take_defaults

    def text(self, question: str, flag: str, default: str = "") -> str:
        if self.take_defaults:
            return default
        try:
            answer = input(f"{question} [{default}] " if default else f"{question} ")
        except EOFError:
            print()
            raise Unanswered(
                f"nobody answered, so nothing was changed; give {flag}, or --yes for every default"
            ) from None
        return answer.strip() or default

    def choice(self, question: str, flag: str, choices: Sequence[str], default: str) -> str:
        """A first letter will do."""
        while True:
            answer = self.text(f"{question} ({', '.join(choices)})", flag, default).lower()
            fitting = [choice for choice in choices if choice.startswith(answer)]
            if answer in choices or len(fitting) == 1:
                return answer if answer in choices else fitting[0]
            print(f"Please answer with one of: {', '.join(choices)}.")

    def yes(self, question: str, flag: str, default: bool = True) -> bool:
        return self.choice(question, flag, ("yes", "no"), "yes" if default else "no") == "yes"

    def secret(self, question: str, flag: str) -> str:
        if self.take_defaults or not sys.stdin.isatty():
            return self.text(question, flag)
        return getpass.getpass(f"{question} ")
