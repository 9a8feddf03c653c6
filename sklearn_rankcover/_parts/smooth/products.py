"""V, the sums of products of two variables' scores, and its null covariance.

V is flat: the entry for x's score i and y's score j is at ``i * y.n_scores + j``.
"""

from ..._jit.casts import signed, unsigned
from ..._jit.compiler import inlined, inner
from ..._ranks.crossing import Crossing
from ..._typing import Array
from .basis import N_DEGREES, Scored


@inlined
def _scores_at(scores: Array, level: int) -> tuple[float, float, float, float]:
    at = unsigned(level)
    return scores[0, at], scores[1, at], scores[2, at], scores[3, at]


@inner
def _sum_by_y(table: Crossing, scores: Array, sums: Array) -> None:
    """Sum x's scores in each level of y, as if every row were in x's mode at first."""
    (starts, sizes, _), cells, modes = table.x, table.cells, table.modes
    y_starts, y_sizes, cell = table.y.starts, table.y.sizes, unsigned(0)
    for stratum in range(len(modes)):
        mode = modes[stratum]
        m1, m2, m3, m4 = _scores_at(scores, mode) if mode >= 0 else (0.0, 0.0, 0.0, 0.0)
        for at in range(unsigned(y_starts[stratum]), unsigned(y_starts[stratum + 1])):
            size = y_sizes[at]
            sums[0, at], sums[1, at] = size * m1, size * m2
            sums[2, at], sums[3, at] = size * m3, size * m4
        for level in range(starts[stratum], starts[stratum + 1]):
            s1, s2, s3, s4 = _scores_at(scores, level)
            n_left = 0.0 if level == mode else sizes[unsigned(level)]
            while n_left:
                at = unsigned(cells[cell])
                sums[0, at] += s1 - m1
                sums[1, at] += s2 - m2
                sums[2, at] += s3 - m3
                sums[3, at] += s4 - m4
                cell, n_left = cell + unsigned(1), n_left - 1


@inner
def _sum_by_x(table: Crossing, scores: Array, sums: Array) -> None:
    """Sum y's scores in each level of x. The mode has what the others leave of 0."""
    (starts, sizes, _), cells, modes = table.x, table.cells, table.modes
    cell = unsigned(0)
    for stratum in range(len(modes)):
        mode, m1, m2, m3, m4 = modes[stratum], 0.0, 0.0, 0.0, 0.0
        for level in range(starts[stratum], starts[stratum + 1]):
            at, t1, t2, t3, t4 = unsigned(level), 0.0, 0.0, 0.0, 0.0
            for _row in range(0 if level == mode else int(sizes[at])):
                s1, s2, s3, s4 = _scores_at(scores, cells[cell])
                t1, t2, t3, t4 = t1 + s1, t2 + s2, t3 + s3, t4 + s4
                cell += unsigned(1)
            sums[0, at], sums[1, at], sums[2, at], sums[3, at] = t1, t2, t3, t4
            m1, m2, m3, m4 = m1 - t1, m2 - t2, m3 - t3, m4 - t4
        if mode >= 0:
            sums[0, mode], sums[1, mode], sums[2, mode], sums[3, mode] = m1, m2, m3, m4


@inner
def _fold(sums: Array, own: Scored, step: int, other_step: int, v: Array) -> None:
    """Weigh the other variable's sums in each level by the level's own scores."""
    n_levels, names, scores = own.margin.starts[-1], own.margin.names, own.basis.scores
    for other in range(N_DEGREES):
        if own.categorical:
            for level in range(n_levels):
                v[names[level] * step + other * other_step] += sums[other, level]
            continue
        for degree in range(N_DEGREES):
            total = 0.0
            for level in range(n_levels):
                total += scores[degree, level] * sums[other, level]
            v[degree * step + other * other_step] = total


@inner
def _count_excess(table: Crossing, width: int, v: Array) -> None:
    """Observed less expected rows, for two sets of categories."""
    (starts, sizes, names), (y_starts, y_sizes, y_names) = table.x, table.y
    cells, cell = table.cells, 0
    for stratum in range(len(table.modes)):
        mode, n = table.modes[stratum], table.n_rows[stratum]
        for level in range(starts[stratum], starts[stratum + 1]):
            row, share = names[level] * width, (level == mode) - sizes[level] / n
            for other in range(y_starts[stratum], y_starts[stratum + 1]):
                v[row + y_names[other]] += share * y_sizes[other]
            for _ in range(0 if level == mode else int(sizes[level])):
                v[row + y_names[cells[cell]]] += 1
                if mode >= 0:
                    v[names[mode] * width + y_names[cells[cell]]] -= 1
                cell += 1


@inlined
def sum_products(table: Crossing, x: Scored, y: Scored, sums: Array, v: Array) -> None:
    """Fill ``v``, by way of ``sums`` over the levels of the side that has fewer."""
    for i in range(x.n_scores * y.n_scores):
        v[i] = 0
    fewer = table.y.starts[-1] <= table.x.starts[-1]
    if x.categorical and y.categorical:
        _count_excess(table, y.n_scores, v)
    elif y.categorical or (fewer and not x.categorical):
        _sum_by_y(table, x.basis.scores, sums)
        _fold(sums, y, signed(1), y.n_scores, v)
    else:
        _sum_by_x(table, y.basis.scores, sums)
        _fold(sums, x, y.n_scores, signed(1), v)


@inlined
def terms_in(side: Scored, stratum: int) -> tuple[int, int]:
    """The range of a side's degrees, or of its categories' levels in a stratum."""
    if side.categorical:
        return side.margin.starts[stratum], side.margin.starts[stratum + 1]
    return 0, N_DEGREES


@inner
def whiten_diagonal(
    n_rows: Array, x: Scored, y: Scored, v: Array, whitened: Array, free: Array
) -> None:
    """Divide V by its variance, where that is all there is to its covariance.

    That is so for polynomials. For categories in one stratum, the inverse of their
    sizes is a generalised inverse, and the first of them adds no freedom.
    """
    width, x_norms, y_norms = y.n_scores, x.basis.norms, y.basis.norms
    (_, x_sizes, x_names), (_, y_sizes, y_names) = x.margin, y.margin
    for at in range(x.n_scores * width):
        whitened[at] = free[at] = 0
    if x.categorical or y.categorical:
        for i in range(terms_in(x, 0)[1]):
            row = (x_names[i] if x.categorical else i) * width
            norm = (x_sizes[i] if x.categorical else x_norms[0, i]) / (n_rows[0] - 1)
            for j in range(terms_in(y, 0)[1]):
                at = row + (y_names[j] if y.categorical else j)
                whitened[at] = norm * (y_sizes[j] if y.categorical else y_norms[0, j])
                free[at] = -((x.categorical and i == 0) or (y.categorical and j == 0))
    else:
        for stratum in range(len(n_rows)):
            share = 1 / max(1.0, n_rows[stratum] - 1)
            for i in range(N_DEGREES):
                norm = share * x_norms[stratum, i]
                for j in range(N_DEGREES):
                    whitened[i * N_DEGREES + j] += norm * y_norms[stratum, j]
    for at in range(x.n_scores * width):
        varies = whitened[at] > 0
        free[at] = free[at] + 1 if varies else 0
        whitened[at] = v[at] / whitened[at] if varies else 0
