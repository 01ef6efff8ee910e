"""Start the annotator: take a port, find the project's token, and say where the page is."""

import gc
import hashlib
import os
import re
import secrets
import socket
import sys
from contextlib import suppress
from pathlib import Path
from urllib.parse import quote

import uvicorn

from ipp_torch._annotator.workbench.workbench import Workbench
from ipp_torch._support.errors import InputError, logger
from ipp_torch._support.files import blaming
from ipp_torch._support.outputs import ONLY_THE_OWNER, make_folder, write_atomically
from .access import PublicAddress
from .routes import create_app

_USUAL_PORTS = range(8765, 8785)
_TOKEN = re.compile(rb"[\w-]{32}")


def listen(host: str, port: int | None) -> socket.socket:
    """Open a port. With none given, take the first usual one that is free, for bookmarks' sake."""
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
    workbench: Workbench, listener: socket.socket, token: str, public: PublicAddress | None = None
) -> None:
    host, port = listener.getsockname()[:2]
    workbench.assistant.warm_up()
    gc.freeze()
    # An edit gives the interpreter up again and again, and learning keeps it this long each time.
    sys.setswitchinterval(0.0002)
    config = uvicorn.Config(create_app(workbench, token, public), log_level="warning", ws="none")
    if host in ("0.0.0.0", "::"):
        host = socket.gethostname()
    elif ":" in host:
        host = f"[{host}]"
    address = f"http://{host}:{port}/"
    if public:
        logger.info("The proxy is to pass requests on to %s", address)
        address = f"{public.origin}{public.path}/"
    logger.info("Open this address. Ctrl-C stops the annotator.")
    print(f"{address}#token={quote(token, safe='')}", flush=True)
    uvicorn.Server(config).run([listener])


def token_for(project: Path) -> str:
    """Return the project's token, which is kept so that its address survives a restart.

    Tokens lie in the user's own folder. No copy of a project, or of the folder around it, has one.
    """
    path = _token_file(project)
    token = secrets.token_urlsafe(24)
    try:
        make_folder(path.parent)
        with blaming(path, "keep the token"):
            if _is_private(path) and _TOKEN.fullmatch(kept := path.read_bytes()):
                token = kept.decode()
            else:
                path.unlink(missing_ok=True)
                write_atomically(path, token, ONLY_THE_OWNER)
    except InputError as error:
        logger.warning("%s; this address works only until the annotator stops.", error)
    else:
        logger.info("The project's token is kept in %s", path)
    return token


def _token_file(project: Path) -> Path:
    state = os.path.expanduser(os.environ.get("XDG_STATE_HOME") or "~/.local/state")
    digest = hashlib.sha256(os.fsencode(project.resolve())).hexdigest()
    return Path(state, "ipp-torch", "tokens", digest[:16])


def _is_private(path: Path) -> bool:
    """Whether the file is there, and no other account can have read or written it."""
    if not path.is_file():
        return False
    if sys.platform == "win32":  # It has no such permissions, and a user's folder is private.
        return True
    status = path.stat()
    return status.st_uid == os.getuid() and not status.st_mode & 0o077
