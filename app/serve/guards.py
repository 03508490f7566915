"""Access control. Every route passes through `Guard.check`, so a new one starts out guarded."""

import asyncio
import base64
import hmac
import re
from dataclasses import dataclass, field
from ipaddress import ip_address
from typing import Self

from aiohttp import web
from aiohttp.typedefs import Handler

from ...state.errors import InputError
from ...state.settings import HttpSettings
from ...state.settings.secrets import read_secret, sources
from ..monitor.client import PROOF_HEADER, new_secret, proof
from .answers import failure

BODY_BYTES, INTERNAL_BODY_BYTES = 16 << 20, 1 << 30
_BODY_SECONDS = 60
_PROBES = ("/live", "/ready")
_TOKEN = re.compile(r"[!-~]{16,1000}")
_HOST_HEADER = re.compile(r"(?:\[([0-9a-f:.]+)\]|([\w.-]+?)\.?)(?::\d*)?")
_HEADERS = {
    "X-Content-Type-Options": "nosniff",
    "Content-Security-Policy": "default-src 'self'; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "no-store",
}


@dataclass(frozen=True)
class Guard:
    """`token` allows everything, and `read_token` every GET.

    With `read_token` alone, nobody can write over HTTP. With neither, anybody can.
    """

    host: str
    names: frozenset[str]
    token: str | None = field(repr=False)
    read_token: str | None = field(repr=False, default=None)
    secret: str = field(repr=False, default_factory=new_secret)  # for the sidecar file

    @classmethod
    def of(cls, http: HttpSettings, *, no_token: bool = False) -> Self:
        """Make the guard. It refuses settings that would open the store to a network unguarded."""
        host = http.host.lower().strip("[]")
        host = "127.0.0.1" if host == "localhost" else host
        token = read_secret("token", http.token_file)
        read_token = read_secret("read_token", http.read_token_file)
        tokens = [one for one in (token, read_token) if one]
        if tokens and no_token:
            raise InputError("A token is set, and so is --no-token. Remove one of them.")
        if not all(map(_TOKEN.fullmatch, tokens)):
            raise InputError(
                "A token has 16 to 1,000 ASCII characters and no spaces. "
                "Make one with `openssl rand -hex 32`."
            )
        if token and token == read_token:
            raise InputError(
                "The read-only token is the same as the other, so its holders could write. "
                "Make another with `openssl rand -hex 32`."
            )
        if not (tokens or no_token or _is_loopback(host)):
            raise InputError(
                f"On {host}, other machines could read the store and post prices. Put a token in "
                f"{sources('token')}. If something else keeps them out, pass --no-token."
            )
        names = {"localhost", host, *(_host_name(name) or name for name in http.allowed_hosts)}
        return cls(host, frozenset(names), token, read_token)

    @web.middleware
    async def check(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        refusal = self._refusal(request)
        return await handler(request) if refusal is None else refusal

    def admits(self, request: web.Request) -> bool:
        """Tell whether the caller may read."""
        return self._is_open or _offers(request, self.token) or _offers(request, self.read_token)

    @property
    def _is_open(self) -> bool:
        return self.token is None and self.read_token is None

    def may_write(self, request: web.Request) -> bool:
        return self._is_open or _offers(request, self.token)

    def _refusal(self, request: web.Request) -> web.Response | None:
        if request.path.startswith("/internal/"):
            offered = request.headers.get(PROOF_HEADER, "").encode(errors="replace")
            if not hmac.compare_digest(offered, proof(self.secret, "client").encode()):
                raise web.HTTPNotFound
            return None
        if self._is_open and not self._is_own_host(request.headers.get("Host", "localhost")):
            return failure(403, "This host name is not the server's. Add it to allowed_hosts.")
        if request.path not in _PROBES and not self.admits(request):
            message = "Send the token as `Authorization: Bearer TOKEN`, or as the password."
            return failure(401, message, **{"WWW-Authenticate": 'Basic realm="riskmon"'})
        if request.method in ("GET", "HEAD") or request.match_info.http_exception:
            return None
        if not self.may_write(request):
            cure = "Send the other token." if self.token else "This server has no other token."
            return failure(403, f"The read-only token can't write. {cure}")
        if _from_another_site(request):
            return failure(403, "A page of another site may not write here.")
        # Another site's page can't send this type without asking first, and it is never allowed.
        if request.content_type != "application/json":
            return failure(415, "Send the header Content-Type: application/json.")
        return None

    def _is_own_host(self, header: str) -> bool:
        """Tell whether a Host header names this server.

        A page can point a name of its own at this server (DNS rebinding), but it can't do so with
        an address.
        """
        name = _host_name(header)
        if name in self.names or _is_loopback(name):
            return True
        try:
            ip_address(name)
        except ValueError:
            return False
        return not _is_loopback(self.host)


async def read_body(request: web.Request) -> bytes:
    """Read a request's body. aiohttp counts its bytes against the limit as it decompresses them."""
    try:
        return await asyncio.wait_for(request.read(), _BODY_SECONDS)
    except TimeoutError:
        raise web.HTTPRequestTimeout from None


async def add_headers(_: web.Request, response: web.StreamResponse) -> None:
    for name, value in _HEADERS.items():
        response.headers.setdefault(name, value)


def _host_name(header: str) -> str:
    match = _HOST_HEADER.fullmatch(header.lower())
    return match[1] or match[2] if match else ""


def _is_loopback(host: str) -> bool:
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return False


def _offers(request: web.Request, token: str | None) -> bool:
    return token is not None and hmac.compare_digest(_offered_token(request), token.encode())


def _offered_token(request: web.Request) -> bytes:
    scheme, _, value = request.headers.get("Authorization", "").partition(" ")
    if scheme.lower() == "basic":
        try:
            return base64.b64decode(value).partition(b":")[2]
        except ValueError:
            return b""
    return value.strip().encode(errors="surrogateescape") if scheme.lower() == "bearer" else b""


def _from_another_site(request: web.Request) -> bool:
    """Tell whether a browser sent this request for a page of another site.

    Browsers set both headers, and a page can change neither. Other clients send neither.
    """
    if site := request.headers.get("Sec-Fetch-Site"):
        return site not in ("same-origin", "none")
    origin = request.headers.get("Origin")
    return origin is not None and origin.partition("://")[2].lower() != request.host.lower()
