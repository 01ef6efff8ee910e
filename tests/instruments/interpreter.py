"""Triton's interpreter, made bearable, and made to count the bytes that a kernel moves.

Import this only with TRITON_INTERPRET=1. It reaches into the Triton of `requirements.txt`.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from types import SimpleNamespace
from typing import Any
from unittest.mock import patch

import numpy as np
from triton.language import core
from triton.runtime import interpreter

SECTOR = 32  # bytes: the least that a GPU moves


def speed_up() -> None:
    """The interpreter prepares the language anew for every call of a function, which is most of
    its time. A process that only interprets can do that once for each module, and leave it so."""
    prepare = interpreter._patch_lang
    prepared: set[str] = set()

    def prepare_once(function: Any) -> Any:
        if function.__module__ not in prepared:
            prepared.add(function.__module__)
            prepare(function)
        return SimpleNamespace(restore=lambda: None)

    interpreter._patch_lang = prepare_once
    # It also computes a check on every integer operation, which only a debugging run looks at.
    builder = interpreter.interpreter_builder
    builder.options = replace(builder.options, sanitize_overflow=False)
    # And it builds its table of NumPy's types for each lookup.
    look_up = cache(interpreter._get_np_dtype)
    interpreter._get_np_dtype = lambda kind: (
        np.dtype(np.uint64) if kind.scalar.is_ptr() else look_up(kind.scalar)
    )
    _share_types()


def _share_types() -> None:
    """Every operation describes its result's type and shape afresh, and they are few."""
    make_type, make_tensor = core.block_type.__init__, core.tensor.__init__
    types: dict[object, dict[str, Any]] = {}
    tensors: dict[str, dict[str, Any]] = {}

    def block_type(self: Any, element: Any, shape: Any) -> None:
        if (key := (element.name, *shape)) not in types:
            make_type(self, element, shape)
            types[key] = dict(vars(self))
        vars(self).update(types[key])

    def tensor(self: Any, handle: Any, type: Any) -> None:
        if type.name not in tensors:
            make_tensor(self, handle, type)
            tensors[type.name] = dict(vars(self))
        vars(self).update(tensors[type.name], handle=handle)

    core.block_type.__init__, core.tensor.__init__ = block_type, tensor


@contextmanager
def counting_bytes() -> Iterator[list[int]]:
    """List what each load and store moves, in whole sectors, as if there were no cache."""
    moved: list[int] = []
    builder = interpreter.InterpreterBuilder
    load, store = builder.create_masked_load, builder.create_masked_store

    def count(pointers: Any, mask: Any) -> None:
        touched = np.broadcast_to(pointers.data, np.shape(mask.data))[mask.data]
        moved.append(SECTOR * len(np.unique(touched // SECTOR)))

    def counted_load(self: Any, pointers: Any, mask: Any, *rest: Any) -> Any:
        count(pointers, mask)
        return load(self, pointers, mask, *rest)

    def counted_store(self: Any, pointers: Any, value: Any, mask: Any, *rest: Any) -> Any:
        count(pointers, mask)
        return store(self, pointers, value, mask, *rest)

    with patch.multiple(
        builder, create_masked_load=counted_load, create_masked_store=counted_store
    ):
        yield moved
