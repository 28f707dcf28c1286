"""Sixteen float32 values as one register, for @kernel code: numba leaves short loops scalar.

`+`, `-`, `*`, `least` and `most` work lane by lane, and take a number for either side.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import types
from numba.cpython.unsafe.numbers import trailing_zeros
from numba.extending import intrinsic, models, overload, register_model

LANES = 16
_VECTOR = ir.VectorType(ir.FloatType(), LANES)


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__(name="lanes")


@register_model(_Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


_LANES = _Lanes()


def _pointer(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    return builder.bitcast(builder.gep(array.data, [arguments[1]]), _VECTOR.as_pointer())


def _vector(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if kind == _LANES:
        return value
    number = context.cast(builder, value, kind, types.float32)
    first = builder.insert_element(ir.Constant(_VECTOR, None), number, ir.IntType(32)(0))
    everywhere = ir.Constant(ir.VectorType(ir.IntType(32), LANES), None)
    return builder.shuffle_vector(first, first, everywhere)


def _binary(emit: Callable[[Any, Any, Any], Any], result: Any = _LANES) -> Any:
    @intrinsic
    def operation(_: Any, left: Any, right: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            sides = zip(signature.args, arguments, strict=True)
            return emit(builder, *(_vector(context, builder, *side) for side in sides))

        return result(left, right), generate

    return operation


@intrinsic
def _get(_: Any, array: Any, start: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_pointer(context, builder, signature, arguments), align=4)

    return _LANES(array, types.int64), generate


@intrinsic
def _put(_: Any, array: Any, start: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        lanes = _vector(context, builder, signature.args[2], arguments[2])
        builder.store(lanes, _pointer(context, builder, signature, arguments), align=4)

    return types.void(array, types.int64, value), generate


@intrinsic
def _lane(_: Any, lanes: Any, index: Any) -> Any:
    return types.float32(lanes, types.int64), lambda c, b, s, args: b.extract_element(*args)


def _bits(builder: Any, left: Any, right: Any) -> Any:
    packed = builder.bitcast(builder.fcmp_ordered("<", left, right), ir.IntType(LANES))
    return builder.zext(packed, ir.IntType(64))


get: Any = _get  # get(array, start): from a contiguous float32 array, counted flat
put: Any = _put  # put(array, start, lanes)
lowest_bit: Any = trailing_zeros
lane: Any = _lane  # lane(lanes, index)
least = _binary(lambda b, x, y: b.select(b.fcmp_ordered("<", x, y), x, y))
most = _binary(lambda b, x, y: b.select(b.fcmp_ordered(">", x, y), x, y))
below = _binary(_bits, types.int64)  # bit i is set where lane i of the left side is smaller


def _define(symbol: Any, instruction: str) -> None:
    operation = _binary(lambda builder, x, y: getattr(builder, instruction)(x, y))

    def choose(left, right):  # type: ignore[no-untyped-def]  # numba compares the signatures
        return (lambda left, right: operation(left, right)) if _LANES in (left, right) else None

    overload(symbol)(choose)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
