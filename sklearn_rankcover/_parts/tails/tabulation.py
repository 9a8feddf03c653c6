"""From a statistic of permutations to a table of its tail."""

import itertools
import math
from collections.abc import Callable, Iterator

import numpy as np

from ..._ranks.ties import random_permutations
from ..._typing import Array
from .curves import Curves
from .splitting import split_tail

MOST_ENUMERATED = 10
FLOOR = 1e-13
_BATCH, _N_PARTICLES = 100_000, 4_000

#: Knots, and the log of the tail probability at each.
Curve = tuple[Array, Array]
#: Permutations to a row of values for each of several statistics.
Statistics = Callable[[Array], Array]


def weighted_samples(
    n: int, every: Statistics, each: dict[int, Statistics], n_batches: int
) -> list[tuple[Array, Array]]:
    """``every`` statistic and a weight for each draw, in samples that reach far out.

    There is a sample for the tail of ``each`` statistic, keyed by its row in ``every``.
    """
    if n <= MOST_ENUMERATED:
        entries = itertools.chain.from_iterable(itertools.permutations(range(n)))
        values = every(np.fromiter(entries, np.uint32).reshape(-1, n))
        return [(values, np.full(math.factorial(n), 1 / math.factorial(n)))] * len(each)

    def batches() -> Iterator[Array]:
        for seed in range(n * n_batches, (n + 1) * n_batches):
            yield random_permutations(_BATCH, n, seed)

    values = np.hstack([every(batch) for batch in batches()])
    n_draws, rng, samples = values.shape[1], np.random.RandomState(n), []
    for row, statistic in each.items():
        extreme = values[row] >= np.sort(values[row])[-_N_PARTICLES]
        masks = extreme.reshape(n_batches, _BATCH)
        tail = split_tail(
            statistic,
            np.vstack([b[mask] for b, mask in zip(batches(), masks, strict=True)]),
            mass=extreme.mean(),
            floor=FLOOR,
            n_swaps=min(2 * n, 200),
            rng=rng,
        )
        both = np.hstack([values[:, ~extreme], every(tail.permutations)])
        weights = np.r_[np.full((~extreme).sum(), 1 / n_draws), tail.weights]
        samples.append((both, weights))
    return samples


def _simplify(knots: Array, log_p: Array) -> Curve:
    """Drop the knots that are nearer to a line than their error (Douglas-Peucker)."""
    tolerance = 1e-3 + 1e-4 * log_p**2
    kept, spans = {0, len(knots) - 1}, [(0, len(knots) - 1)]
    while spans:
        first, last = spans.pop()
        ends, inside = [first, last], slice(first, last + 1)
        line = np.interp(knots[inside], knots[ends], log_p[ends])
        errors = np.abs(line - log_p[inside]) / tolerance[inside]
        if errors.max() > 1:
            worst = first + int(errors.argmax())
            kept.add(worst)
            spans += [(first, worst), (worst, last)]
    return knots[sorted(kept)], log_p[sorted(kept)]


def make_curve(
    knots: Array, tail: Array, exact: bool = False, slope: float | None = None
) -> Curve:
    """A table that starts at p = 1, and ends in a straight line of log p.

    Log p is concave in the far tail, so the line errs on the side of caution.
    """
    known = tail > FLOOR / 4
    knots, log_p = knots[known], np.minimum(0, np.log(tail[known]))
    log_p[0] = 0
    if slope is None:
        start = np.searchsorted(-log_p, -0.75 * log_p[-1]) - 1
        slope = (log_p[-1] - log_p[start]) / (knots[-1] - knots[start])
    if exact:  # a staircase, with each step just past its value to allow for rounding
        knots = np.add.outer(knots, [1e-8, 2e-8]).ravel()[:-1]
        knots, log_p = np.r_[knots[0] - 1, knots], np.repeat(log_p, 2)
    else:
        knots, log_p = _simplify(knots, log_p)
    return np.r_[knots, knots[-1] + 100], np.r_[log_p, log_p[-1] + 100 * slope]


def pack(tables: dict[float, dict[str, Curve]], name: str) -> dict[str, Array]:
    """Join one curve of each size into flat arrays, named for storage."""
    knots, log_p = zip(*(table[name] for table in tables.values()), strict=True)
    starts = np.cumsum([0, *map(len, knots)])
    sizes = np.array([*tables], float)
    curves = Curves(sizes, starts, np.hstack(knots), np.hstack(log_p))
    return {f"{name}_{key}": array for key, array in curves._asdict().items()}
