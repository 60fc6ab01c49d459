"""Who may see the page and who may use its controls."""

import hashlib
import hmac
import ipaddress
import socket
from urllib.parse import urlsplit

from aiohttp import web

from device.config.web import WebSettings, is_loopback

_COOKIE_LIFE_S = 30 * 24 * 3600


class Guard:
    def __init__(self, settings: WebSettings, port: int) -> None:
        host, _ = settings.address()
        self._on_network = not is_loopback(host)
        self._names = {name.lower() for name in settings.hosts}
        if self._on_network:
            own = socket.gethostname().lower()
            self._names |= {host.lower(), own, f"{own.partition('.')[0]}.local"}
        self._token = settings.token
        # A browser sends a host's cookies to all its ports, so each port has its own name.
        self._cookie = f"oxipi-{port}"
        self._https = bool(settings.cert_file)
        self._cookie_value = hashlib.sha256(f"{self._cookie} {self._token}".encode()).hexdigest()

    @property
    def has_controls(self) -> bool:
        return self._token is not None

    def check_address(self, request: web.Request) -> None:
        """Refuse what another site sends, and a name that another site has pointed at us."""
        host = request.headers.get("Host", "")
        if not self.knows(host):
            raise web.HTTPForbidden(text="unknown host name; add it to web.hosts")
        origin = request.headers.get("Origin")
        if origin is not None and origin.lower().partition("://")[2] != host.lower():
            raise web.HTTPForbidden(text="requests from other origins are refused")

    def knows(self, host_header: str) -> bool:
        try:
            name = urlsplit(f"//{host_header}").hostname or ""
            # An address, unlike a name, cannot be pointed elsewhere.
            return (
                name in self._names
                or is_loopback(name)
                or (self._on_network and bool(ipaddress.ip_address(name)))
            )
        except ValueError:
            return False

    def may_see(self, request: web.Request) -> bool:
        return self._token is None or self._has_bearer(request) or self._has_cookie(request)

    def check_control(self, request: web.Request) -> None:
        """For a request that `may_see`."""
        if not self.has_controls:
            raise web.HTTPForbidden(text="controls need a token; set web.token or OXIPI_WEB_TOKEN")
        # A browser adds the cookie unasked, so only the origin shows that our page sent this.
        if not self._has_bearer(request) and "Origin" not in request.headers:
            raise web.HTTPForbidden(text="send the token as `Authorization: Bearer TOKEN`")

    def is_token(self, given: str) -> bool:
        return self._token is not None and _same(given.strip(), self._token)

    def sign_in(self, response: web.StreamResponse) -> None:
        response.set_cookie(
            self._cookie,
            self._cookie_value,
            max_age=_COOKIE_LIFE_S,
            httponly=True,
            secure=self._https,
            samesite="Lax",
        )

    def sign_out(self, response: web.StreamResponse) -> None:
        response.del_cookie(self._cookie)

    def _has_bearer(self, request: web.Request) -> bool:
        scheme, _, token = request.headers.get("Authorization", "").partition(" ")
        return self._token is not None and scheme.lower() == "bearer" and _same(token, self._token)

    def _has_cookie(self, request: web.Request) -> bool:
        return _same(request.cookies.get(self._cookie, ""), self._cookie_value)


def _same(given: str, wanted: str) -> bool:
    return given.isascii() and hmac.compare_digest(given, wanted)
