"""Vectors of unsigned 16-bit integers, which a kernel can keep in registers.

In Python a vector is an array. Sums and differences wrap. When compiled, no function
checks its bounds.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.cgutils import get_or_insert_function
from numba.extending import models, register_model

from .._typing import Array
from .compiler import compiled_as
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


def _define_full(typing: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return broadcast(builder, args[0], _IR)

    return _vector(types.int64), emit


@compiled_as(_define_full)
def full(value: int) -> Array:
    """Put a value in every lane."""
    return np.full(LANES, value, np.uint16)


def _define_load(typing: Any, array: Any, start: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        place = vector_at(context, builder, array, args[0], args[1], LANES)
        return builder.load(place, align=2)

    return _vector(array, types.int64), emit


@compiled_as(_define_load)
def load(array: Array, start: int) -> Array:
    """Read a vector from an array."""
    return array[start : start + LANES].copy()


def _define_store(typing: Any, array: Any, start: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        place = vector_at(context, builder, array, args[0], args[1], LANES)
        builder.store(args[2], place, align=2)

    return types.void(array, types.int64, _vector), emit


@compiled_as(_define_store)
def store(array: Array, start: int, vector: Array) -> None:
    """Write a vector to an array."""
    array[start : start + LANES] = vector


def _define_total(typing: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        wide = builder.zext(args[0], ir.VectorType(ir.IntType(32), LANES))
        name = f"llvm.vector.reduce.add.v{LANES}i32"
        return _call(builder, name, wide.type.element, wide)

    return types.uint32(_vector), emit


@compiled_as(_define_total)
def total(vector: Array) -> int:
    """Sum the lanes, without wrapping."""
    return int(vector.sum())


def _lane_by_lane(operation: str) -> Callable[..., Any]:
    """Define an instruction of LLVM, or else its intrinsic function of that name."""

    def define(typing: Any, first: Any, second: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            if operation in ("add", "sub"):
                return getattr(builder, operation)(*args)
            return _call(builder, f"llvm.{operation}.v{LANES}i16", _IR, *args)

        return _vector(_vector, _vector), emit

    return define


@compiled_as(_lane_by_lane("add"))
def add(first: Array, second: Array) -> Array:
    """Add lane by lane."""
    return first + second


@compiled_as(_lane_by_lane("sub"))
def subtract(first: Array, second: Array) -> Array:
    """Subtract lane by lane."""
    return first - second


@compiled_as(_lane_by_lane("usub.sat"))
def subtract_down_to_zero(first: Array, second: Array) -> Array:
    """Subtract lane by lane, giving 0 in place of a negative difference."""
    return first - np.minimum(first, second)


@compiled_as(_lane_by_lane("umax"))
def larger(first: Array, second: Array) -> Array:
    """Take the larger value in each lane."""
    return np.maximum(first, second)


@compiled_as(_lane_by_lane("umin"))
def smaller(first: Array, second: Array) -> Array:
    """Take the smaller value in each lane."""
    return np.minimum(first, second)
