"""The `[push]` table."""

from typing import Annotated, Literal

from msgspec import Meta

from device.config.section import Section

# Each has a thread.
MAX_URLS = 8


class PushSettings(Section, frozen=True):
    urls: Annotated[
        tuple[str, ...],
        Meta(
            max_length=MAX_URLS,
            description='Apprise URLs that are told of alarms, such as ["ntfys://ntfy.sh/TOPIC"]. '
            "They are secrets. Try them with `oxipi push-test`.",
        ),
    ] = ()
    min_priority: Annotated[
        Literal["low", "medium", "high"],
        Meta(description="The lowest priority of alarm that is sent."),
    ] = "medium"
    repeat_s: Annotated[
        int,
        Meta(
            ge=20,
            le=3600,
            description="Seconds between a high alarm's repeats, for its first ten minutes.",
        ),
    ] = 60
    names: Annotated[bool, Meta(description="Send the name of the person measured.")] = False
    relay: Annotated[
        bool,
        Meta(
            description="Whether `oxipi watch` also sends the nodes' alarms. "
            "It tells of a lost node or broker in any case."
        ),
    ] = True

    def __post_init__(self) -> None:
        for number, url in enumerate(self.urls, 1):
            if "://" not in url:
                raise ValueError(f"URL {number} of urls must have the form SERVICE://...")
