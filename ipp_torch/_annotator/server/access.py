"""Decide who may talk to the server, before any route sees the request."""

import secrets
from typing import NamedTuple
from urllib.parse import unquote, urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import JSONResponse, RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from ipp_torch._support.errors import InputError

_MOST_REQUEST_BYTES = 2**16
_MOST_TEXT_BYTES = 2**24
_PORTS = {"http": 80, "https": 443}
_FOR_A_PROXY = "Behind a proxy, start the annotator with --public-url."
_RESPONSE_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'self'; img-src 'self' data: blob:; frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


def refusal(status: int, code: str, message: str, **details: int) -> JSONResponse:
    return JSONResponse({"error": message, "code": code, **details}, status)


class PublicAddress(NamedTuple):
    """Where people reach the server through a proxy."""

    origin: str  # as a browser spells it
    path: str  # with no slash at its end

    @classmethod
    def of(cls, url: str) -> "PublicAddress":
        try:
            parts = urlsplit(url)
            host = (parts.hostname or "").encode("idna").decode()
            port = parts.port
        except ValueError:
            host = ""
        is_valid = host and parts.scheme in _PORTS
        if not is_valid or parts.query or parts.fragment or parts.username:
            raise InputError(f"--public-url {url}: expected one like https://example.org/treebank/")
        path = parts.path.rstrip("/")
        if f"{path}/".startswith(("/api/", "/page/")):
            raise InputError(f"--public-url {url}: its path cannot start with /api or /page")
        host = f"[{host}]" if ":" in host else host
        if port not in (None, _PORTS[parts.scheme]):
            host += f":{port}"
        return cls(f"{parts.scheme}://{host}", path)


class AccessCheck:
    """Only those who have the token reach the API. The page itself holds nothing of a project."""

    def __init__(self, app: ASGIApp, token: str, public: PublicAddress | None) -> None:
        self.app = app
        self.token = token
        self.public = public

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_RESPONSE_HEADERS)
            await send(message)

        answer: Response | None = None
        if scope["type"] == "http":
            # A proxy may take the public path off, or leave it on.
            prefix = unquote(self.public.path) if self.public else ""
            if scope["path"].startswith(f"{prefix}/"):
                scope = {**scope, "path": scope["path"].removeprefix(prefix)}
            elif self.public and scope["path"] == prefix:
                answer = RedirectResponse(f"{self.public.path}/")
            answer = answer or self._refusal(scope)
        await (answer or self.app)(scope, receive, send_with_headers)

    def _refusal(self, scope: Scope) -> JSONResponse | None:
        headers = Headers(scope=scope)
        host = headers.get("host", "")
        is_api = scope["path"].startswith("/api")
        is_cross_site = is_api and headers.get("sec-fetch-site") == "cross-site"
        origins = None, f"http://{host}", f"https://{host}", self.public and self.public.origin
        if is_cross_site or headers.get("origin") not in origins:
            message = f"Requests from other sites are not accepted. {_FOR_A_PROXY}"
            return refusal(403, "forbidden", message)
        if is_api:
            given = headers.get("authorization", "").encode("latin-1")
            if not secrets.compare_digest(given, f"Bearer {self.token}".encode()):
                message = "Open the whole address that the annotator printed, token included."
                return refusal(401, "token", message)
        # The HTTP server holds a body to its declared length, so one must be declared.
        if "transfer-encoding" in headers:
            return refusal(411, "too_large", "A request must state its Content-Length.")
        most = _MOST_TEXT_BYTES if scope["path"] == "/api/texts" else _MOST_REQUEST_BYTES
        if int(headers.get("content-length", "0")) > most:
            return refusal(413, "too_large", f"A request may have {most:,} bytes at most.")
        return None
