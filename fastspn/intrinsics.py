"""Machine instructions that Numba has no spelling for. Only kernels can call these."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import RefType, iternext_impl
from numba.extending import intrinsic, lower_builtin, models, register_model

_I32 = ir.IntType(32)


@intrinsic
def prefetch(typing_context: Any, array: Any, index: Any) -> Any:
    """Start loading `array[index]` into the cache. An index out of bounds is harmless."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t)
        shape = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _I32, _I32, _I32])
        function = cgutils.get_or_insert_function(builder.module, shape, "llvm.prefetch.p0")
        for_reading, keep_close, data_cache = _I32(0), _I32(3), _I32(1)
        builder.call(function, [address, for_reading, keep_close, data_cache])

    return types.void(array, types.int64), generate


@intrinsic
def trailing_zeros(typing_context: Any, word: Any) -> Any:
    """The position of the lowest set bit of a word that is not zero."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], cgutils.true_bit)

    return types.int64(types.uint64), generate


@intrinsic
def count_ones(typing_context: Any, word: Any) -> Any:
    """The number of set bits."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.ctpop(arguments[0])

    return types.int64(types.uint64), generate


@intrinsic
def float_bits(typing_context: Any, value: Any) -> Any:
    """The 64 bits of a float, as a word."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], ir.IntType(64))

    return types.uint64(types.float64), generate


@intrinsic
def float_from_bits(typing_context: Any, word: Any) -> Any:
    """The float with these 64 bits."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], ir.DoubleType())

    return types.float64(types.uint64), generate


class _Counter(types.SimpleIteratorType):
    def __init__(self) -> None:
        super().__init__("short_range_counter", types.uint64)


class _ShortRange(types.SimpleIterableType):
    def __init__(self) -> None:
        super().__init__("short_range", _Counter())


@register_model(_Counter)
@register_model(_ShortRange)
class _Bounds(models.StructModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        start = types.EphemeralPointer(types.uint64) if isinstance(kind, _Counter) else types.uint64
        super().__init__(manager, kind, [("start", start), ("stop", types.uint64)])


@intrinsic
def short_range(typing_context: Any, start: Any, stop: Any) -> Any:
    """An unsigned `range` for a `for` loop that the compiler cannot unroll.

    Unrolled, a short loop has several ends for the processor to mispredict, and takes a quarter longer.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return cgutils.make_anonymous_struct(builder, arguments)

    return _ShortRange()(types.uint64, types.uint64), generate


@lower_builtin("getiter", _ShortRange)
def _begin_short_range(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    start, stop = cgutils.unpack_tuple(builder, arguments[0], 2)
    return cgutils.make_anonymous_struct(builder, [cgutils.alloca_once_value(builder, start), stop])


@lower_builtin("iternext", _Counter)
@iternext_impl(RefType.UNTRACKED)
def _next_in_short_range(context: Any, builder: Any, signature: Any, arguments: Any, result: Any) -> None:
    counter, stop = cgutils.unpack_tuple(builder, arguments[0], 2)
    index = builder.load(counter)
    # Empty assembly costs no instruction, and hides the number of turns.
    index = builder.asm(ir.FunctionType(index.type, [index.type]), "", "=r,0", [index], side_effect=False)
    result.set_valid(builder.icmp_unsigned("<", index, stop))
    result.yield_(index)
    builder.store(builder.add(index, index.type(1)), counter)
