"""A frozen encoder's vectors on disk, so that it reads each sentence once.

The file is only ever a saving of time. If it cannot be used, sentences are read again.
"""

import hashlib
import json
import math
import os
import sqlite3
import threading
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np
import torch
from jaxtyping import Float16
from torch import Tensor

from ipp_torch._support.devices import upload
from ipp_torch._support.errors import logger

Vectors = Float16[Tensor, "words layers size"]

_VERSION = 1
_SHARE_OF_A_GPU = 1 / 8  # of its memory
_ADVICE = "so sentences will be read again; IPP_TORCH_CACHE names another folder"
_DAMAGED = "SQLITE_CORRUPT", "SQLITE_NOTADB"


def cache_folder() -> Path:
    usual = Path(os.environ.get("XDG_CACHE_HOME") or "~/.cache", "ipp-torch")
    return Path(os.path.expanduser(os.environ.get("IPP_TORCH_CACHE") or usual))


class VectorCache:
    """The vectors of one encoder, which is given by its digest. Processes can share a cache.

    Training asks for every sentence in each epoch, so a GPU keeps what it has room for.
    """

    def __init__(self, encoder: str, precision: torch.dtype) -> None:
        kind = str(precision).removeprefix("torch.")
        self.path = cache_folder() / f"vectors-{_VERSION}-{encoder[:24]}-{kind}.db"
        self._lock = threading.Lock()
        self._has_warned = False
        self._connection: sqlite3.Connection | None = None
        self._on_device: dict[tuple[bytes, torch.device], Vectors] = {}
        self._bytes_on_device = 0

    def has(self, words: Sequence[str]) -> bool:
        return bool(self._run("SELECT 1 FROM vectors WHERE words = ?", [[_key(words)]]))

    def get(
        self, words: Sequence[str], shape: tuple[int, int, int], device: torch.device
    ) -> Vectors | None:
        """Return a sentence's vectors, if all of them are there."""
        key = _key(words)
        if (key, device) in self._on_device:
            return self._on_device[key, device]
        found = self._run("SELECT data FROM vectors WHERE words = ?", [[key]])
        data = bytearray(found[0][0] if found else 0)
        if len(data) != 2 * math.prod(shape):
            return None
        vectors = upload(np.frombuffer(data, np.float16).reshape(shape), device)
        if self._bytes_on_device + len(data) <= _room_on(device):
            self._bytes_on_device += len(data)
            self._on_device[key, device] = vectors
        return vectors

    def put(self, sentences: Sequence[Sequence[str]], vectors: Vectors) -> None:
        """Store the vectors of some sentences, which come one after another."""
        each = vectors.cpu().split(list(map(len, sentences)))
        rows = [[_key(x), own.numpy().tobytes()] for x, own in zip(sentences, each, strict=True)]
        self._run("INSERT OR REPLACE INTO vectors VALUES (?, ?)", rows)

    def _run(self, sql: str, rows: list[list[bytes]]) -> list[tuple]:
        with self._lock:
            for is_last_try in False, True:  # The file may have been deleted since it was opened.
                try:
                    with (connection := self._connection or self._connect()):
                        return [found for row in rows for found in connection.execute(sql, row)]
                except (sqlite3.Error, OSError) as error:
                    self._disconnect(is_damaged=getattr(error, "sqlite_errorname", "") in _DAMAGED)
                    if is_last_try and not self._has_warned:
                        self._has_warned = True
                        logger.warning(
                            "%s: cannot keep vectors (%s), %s", self.path, error, _ADVICE
                        )
        return []

    def _connect(self) -> sqlite3.Connection:
        self.path.parent.mkdir(parents=True, exist_ok=True)
        self._connection = connection = sqlite3.connect(
            self.path, timeout=60, check_same_thread=False
        )
        connection.execute("PRAGMA page_size = 32768")
        connection.execute("PRAGMA synchronous = OFF")  # The journal still undoes a killed write.
        connection.execute("CREATE TABLE IF NOT EXISTS vectors (words BLOB PRIMARY KEY, data BLOB)")
        return connection

    def _disconnect(self, is_damaged: bool) -> None:
        if self._connection:
            self._connection.close()
        self._connection = None
        if is_damaged:
            with suppress(OSError):
                self.path.unlink()


def _key(words: Sequence[str]) -> bytes:
    return hashlib.sha256(json.dumps(list(words)).encode()).digest()


def _room_on(device: torch.device) -> float:
    """Return how many bytes to keep on a device. A CPU has the system's cache of the file."""
    if device.type != "cuda":
        return 0
    return _SHARE_OF_A_GPU * torch.cuda.get_device_properties(device).total_memory
