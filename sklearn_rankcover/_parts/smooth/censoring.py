"""Keep the log-rank test valid where a feature drives the censoring."""

from ..._jit.compiler import inner
from ..._ranks.crossing import Crossing
from ..._typing import Array
from .basis import N_DEGREES, Scored


@inner
def variance_by_hazard(
    table: Crossing, x: Scored, y: Scored, direction: Array
) -> float:
    """How much more ``direction`` times V varies than permutation supposes.

    A row's score has the variance of its cumulative hazard, which is small if the row
    is censored early. Permutation gives every row the mean hazard instead.
    """
    (starts, sizes, names), (y_starts, y_sizes, _) = table.x, table.y
    hazards, scores, cells = y.basis.scores[1], x.basis.scores, table.cells
    cell, own, even = 0, 0.0, 0.0
    for stratum in range(len(table.modes)):
        n, total = table.n_rows[stratum], 0.0
        for level in range(y_starts[stratum], y_starts[stratum + 1]):
            total += y_sizes[level] * hazards[level]
        # Sums of the weight of each row, and of its square: plain, and by hazard.
        plain = plain_square = by_hazard = by_hazard_square = in_mode = 0.0
        left = total
        for level in range(starts[stratum], starts[stratum + 1]):
            weight = direction[names[level] * N_DEGREES] if x.categorical else 0.0
            for degree in range(0 if x.categorical else N_DEGREES):
                weight += direction[degree * N_DEGREES] * scores[degree, level]
            plain += sizes[level] * weight
            plain_square += sizes[level] * weight * weight
            if level == table.modes[stratum]:
                in_mode = weight
                continue
            for _row in range(int(sizes[level])):
                hazard, cell = hazards[cells[cell]], cell + 1
                by_hazard += hazard * weight
                by_hazard_square += hazard * weight * weight
                left -= hazard
        if total:
            mean = plain / n
            own += by_hazard_square - mean * (2 * by_hazard - mean * (total - left))
            own += left * (in_mode - mean) ** 2
            even += (plain_square - mean * plain) * total / n
    return max(1.0, own / even) if even > 0 else 1.0
