"""Rebuild ``tables.npz``: ``python -m sklearn_rankcover._null.generate``.

Every part has its own seed and is kept in a cache folder, so a stopped run resumes.
"""

import argparse
import itertools
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import joblib
import numpy as np
from scipy import stats
from tqdm import tqdm

from ..._ranks.ties import random_permutations
from ..._typing import Array
from ..cover.disk import Disk, paper_radius
from ..distance.untied import distance_covariances
from .curves import Curves
from .exact import limiting_covariance_tail, mean_diamond_cover
from .shipped import DEGREES, LEAST_ROWS, MOST_TABULATED, mean_covariance, moment_terms
from .splitting import Statistic, split_tail, tail_mass

SIZES = [*range(LEAST_ROWS, MOST_TABULATED + 1), 128, 256]
MOMENT_SIZES = np.geomspace(MOST_TABULATED + 1, 16_000, 60).astype(np.int64)
MOST_ENUMERATED = 10
N_BATCHES, BATCH = 40, 100_000
N_PARTICLES = 4_000
FLOOR = 1e-13

#: Knots, and the log of the tail probability at each.
Curve = tuple[Array, Array]


def bareness(permutations: Array) -> Array:
    """Minus the cells covered, so that larger is more extreme."""
    sizes = np.full(len(permutations), permutations.shape[1])
    return -Disk().covered(permutations, sizes).astype(float)


def covariance_ratio(permutations: Array) -> Array:
    """The rank distance covariance over its null mean."""
    sizes = np.full(len(permutations), permutations.shape[1])
    return distance_covariances(permutations, sizes) / mean_covariance(sizes)


STATISTICS: tuple[Statistic, Statistic] = (bareness, covariance_ratio)


def _evaluate(permutations: Array) -> Array:
    return np.array([statistic(permutations) for statistic in STATISTICS])


def _weighted_samples(n: int) -> list[tuple[Array, Array]]:
    """Both statistics and a weight for each draw, reaching into each one's tail."""
    if n <= MOST_ENUMERATED:
        entries = itertools.chain.from_iterable(itertools.permutations(range(n)))
        values = _evaluate(np.fromiter(entries, np.uint32).reshape(-1, n))
        return [(values, np.full(math.factorial(n), 1 / math.factorial(n)))] * 2

    def batches() -> itertools.starmap:
        seeds = range(n * N_BATCHES, (n + 1) * N_BATCHES)
        return itertools.starmap(random_permutations, ((BATCH, n, s) for s in seeds))

    values = np.hstack([_evaluate(batch) for batch in batches()])
    n_draws, rng, samples = values.shape[1], np.random.RandomState(n), []
    for statistic, own in zip(STATISTICS, values, strict=True):
        extreme = own >= np.sort(own)[-N_PARTICLES]
        masks = extreme.reshape(N_BATCHES, BATCH)
        tail = split_tail(
            statistic,
            np.vstack([b[mask] for b, mask in zip(batches(), masks, strict=True)]),
            mass=extreme.mean(),
            floor=FLOOR,
            n_swaps=min(2 * n, 200),
            rng=rng,
        )
        both = np.hstack([values[:, ~extreme], _evaluate(tail.permutations)])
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


def _curve(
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


def tabulate(n: int) -> dict[str, Curve]:
    """The three null distributions at one n."""
    samples, exact = _weighted_samples(n), n < MOST_ENUMERATED
    curves = []
    for own, (values, weights) in enumerate(samples):
        knots = np.unique(values[own])
        curves.append(_curve(knots, tail_mass(values[own], weights, knots), exact))

    def depth(values: Array, own: int) -> Array:
        # Rounded, so that p-values that are equal in theory are equal here.
        return np.round(-np.interp(values[own], *curves[own]), 10)

    # P(either) = P(covariance) + P(cover) - P(both), each from a sample that reaches it
    (by_cover, cover_weights), (by_covariance, covariance_weights) = samples
    cover, covariance = depth(by_cover, 0), depth(by_covariance, 1)
    both = np.minimum(cover, depth(by_cover, 1))
    knots = np.union1d(cover, covariance)
    knots = knots[knots < -np.log(FLOOR / 2)]
    either = (
        tail_mass(covariance, covariance_weights, knots)
        + tail_mass(cover, cover_weights, knots)
        - tail_mass(both, cover_weights, knots)
    )
    hybrid = _curve(knots, either, exact, slope=-1)
    return {"cover": curves[0], "covariance": curves[1], "hybrid": hybrid}


def limits() -> dict[str, Curve]:
    """The tables at infinite n, where the two statistics are independent."""
    ratios, depths = np.geomspace(0.2, 24, 600), np.linspace(0, 28, 1401)
    either = np.exp(-depths) * (2 - np.exp(-depths))
    return {
        "covariance": _curve(ratios, limiting_covariance_tail(ratios)),
        "hybrid": _curve(depths, either, slope=-1),
    }


def measure_moments(n: int, n_batches: int) -> tuple[float, float, float, int]:
    """The cover's moments, scaled to have limits, and the number of draws."""
    draws = (
        random_permutations(2_000_000 // n, n, (n << 20) + batch)
        for batch in range(n_batches)
    )
    counts = -np.concatenate([bareness(batch) for batch in draws])
    mean = mean_diamond_cover(n, int(paper_radius(np.array(n))))
    return mean / n**2, counts.std() / n**1.5, stats.skew(counts) * n**0.5, len(counts)


def fit_moments(measured: Array) -> dict[str, Array]:
    """Weighted least squares for each of the moments measured at ``MOMENT_SIZES``."""
    n, (*moments, n_draws) = MOMENT_SIZES, measured.T
    weights = [n, np.sqrt(n_draws), np.sqrt(n_draws / n)]
    fits = {}
    for (name, degree), values, weight in zip(
        DEGREES.items(), moments, weights, strict=True
    ):
        terms = moment_terms(n, degree) * weight[:, None]
        scale = np.linalg.norm(terms, axis=0)
        fits[name] = np.linalg.lstsq(terms / scale, values * weight, 1e-10)[0] / scale
    return fits


def pack(curves: dict[float, Curve]) -> Curves:
    """Join curves by size into flat arrays."""
    knots, log_p = zip(*curves.values(), strict=True)
    starts = np.cumsum([0, *map(len, knots)])
    return Curves(
        np.array([*curves], float), starts, np.hstack(knots), np.hstack(log_p)
    )


def build(cached: Callable[..., Callable]) -> dict[str, Array]:
    """All the shipped arrays."""
    tables: dict[float, dict[str, Curve]]
    tables = {n: cached(tabulate)(n) for n in tqdm(SIZES, "tables")}
    tables[np.inf] = limits()
    measured = [
        cached(measure_moments)(n, 100 if n < 1_000 else 300)
        for n in tqdm(MOMENT_SIZES.tolist(), "moments")
    ]
    arrays = fit_moments(np.array(measured))
    for name in ("cover", "covariance", "hybrid"):
        most = MOST_TABULATED if name == "cover" else np.inf
        curves = pack({n: table[name] for n, table in tables.items() if n <= most})
        arrays |= {f"{name}_{key}": array for key, array in curves._asdict().items()}
    return arrays


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cache", default="build/null", help="folder for the parts")
    memory = joblib.Memory(parser.parse_args().cache, verbose=0)
    arrays: dict[str, Any] = build(memory.cache)
    np.savez_compressed(Path(__file__).with_name("tables.npz"), **arrays)
