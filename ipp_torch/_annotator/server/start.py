"""Start the annotator, and say where it is."""

import gc
import socket
import sys
from contextlib import suppress
from urllib.parse import quote

import uvicorn

from ipp_torch._annotator.workbench.workbench import Workbench
from ipp_torch._support.errors import InputError, logger
from .access import PublicAddress
from .routes import create_app

_USUAL_PORTS = range(8765, 8785)


def listen(host: str, port: int | None) -> socket.socket:
    """With no port given, take the first usual one that is free, so that bookmarks find it."""
    if port is None:
        for usual in _USUAL_PORTS:
            with suppress(InputError):
                return listen(host, usual)
        return listen(host, 0)
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listener = socket.create_server((host, port), family=family)
    except (OSError, OverflowError) as error:
        raise InputError(f"cannot listen on {host}, port {port}: {error}") from None
    # Connections inherit this. Without it, each answer waits 40 ms for an acknowledgement.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def serve(
    workbench: Workbench,
    listener: socket.socket,
    token: str,
    public: PublicAddress | None = None,
) -> None:
    host, port = listener.getsockname()[:2]
    workbench.assistant.warm_up()
    gc.freeze()
    # An edit gives the interpreter up again and again, and learning keeps it this long each time.
    sys.setswitchinterval(0.0002)
    config = uvicorn.Config(create_app(workbench, token, public), log_level="warning", ws="none")
    name = f"[{host}]" if ":" in host else host
    name = socket.gethostname() if host in ("0.0.0.0", "::") else name
    address = f"http://{name}:{port}/"
    if public:
        logger.info("The proxy is to pass requests on to %s", address)
        address = f"{public.origin}{public.path}/"
    logger.info("Open this address. Ctrl-C stops the annotator.")
    print(f"{address}#token={quote(token, safe='')}", flush=True)
    uvicorn.Server(config).run([listener])
