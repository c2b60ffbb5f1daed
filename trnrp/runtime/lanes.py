"""Short vectors of floats that stay in registers, for use inside kernels.

numba vectorises only whole loops, and pays for overlap checks and stores on every pass of a short one. These
operations are LLVM's own vector instructions, which it maps onto whatever the processor has. Arrays must be
flat and contiguous, and no index is checked. A plain number may stand for a vector of copies of it. A
vector has the precision of the array that it was loaded from.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

Vector = Any
"""In signatures: a vector, which exists only inside a kernel."""

_DOUBLE, _LANE = ir.DoubleType(), ir.IntType(32)
_operation: Callable[[Callable[..., Any]], Callable[..., Any]] = intrinsic(prefer_literal=True)


class Lanes(types.Type):  # type: ignore[misc]
    def __init__(self, width: int, number: Any = types.float64) -> None:
        self.width, self.number = width, number
        super().__init__(f"Lanes({width}, {number})")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        super().__init__(manager, lanes, ir.VectorType(manager[lanes.number].get_value_type(), lanes.width))


@_operation
def filled(typing: Any, value: Any, width: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _spread(builder, args[0], width.literal_value)

    return Lanes(width.literal_value)(types.float64, width), emit


@_operation
def load(typing: Any, array: Any, start: Any, width: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, array, args[0], args[1], width.literal_value), align=8)

    return Lanes(width.literal_value, array.dtype)(array, types.int64, width), emit


@_operation
def load_column(typing: Any, array: Any, start: Any, stride: Any, width: Any) -> Any:
    """Lane k is array[start + k · stride]."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first = builder.gep(context.make_array(array)(context, builder, args[0]).data, [args[1]])
        vector = ir.Constant(ir.VectorType(_DOUBLE, width.literal_value), None)
        for lane in range(width.literal_value):
            entry = builder.gep(first, [ir.IntType(64)(lane * stride.literal_value)])
            vector = builder.insert_element(vector, builder.load(entry), _LANE(lane))
        return vector

    return Lanes(width.literal_value)(array, types.int64, stride, width), emit


@_operation
def store(typing: Any, array: Any, start: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _address(context, builder, array, args[0], args[1], vector.width), align=8)
        return context.get_dummy_value()

    return types.none(array, types.int64, vector), emit


@_operation
def multiply_add(typing: Any, factor: Any, vector: Any, addend: Any) -> Any:
    """factor · vector + addend, in one instruction where the processor has it."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = args[1].type
        name = f"llvm.fmuladd.v{vector.width}f{vector.number.bitwidth}"
        function = cgutils.get_or_insert_function(builder.module, ir.FunctionType(kind, [kind] * 3), name)
        return builder.call(function, [_spread(builder, arg, vector.width) for arg in args])

    return vector(vector.number, vector, _operand(addend, vector)), emit


@_operation
def lesser(typing: Any, one: Any, other: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", *args), *args)

    return one(one, other), emit


@_operation
def greater(typing: Any, one: Any, other: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", *args), *args)

    return one(one, other), emit


@_operation
def plus(typing: Any, one: Any, other: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.fadd(*args)

    return one(one, other), emit


@_operation
def total(typing: Any, vector: Any) -> Any:
    """The sum of the lanes, whose number must be a power of two."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        sums = args[0]
        while half := sums.type.count // 2:
            picks = (ir.Constant(ir.VectorType(_LANE, half), list(range(at, at + half))) for at in (0, half))
            sums = builder.fadd(*(builder.shuffle_vector(sums, sums, pick) for pick in picks))
        return builder.extract_element(sums, _LANE(0))

    return vector.number(vector), emit


@_operation
def gather(typing: Any, array: Any, start: Any, offsets: Any) -> Any:
    """Lane k is array[start + offsets[k]], for offsets that are whole numbers."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first = builder.gep(context.make_array(array)(context, builder, args[0]).data, [args[1]])
        whole, vector = builder.fptosi(args[2], ir.VectorType(_LANE, offsets.width)), args[2]
        for lane in map(_LANE, range(offsets.width)):
            entry = builder.gep(first, [builder.extract_element(whole, lane)])
            vector = builder.insert_element(vector, builder.load(entry), lane)
        return vector

    return offsets(array, types.int64, offsets), emit


@_operation
def where_at_most(typing: Any, vector: Any, limit: Any, chosen: Any, otherwise: Any) -> Any:
    """`chosen` in each lane where vector ≤ limit, and elsewhere `otherwise`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        own, bound, *outcomes = (_spread(builder, arg, vector.width) for arg in args)
        return builder.select(builder.fcmp_ordered("<=", own, bound), *outcomes)

    return vector(vector, *(_operand(each, vector) for each in (limit, chosen, otherwise))), emit


@_operation
def store_bytes(typing: Any, array: Any, start: Any, vector: Any) -> Any:
    """For lanes that hold whole numbers from 0 to 255."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        whole = builder.fptosi(args[2], ir.VectorType(_LANE, vector.width))
        address = _address(context, builder, array, args[0], args[1], vector.width)
        builder.store(builder.trunc(whole, ir.VectorType(ir.IntType(8), vector.width)), address, align=1)
        return context.get_dummy_value()

    return types.none(array, types.int64, vector), emit


@_operation
def infinite_where(typing: Any, vector: Any, masks: Any, start: Any, bits: Any) -> Any:
    """The vector, with infinity in each lane k where masks[start + k] shares a bit with `bits`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        own = builder.load(_address(context, builder, masks, args[1], args[2], vector.width), align=8)
        shared = builder.and_(own, _spread(builder, args[3], vector.width))
        clear = builder.icmp_signed("==", shared, ir.Constant(own.type, None))
        return builder.select(clear, args[0], _spread(builder, _DOUBLE(float("inf")), vector.width))

    return vector(vector, masks, types.int64, types.int64), emit


def _operand(given: Any, vector: Lanes) -> Any:
    return given if isinstance(given, Lanes) else vector.number


def _address(context: Any, builder: Any, array_type: Any, array: Any, start: Any, width: int) -> Any:
    first = builder.gep(context.make_array(array_type)(context, builder, array).data, [start])
    return builder.bitcast(first, ir.VectorType(context.get_data_type(array_type.dtype), width).as_pointer())


def _spread(builder: Any, value: Any, width: int) -> Any:
    if isinstance(value.type, ir.VectorType):
        return value
    single = builder.insert_element(ir.Constant(ir.VectorType(value.type, width), None), value, _LANE(0))
    return builder.shuffle_vector(single, single, ir.Constant(ir.VectorType(_LANE, width), None))
