"""The `[web]` table."""

import ipaddress
import re
from typing import Annotated

from msgspec import Meta

from device.config.section import Section

MIN_TOKEN_LENGTH = 8

_LISTEN = re.compile(r"(?:(?:\[(?P<v6>[0-9A-Fa-f:.]+)\]|(?P<name>[\w.-]+)):)?(?P<port>[0-9]{1,5})")


class WebSettings(Section, frozen=True):
    listen: Annotated[
        str | int | None,
        Meta(
            description="[HOST:]PORT of the live page. The host is 127.0.0.1 unless given.",
            examples=["8080"],
        ),
    ] = None
    token: Annotated[
        str | None,
        Meta(
            description="The page's password. Other machines need it, and so does any control.",
            examples=["a-long-random-word"],
        ),
    ] = None
    hosts: Annotated[
        tuple[str, ...],
        Meta(description="More names under which the page is reached, such as a proxy's."),
    ] = ()
    cert_file: Annotated[
        str | None,
        Meta(
            description="A certificate, for HTTPS. Only then can a phone keep its screen awake.",
            examples=["/etc/oxipi/page.pem"],
        ),
    ] = None
    key_file: Annotated[
        str | None,
        Meta(
            description="The certificate's unencrypted key, unless cert_file holds it too.",
            examples=["/etc/oxipi/page.key"],
        ),
    ] = None

    def __post_init__(self) -> None:
        if self.key_file and not self.cert_file:
            raise ValueError("key_file needs its cert_file")
        if self.token is not None and not re.fullmatch(f"[!-~]{{{MIN_TOKEN_LENGTH},}}", self.token):
            raise ValueError(
                f"web.token needs {MIN_TOKEN_LENGTH} or more ASCII characters and no spaces; "
                "make one with: openssl rand -hex 16"
            )
        if self.listen is None:
            return
        host, _ = self.address()
        if not is_loopback(host) and self.token is None:
            raise ValueError(
                f"a page on {host} is open to the network, so it needs a token; "
                "set web.token or OXIPI_WEB_TOKEN"
            )

    def address(self) -> tuple[str, int]:
        """Host and port. Port 0 takes any free one."""
        found = _LISTEN.fullmatch(str(self.listen))
        if not found or int(found["port"]) > 65535:
            raise ValueError(
                f"web.listen (--web) is {self.listen!r}; give [HOST:]PORT, such as 8080"
            )
        return found["v6"] or found["name"] or "127.0.0.1", int(found["port"])


def is_loopback(host: str) -> bool:
    """Any name but localhost could resolve to anything, so it does not count."""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"
