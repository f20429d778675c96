"""Arithmetic on a batch of demand paths at once, for compiled code.

An array whose last axis has LANES entries holds one number a path. In a compiled function, `by_lane(array)[t, i]`
is those numbers as one vector, which the processor keeps in its SIMD registers. The simulator therefore reads as if
it followed a single path.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

LANES = 32

_NUMBERS = ir.VectorType(ir.FloatType(), LANES)
_FLAGS = ir.VectorType(ir.IntType(1), LANES)
_INDEX = ir.IntType(32)


# What each function means, in NumPy. Numba gets its own version of each below.


def by_lane(array: np.ndarray) -> Any:
    """`array` is C-contiguous, and must stay referenced while the result is in use."""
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


_numbers, _flags = _Vector("LaneNumbers"), _Vector("LaneFlags")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Vector) -> None:
        super().__init__(manager, kind, _NUMBERS if kind == _numbers else _FLAGS)


@register_model(_Table)
class _TableModel(models.StructModel):
    def __init__(self, manager: Any, kind: _Table) -> None:
        members = [("data", types.CPointer(types.float32)), ("shape", types.UniTuple(types.intp, kind.axes + 1))]
        super().__init__(manager, kind, members)


def _spread(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    """A scalar in every lane; a vector as it is."""
    if isinstance(kind, _Vector):
        return value
    first = builder.insert_element(_NUMBERS(None), context.cast(builder, value, kind, types.float32), _INDEX(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INDEX, LANES)(None))


def _define(function: Any, returns: Any, emit: Callable[..., Any], *signatures: tuple[Any, ...]) -> None:
    """Teach Numba `function` on these kinds of argument. `emit(builder, *vectors)` writes its instructions."""

    def result_type(*given: Any) -> Any:
        kinds = tuple(type(kind) if isinstance(kind, _Vector) else types.Number for kind in given)
        fits = all(isinstance(kind, _Vector | types.Number) for kind in given) and kinds in signatures
        return returns if fits else None

    typers = {1: lambda a: result_type(a), 2: lambda a, b: result_type(a, b), 3: lambda a, b, c: result_type(a, b, c)}
    type_callable(function)(lambda _: typers[len(signatures[0])])

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return emit(
            builder, *(_spread(context, builder, *pair) for pair in zip(arguments, signature.args, strict=True))
        )

    for kinds in signatures:
        lower_builtin(function, *kinds)(lower)


def _instruction(name: str, *first: str) -> Callable[..., Any]:
    return lambda builder, a, b: getattr(builder, name)(*first, a, b)


def _choice(comparison: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(comparison, a, b), a, b)


def _sum(builder: Any, vector: Any) -> Any:
    """By halves, in the same order on every processor."""
    width = LANES
    while width := width // 2:
        masks = (ir.VectorType(_INDEX, width)(list(range(start, start + width))) for start in (0, width))
        vector = builder.fadd(*(builder.shuffle_vector(vector, vector, mask) for mask in masks))
    return builder.extract_element(vector, _INDEX(0))


def _floor(builder: Any, vector: Any) -> Any:
    name = f"llvm.floor.v{LANES}f32"
    return builder.call(
        cgutils.get_or_insert_function(builder.module, ir.FunctionType(_NUMBERS, [_NUMBERS]), name), [vector]
    )


def _any(builder: Any, flags: Any) -> Any:
    bits = ir.IntType(LANES)
    return builder.icmp_unsigned("!=", builder.bitcast(flags, bits), bits(0))


_PAIRS = ((_Vector, _Vector), (_Vector, types.Number), (types.Number, _Vector))
for _name, _code in (("add", "fadd"), ("sub", "fsub"), ("mul", "fmul"), ("truediv", "fdiv")):
    for _prefix in ("", "i"):
        _define(getattr(operator, _prefix + _name), _numbers, _instruction(_code), *_PAIRS)
for _name, _code in (("lt", "<"), ("le", "<="), ("gt", ">"), ("ge", ">=")):
    _define(getattr(operator, _name), _flags, _instruction("fcmp_ordered", _code), *_PAIRS)
_define(least, _numbers, _choice("<"), *_PAIRS)
_define(most, _numbers, _choice(">"), *_PAIRS)
_define(where, _numbers, lambda builder, *vectors: builder.select(*vectors), *((_Vector, *pair) for pair in _PAIRS))
_define(every_lane, _numbers, lambda _, vector: vector, (types.Number,))
_define(floor, _numbers, _floor, (_Vector,))
_define(total, types.float32, _sum, (_Vector,))
_define(in_any_lane, types.boolean, _any, (_Vector,))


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
    table.data, table.shape = array.data, array.shape
    return table._getvalue()


def _fits(table: Any, index: Any) -> bool:
    return isinstance(table, _Table) and table.axes == (len(index) if isinstance(index, types.BaseTuple) else 1)


type_callable(operator.getitem)(lambda _: lambda table, index: _numbers if _fits(table, index) else None)
type_callable(operator.setitem)(lambda _: lambda table, index, value: types.none if _fits(table, index) else None)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    table = cgutils.create_struct_proxy(signature.args[0])(context, builder, arguments[0])
    kind, index = signature.args[1], arguments[1]
    is_tuple = isinstance(kind, types.BaseTuple)
    steps = zip(cgutils.unpack_tuple(builder, index), kind, strict=True) if is_tuple else [(index, kind)]
    offset = context.get_constant(types.intp, 0)
    for length, (step, step_kind) in zip(cgutils.unpack_tuple(builder, table.shape), steps, strict=False):
        offset = builder.add(builder.mul(offset, length), context.cast(builder, step, step_kind, types.intp))
    return builder.gep(builder.bitcast(table.data, _NUMBERS.as_pointer()), [offset])


@lower_builtin(operator.getitem, _Table, types.Any)
def _load(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.load(_address(context, builder, signature, arguments), align=4)


@lower_builtin(operator.setitem, _Table, types.Any, types.Any)
def _store(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    value = _spread(context, builder, arguments[2], signature.args[2])
    builder.store(value, _address(context, builder, signature, arguments), align=4)
    return context.get_dummy_value()


def lane_array(*shape: int) -> np.ndarray:
    """Zeros of shape (*shape, LANES) that start on a cache line: a vector that straddles two loads slowly."""
    size = int(np.prod(shape)) * LANES
    block = np.zeros(size + 16, np.float32)
    start = -block.ctypes.data % 64 // 4
    return block[start : start + size].reshape(*shape, LANES)
