"""Changes a configuration file, and keeps its comments, its order and its permissions."""

import contextlib
import os
import re
import tempfile
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomlkit

from device.config import SECRETS, Config, load_config
from device.config.encoding import decode
from device.config.example import example


def changed(text: str, changes: Mapping[str, Any]) -> str:
    """`changes` has dotted keys. None comments a key out."""
    # First by lines, so that each key stands under the comment that explains it.
    before = tomllib.loads(text)
    for name, value in changes.items():
        table, key = name.split(".")
        if value is None:
            line, becomes = rf"(?=[ \t]*{key}[ \t]*=)", "# "
        elif key not in before.get(table, {}):
            line, becomes = rf'# {key} = (?:"[^"\n]*"|\w+)$', f"{key} = 0"
        else:
            continue
        in_table = rf"(^\[{table}\].*\n(?:(?![ \t]*\[).*\n)*?)"
        text = re.sub(in_table + line, rf"\g<1>{becomes}", text, count=1, flags=re.MULTILINE)
    document = tomlkit.parse(text)
    for name, value in changes.items():
        table, key = name.split(".")
        if value is not None:
            document.setdefault(table, tomlkit.table())[key] = value
        elif key in document.get(table, {}):
            del document[table][key]
    return document.as_string()


def _text(path: Path, changes: Mapping[str, Any]) -> str:
    if not path.exists():
        return changed(example(), changes)
    load_config(path)  # it explains a file that cannot be read
    return changed(decode(path.read_bytes()).replace("\r\n", "\n"), changes)


def preview(path: Path, changes: Mapping[str, Any]) -> Config:
    """The configuration as it would be. Raises BadInput for one that would be refused."""
    return load_config(None, tomllib.loads(_text(path, changes)))


def write(path: Path, changes: Mapping[str, Any]) -> None:
    """All or nothing, also through a power cut."""
    path = path.resolve()
    preview(path, changes)
    old = path.stat() if path.exists() else None
    # A new one is its owner's alone, as it may hold the token and a password.
    descriptor, name = tempfile.mkstemp(dir=path.parent, prefix=f".{path.name}.")
    try:
        with os.fdopen(descriptor, "w", encoding="utf-8") as file:
            if old:
                with contextlib.suppress(PermissionError):
                    os.fchown(descriptor, old.st_uid, old.st_gid)
                secret = any(map(changes.get, SECRETS))
                os.fchmod(descriptor, old.st_mode & (0o770 if secret else 0o777))
            file.write(_text(path, changes))
            file.flush()
            os.fsync(descriptor)
        Path(name).replace(path)
    finally:
        Path(name).unlink(missing_ok=True)
