"""Arithmetic on a batch of demand paths at once, for compiled code.

An array whose last axis has LANES entries holds one number a path. In a compiled function, `by_lane(array)[t, i]`
is those numbers as one vector, which the processor keeps in its SIMD registers. The simulator therefore reads as if
it followed a single path.

The first part of this file is all that a reader of the simulator needs. The rest teaches those functions to Numba, as
LLVM's vector instructions.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

# The number of paths in a batch.
LANES = 32
CACHE_LINE_BYTES = 64
NUMBER_BYTES = 4

_NUMBERS = ir.VectorType(ir.FloatType(), LANES)
_FLAGS = ir.VectorType(ir.IntType(1), LANES)
_INDEX = ir.IntType(32)


def lane_array(*shape: int) -> np.ndarray:
    """Returns zeros (*shape, LANES) that start on a cache line, as a vector that straddles two lines loads slowly."""
    size = int(np.prod(shape)) * LANES
    block = np.zeros(size + CACHE_LINE_BYTES // NUMBER_BYTES, np.float32)
    start = (-block.ctypes.data % CACHE_LINE_BYTES) // NUMBER_BYTES
    return block[start : start + size].reshape(*shape, LANES)


# What each function means, in NumPy. Numba gets its own version of each below.


def by_lane(array: np.ndarray) -> Any:
    """Returns a C-contiguous array as a table of vectors. The array must stay referenced while that is in use."""
    return array


def every_lane(number: float) -> Any:
    return np.full(LANES, number, dtype=np.float32)


def where(condition: Any, then: Any, otherwise: Any) -> Any:
    return np.where(condition, then, otherwise)


def least(first: Any, second: Any) -> Any:
    return np.minimum(first, second)


def most(first: Any, second: Any) -> Any:
    return np.maximum(first, second)


def floor(numbers: Any) -> Any:
    return np.floor(numbers)


# So that this module can stand in for NumPy, in a rule that is written for arrays.
maximum = most


def total(numbers: Any) -> float:
    return float(np.sum(numbers))


def in_any_lane(condition: Any) -> bool:
    return bool(np.any(condition))


class _Vector(types.Type):
    """A number or a flag in each lane."""


class _Table(types.Type):
    """An array of vectors: its address and the lengths of its axes, with no reference counting."""

    def __init__(self, axes: int) -> None:
        self.axes = axes
        super().__init__(f"LaneTable{axes}")


_numbers = _Vector("LaneNumbers")
_flags = _Vector("LaneFlags")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    """Tells Numba that a vector is one of LLVM's."""

    def __init__(self, manager: Any, kind: _Vector) -> None:
        super().__init__(manager, kind, _NUMBERS if kind == _numbers else _FLAGS)


@register_model(_Table)
class _TableModel(models.StructModel):
    """Tells Numba that a table is a pointer and a shape, whose last axis is that of the lanes."""

    def __init__(self, manager: Any, kind: _Table) -> None:
        members = [("data", types.CPointer(types.float32)), ("shape", types.UniTuple(types.intp, kind.axes + 1))]
        super().__init__(manager, kind, members)


def _spread(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    """Returns a scalar as a vector that has it in every lane, and a vector as it is."""
    if isinstance(kind, _Vector):
        return value
    first = builder.insert_element(_NUMBERS(None), context.cast(builder, value, kind, types.float32), _INDEX(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INDEX, LANES)(None))


def _define(function: Any, returns: Any, emit: Callable[..., Any], *signatures: tuple[Any, ...]) -> None:
    """Teaches Numba `function` on these kinds of argument. `emit(builder, *vectors)` writes its instructions."""

    def result_type(*given: Any) -> Any:
        kinds = tuple(type(kind) if isinstance(kind, _Vector) else types.Number for kind in given)
        fits = all(isinstance(kind, _Vector | types.Number) for kind in given) and kinds in signatures
        return returns if fits else None

    # Numba reads the number of arguments from a typer's own signature.
    typers = {1: lambda a: result_type(a), 2: lambda a, b: result_type(a, b), 3: lambda a, b, c: result_type(a, b, c)}
    type_callable(function)(lambda _: typers[len(signatures[0])])

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        typed = zip(arguments, signature.args, strict=True)
        vectors = [_spread(context, builder, value, kind) for value, kind in typed]
        return emit(builder, *vectors)

    for kinds in signatures:
        lower_builtin(function, *kinds)(lower)


def _instruction(name: str, *first: str) -> Callable[..., Any]:
    """Returns an `emit` for LLVM's instruction of this name, which takes the arguments `first` and two vectors."""
    return lambda builder, a, b: getattr(builder, name)(*first, a, b)


def _choice(comparison: str) -> Callable[..., Any]:
    """Returns an `emit` that picks the first of two vectors where the comparison holds, and else the second."""
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(comparison, a, b), a, b)


def _sum(builder: Any, vector: Any) -> Any:
    """Emits the sum of the lanes. It adds half to half, so that the order is the same on every processor."""
    width = LANES // 2
    while width:
        mask = ir.VectorType(_INDEX, width)
        lower_half = builder.shuffle_vector(vector, vector, mask(list(range(width))))
        upper_half = builder.shuffle_vector(vector, vector, mask(list(range(width, 2 * width))))
        vector = builder.fadd(lower_half, upper_half)
        width //= 2
    return builder.extract_element(vector, _INDEX(0))


def _floor(builder: Any, vector: Any) -> Any:
    signature = ir.FunctionType(_NUMBERS, [_NUMBERS])
    intrinsic = cgutils.get_or_insert_function(builder.module, signature, f"llvm.floor.v{LANES}f32")
    return builder.call(intrinsic, [vector])


def _any(builder: Any, flags: Any) -> Any:
    bits = ir.IntType(LANES)
    return builder.icmp_unsigned("!=", builder.bitcast(flags, bits), bits(0))


# Of two arguments, one may be a scalar.
_PAIRS = ((_Vector, _Vector), (_Vector, types.Number), (types.Number, _Vector))
_ARITHMETIC = {
    operator.add: "fadd",
    operator.iadd: "fadd",
    operator.sub: "fsub",
    operator.isub: "fsub",
    operator.mul: "fmul",
    operator.imul: "fmul",
    operator.truediv: "fdiv",
    operator.itruediv: "fdiv",
}
_COMPARISONS = {operator.lt: "<", operator.le: "<=", operator.gt: ">", operator.ge: ">="}

for _operator, _name in _ARITHMETIC.items():
    _define(_operator, _numbers, _instruction(_name), *_PAIRS)
for _comparison, _sign in _COMPARISONS.items():
    _define(_comparison, _flags, _instruction("fcmp_ordered", _sign), *_PAIRS)
_define(least, _numbers, _choice("<"), *_PAIRS)
_define(most, _numbers, _choice(">"), *_PAIRS)
_define(where, _numbers, lambda builder, *vectors: builder.select(*vectors), *((_Vector, *pair) for pair in _PAIRS))
_define(every_lane, _numbers, lambda _, vector: vector, (types.Number,))
_define(floor, _numbers, _floor, (_Vector,))
_define(total, types.float32, _sum, (_Vector,))
_define(in_any_lane, types.boolean, _any, (_Vector,))


# Tables: how `by_lane` makes one, and how a vector is loaded from it and stored in it.


@type_callable(by_lane)
def _table_type(_: Any) -> Any:
    def typer(array: Any) -> Any:
        fits = isinstance(array, types.Array) and array.layout == "C" and array.dtype == types.float32
        return _Table(array.ndim - 1) if fits else None

    return typer


@lower_builtin(by_lane, types.Array)
def _make_table(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    table = cgutils.create_struct_proxy(signature.return_type)(context, builder)
    table.data = array.data
    table.shape = array.shape
    return table._getvalue()


def _fits(table: Any, index: Any) -> bool:
    """Returns whether these are the types of a table, and of an index with a number for each of its axes."""
    axes = len(index) if isinstance(index, types.BaseTuple) else 1
    return isinstance(table, _Table) and table.axes == axes


type_callable(operator.getitem)(lambda _: lambda table, index: _numbers if _fits(table, index) else None)
type_callable(operator.setitem)(lambda _: lambda table, index, value: types.none if _fits(table, index) else None)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """Emits the address of the vector that the first two `arguments`, a table and an index, point to."""
    table = cgutils.create_struct_proxy(signature.args[0])(context, builder, arguments[0])
    index = arguments[1]
    index_kind = signature.args[1]
    if isinstance(index_kind, types.BaseTuple):
        steps = list(zip(cgutils.unpack_tuple(builder, index), index_kind, strict=True))
    else:
        steps = [(index, index_kind)]
    offset = context.get_constant(types.intp, 0)
    for length, (step, step_kind) in zip(cgutils.unpack_tuple(builder, table.shape), steps, strict=False):
        offset = builder.add(builder.mul(offset, length), context.cast(builder, step, step_kind, types.intp))
    return builder.gep(builder.bitcast(table.data, _NUMBERS.as_pointer()), [offset])


@lower_builtin(operator.getitem, _Table, types.Any)
def _load(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.load(_address(context, builder, signature, arguments), align=NUMBER_BYTES)


@lower_builtin(operator.setitem, _Table, types.Any, types.Any)
def _store(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    value = _spread(context, builder, arguments[2], signature.args[2])
    builder.store(value, _address(context, builder, signature, arguments), align=NUMBER_BYTES)
    return context.get_dummy_value()
