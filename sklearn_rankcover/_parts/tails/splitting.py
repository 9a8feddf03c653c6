"""Sample the far tail of a statistic of permutations, by multilevel splitting."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._typing import Array

#: Permutations, one a row, to values that are larger further into the tail.
Statistic = Callable[[Array], Array]


class Sample(NamedTuple):
    """Permutations, and the probability that each stands for."""

    permutations: Array
    weights: Array


def _shake(
    permutations: Array,
    values: Array,
    statistic: Statistic,
    level: float,
    rng: np.random.RandomState,
) -> None:
    """Swap two entries of each permutation, unless that takes it below ``level``."""
    n_draws, n = permutations.shape
    flat, starts = permutations.reshape(-1), np.arange(n_draws) * n
    first = rng.randint(n, size=n_draws)
    # Near swaps are the ones accepted deep in the tail; far ones mix faster.
    second = (first + (n ** rng.random_sample(n_draws)).astype(np.int64)) % n
    first, second = first + starts, second + starts
    flat[first], flat[second] = flat[second], flat[first]
    proposed = statistic(permutations)
    refused = proposed < level
    first, second = first[refused], second[refused]
    flat[first], flat[second] = flat[second], flat[first]
    np.copyto(values, proposed, where=~refused)


def split_tail(
    statistic: Statistic,
    permutations: Array,
    *,
    mass: float = 1.0,
    floor: float,
    n_swaps: int,
    rng: np.random.RandomState,
) -> Sample:
    """Spread uniform draws from a tail of probability ``mass`` down to ``floor``.

    Each round sets aside the weaker half, and refills the population from the rest.
    With N draws, the standard error of log p is about sqrt(rounds / N).
    """
    n_draws, values = len(permutations), statistic(permutations)
    parts, weights = [], []
    while mass > floor and values.min() < values.max():
        level = max(np.sort(values)[n_draws // 2], values[values > values.min()].min())
        kept = np.flatnonzero(values >= level)
        parts.append(permutations[values < level])
        weights.append(np.full(n_draws - len(kept), mass / n_draws))
        mass *= len(kept) / n_draws
        parents = np.resize(rng.permutation(kept), n_draws)
        permutations, values = permutations[parents], values[parents]
        for _ in range(n_swaps):
            _shake(permutations, values, statistic, level, rng)
    parts.append(permutations)
    weights.append(np.full(n_draws, mass / n_draws))
    return Sample(np.concatenate(parts), np.concatenate(weights))


def tail_mass(values: Array, weights: Array, at: Array) -> Array:
    """The weight of the ``values`` that are at least each of ``at``."""
    order = np.argsort(-values, kind="stable")
    masses = np.concatenate([[0.0], np.cumsum(weights[order])])
    return masses[np.searchsorted(-values[order], -at, side="right")]
