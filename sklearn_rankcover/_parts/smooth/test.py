"""Any two variables: nested sums of squared products of their smooth scores."""

from functools import partial
from typing import NamedTuple

import numpy as np

from ..._ranks.crossing import CATEGORIES, SURVIVAL, Margin, strata_of
from ..._typing import Array
from ..finding import Part
from ..tails.chi_square import chi_square_log_p, weighted_log_p
from ..tails.drawn import Side, canonical_side, drawn_null
from ..variables import Features, Target
from .basis import N_DEGREES, Basis
from .first_null import BY_DRAWS, COMPLETELY, EXACTLY
from .kernels import measure
from .nested import union_log_p
from .untied import DEGREES, part_of
from .work import Measured, Work, empty_measured, empty_work

#: The weights of the nested sums. With strata or survival the rivals are tests of a
#: trend, and the first sum needs this much to keep 85% of their power.
WEIGHTS, TREND_WEIGHTS = np.array([0.5, 0.3, 0.2]), np.array([0.8, 0.12, 0.08])
_HIGHER_DEGREE = np.maximum(*np.divmod(np.arange(N_DEGREES**2), N_DEGREES)) + 1
_NESTED = 1.0 * (np.array(DEGREES)[:, None] >= _HIGHER_DEGREE)


class Smooth(NamedTuple):
    """The test of some columns. Where there is no statistic, log p is NaN."""

    log_p: Array
    #: The least of the sums' log p by the limiting law, which errs on the small side.
    log_limit: Array
    part: Array | int
    #: Whether log p is that of a whole table of two rows and two columns.
    complete: Array
    trend: Array


def _measure(
    x: Features, columns: Array, y: Target, forms: Array, weights: Array
) -> tuple[Measured, Work]:
    work, out = empty_work(x, y, columns), empty_measured(len(columns), len(forms))
    target = y.levels, strata_of(y.levels), y.class_ranks
    measure(
        x.ranked, columns, x.categorical, *target, forms, np.log(weights), work, out
    )
    return out, work


def _margins(x: Features, column: int, y: Target) -> tuple[Side, Side]:
    _, work = _measure(x, np.array([column]), y, _NESTED, WEIGHTS)

    def side(margin: Margin, basis: Basis, has_groups: bool) -> Side:
        levels = slice(margin.starts[1])
        scores = None if has_groups else basis.scores[0, levels]
        return canonical_side(margin.sizes[levels], scores)

    return (
        side(work.table.x, work.x_basis, x.categorical[column]),
        side(work.table.y, work.y_basis, y.kind == CATEGORIES),
    )


def _first_log_p(
    x: Features, columns: Array, y: Target, m: Measured, sums: Array, log_p: Array
) -> None:
    """Replace the first sum's log p where its null is known or can be drawn."""
    way, keys = m.null.T
    np.copyto(log_p, m.exact_log_p, where=way >= EXACTLY)
    for key in np.unique(keys[way == BY_DRAWS]).tolist():
        alike = np.flatnonzero((keys == key) & (way == BY_DRAWS))
        drawn = drawn_null(key, partial(_margins, x, columns[alike[0]], y))
        log_p[alike] = drawn.log_p(sums[alike], log_p[alike])


def _finish(m: Measured, log_p: Array, limit: Array, part: Array | int) -> Smooth:
    log_p = np.where(m.freedoms[:, 0] > 0, log_p, np.nan)
    return Smooth(log_p, limit, part, m.null[:, 0] == COMPLETELY, m.trends)


def nested_test(x: Features, columns: Array, y: Target) -> Smooth:
    """The best of the sums up to each of ``DEGREES``, corrected."""
    weights = TREND_WEIGHTS if y.n_strata > 1 or y.kind == SURVIVAL else WEIGHTS
    m, _ = _measure(x, columns, y, _NESTED, weights)
    freedoms = _NESTED @ m.freedoms.T
    log_p = chi_square_log_p(m.guarded.T, freedoms)
    limit, lowered = log_p.copy(), m.guarded.T < m.sums.T
    limit[lowered] = chi_square_log_p(m.sums.T[lowered], freedoms[lowered])
    _first_log_p(x, columns, y, m, m.sums[:, 0], log_p[0])
    union, best = union_log_p(log_p, freedoms, weights)
    part = part_of(m.sums[:, 0], m.sums[np.arange(len(best)), best])
    return _finish(m, union, limit.min(axis=0), part)


def distance_test(x: Features, columns: Array, y: Target) -> Smooth:
    """The distance covariance of the mid-ranks, by its terms up to degree 4."""
    m, _ = _measure(x, columns, y, np.zeros((1, N_DEGREES**2)), np.ones(1))
    first = np.maximum(m.distance_weights[:, 0], 1e-300)
    several = np.flatnonzero(m.freedoms[:, 1:].any(axis=1))
    log_p, limit = both = chi_square_log_p(
        np.array([m.guarded[:, 0], m.sums[:, 0]]) / first, m.freedoms[:, 0]
    )
    for own, sums in zip(both, (m.guarded, m.sums), strict=True):
        own[several] = weighted_log_p(
            sums[several, 0], m.distance_weights[several], m.freedoms[several]
        )
    _first_log_p(x, columns, y, m, m.sums[:, 0] / first, log_p)
    return _finish(m, log_p, limit, Part.DISTANCE)
