"""The permutation tail of a sum of squares, along the direction that was observed.

The limiting law takes the components to be normal, which fails for small p where some
bins are rare. Along the observed direction they are one sum T = sum_ab h_ab N_ab, and
Q is reduced in the ratio of T's likelihood ratio statistic to its z^2.
"""

from collections.abc import Callable, Iterator

import numpy as np
from scipy import special

from ..._typing import Array
from ..contingency.tables import Tables
from ..tails.chi_square import chi_square_log_p
from .saddlepoint import (
    CellScores,
    Draws,
    twice_conditional_rate,
    twice_rate,
    two_sided_square,
)
from .statistic import Statistic

#: T is taken as normal if its skewness and kurtosis change log p by less than this, or
#: by less than this for each 10 of z^2, which is 1% of log p.
_NEGLIGIBLE = 0.05
#: Beyond this z^2, which is p = 6e-5, a kurtosis that was negligible there stays so.
_DEEPEST_FOR_KURTOSIS = 16
#: Without strata, the expansion is not trusted for a squared correlation above this.
_STRONGEST = 0.25
#: Up to this many rows, the observed table and its mirror image can hold much of a
#: p-value, of which a smooth tail leaves out a part. Their probability is added.
_MOST_LUMPY_ROWS = 32
#: The most cells that are held at once for the saddlepoint in strata.
_CELLS_AT_ONCE = 2**20


def _half_step(statistic: Statistic, columns: Array, cells: CellScores) -> Array:
    """Give Yates's correction of T: half of what one exchange of two rows can add.

    For h_ab = u_a v_b that is the step of u times the step of v. It fades as more
    degrees of freedom blur the lattice.
    """
    scores = cells.scores * (cells.kept > 0)[:, None] * (cells.drawn > 0)
    widest = [np.ptp(scores, axis=axis).max(axis=0) for axis in (0, 1)]
    span = widest[0] * widest[1] / np.abs(scores).max(axis=(0, 1)).clip(1e-300)
    return span * statistic.coarseness(columns) / (2 * statistic.dof[columns].clip(1))


def _is_normal(cells: CellScores, t: Array, variance: Array) -> Array:
    """Tell where the next two terms of the Edgeworth expansion are negligible.

    They are kappa_3 z^3 / 6 and at most E(h^4) z^4 / 24, by the whole table's margins.
    """
    n = cells.kept.sum(axis=0)
    squares = cells.scores**2 * cells.kept[:, None] * (cells.drawn / n)
    cubes = squares * cells.scores
    # The rows of a pair move together, which doubles the variance but not the draws.
    spread = np.minimum(variance, squares.sum(axis=(0, 1)))
    skewness = cubes.sum(axis=(0, 1)) / spread**1.5
    kurtosis = np.einsum("abt,abt->t", cubes, cells.scores) / spread**2
    square = t**2 / variance
    by_skewness = np.abs(skewness) * square**1.5 / 6 / np.maximum(1, square / 10)
    by_kurtosis = kurtosis * np.minimum(square, _DEEPEST_FOR_KURTOSIS) ** 2 / 24
    return np.maximum(by_skewness, by_kurtosis) < _NEGLIGIBLE


def _likelihood_ratio(
    draws: list[Draws], t: Array, variance: Array, has_one_dof: Array
) -> Array:
    """Give what stands for z^2. With one degree of freedom, both tails count."""
    deviation = np.sqrt(variance)
    square = np.zeros(len(t))
    if not has_one_dof.all():
        square, _ = twice_rate(draws, t * ~has_one_dof, deviation)
    if has_one_dof.any():
        two_sided = two_sided_square(draws, t * has_one_dof, deviation)
        square = np.where(has_one_dof, two_sided, square)
    return square


def _one_sum_log_p(cells: CellScores, t: Array, least: Array) -> Array:
    """Give log P(abs(T) >= t), with rows keeping whichever side makes that rarer.

    Keeping both sides, as a permutation does, would make it rarer still. ``least`` is
    the log p below which nothing is gained.
    """
    deviation = np.sqrt(cells.variances())
    cells = cells._replace(columns=np.arange(len(t)))
    log_p = np.zeros(len(t))
    for own in cells, cells.transposed():
        is_open = log_p > least
        if is_open.any():
            draws = [Draws.of(own.take(is_open))]
            square = two_sided_square(draws, t * is_open, deviation)
            log_p = np.minimum(log_p, chi_square_log_p(square, np.ones(1)))
    return log_p


def _concentration_lead(cells: CellScores) -> Array:
    """Give by how much the variance is more concentrated in the kept side's bins.

    Rows should keep that side: drawing it would let rare bins grow without limit.
    """
    first, second = (
        (own.kept * own.row_variances() ** 2).sum(axis=0)
        for own in (cells, cells.transposed())
    )
    return (first - second) / (first + second).clip(1e-300)


def _value_beyond(log_p: Array, statistic: Statistic, columns: Array) -> Array:
    """Give a value of Q at which the limiting law surely gives less than ``log_p``.

    From the observed Q on, its log p falls by at least (1 - mean / Q) / 2 per unit.
    """
    value = statistic.value[columns]
    shortfall = np.maximum(0, statistic.limiting_log_p(value, columns) - log_p)
    return value + 2 * shortfall / np.maximum(0.05, 1 - statistic.mean[columns] / value)


def _log_probability(counts: Array) -> Array:
    """Give the hypergeometric log probability of each of some small tables."""
    log_factorials = special.gammaln(np.arange(_MOST_LUMPY_ROWS + 1) + 1)
    counts = counts.astype(np.intp)
    log_p = -log_factorials[counts].sum(axis=(1, 2))
    for axis in 1, 2:
        log_p += log_factorials[counts.sum(axis=axis)].sum(axis=1)
    return log_p - log_factorials[counts.sum(axis=(1, 2))]


def _without_strata(
    statistic: Statistic, columns: Array, cells: CellScores, t: Array, least: Array
) -> Array:
    """Give log p, which is at least ``least``."""
    log_p = np.zeros(len(columns))
    is_one = statistic.has_one_dof[columns]
    if is_one.any():
        log_p[is_one] = _one_sum_log_p(cells.take(is_one), t[is_one], least[is_one])
    keeps_first = _concentration_lead(cells) > -1e-6
    for own, chosen in (cells, keeps_first), (cells.transposed(), ~keeps_first):
        chosen = chosen & ~is_one
        if chosen.any():
            own = own.take(chosen)
            to_value = own.variances() / statistic.value[columns[chosen]]
            enough = _value_beyond(least[chosen], statistic, columns[chosen]) / to_value
            value = to_value * twice_conditional_rate(own, t[chosen], enough)
            log_p[chosen] = statistic.limiting_log_p(value, columns[chosen])
    log_p = np.maximum(log_p, least)
    tables = statistic.components.tables
    lumpy = np.flatnonzero(tables.n_rows[columns] <= _MOST_LUMPY_ROWS)
    log_atom = np.log(2) + _log_probability(tables.counts[columns[lumpy]])
    # With one degree of freedom, Yates's correction has taken in the observed table.
    combine = np.maximum(log_p[lumpy], log_atom), np.logaddexp(log_p[lumpy], log_atom)
    log_p[lumpy] = np.minimum(0, np.where(is_one[lumpy], *combine))
    return log_p


def _cells_in_strata(
    tables: Tables, columns: Array, scores: Array
) -> Iterator[CellScores]:
    """Yield the centred scores in the strata where both sides vary, by like shapes."""
    n_x_bins = tables.x.bins_per_stratum()[columns]
    n_y_bins = tables.y.bins_per_stratum()[columns]
    chosen, strata = np.nonzero((n_x_bins > 1) & (n_y_bins > 1))
    octaves = [np.frexp(n[chosen, strata] - 1)[1] for n in (n_x_bins, n_y_bins)]
    keys = 32 * octaves[0] + octaves[1]
    for key in np.unique(keys):
        own = chosen[keys == key]
        x_bins, x_counts = tables.x.list_strata(columns[own], strata[keys == key])
        y_bins, y_counts = tables.y.list_strata(columns[own], strata[keys == key])
        picked = scores[x_bins[:, None], y_bins, own]
        yield CellScores(picked, x_counts, y_counts, own).centred()


def _draws_in_strata(cells: CellScores) -> tuple[list[Draws], Array]:
    """Let rows keep the side in whose bins the variance is more concentrated.

    Also tell for which tables the draws are exact: those with one row outside a bin.
    """
    orientations = cells, cells.transposed()
    lead = _concentration_lead(cells)
    fraction = np.where(np.abs(lead) < 1e-6, 0.5, lead > 0)
    draws = [
        Draws.of(own.take(part > 0), part[part > 0])
        for own, part in zip(orientations, (fraction, 1 - fraction), strict=True)
    ]
    largest = np.maximum(cells.kept.max(axis=0), cells.drawn.max(axis=0))
    return draws, largest == cells.kept.sum(axis=0) - 1


def _log_orders(cells: CellScores) -> Array:
    """Give the log of the number of orders of each stratum's side that has fewer."""
    log_repeats = (
        special.gammaln(own + 1).sum(axis=0) for own in (cells.kept, cells.drawn)
    )
    return special.gammaln(cells.kept.sum(axis=0) + 1) - np.maximum(*log_repeats)


def _add_atom(log_p: Array, log_outcomes: Array) -> Array:
    """Add the probability of the observed outcome and its mirror image, 2 / M.

    A smooth tail leaves out part of it, which matters in a few small strata. At the
    extreme, where p is 2 / M, the tail is Chernoff's bound and holds all of it.
    """
    log_atom = np.log(2) - log_outcomes
    with np.errstate(divide="ignore"):
        log_added = log_atom + np.log1p(-np.exp(np.minimum(0, log_atom - log_p)))
    return np.minimum(0, np.maximum(log_atom, np.logaddexp(log_p, log_added)))


def _in_strata(statistic: Statistic, columns: Array, scores: Array, t: Array) -> Array:
    """Give log p, which is below the limiting law's only where the draws are exact."""
    draws = []
    variance, exact_variance, log_outcomes = np.zeros((3, len(columns)))
    for cells in _cells_in_strata(statistic.components.tables, columns, scores):
        own, is_exact = _draws_in_strata(cells)
        draws += own
        variances = cells.variances()
        variance += np.bincount(cells.columns, variances, len(columns))
        exact_variance += np.bincount(cells.columns, variances * is_exact, len(columns))
        log_outcomes += np.bincount(cells.columns, _log_orders(cells), len(columns))
    has_one_dof = statistic.has_one_dof[columns]
    square = _likelihood_ratio(draws, t, variance, has_one_dof)
    excess = np.maximum(0, square - t**2 / variance)
    square -= excess * (1 - has_one_dof * exact_variance / variance)
    value = square * variance / statistic.value[columns]
    return _add_atom(statistic.limiting_log_p(value, columns), log_outcomes)


def _in_chunks(
    function: Callable[[Array], Array], chosen: Array, n_cells: int
) -> Array:
    n_chunks = min(len(chosen), 1 + len(chosen) * n_cells // _CELLS_AT_ONCE)
    return np.concatenate([function(own) for own in np.array_split(chosen, n_chunks)])


def permutation_log_p(statistic: Statistic, columns: Array, rough: Array) -> Array:
    """Refine the ``rough`` log p of some columns, from ``Statistic.approximate``.

    Without strata, that can only raise them.
    """
    tables = statistic.components.tables
    weights = statistic.weights[columns]
    scores = statistic.components.cell_scores(columns, weights).transpose(1, 2, 0)
    x_counts, y_counts = (m.counts[columns].T.copy() for m in (tables.x, tables.y))
    numbers = np.arange(len(columns))
    cells = CellScores(scores.copy(), x_counts, y_counts, numbers).centred()
    value = statistic.value[columns]
    t = np.maximum(0, value - _half_step(statistic, columns, cells))
    variance = (weights**2 * statistic.components.squares[columns]).sum(axis=(1, 2))
    is_normal = _is_normal(cells, t, variance)
    if tables.stratum_sizes is None:
        is_normal &= t**2 / variance < _STRONGEST * tables.n_rows[columns]
    log_p = np.maximum(rough, statistic.limiting_log_p(t**2 / value, columns))
    chosen = np.flatnonzero(~is_normal & (t > 0))
    if not len(chosen):
        return log_p
    if tables.stratum_sizes is None:
        cells = cells.take(~is_normal & (t > 0))
        own = columns[chosen], cells, t[chosen], rough[chosen]
        log_p[chosen] = _without_strata(statistic, *own)
        return log_p

    def test(own: Array) -> Array:
        return _in_strata(statistic, columns[own], cells.scores[..., own], t[own])

    n_cells = int(tables.n_rows.max()) * min(scores.shape[:2])
    log_p[chosen] = _in_chunks(test, chosen, n_cells)
    return log_p
