"""SIMD vectors, which kernels hold in registers and compute with as with numbers.

The loops that the compiler vectorises by itself spend their time on the remainder when they cover
a few dozen values, and cannot keep several sums in registers. An array that is read in vectors must
be contiguous and `padded`, as bounds are checked only under NUMBA_BOUNDSCHECK=1.
"""

import operator
import os
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeAlias, cast

from llvmlite import binding, ir
from numba import config, types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from ._jit import step
from ._typing import Floats, Ints

Vector: TypeAlias = Any


def _register_bytes() -> int:
    """Follow the processor that Numba compiles for. Tests choose by LASSOCV_FAST_SIMD_BITS."""
    if (chosen := os.environ.get("LASSOCV_FAST_SIMD_BITS")) in ("256", "512"):
        return int(chosen) // 8
    features: Any = vars(config)["CPU_FEATURES"]
    if features is None:
        with suppress(RuntimeError):  # LLVM cannot tell on every platform
            features = binding.get_host_cpu_features().flatten()
    return 64 if "+avx512f" in (features or "") else 32


_BYTES = 2 * _register_bytes()
WIDTH, SINGLE_WIDTH = _BYTES // 8, _BYTES // 4  # of float64 and of float32
_FAST = ("fast",)


def padded(length: int) -> int:
    return -(-length // WIDTH) * WIDTH


class _VectorType(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype, self.count = dtype, 8 * _BYTES // dtype.bitwidth
        super().__init__(f"Vector({dtype})")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _VectorType) -> None:
        element = manager.lookup(kind.dtype).get_value_type()
        super().__init__(manager, kind, ir.VectorType(element, kind.count))


def _operands(context: Any, builder: Any, kinds: Any, values: Any, simd: _VectorType) -> list[Any]:
    """Return the values as vectors. A number is repeated in each element."""
    operands, index = [], ir.IntType(32)
    for kind, value in zip(kinds, values, strict=True):
        if not isinstance(kind, _VectorType):
            blank = ir.Constant(context.get_value_type(simd), None)
            number = context.cast(builder, value, kind, simd.dtype)
            first = builder.insert_element(blank, number, index(0))
            everywhere = ir.Constant(ir.VectorType(index, simd.count), None)
            value = builder.shuffle_vector(first, blank, everywhere)
        operands.append(value)
    return operands


def _define(function: Callable[[Any, Any], Any], instruction: Callable[..., Any]) -> None:
    """Let a function of two numbers take two vectors, or one and a number, by this LLVM code."""

    def typer(left: Any, right: Any) -> _VectorType | None:
        return next((kind for kind in (left, right) if isinstance(kind, _VectorType)), None)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        operands = _operands(context, builder, signature.args, arguments, signature.return_type)
        return instruction(builder, *operands, flags=_FAST)

    type_callable(function)(lambda context: typer)
    for kinds in (
        (_VectorType, _VectorType),
        (_VectorType, types.Float),
        (types.Float, _VectorType),
    ):
        lower_builtin(function, *kinds)(generate)


def larger(left: Vector, right: Vector) -> Vector:
    """Return the larger value in each element."""
    return max(left, right)


def smaller(left: Vector, right: Vector) -> Vector:
    return min(left, right)


def _choose(order: str) -> Callable[..., Any]:
    def instruction(builder: Any, left: Any, right: Any, flags: Any) -> Any:
        return builder.select(builder.fcmp_ordered(order, left, right, flags=flags), left, right)

    return instruction


_define(operator.add, ir.IRBuilder.fadd)
_define(operator.sub, ir.IRBuilder.fsub)
_define(operator.mul, ir.IRBuilder.fmul)
_define(operator.truediv, ir.IRBuilder.fdiv)
_define(larger, _choose(">"))
_define(smaller, _choose("<"))


def _instruction(definition: Callable[..., Any]) -> Callable[..., Any]:
    """Let kernels call this, without its first argument. It returns a signature and LLVM code."""
    return cast(Callable[..., Any], intrinsic(definition))


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """Point at the vector that begins at array[index], where the index is a number or a pair."""
    kind, index = signature.args[0], arguments[1]
    array = context.make_array(kind)(context, builder, arguments[0])
    places = cgutils.unpack_tuple(builder, index) if kind.ndim == 2 else [index]
    shape = cgutils.unpack_tuple(builder, array.shape)
    if context.enable_boundscheck:
        last = builder.add(places[-1], places[-1].type(_VectorType(kind.dtype).count - 1))
        for place, length in zip([*places, last], [*shape, shape[-1]], strict=True):
            cgutils.do_boundscheck(context, builder, place, length)
    if kind.ndim == 2:
        index = builder.add(builder.mul(places[0], shape[1]), places[1])
    simd = context.get_value_type(_VectorType(kind.dtype))
    return builder.bitcast(builder.gep(array.data, [index]), simd.as_pointer())


def _index_type(array: Any) -> Any:
    assert array.layout == "C"
    return types.intp if array.ndim == 1 else types.UniTuple(types.intp, 2)


@_instruction
def load(typing: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=4)

    return _VectorType(array.dtype)(array, _index_type(array)), generate


@_instruction
def store(typing: Any, array: Any, index: Any, value: Any) -> Any:
    simd = _VectorType(array.dtype)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        (vector,) = _operands(context, builder, signature.args[2:], arguments[2:], simd)
        builder.store(vector, _address(context, builder, signature, arguments), align=4)

    return types.none(array, _index_type(array), value), generate


@_instruction
def repeat(typing: Any, number: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _operands(context, builder, signature.args, arguments, signature.return_type)[0]

    return _VectorType(number)(number), generate


@_instruction
def at_most(typing: Any, left: Any, right: Any) -> Any:
    """Return an integer with a bit set for each element where left ≤ right."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        operands = _operands(context, builder, signature.args, arguments, left)
        mask = builder.bitcast(builder.fcmp_ordered("<=", *operands), ir.IntType(left.count))
        return builder.zext(mask, ir.IntType(64))

    return types.int64(left, right), generate


@_instruction
def first_set(typing: Any, bits: Any) -> Any:
    """Return the place of the lowest bit that is set."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], ir.IntType(1)(0))

    return types.int64(types.int64), generate


def _reduction(instruction: Callable[..., Any]) -> Any:
    def reduce(typing: Any, simd: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            (vector,), half, index = arguments, simd.count, ir.IntType(32)
            while half := half // 2:
                partners = [i ^ half for i in range(simd.count)]
                order = ir.Constant(ir.VectorType(index, simd.count), partners)
                other = builder.shuffle_vector(vector, vector, order)
                vector = instruction(builder, vector, other, flags=_FAST)
            return builder.extract_element(vector, index(0))

        return simd.dtype(simd), generate

    return _instruction(reduce)


total, largest = _reduction(ir.IRBuilder.fadd), _reduction(_choose(">"))


@step
def subtract_weighted(
    out: Floats, source: Floats, length: int, matrix: Floats, rows: Ints, factors: Floats
) -> None:
    """Set out = source − Σ factors[i] * matrix[rows[i]], for the first `length` values."""
    count = len(rows)
    for start in range(0, length, WIDTH):
        even, odd = load(source, start), repeat(0.0)
        for i in range(count >> 1):
            even = even - factors[2 * i] * load(matrix, (rows[2 * i], start))
            odd = odd - factors[2 * i + 1] * load(matrix, (rows[2 * i + 1], start))
        if count & 1:
            odd = odd - factors[count - 1] * load(matrix, (rows[count - 1], start))
        store(out, start, even + odd)
