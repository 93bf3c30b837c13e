"""Short float32 SIMD vectors for kernels: a colour in a vec4, a patch's row in a vec8.

numba vectorises only long loops, so these spell the instructions out, for any CPU. They take
+, -, * and / with each other and with numbers, and `vector[lane]`; `hsum` adds up the lanes.
Loads and stores index a contiguous float32 array as if it were flat, and check no bounds.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils

from stcomplete.runtime.jit import FAST_MATH

Vector = Any

_numba: Any = extending
_INDEX = ir.IntType(32)


class VectorType(types.Type):  # type: ignore[misc,unused-ignore]
    def __init__(self, width: int) -> None:
        self.width = width
        super().__init__(name=f"vec{width}")  # type: ignore[no-untyped-call,unused-ignore]


def _vector(width: int) -> Any:
    return ir.VectorType(ir.FloatType(), width)


_numba.register_model(VectorType)(
    lambda manager, kind: _numba.models.PrimitiveModel(manager, kind, _vector(kind.width))
)


def emit_shuffle(builder: Any, vector: Any, lanes: Any) -> Any:
    order = ir.Constant(ir.VectorType(_INDEX, len(lanes)), list(lanes))
    return builder.shuffle_vector(vector, vector, order)


def emit_broadcast(builder: Any, value: Any, width: int) -> Any:
    empty = ir.Constant(ir.VectorType(value.type, width), None)
    return emit_shuffle(builder, builder.insert_element(empty, value, _INDEX(0)), [0] * width)


def _address(context: Any, builder: Any, signature: Any, arguments: Any, width: int) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    index = context.cast(builder, arguments[1], signature.args[1], types.intp)
    return builder.bitcast(builder.gep(data, [index]), _vector(width).as_pointer())


def _is_flat(array: Any) -> bool:
    return bool(array.dtype == types.float32 and array.layout == "C")


def _loader(width: int) -> Any:
    def load(typing: Any, array: Any, index: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return builder.load(_address(context, builder, signature, arguments, width), align=4)

        return (VectorType(width)(array, index), emit) if _is_flat(array) else None

    return _numba.intrinsic(load)


def _store(typing: Any, array: Any, index: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address = _address(context, builder, signature, arguments, vector.width)
        builder.store(arguments[2], address, align=4)

    return (types.none(array, index, vector), emit) if _is_flat(array) else None


def _load_first(typing: Any, array: Any, index: Any, count: Any) -> Any:
    """Four lanes, of which only the first `count` are read. The rest are zero."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        limit = emit_broadcast(builder, context.cast(builder, arguments[2], count, types.int32), 4)
        wanted = builder.icmp_signed("<", ir.Constant(limit.type, [0, 1, 2, 3]), limit)
        address = _address(context, builder, signature, arguments, 4)
        given = [address, _INDEX(4), wanted, ir.Constant(_vector(4), None)]
        kind = ir.FunctionType(_vector(4), [value.type for value in given])
        declare: Any = cgutils.get_or_insert_function
        load = declare(builder.module, kind, "llvm.masked.load.v4f32.p0")
        return builder.call(load, given)

    return (VectorType(4)(array, index, count), emit) if _is_flat(array) else None


def _load_flags(typing: Any, array: Any, index: Any) -> Any:
    """Eight bools, as lanes of 0 and 1."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, signature, arguments, 8)
        address = builder.bitcast(address, ir.VectorType(ir.IntType(8), 8).as_pointer())
        return builder.uitofp(builder.load(address, align=1), _vector(8))

    is_flags = array.dtype == types.boolean and array.layout == "C"
    return (VectorType(8)(array, index), emit) if is_flags else None


def _vec4(typing: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = ir.Constant(_vector(4), None)
        for lane, (value, kind) in enumerate(zip(arguments, signature.args, strict=True)):
            number = context.cast(builder, value, kind, types.float32)
            vector = builder.insert_element(vector, number, _INDEX(lane))
        return vector

    return VectorType(4)(a, b, c, d), emit


def _zeros8(typing: Any) -> Any:
    return VectorType(8)(), lambda *_: ir.Constant(_vector(8), None)


def _hsum(typing: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        value, half = arguments[0], vector.width // 2
        while half:
            low, high = (emit_shuffle(builder, value, range(at, at + half)) for at in (0, half))
            value, half = builder.fadd(low, high), half // 2
        return builder.extract_element(value, _INDEX(0))

    return types.float32(vector), emit


def _define_arithmetic(operation: Any, instruction: str) -> None:
    def result(a: Any, b: Any) -> Any:
        kinds = {kind for kind in (a, b) if not isinstance(kind, types.Number)}
        return kinds.pop() if kinds in ({VectorType(4)}, {VectorType(8)}) else None

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        width = signature.return_type.width
        operands = [
            value
            if isinstance(kind, VectorType)
            else emit_broadcast(builder, context.cast(builder, value, kind, types.float32), width)
            for value, kind in zip(arguments, signature.args, strict=True)
        ]
        return getattr(builder, instruction)(*operands, flags=FAST_MATH)

    _numba.type_callable(operation)(lambda context: result)
    for kinds in ((VectorType, VectorType), (VectorType, types.Number), (types.Number, VectorType)):
        _numba.lower_builtin(operation, *kinds)(emit)


def _define_indexing() -> None:
    def result(vector: Any, lane: Any) -> Any:
        return types.float32 if isinstance(vector, VectorType) else None

    _numba.type_callable(operator.getitem)(lambda context: result)
    _numba.lower_builtin(operator.getitem, VectorType, types.Integer)(
        lambda context, builder, signature, arguments: builder.extract_element(*arguments)
    )


for _name, _instruction in (("add", "fadd"), ("sub", "fsub"), ("mul", "fmul"), ("truediv", "fdiv")):
    _define_arithmetic(getattr(operator, _name), _instruction)
    _define_arithmetic(getattr(operator, f"i{_name}"), _instruction)
_define_indexing()

load4, load8 = _loader(4), _loader(8)
load_first = _numba.intrinsic(_load_first)
load_flags = _numba.intrinsic(_load_flags)
store = _numba.intrinsic(_store)
vec4 = _numba.intrinsic(_vec4)
zeros8 = _numba.intrinsic(_zeros8)
hsum = _numba.intrinsic(_hsum)
