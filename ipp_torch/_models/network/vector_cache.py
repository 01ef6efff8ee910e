"""A frozen encoder's vectors on disk, so that it reads each sentence once."""

import hashlib
import json
import math
import os
import sqlite3
from collections.abc import Iterable, Sequence
from contextlib import closing, suppress
from pathlib import Path

import numpy as np
import torch
from jaxtyping import Float16
from torch import Tensor

from ipp_torch._support.devices import upload
from ipp_torch._support.errors import logger

Vectors = Float16[Tensor, "words layers size"]
Sentence = tuple[str, ...]

_CACHE_VERSION = 1
_SHARE_OF_A_GPU = 1 / 8  # of its memory
_ADVICE = "so sentences will be read again; IPP_TORCH_CACHE names another folder"
_DAMAGED = "SQLITE_CORRUPT", "SQLITE_NOTADB"
_SET_UP = """
PRAGMA page_size = 32768;
PRAGMA synchronous = OFF;  -- The journal still undoes a killed write.
CREATE TABLE IF NOT EXISTS vectors (words BLOB PRIMARY KEY, data BLOB);
"""


class VectorCache:
    """The vectors of the encoder with a digest, in a file that processes can share.

    The file only ever saves time. If it cannot be used, sentences are read again.
    Training asks for every sentence in each epoch, so a GPU keeps what it has room for.
    """

    def __init__(self, encoder: str, precision: torch.dtype) -> None:
        kind = str(precision).removeprefix("torch.")
        usual = Path(os.environ.get("XDG_CACHE_HOME") or "~/.cache", "ipp-torch")
        folder = os.path.expanduser(os.environ.get("IPP_TORCH_CACHE") or usual)
        self.path = Path(folder, f"vectors-{_CACHE_VERSION}-{encoder[:24]}-{kind}.db")
        self._has_warned = False
        self._on_device: dict[torch.device, dict[Sentence, Vectors]] = {}
        self._bytes_on_device = 0

    def lacking(self, sentences: Iterable[Sentence]) -> list[Sentence]:
        by_key = {_key(words): words for words in sentences}
        for (key,) in self._run("SELECT words FROM vectors WHERE words = ?", list(zip(by_key))):
            del by_key[key]
        return list(by_key.values())

    def get(
        self, sentences: Sequence[Sentence], shape: tuple[int, int], device: torch.device
    ) -> dict[Sentence, Vectors]:
        """Return the vectors of those sentences that have all of theirs. `shape` is a word's."""
        kept = self._on_device.setdefault(device, {})
        found = {words: kept[words] for words in sentences if words in kept}
        by_key = {_key(words): words for words in sentences if words not in kept}
        for key, data in self._run("SELECT * FROM vectors WHERE words = ?", list(zip(by_key))):
            words = by_key[key]
            if len(data) == 2 * len(words) * math.prod(shape):
                array = np.frombuffer(bytearray(data), np.float16)
                found[words] = upload(array.reshape(-1, *shape), device)
                if self._bytes_on_device + len(data) <= _room_on(device):
                    self._bytes_on_device += len(data)
                    kept[words] = found[words]
        return found

    def put(self, sentences: Sequence[Sequence[str]], vectors: Vectors) -> None:
        """Store the vectors of some sentences, which come one after another."""
        each = vectors.cpu().split(list(map(len, sentences)))
        rows = [[_key(x), own.numpy().tobytes()] for x, own in zip(sentences, each, strict=True)]
        self._run("INSERT OR REPLACE INTO vectors VALUES (?, ?)", rows)

    def _run(self, sql: str, rows: Sequence[Sequence[bytes]]) -> list[tuple]:
        if not rows:
            return []
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            with closing(sqlite3.connect(self.path, timeout=60)) as connection, connection:
                connection.executescript(_SET_UP)
                return [found for row in rows for found in connection.execute(sql, row)]
        except (sqlite3.Error, OSError) as error:
            if getattr(error, "sqlite_errorname", "") in _DAMAGED:
                with suppress(OSError):
                    self.path.unlink()  # The next call starts a new one.
                    return []
            if not self._has_warned:
                self._has_warned = True
                logger.warning("%s: cannot keep vectors (%s), %s", self.path, error, _ADVICE)
            return []


def _key(words: Sequence[str]) -> bytes:
    return hashlib.sha256(json.dumps(list(words)).encode()).digest()


def _room_on(device: torch.device) -> float:
    """Return how many bytes to keep on a device. A CPU has the system's cache of the file."""
    if device.type != "cuda":
        return 0
    return _SHARE_OF_A_GPU * torch.cuda.get_device_properties(device).total_memory
