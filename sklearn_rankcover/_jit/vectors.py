"""Vectors of unsigned 16-bit integers, which a kernel can keep in registers.

Sums and differences wrap. No function checks its bounds.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core.cgutils import get_or_insert_function
from numba.extending import intrinsic, models, register_model

from .simd import broadcast, vector_at

LANES = 16
LARGEST = 2**16 - 1
_IR = ir.VectorType(ir.IntType(16), LANES)


class _Vector(types.Type):
    def __init__(self) -> None:
        super().__init__(f"{__name__}.Vector")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: _Vector) -> None:
        super().__init__(manager, vector, _IR)


_vector = _Vector()


def _call(builder: Any, name: str, result: Any, *args: Any) -> Any:
    kind = ir.FunctionType(result, [arg.type for arg in args])
    return builder.call(get_or_insert_function(builder.module, kind, name), args)


@intrinsic
def _full(typing: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return broadcast(builder, args[0], _IR)

    return _vector(types.int64), generate


@intrinsic
def _load(typing: Any, array: Any, start: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        place = vector_at(context, builder, array, args[0], args[1], LANES)
        return builder.load(place, align=2)

    return _vector(array, types.int64), generate


@intrinsic
def _store(typing: Any, array: Any, start: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        place = vector_at(context, builder, array, args[0], args[1], LANES)
        builder.store(args[2], place, align=2)

    return types.void(array, types.int64, _vector), generate


@intrinsic
def _total(typing: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        wide = builder.zext(args[0], ir.VectorType(ir.IntType(32), LANES))
        name = f"llvm.vector.reduce.add.v{LANES}i32"
        return _call(builder, name, wide.type.element, wide)

    return types.uint32(_vector), generate


def _lane_by_lane(operation: str) -> Callable[..., Any]:
    """An instruction of LLVM, or else its intrinsic function of that name."""

    def define(typing: Any, first: Any, second: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            if operation in ("add", "sub"):
                return getattr(builder, operation)(*args)
            return _call(builder, f"llvm.{operation}.v{LANES}i16", _IR, *args)

        return _vector(_vector, _vector), generate

    return intrinsic(define)


#: ``full(value)``: that value in every lane
full: Callable[..., Any] = _full
#: ``load(array, start)``: ``array[start : start + LANES]``
load: Callable[..., Any] = _load
#: ``store(array, start, vector)``: ``array[start : start + LANES] = vector``
store: Callable[..., None] = _store
#: ``total(vector)``: the sum of its lanes, which does not wrap
total: Callable[..., int] = _total

add, subtract = _lane_by_lane("add"), _lane_by_lane("sub")
larger, smaller = _lane_by_lane("umax"), _lane_by_lane("umin")
subtract_down_to_zero = _lane_by_lane("usub.sat")
