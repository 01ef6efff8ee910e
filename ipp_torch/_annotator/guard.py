"""Decide who may talk to the server, before any route sees the request."""

import ipaddress
import secrets
from urllib.parse import urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

MOST_REQUEST_BYTES, MOST_TEXT_BYTES = 2**16, 2**24

_RESPONSE_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'self'; img-src 'self' data: blob:; frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


def is_loopback(host: str | None) -> bool:
    try:
        return host == "localhost" or ipaddress.ip_address(host or "").is_loopback
    except ValueError:
        return False


def refusal(status: int, code: str, message: str, **details: int) -> JSONResponse:
    return JSONResponse({"error": message, "code": code, **details}, status)


class Guard:
    """Without a token, only pages on this machine get in; with one, only those who have it."""

    def __init__(self, app: ASGIApp, token: str | None) -> None:
        self.app, self.token = app, token

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_RESPONSE_HEADERS)
            await send(message)

        refused = self._refusal(scope) if scope["type"] == "http" else None
        await (refused or self.app)(scope, receive, send_with_headers)

    def _refusal(self, scope: Scope) -> JSONResponse | None:
        headers = Headers(scope=scope)
        host = headers.get("host", "")
        # Another site can point a name of its own at 127.0.0.1, but it cannot know a token.
        if self.token is None and not is_loopback(_host_name(host)):
            return refusal(403, "forbidden", "Open the annotator at the address that it printed.")
        is_api = scope["path"].startswith("/api")
        is_cross_site = is_api and headers.get("sec-fetch-site") == "cross-site"
        if is_cross_site or headers.get("origin") not in (
            None,
            f"http://{host}",
            f"https://{host}",
        ):
            return refusal(403, "forbidden", "Requests from other sites are not accepted.")
        if self.token and is_api:
            given = headers.get("authorization", "").encode("latin-1")
            if not secrets.compare_digest(given, f"Bearer {self.token}".encode()):
                return refusal(
                    401,
                    "token",
                    "Open the whole address that the annotator printed, token included.",
                )
        # The HTTP server holds a body to its declared length, so one must be declared.
        if "transfer-encoding" in headers:
            return refusal(411, "too_large", "A request must state its Content-Length.")
        most = MOST_TEXT_BYTES if scope["path"] == "/api/texts" else MOST_REQUEST_BYTES
        if int(headers.get("content-length", "0")) > most:
            return refusal(413, "too_large", f"A request may have {most:,} bytes at most.")
        return None


def _host_name(host: str) -> str | None:
    try:
        return urlsplit(f"//{host}").hostname
    except ValueError:
        return None
