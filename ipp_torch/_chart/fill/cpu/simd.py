"""Vectors of 16 floats for Numba. LLVM lowers them to whatever registers the CPU has."""

import operator
import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeAlias

import numba
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils, event
from numba.extending import lower_builtin, models, register_model, type_callable

from ipp_torch._chart.tables.layout import LANES
from ipp_torch._support.errors import logger
from .inlining import inline

CACHE_LINE = 64  # bytes

Vector: TypeAlias = Any  # exists in compiled code only
intrinsic: Any = extending.intrinsic  # callers leave out the first argument, unknown to mypy

# Kernels allocate nothing, so they can do without reference counts, which threads would fight over.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "_nrt": False,
    "no_cfunc_wrapper": True,
}
_KERNELS: dict[Any, str] = {}  # each with what to say of compiling it


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile on first use, and keep the result on disk if there is anywhere to write."""
    # Numba only notices changes to a kernel's own file, but names the cache after the function.
    function.__qualname__ += f"_{_sources_digest()}"
    try:
        compiled = numba.njit(cache=True, **_OPTIONS)(function)
        _KERNELS[compiled] = "This is needed only once."
    except RuntimeError:
        compiled = numba.njit(**_OPTIONS)(function)
        _KERNELS[compiled] = "To keep it, set NUMBA_CACHE_DIR to a folder that can be written."
    return compiled


class _Announcer(event.Listener):
    """Logs that a kernel is being compiled. Numba sends no event when it loads one from disk."""

    def on_start(self, started: Any) -> None:
        if remark := _KERNELS.get(compiled := started.data["dispatcher"]):
            name = compiled.__name__.strip("_").replace("_", " ")
            again = " in another precision" if compiled.signatures else ""
            logger.info("Compiling the %s kernel%s. %s", name, again, remark)

    def on_end(self, _: Any) -> None:
        pass


event.register("numba:compile", _Announcer())


@cache
def _sources_digest() -> str:
    chart = Path(__file__).parents[2]
    paths = [chart / "walk/requests.py", chart / "tables/program.py", chart / "tables/layout.py"]
    paths += chart.glob("*/cpu/*.py")
    sources = b"".join(path.read_bytes() for path in sorted(paths))
    return f"{zlib.crc32(sources):08x}"


class VectorType(types.Type):
    def __init__(self, dtype: types.Float) -> None:
        self.dtype = dtype
        super().__init__(name=f"{dtype}x{LANES}")


@register_model(VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: VectorType) -> None:
        element = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, LANES))


def _element(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array, index = signature.args[:2]
    data = arguments[0]
    if isinstance(array, types.Array):
        data = context.make_array(array)(context, builder, data).data
    return builder.gep(data, [context.cast(builder, arguments[1], index, types.intp)])


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    vector = context.get_value_type(VectorType(signature.args[0].dtype))
    return builder.bitcast(_element(context, builder, signature, arguments), vector.as_pointer())


@intrinsic
def address(_: Any, array: Any, index: Any) -> Any:
    """The rest of an array from `index` on, unchecked, in a single register."""
    return types.CPointer(array.dtype)(array, index), _element


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """The 16 values from `index` on, unchecked."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=4)

    return VectorType(array.dtype)(array, index), generate


@intrinsic
def store(_: Any, array: Any, index: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=4)

    return types.void(array, index, vector), generate


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Start fetching the vector at `index`, which need not be inside the array."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        place = _address(context, builder, signature, arguments)
        number = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, number, number, number])
        fetch = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        first = builder.bitcast(place, cgutils.voidptr_t)
        for line in range(0, LANES * array.dtype.bitwidth // 8, CACHE_LINE):
            # For reading, into every level of the cache, as data.
            builder.call(fetch, [builder.gep(first, [number(line)]), *map(number, (0, 3, 1))])

    return types.void(array, index), generate


@intrinsic
def splat(_: Any, like: Any, value: Any) -> Any:
    """One value in every lane, in the precision of an array or another vector."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        scalar = context.cast(builder, arguments[1], value, like.dtype)
        empty = ir.Constant(ir.VectorType(scalar.type, LANES), None)
        first = builder.insert_element(empty, scalar, ir.IntType(32)(0))
        return builder.shuffle_vector(first, empty, ir.VectorType(ir.IntType(32), LANES)(None))

    return VectorType(like.dtype)(like, value), generate


@intrinsic
def lane_numbers(_: Any, like: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return context.get_value_type(signature.return_type)([float(n) for n in range(LANES)])

    return VectorType(like.dtype)(like), generate


@intrinsic
def if_greater(_: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
    """Choose lane by lane. Works on scalars too."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", *arguments[:2]), *arguments[2:])

    return left(left, left, left, left), generate


@intrinsic
def any_nonzero(_: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        lanes = builder.fcmp_unordered("!=", arguments[0], arguments[0].type(None))
        bits = builder.bitcast(lanes, ir.IntType(LANES))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(vector), generate


def _float_format(vector: VectorType) -> tuple[Any, int, int]:
    """The integer vector type of the same size, the bits of the mantissa, the exponent's bias."""
    bits = vector.dtype.bitwidth
    return ir.VectorType(ir.IntType(bits), LANES), *{32: (23, 127), 64: (52, 1023)}[bits]


@intrinsic
def floor_log2(_: Any, vector: Any) -> Any:
    integers, mantissa, bias = _float_format(vector)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        biased = builder.lshr(builder.bitcast(arguments[0], integers), integers([mantissa] * LANES))
        return builder.sitofp(builder.sub(biased, integers([bias] * LANES)), arguments[0].type)

    return vector(vector), generate


@intrinsic
def exp2(_: Any, vector: Any) -> Any:
    """Two to whole powers: zero when too small, and short of infinity when too large."""
    integers, mantissa, bias = _float_format(vector)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        power = builder.fptosi(arguments[0], integers)
        for comparison, limit in ((">", -bias), ("<", bias - 2)):
            bound = integers([limit] * LANES)
            power = builder.select(builder.icmp_signed(comparison, power, bound), power, bound)
        biased = builder.add(power, integers([bias] * LANES))
        return builder.bitcast(builder.shl(biased, integers([mantissa] * LANES)), arguments[0].type)

    return vector(vector), generate


def _define_operator(python_operator: Any, instruction: str) -> None:
    @type_callable(python_operator)
    def result_type(_: Any) -> Any:
        return lambda left, right: left if isinstance(left, VectorType) and left == right else None

    @lower_builtin(python_operator, VectorType, VectorType)
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return getattr(builder, instruction)(*arguments, flags=["contract"])


_define_operator(operator.add, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")


@inline
def maximum(left: Vector, right: Vector) -> Vector:
    return if_greater(left, right, left, right)


@inline
def add_to(array: Any, index: int, vector: Vector) -> None:
    store(array, index, load(array, index) + vector)
