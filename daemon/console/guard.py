"""What every request passes through: its size, its host, its origin and its credentials."""

import asyncio
import base64
import hmac
import ipaddress
import socket
from urllib.parse import unquote, urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import JSONResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from connectors.settings import split_address
from daemon.config.http import HttpSettings

MOST_BODY_BYTES, MOST_URL_BYTES = 64 * 1024, 4096
_SECONDS_FOR_A_BODY = 20
_PAUSE_AFTER_A_WRONG_PASSWORD = 0.5
_PROBES = ("/healthz", "/readyz")
_HEADERS = {
    # Plotly styles its charts inline; no script may be.
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; img-src 'self' data:;"
    " style-src 'self' 'unsafe-inline'; form-action 'self'; frame-ancestors 'none';"
    " base-uri 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
}


class _RefusedError(Exception):
    def __init__(self, status: int, detail: str, headers: dict[str, str] | None = None) -> None:
        self.response: Response = JSONResponse({"detail": detail}, status, headers)


class Guard:
    def __init__(self, app: ASGIApp, settings: HttpSettings) -> None:
        self._app, self._settings = app, settings
        own = split_address(settings.listen)[0], socket.gethostname(), "localhost"
        self._hosts = {name.lower() for name in (*own, *settings.hosts)}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                headers.update(_HEADERS)
                headers.setdefault("Cache-Control", "no-store")
            await send(message)

        try:
            scope["user"] = await self._admit(scope, Headers(scope=scope))
            pending = [await _whole_body(receive)]
        except _RefusedError as refusal:
            await refusal.response(scope, receive, send_with_headers)
            return

        async def receive_again() -> Message:
            return pending.pop() if pending else await receive()

        await self._app(scope, receive_again, send_with_headers)

    async def _admit(self, scope: Scope, headers: Headers) -> str | None:
        path, query, settings = scope["path"], scope["query_string"], self._settings
        if len(path) + len(query) > MOST_URL_BYTES:
            raise _RefusedError(414, "the address is too long")
        if "\0" in path + unquote(query):
            raise _RefusedError(400, "the address holds a NUL character")
        if path == "/metrics":
            return await self._user(headers) if settings.protect_metrics else None
        if path in _PROBES:
            # Anyone may learn that a part is down; why, with its addresses, is for users.
            scope["trusted"] = settings.is_local and not settings.users
            if settings.users and "authorization" in headers:
                scope["trusted"] = bool(await self._user(headers))
            return None
        if not self._is_ours(_host_of(f"//{headers.get('host', '')}")):
            raise _RefusedError(421, "this host name is not known here; add it to http.hosts")
        if scope["method"] not in ("GET", "HEAD") and self._is_cross_site(headers):
            raise _RefusedError(403, "a request from another site may change nothing")
        if settings.users:
            return await self._user(headers)
        if not settings.is_local:
            raise _RefusedError(403, "beyond loopback the console and API need http.users")
        return None

    def _is_ours(self, host: str) -> bool:
        """An attacker can point a name of theirs at us, but not an address."""
        try:
            return bool(host in self._hosts or ipaddress.ip_address(host))
        except ValueError:
            return False

    def _is_cross_site(self, headers: Headers) -> bool:
        """Programs send neither header. A browser sends one with every action."""
        if site := headers.get("sec-fetch-site"):
            return site not in ("same-origin", "none")
        if (origin := headers.get("origin")) is None:
            return False
        return origin.partition("://")[2].lower() != headers.get("host", "").lower()

    async def _user(self, headers: Headers) -> str:
        scheme, _, encoded = headers.get("authorization", "").partition(" ")
        try:
            name, _, password = base64.b64decode(encoded, validate=True).decode().partition(":")
        except ValueError:
            name = password = ""
        secret = self._settings.users.get(name)
        expected = secret.get_secret_value().encode() if secret else b""
        if (
            hmac.compare_digest(password.encode(), expected)
            and secret
            and scheme.lower() == "basic"
        ):
            return name
        if encoded:
            await asyncio.sleep(_PAUSE_AFTER_A_WRONG_PASSWORD)
        challenge = {"WWW-Authenticate": 'Basic realm="Wattwarden", charset="UTF-8"'}
        raise _RefusedError(401, "give the name and password of one of http.users", challenge)


def _host_of(url: str) -> str:
    try:
        return (urlsplit(url).hostname or "").rstrip(".")
    except ValueError:
        return ""


async def _whole_body(receive: Receive) -> Message:
    body = b""
    try:
        async with asyncio.timeout(_SECONDS_FOR_A_BODY):
            while len(body) <= MOST_BODY_BYTES:
                message = await receive()
                if message["type"] != "http.request":
                    raise _RefusedError(400, "the request was cut short")
                body += message.get("body", b"")
                if not message.get("more_body") and len(body) <= MOST_BODY_BYTES:
                    return {"type": "http.request", "body": body}
    except TimeoutError:
        raise _RefusedError(408, "the request took too long to arrive") from None
    raise _RefusedError(413, f"a request may hold {MOST_BODY_BYTES // 1024} KiB")
