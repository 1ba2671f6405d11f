"""Who may ask: no other site's page, and with accounts no stranger."""

import base64
import ipaddress
import re
import socket
from collections.abc import Iterable

from aiohttp import hdrs, web
from aiohttp.typedefs import Handler

from tradepit_server.server import Server
from tradepit_server.web.answers import refusal

_SAFETY_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
        "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
        "require-trusted-types-for 'script'"
    ),
    "Cache-Control": "no-store",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "no-referrer",
    "Server": "tradepit",
    "X-Content-Type-Options": "nosniff",
}
# A monitor names a container by its service, which has no dot and so is no public site's name.
_MONITORING = ("/health", "/metrics")
_AUTHORITY = re.compile(r"(?:\[([0-9a-f:.]+)\]|([a-z0-9._-]+))(?::[0-9]{1,5})?")
_ADVICE = {
    "Host": "this Host is unknown; add it to hosts under [http] in the config",
    "Origin": "this Origin is foreign; if it is yours, add it to hosts under [http]",
}


class OwnNames:
    """A foreign site can point its own name at this machine, but not an address or our names."""

    def __init__(self, listening_on: str) -> None:
        machine = socket.gethostname().lower()
        short = machine.partition(".")[0]
        self._names = {"localhost", listening_on.lower(), machine, short, f"{short}.local"}

    def foreign_header(self, hosts: Iterable[str], request: web.Request) -> str | None:
        """`Host` or `Origin`, if that header is not ours and is not among `hosts`."""
        host = request.headers.get(hdrs.HOST, "localhost").lower()
        name = _name_in(host)
        sites = {site.lower() for site in hosts}
        known = name and (name in self._names or name in map(_name_in, sites))
        monitored = request.path in _MONITORING and name and "." not in host
        if not (known or _is_address(name) or monitored):
            return "Host"
        for origin in request.headers.getall(hdrs.ORIGIN, ()):
            scheme, _, site = origin.lower().partition("://")
            if scheme not in ("http", "https") or (site != host and site not in sites):
                return "Origin"
        return None


class Guard:
    def __init__(self, server: Server, listening_on: str) -> None:
        self._server = server
        self._own_names = OwnNames(listening_on)

    @web.middleware
    async def refuse_strangers(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        if header := self._own_names.foreign_header(self._server.config.http.hosts, request):
            raise refusal(web.HTTPForbidden, _ADVICE[header])
        return await handler(request)

    def private(self, handler: Handler) -> Handler:
        """With accounts, the handler needs HTTP Basic."""

        async def checked(request: web.Request) -> web.StreamResponse:
            if not self._server.config.account:  # asked each time, as a reload may add some
                return await handler(request)
            name, secret = _credentials(request.headers.get(hdrs.AUTHORIZATION, ""))
            check, address = self._server.authenticator.check, request.remote or "?"
            if name and await check(name, secret, address, lambda: request.transport is None):
                return await handler(request)
            error = refusal(web.HTTPUnauthorized, "give an account's name and secret by HTTP Basic")
            error.headers[hdrs.WWW_AUTHENTICATE] = 'Basic realm="tradepit", charset="UTF-8"'
            raise error

        return checked


async def add_safety_headers(request: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(_SAFETY_HEADERS)


def _name_in(authority: str) -> str:
    """Without its port. Empty if it is malformed."""
    found = _AUTHORITY.fullmatch(authority)
    return (found[1] or found[2].removesuffix(".")) if found else ""


def _is_address(name: str) -> bool:
    try:
        ipaddress.ip_address(name)
    except ValueError:
        return False
    return True


def _credentials(authorization: str) -> tuple[str, str]:
    scheme, _, encoded = authorization.partition(" ")
    try:
        name, _, secret = base64.b64decode(encoded.strip(), validate=True).decode().partition(":")
    except ValueError:
        return "", ""
    return (name, secret) if scheme.lower() == "basic" else ("", "")
