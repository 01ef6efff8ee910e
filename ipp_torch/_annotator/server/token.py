"""Keep each project's access token, so that its address stays the same after a restart.

Tokens lie in the user's own folder. No copy of a project, or of the folder around it, has one.
"""

import hashlib
import os
import re
import secrets
import sys
from pathlib import Path

from ipp_torch._support.errors import InputError, logger
from ipp_torch._support.files import blaming
from ipp_torch._support.writing import ONLY_THE_OWNER, make_folder, write_atomically

_TOKEN = re.compile(rb"[\w-]{32}")


def token_for(project: Path) -> str:
    """Return the project's token, which is made on first use."""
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
