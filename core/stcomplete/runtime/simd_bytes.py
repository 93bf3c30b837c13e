"""Vector instructions for bytes, spelled out for any CPU: a pixel of eight, or a row of sixteen.

Arrays are contiguous and indexed as if flat, and no bounds are checked.
"""

from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils as _cgutils

from stcomplete.runtime.simd import VectorType, emit_broadcast, emit_shuffle

LANES = 8

cgutils: Any = _cgutils
_intrinsic: Any = extending.intrinsic
_BYTE, _SHORT, _INT = ir.IntType(8), ir.IntType(16), ir.IntType(32)
_FLOATS = ir.VectorType(ir.FloatType(), LANES)
_PIXEL = VectorType(LANES)


def _data(context: Any, builder: Any, kind: Any, array: Any) -> Any:
    return context.make_array(kind)(context, builder, array).data


def _at(builder: Any, data: Any, index: Any, element: Any, width: int) -> Any:
    return builder.bitcast(builder.gep(data, [index]), ir.VectorType(element, width).as_pointer())


def _all(kind: Any, value: float) -> Any:
    return ir.Constant(kind, [value] * kind.count)


def _bounded(builder: Any, comparison: str, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(comparison, a, b), a, b)


def _first(builder: Any, count: Any) -> Any:
    limit = emit_broadcast(builder, builder.trunc(count, _INT), LANES)
    return builder.icmp_signed("<", ir.Constant(limit.type, list(range(LANES))), limit)


def _call(builder: Any, name: str, result: Any, *given: Any) -> Any:
    kind = ir.FunctionType(result, [value.type for value in given])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), given)


def _load_pixel(typing: Any, array: Any, pixel: Any) -> Any:
    """A pixel of an (..., 8) integer array or an (..., C) float32 one, as eight floats."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        view = context.make_array(array)(context, builder, arguments[0])
        if array.dtype == types.float32:
            count = builder.extract_value(view.shape, array.ndim - 1)
            place = _at(builder, view.data, builder.mul(arguments[1], count), ir.FloatType(), LANES)
            given = place, _INT(4), _first(builder, count), _all(_FLOATS, 0)
            return _call(builder, "llvm.masked.load.v8f32.p0", _FLOATS, *given)
        index = builder.mul(arguments[1], arguments[1].type(LANES))
        element = ir.IntType(array.dtype.bitwidth)
        whole = builder.load(_at(builder, view.data, index, element, LANES), align=1)
        return builder.sitofp(builder.zext(whole, ir.VectorType(_INT, LANES)), _FLOATS)

    return (_PIXEL(array, types.intp), emit) if array.layout == "C" else None


def _store_pixel(typing: Any, array: Any, pixel: Any, vector: Any) -> Any:
    """The reverse of `load_pixel`. Integers are rounded, and held between 0 and 255."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        view = context.make_array(array)(context, builder, arguments[0])
        if array.dtype == types.float32:
            count = builder.extract_value(view.shape, array.ndim - 1)
            place = _at(builder, view.data, builder.mul(arguments[1], count), ir.FloatType(), LANES)
            given = arguments[2], place, _INT(4), _first(builder, count)
            _call(builder, "llvm.masked.store.v8f32.p0", ir.VoidType(), *given)
            return
        held = _bounded(builder, ">", arguments[2], _all(_FLOATS, 0))
        held = builder.fadd(_bounded(builder, "<", held, _all(_FLOATS, 255)), _all(_FLOATS, 0.5))
        element = ir.IntType(array.dtype.bitwidth)
        whole = builder.fptosi(held, ir.VectorType(_INT, LANES))
        index = builder.mul(arguments[1], arguments[1].type(LANES))
        place = _at(builder, view.data, index, element, LANES)
        builder.store(builder.trunc(whole, ir.VectorType(element, LANES)), place, align=1)

    return (types.none(array, types.intp, vector), emit) if array.layout == "C" else None


def _vec8(typing: Any, values: Any) -> Any:
    """A vector from a tuple of up to eight numbers. The rest are zero."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = _all(_FLOATS, 0)
        for lane, kind in enumerate(values):
            value = builder.extract_value(arguments[0], lane)
            value = context.cast(builder, value, kind, types.float32)
            vector = builder.insert_element(vector, value, _INT(lane))
        return vector

    return _PIXEL(values), emit


def _minmax(typing: Any, a: Any, b: Any) -> Any:
    """The lower and the higher of two vectors, lane by lane."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        both = [_bounded(builder, comparison, *arguments) for comparison in "<>"]
        return context.make_tuple(builder, signature.return_type, both)

    return types.UniTuple(_PIXEL, 2)(a, b), emit  # type: ignore[no-untyped-call,unused-ignore]


def _multiply_add(builder: Any, a: Any, b: Any) -> Any:
    """Sixteen products of shorts, summed in pairs: x86's pmaddwd."""
    wide = ir.VectorType(_INT, 2 * LANES)
    products = builder.mul(builder.sext(a, wide), builder.sext(b, wide))
    return builder.add(
        *(emit_shuffle(builder, products, range(odd, 2 * LANES, 2)) for odd in (0, 1))
    )


def _compare_rows(typing: Any, features: Any, patch: Any, light: Any, layout: Any) -> Any:
    """Compare a square of uint8 `features` with a plane of an int16 `patch`, two pixels at a time.

    layout: (the square's first pixel, pixels in a row of features, the plane's first pixel, side).
    Returns two vectors to be summed: of weight * miss * miss, and of weight * miss * light.
    """

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        source, wanted, lit = (
            _data(context, builder, *pair)
            for pair in zip(signature.args[:3], arguments[:3], strict=True)
        )
        corner, pitch, plane, side = cgutils.unpack_tuple(builder, arguments[3])
        number, shorts = side.type, ir.VectorType(_SHORT, 2 * LANES)
        half = builder.extract_value(
            context.make_array(patch)(context, builder, arguments[1]).shape, 1
        )

        def pair_at(data: Any, element: Any, *terms: Any) -> Any:
            index = builder.mul(builder.add(*terms), number(LANES))
            return builder.load(_at(builder, data, index, element, 2 * LANES), align=1)

        direction = pair_at(lit, _SHORT, number(0), number(0))
        zeros = _all(ir.VectorType(_INT, LANES), 0)
        sums = [cgutils.alloca_once_value(builder, zeros) for _ in range(2)]
        with cgutils.for_range(builder, side) as row:
            theirs = builder.add(corner, builder.mul(row.index, pitch))
            ours = builder.add(plane, builder.mul(row.index, builder.add(side, number(1))))
            with cgutils.for_range_slice(builder, number(0), side, number(2)) as (column, _):
                found = builder.zext(pair_at(source, _BYTE, theirs, column), shorts)
                miss = builder.sub(pair_at(wanted, _SHORT, ours, column), found)
                weight = pair_at(wanted, _SHORT, builder.add(ours, half), column)
                weighted = builder.mul(miss, weight)
                for summed, factor in zip(sums, (miss, direction), strict=True):
                    more = _multiply_add(builder, weighted, factor)
                    builder.store(builder.add(builder.load(summed), more), summed)
        both = [builder.sitofp(builder.load(summed), _FLOATS) for summed in sums]
        return context.make_tuple(builder, signature.return_type, both)

    tuple_of: Any = types.UniTuple
    return tuple_of(_PIXEL, 2)(features, patch, light, tuple_of(types.intp, 4)), emit


def _weighted_moments(typing: Any, picture: Any, at: Any, pitch: Any, rows: Any) -> Any:
    """sum(w d) and sum(w d^2) over eight rows of sixteen bytes, with d = byte - expected.

    The rows start at the flat index `at`, `pitch` apart. `rows`, (2, 8, 16) int16, holds what is
    expected, from 0 to 255, and then the weights w, from 0 to 127.
    """

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        source, given = (_data(context, builder, signature.args[n], arguments[n]) for n in (0, 3))
        start, step = arguments[1:3]
        number, width = start.type, 2 * LANES
        first = second = _all(ir.VectorType(_INT, LANES), 0)
        for row in range(LANES):
            index = builder.add(start, builder.mul(step, number(row)))
            found = builder.load(_at(builder, source, index, _BYTE, width), align=1)
            expected, weight = (
                builder.load(_at(builder, given, number(n * width), _SHORT, width), align=2)
                for n in (row, LANES + row)
            )
            miss = builder.sub(builder.zext(found, expected.type), expected)
            first = builder.add(first, _multiply_add(builder, miss, weight))
            second = builder.add(second, _multiply_add(builder, miss, builder.mul(miss, weight)))
        sums = (_call(builder, "llvm.vector.reduce.add.v8i32", _INT, v) for v in (first, second))
        both = [builder.sitofp(summed, ir.DoubleType()) for summed in sums]
        return context.make_tuple(builder, signature.return_type, both)

    tuple_of: Any = types.UniTuple
    return tuple_of(types.float64, 2)(picture, types.intp, types.intp, rows), emit


load_pixel = _intrinsic(_load_pixel)
store_pixel = _intrinsic(_store_pixel)
vec8 = _intrinsic(_vec8)
minmax = _intrinsic(_minmax)
compare_rows = _intrinsic(_compare_rows)
weighted_moments = _intrinsic(_weighted_moments)
