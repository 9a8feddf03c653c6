"""A few nodes that stand for an ordered variable's many levels."""

from typing import NamedTuple

import numpy as np

from ..._jit.compiler import inlined, inner
from ..._ranks.crossing import Margin, empty_margin
from ..._typing import Array
from .basis import N_DEGREES, Scored

#: The variance that merging hides falls as the square of the nodes. Against a few
#: levels there is time for more.
N_NODES, MOST_NODES, FEW_LEVELS = 24, 48, 6
#: What merging hides counts as normal, as it nearly is when summed over this many
#: strata. More strata than this share the same number of pairs of nodes.
_MANY_STRATA = 256


class Nodes(NamedTuple):
    """Levels with like scores, merged. Categories stay as they are."""

    margin: Margin
    scores: Array
    #: In each stratum, the largest step of the first score over its range. It is 1 for
    #: two levels or for categories, and near 0 without ties.
    coarseness: Array


def empty_nodes(margin: Margin) -> Nodes:
    """Room for the nodes of a margin."""
    n_strata, room = len(margin.starts) - 1, len(margin.sizes) + MOST_NODES
    scores = np.empty((room, N_DEGREES))
    return Nodes(empty_margin(n_strata, room), scores, np.empty(n_strata))


@inlined
def count_nodes(other_levels: int, n_strata: int) -> int:
    """The most nodes in a stratum, given the other variable's levels in them all."""
    if other_levels <= FEW_LEVELS * n_strata:
        return MOST_NODES
    return max(FEW_LEVELS, int(N_NODES * min(1.0, _MANY_STRATA / n_strata) ** 0.5))


@inner
def fill_nodes(side: Scored, by_value: bool, most: int, out: Nodes) -> None:
    """Cut into equal lengths the path of the scores, or their range ``by_value``."""
    (starts, sizes, names), (scores, norms) = side.margin, side.basis
    (new_starts, new_sizes, new_names), means = out.margin, out.scores
    path, n_nodes = np.empty(starts[-1]), 0
    for stratum in range(len(starts) - 1):
        start, stop = starts[stratum], starts[stratum + 1]
        low, high, step = np.inf, -np.inf, 0.0
        for level in range(start, stop if not side.categorical else start):
            low, high = min(low, scores[0, level]), max(high, scores[0, level])
            if level > start:
                step = max(step, abs(scores[0, level] - scores[0, level - 1]))
        out.coarseness[stratum] = step / (high - low) if high > low else 1
        merges = stop - start > most and high > low
        length = high - low
        if merges and not by_value:
            for level in range(start, stop):
                path[level] = 0
            for degree in range(N_DEGREES):
                if norms[stratum, degree]:
                    scale, so_far = norms[stratum, degree] ** -0.5, 0.0
                    for level in range(start + 1, stop):
                        so_far += abs(scores[degree, level] - scores[degree, level - 1])
                        path[level] += scale * so_far
            length = path[stop - 1]
        first, n_slots = n_nodes, most if merges else stop - start
        for node in range(first, first + n_slots):
            new_sizes[node] = 0
            for degree in range(N_DEGREES):
                means[node, degree] = 0
        for level in range(start, stop):
            node = first + level - start
            if merges:
                place = high - scores[0, level] if by_value else path[level]
                node = first + int(place * ((most - 1e-6) / length))
            new_sizes[node] += sizes[level]
            new_names[node] = names[level]
            for degree in range(0 if side.categorical else N_DEGREES):
                means[node, degree] += sizes[level] * scores[degree, level]
        for node in range(first, first + n_slots):
            size = new_sizes[node]
            if size:
                new_sizes[n_nodes], new_names[n_nodes] = size, new_names[node]
                for degree in range(N_DEGREES):
                    means[n_nodes, degree] = means[node, degree] / size
                n_nodes += 1
        new_starts[stratum + 1] = n_nodes
