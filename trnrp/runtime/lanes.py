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
from numba.core.registry import cpu_target
from numba.extending import intrinsic, models, register_model

Vector = Any
"""In signatures: a vector, which exists only inside a kernel."""

_DOUBLE, _LANE = ir.DoubleType(), ir.IntType(32)
_CACHE_LINE = 64
_operation: Callable[[Callable[..., Any]], Callable[..., Any]] = intrinsic(prefer_literal=True)


def has_wide_registers() -> bool:
    """Whether kernels are compiled for AVX-512, with 256 doubles in registers. AVX2 and NEON have 64."""
    *_, features = cpu_target.target_context.codegen().magic_tuple()  # which also names cached kernels
    return "+avx512f" in features.split(",")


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
def transpose(typing: Any, source: Any, start: Any, stride: Any, target: Any, at: Any, width: Any) -> Any:
    """target[at + j · width + k] = source[start + k · stride + j], for a width that is a power of two."""
    count, apart = width.literal_value, stride.literal_value

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def row(array_type: Any, array: Any, first: Any, offset: int) -> Any:
            start = builder.add(first, first.type(offset))
            return _address(context, builder, array_type, array, start, count)

        rows = [builder.load(row(source, args[0], args[1], k * apart), align=8) for k in range(count)]
        step = 1
        while step < count:  # exchange the off-diagonal squares whose side is `step`
            upper = [count + lane - step if lane & step else lane for lane in range(count)]
            picks = [ir.VectorType(_LANE, count)([lane + shift for lane in upper]) for shift in (0, step)]
            rows = [
                builder.shuffle_vector(rows[k & ~step], rows[k | step], picks[bool(k & step)])
                for k in range(count)
            ]
            step *= 2
        for k in range(count):
            builder.store(rows[k], row(target, args[3], args[4], k * count), align=8)
        return context.get_dummy_value()

    return types.none(source, types.int64, stride, target, types.int64, width), emit


@_operation
def prefetch(typing: Any, array: Any, start: Any, width: Any) -> Any:
    """Start to bring these entries into the cache. They need not exist."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _LANE, _LANE, _LANE])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        first = builder.bitcast(_entry(context, builder, array, args[0], args[1]), cgutils.voidptr_t)
        for byte in range(0, width.literal_value * array.dtype.bitwidth // 8, _CACHE_LINE):
            line = builder.gep(first, [_LANE(byte)])
            builder.call(function, [line, _LANE(0), _LANE(2), _LANE(1)])  # to read, second level, data
        return context.get_dummy_value()

    return types.none(array, types.int64, width), emit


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
        vectors = [_spread(builder, arg, vector.width) for arg in args]
        return builder.call(_builtin(builder, "fmuladd", vector, vectors), vectors)

    return vector(vector.number, vector, _operand(addend, vector)), emit


@_operation
def lesser(typing: Any, one: Any, other: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", *args), *args)

    return one(one, other), emit


@_operation
def minimum(typing: Any, one: Any, other: Any) -> Any:
    """As `lesser`, for lanes that are never NaN. That makes it one instruction on ARM too."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.call(_builtin(builder, "minnum", one, args), args, fastmath=("nnan", "nsz"))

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
        first = _entry(context, builder, array, args[0], args[1])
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


def _builtin(builder: Any, name: str, lanes: Lanes, args: Any) -> Any:
    """LLVM's function of that name, from such vectors to one."""
    kind = ir.FunctionType(args[0].type, [arg.type for arg in args])
    full_name = f"llvm.{name}.v{lanes.width}f{lanes.number.bitwidth}"
    return cgutils.get_or_insert_function(builder.module, kind, full_name)


def _operand(given: Any, vector: Lanes) -> Any:
    return given if isinstance(given, Lanes) else vector.number


def _entry(context: Any, builder: Any, array_type: Any, array: Any, start: Any) -> Any:
    return builder.gep(context.data_model_manager[array_type].get(builder, array, "data"), [start])


def _address(context: Any, builder: Any, array_type: Any, array: Any, start: Any, width: int) -> Any:
    first = _entry(context, builder, array_type, array, start)
    return builder.bitcast(first, ir.VectorType(context.get_data_type(array_type.dtype), width).as_pointer())


def _spread(builder: Any, value: Any, width: int) -> Any:
    if isinstance(value.type, ir.VectorType):
        return value
    single = builder.insert_element(ir.Constant(ir.VectorType(value.type, width), None), value, _LANE(0))
    return builder.shuffle_vector(single, single, ir.Constant(ir.VectorType(_LANE, width), None))
