"""Vector and bit instructions for the hot loops.

These loops run for one to ten vectors, too few for LLVM's loop vectoriser to repay
its set-up. They are written as portable LLVM vectors, which it lowers to whatever
the processor has. None checks its bounds.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, register_jitable

from .._typing import Array

LINE_LANES = 32
NODE_BITS = 4
NODE_LANES = 1 << NODE_BITS
_CACHE_LINE = 64


def vector_at(
    context: Any, builder: Any, array_type: Any, array: Any, start: Any, lanes: int
) -> Any:
    """The IR of a pointer to ``array[start : start + lanes]``."""
    data = context.make_array(array_type)(context, builder, array).data
    vector = ir.VectorType(context.get_data_type(array_type.dtype), lanes)
    return builder.bitcast(builder.gep(data, [start]), vector.as_pointer())


def broadcast(builder: Any, scalar: Any, vector: Any) -> Any:
    """The IR of a vector with ``scalar`` in every lane."""
    if scalar.type != vector.element:
        scalar = builder.trunc(scalar, vector.element)
    index = ir.IntType(32)
    first = builder.insert_element(vector(ir.Undefined), scalar, index(0))
    return builder.shuffle_vector(
        first, first, ir.VectorType(index, vector.count)(None)
    )


@intrinsic
def _add_after(typing: Any, tree: Any, start: Any, lane: Any, weight: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        node_at = vector_at(
            context, builder, signature.args[0], args[0], args[1], NODE_LANES
        )
        node = builder.load(node_at, align=4)
        lanes = node.type(list(range(NODE_LANES)))
        after = builder.icmp_signed(">", lanes, broadcast(builder, args[2], node.type))
        added = builder.add(node, broadcast(builder, args[3], node.type))
        builder.store(builder.select(after, added, node), node_at, align=4)

    return types.void(tree, types.int64, types.int64, types.int64), generate


@intrinsic
def _add_lanes(typing: Any, totals: Any, start: Any, terms: Any, offset: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        totals_at, terms_at = (
            vector_at(
                context, builder, signature.args[i], args[i], args[i + 1], LINE_LANES
            )
            for i in (0, 2)
        )
        old, added = builder.load(totals_at, align=2), builder.load(terms_at, align=2)
        builder.store(builder.add(old, added), totals_at, align=2)

    return types.void(totals, types.int64, terms, types.int64), generate


def _bit_count(instruction: str, *flags: Any) -> Any:
    def define(typing: Any, word: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return getattr(builder, instruction)(args[0], *flags)

        return types.int64(types.int64), generate

    return intrinsic(define)


#: ``add_after(tree, start, lane, weight)``:
#: ``tree[start + lane + 1 : start + NODE_LANES] += weight``
add_after: Callable[..., None] = _add_after

#: ``add_lanes(totals, start, terms, offset)``, on 16-bit arrays:
#: ``totals[start : start + LINE_LANES] += terms[offset : offset + LINE_LANES]``
add_lanes: Callable[..., None] = _add_lanes

count_ones = _bit_count("ctpop")
leading_zeros = _bit_count("ctlz", ir.IntType(1)(0))
trailing_zeros = _bit_count("cttz", ir.IntType(1)(0))


@register_jitable
def aligned_zeros(size: int, dtype: Any) -> Array:
    """Zeros that start on a cache line, so that no vector straddles two."""
    padded = np.zeros(size + _CACHE_LINE, dtype)
    start = (-np.int64(padded.ctypes.data) % _CACHE_LINE) // padded.itemsize
    return padded[start : start + size]
