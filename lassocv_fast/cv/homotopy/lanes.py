"""A short vector of floats that kernels hold in registers, and compute with as with a number.

The loops that the compiler vectorises by itself spend their time on the remainder when they cover
a few dozen values, and cannot keep a tile of sums in registers. Arrays that are read in lanes must
be contiguous and `padded`, as no bounds are checked.
"""

import operator
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeAlias, cast

from llvmlite import binding, ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from ..._jit import step
from ..._typing import Floats, Ints

Lanes: TypeAlias = Any


def _register_bytes() -> int:
    with suppress(RuntimeError):  # LLVM cannot tell on every platform
        if binding.get_host_cpu_features().get("avx512f"):
            return 64
    return 32


_BYTES = 2 * _register_bytes()
LANES, SINGLE_LANES = _BYTES // 8, _BYTES // 4  # of float64 and of float32
_FAST = ("fast",)


def padded(length: int, lanes: int = LANES) -> int:
    return -(-length // lanes) * lanes


class _LanesType(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype, self.count = dtype, 8 * _BYTES // dtype.bitwidth
        super().__init__(f"Lanes({dtype})")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _LanesType) -> None:
        element = manager.lookup(kind.dtype).get_value_type()
        super().__init__(manager, kind, ir.VectorType(element, kind.count))


def _operands(context: Any, builder: Any, kinds: Any, values: Any, lanes: _LanesType) -> list[Any]:
    """Return the values as lanes, with a number repeated in each."""
    operands, index = [], ir.IntType(32)
    for kind, value in zip(kinds, values, strict=True):
        if not isinstance(kind, _LanesType):
            blank = ir.Constant(context.get_value_type(lanes), None)
            number = context.cast(builder, value, kind, lanes.dtype)
            first = builder.insert_element(blank, number, index(0))
            everywhere = ir.Constant(ir.VectorType(index, lanes.count), None)
            value = builder.shuffle_vector(first, blank, everywhere)
        operands.append(value)
    return operands


def _define(function: Callable[[Any, Any], Any], instruction: Callable[..., Any]) -> None:
    """Let a function of two numbers take lanes, or lanes and a number, by this LLVM code."""

    def typer(left: Any, right: Any) -> _LanesType | None:
        return next((kind for kind in (left, right) if isinstance(kind, _LanesType)), None)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        operands = _operands(context, builder, signature.args, arguments, signature.return_type)
        return instruction(builder, *operands, flags=_FAST)

    type_callable(function)(lambda context: typer)
    for kinds in ((_LanesType, _LanesType), (_LanesType, types.Float), (types.Float, _LanesType)):
        lower_builtin(function, *kinds)(generate)


def larger(left: Lanes, right: Lanes) -> Lanes:
    """Return the larger value in each lane."""
    return max(left, right)


def smaller(left: Lanes, right: Lanes) -> Lanes:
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
    """Point at the lanes that begin at array[index], where the index is a number or a pair."""
    kind, index = signature.args[0], arguments[1]
    array = context.make_array(kind)(context, builder, arguments[0])
    if kind.ndim == 2:
        row, column = (builder.extract_value(index, axis) for axis in range(2))
        index = builder.add(builder.mul(row, builder.extract_value(array.shape, 1)), column)
    lanes = context.get_value_type(_LanesType(kind.dtype))
    return builder.bitcast(builder.gep(array.data, [index]), lanes.as_pointer())


def _index_type(array: Any) -> Any:
    assert array.layout == "C"
    return types.intp if array.ndim == 1 else types.UniTuple(types.intp, 2)


@_instruction
def load(typing: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=4)

    return _LanesType(array.dtype)(array, _index_type(array)), generate


@_instruction
def store(typing: Any, array: Any, index: Any, value: Any) -> Any:
    lanes = _LanesType(array.dtype)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        (vector,) = _operands(context, builder, signature.args[2:], arguments[2:], lanes)
        builder.store(vector, _address(context, builder, signature, arguments), align=4)

    return types.none(array, _index_type(array), value), generate


@_instruction
def repeat(typing: Any, number: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _operands(context, builder, signature.args, arguments, signature.return_type)[0]

    return _LanesType(number)(number), generate


@_instruction
def at_most(typing: Any, left: Any, right: Any) -> Any:
    """Return an integer with a bit set for each lane where left ≤ right."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        operands = _operands(context, builder, signature.args, arguments, left)
        mask = builder.bitcast(builder.fcmp_ordered("<=", *operands), ir.IntType(left.count))
        return builder.zext(mask, ir.IntType(64))

    return types.int64(left, right), generate


@_instruction
def first_lane(typing: Any, bits: Any) -> Any:
    """Return the place of the lowest bit that is set."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], ir.IntType(1)(0))

    return types.int64(types.int64), generate


def _reduction(instruction: Callable[..., Any]) -> Any:
    def reduce(typing: Any, lanes: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            (vector,), half, index = arguments, lanes.count, ir.IntType(32)
            while half := half // 2:
                partners = [lane ^ half for lane in range(lanes.count)]
                order = ir.Constant(ir.VectorType(index, lanes.count), partners)
                other = builder.shuffle_vector(vector, vector, order)
                vector = instruction(builder, vector, other, flags=_FAST)
            return builder.extract_element(vector, index(0))

        return lanes.dtype(lanes), generate

    return _instruction(reduce)


total, largest = _reduction(ir.IRBuilder.fadd), _reduction(_choose(">"))


@step
def subtract_weighted(
    out: Floats, source: Floats, length: int, matrix: Floats, rows: Ints, factors: Floats
) -> None:
    """Set out = source − Σ factors[i] * matrix[rows[i]], for the first `length` values."""
    count = len(rows)
    for start in range(0, length, LANES):
        even, odd = load(source, start), repeat(0.0)
        for i in range(count >> 1):
            even = even - factors[2 * i] * load(matrix, (rows[2 * i], start))
            odd = odd - factors[2 * i + 1] * load(matrix, (rows[2 * i + 1], start))
        if count & 1:
            odd = odd - factors[count - 1] * load(matrix, (rows[count - 1], start))
        store(out, start, even + odd)
