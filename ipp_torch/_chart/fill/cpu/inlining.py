"""Helpers that exist only inside kernels, and cost little to compile.

Numba would optimise each helper and turn it into machine code, once for every mix of constant
arguments, and then do so again inside each caller. It would also pass a tuple of arrays as seven
arguments an array. Here a helper is translated once, takes such tuples by their address, and
becomes machine code only as part of a kernel.
"""

import zlib
from collections.abc import Callable
from functools import cache
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils, codegen, compiler
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate, AttributeTemplate, infer_global
from numba.extending import (
    infer_getattr,
    lower_builtin,
    lower_getattr_generic,
    models,
    register_model,
)


def inline(function: Callable[..., Any]) -> Any:
    """Let kernels and other helpers call a function, with positional arguments.

    The function can read the fields of a named tuple of arrays, but not index or unpack the tuple.
    """

    class Call(AbstractTemplate):
        key = function

        def generic(self, argument_types: Any, _: Any) -> Any:
            plain_types = tuple(map(_plain, argument_types))
            helper = _translate(function, *map(_as_passed, plain_types))
            return helper.signature.return_type(*plain_types)

    @lower_builtin(function, types.VarArg(types.Any))
    def call(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        helper = _translate(function, *map(_as_passed, signature.args))
        passed = [
            _address_of(builder, value) if _has_arrays(kind) else value
            for kind, value in zip(signature.args, arguments, strict=True)
        ]
        context.add_linking_libs([helper.library])
        return context.call_internal(builder, helper.fndesc, helper.signature, passed)

    infer_global(function, types.Function(Call))
    return function


def _plain(kind: types.Type) -> types.Type:
    """Widen constants and short integers, so that one translation serves all their callers."""
    kind = types.unliteral(kind)
    return types.int64 if kind in (types.int32, types.uint32) else kind


def _address_of(builder: ir.IRBuilder, value: ir.Value) -> ir.Value:
    """Point to the variable that a value was just read from, or else to a copy of the value."""
    # A copy for every call would double the time that LLVM spends on a kernel.
    for instruction in reversed(builder.block.instructions):
        if instruction is value and isinstance(value, ir.LoadInstr):
            return value.operands[0]
        if not isinstance(instruction, ir.LoadInstr):
            break
    return cgutils.alloca_once_value(builder, value)


@cache
def _translate(function: Callable[..., Any], *argument_types: types.Type) -> Any:
    """Compile a function as far as LLVM's code."""
    flags: Any = compiler.Flags()
    flags.no_compile = True
    flags.no_cpython_wrapper = True
    flags.no_cfunc_wrapper = True
    flags.forceinline = True
    flags.error_model = "numpy"
    flags.nrt = False
    target = cpu_target.target_context
    library = _LibraryForLinking(target.codegen(), function.__name__)
    return compiler.compile_extra(
        cpu_target.typing_context, target, function, argument_types, None, flags, {}, library
    )


class _LibraryForLinking(codegen.JITCodeLibrary):
    """LLVM code that is left for the kernel to optimise."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _TupleAddress(types.Type):
    """Stands for a named tuple of arrays, and has the same fields."""

    def __init__(self, named_tuple: Any) -> None:
        self.named_tuple = named_tuple
        digest = zlib.crc32(named_tuple.name.encode())
        super().__init__(name=f"{named_tuple.instance_class.__name__}_{digest:08x}")

    @property
    def key(self) -> Any:
        return self.named_tuple

    def field(self, name: str) -> tuple[int, types.Type]:
        """The position and the type of a field."""
        position = self.named_tuple.fields.index(name)
        return position, self.named_tuple[position]


def _has_arrays(kind: Any) -> bool:
    is_named_tuple = isinstance(kind, types.BaseNamedTuple)
    return is_named_tuple and any(
        isinstance(each, types.Array) or _has_arrays(each) for each in kind
    )


def _as_passed(kind: types.Type) -> types.Type:
    return _TupleAddress(kind) if _has_arrays(kind) else kind


@register_model(_TupleAddress)
class _TupleAddressModel(models.PrimitiveModel):
    def __init__(self, manager: Any, address: _TupleAddress) -> None:
        pointer = manager.lookup(address.named_tuple).get_value_type().as_pointer()
        super().__init__(manager, address, pointer)


@infer_getattr
class _FieldTypes(AttributeTemplate):
    key = _TupleAddress

    def generic_resolve(self, address: _TupleAddress, name: str) -> Any:  # type: ignore[override]
        return _as_passed(address.field(name)[1])


@lower_getattr_generic(_TupleAddress)
def _read_field(context: Any, builder: Any, address: _TupleAddress, value: Any, name: str) -> Any:
    position, kind = address.field(name)
    pointer = cgutils.gep_inbounds(builder, value, 0, position)
    return pointer if _has_arrays(kind) else builder.load(pointer)
