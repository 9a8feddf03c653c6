"""The Wilcoxon rank-sum test of each class against the rest, from contingency tables.

The normal approximation is far too small in the tail for a small class or a feature
that is mostly zero. So small p-values come from the double saddlepoint approximation to
the permutation distribution (Skovgaard, 1987). It amounts to a logistic regression of
membership in the class on the mid-rank of each bin.
"""

import numpy as np
from scipy import special

from .._parts.contingency.bins import mid_ranks
from .._typing import Array

#: Below this absolute z, the normal approximation is kept. Its p-value is above 0.13.
_LEAST_Z = 1.5
_MOST_STEPS = 50
#: The most that the first step changes a log odds. Later ones may double the slope.
_FIRST_STEP = 4
#: Newton's method stops when a step would add less than this to the log-likelihood.
_TOLERANCE = 1e-3
#: The pairs of a column and a class that are solved at once, so as to stay in cache.
_CELLS_AT_ONCE = 2**15


def _fit(
    counts: Array, scores: Array, size: Array, rank_sum: Array
) -> tuple[Array, Array, Array]:
    """Maximize a size + b rank_sum - sum_k counts_k log(1 + exp(a + b scores_k)).

    ``counts`` and ``scores`` have shape (n_bins, n_pairs), and the other arrays
    (n_pairs,). Returns the maximum, the slope b, and the determinant of the
    information matrix there. Any point bounds the maximum from below, so stopping early
    is conservative.
    """
    n_pairs = len(size)
    maximum = np.full(n_pairs, -np.inf)
    slopes = np.zeros(n_pairs)
    determinants = np.ones(n_pairs)
    active = np.arange(n_pairs)
    point = np.array([special.logit(size / counts.sum(axis=0)), np.zeros(n_pairs)])
    step = np.zeros((2, n_pairs))
    for _ in range(_MOST_STEPS):
        logits = point[0] + point[1] * scores
        odds = np.exp(-np.abs(logits))
        cumulant = (counts * (logits.clip(0) + np.log1p(odds))).sum(axis=0)
        value = point[0] * size + point[1] * rank_sum - cumulant
        expected = counts * np.where(logits > 0, 1, odds) / (1 + odds)
        weights = counts * odds / (1 + odds) ** 2
        total = weights.sum(axis=0).clip(1e-100)
        center = (weights * scores).sum(axis=0) / total
        spread = (weights * (scores - center) ** 2).sum(axis=0).clip(1e-100)
        size_gap = size - expected.sum(axis=0)
        sum_gap = rank_sum - (expected * scores).sum(axis=0) - center * size_gap
        newton = np.array(
            [size_gap / total - center * sum_gap / spread, sum_gap / spread]
        )
        # Far from the maximum a full step can overshoot by orders of magnitude.
        longest = _FIRST_STEP + np.abs(point[1])
        newton *= longest / np.maximum(longest, np.abs(newton).max(axis=0))

        has_risen = value >= maximum[active]
        risen = active[has_risen]
        maximum[risen] = value[has_risen]
        slopes[risen] = point[1, has_risen]
        determinants[risen] = (total * spread)[has_risen]
        # A step that overshot is taken back by half.
        point += np.where(has_risen, newton, -step / 2)
        step = np.where(has_risen, newton, step / 2)
        gain = (size_gap**2 / total + sum_gap**2 / spread) / 2
        goes_on = np.flatnonzero(~has_risen | (gain > _TOLERANCE))
        if not len(goes_on):
            break
        if len(goes_on) < len(active):
            active, counts, scores, size, rank_sum, point, step = (
                array.take(goes_on, axis=-1)
                for array in (active, counts, scores, size, rank_sum, point, step)
            )
    return maximum, slopes, determinants


def _log_tail(
    counts: Array, scores: Array, size: Array, rank_sum: Array, spacing: Array
) -> Array:
    """Return the log probability of a rank sum at least as far out on its side.

    The arguments are as in ``_fit``, with centered scores. With w^2 twice the log
    likelihood ratio and u the standardized slope, the tail is that of a standard normal
    beyond w + log(u / w) / w (Barndorff-Nielsen's r*). For sums on a lattice of this
    ``spacing`` h, the slope b enters as 2 sinh(b h / 2) / h.
    """
    n_rows = counts.sum(axis=0)
    fraction = size / n_rows
    at_null = -n_rows * (special.entr(fraction) + special.entr(1 - fraction))
    maximum, slopes, determinants = _fit(counts, scores, size, rank_sum)
    w = np.sqrt(2 * (maximum - at_null).clip(1e-12))
    half_steps = (np.abs(slopes) * spacing / 2).clip(max=100)
    u = (
        2
        * np.sinh(half_steps)
        / spacing
        * np.sqrt(determinants / (size * (1 - fraction)))
    )
    deviate = w + np.log(u.clip(1e-12) / w) / w.clip(1)
    # The tail holds at least one choice of rows, and at most Chernoff's bound.
    least = np.log(n_rows + 1) + special.betaln(size + 1, n_rows - size + 1)
    return np.maximum(least, np.minimum(special.log_ndtr(-deviate), -(w**2) / 2))


def rank_sum_log_p(tables: Array) -> Array:
    """Test each class against the rest for a shift, on both sides.

    ``tables`` has shape (n_columns, n_bins, n_classes), with the bins in rising order
    and any empty ones last. The log p-values have shape (n_columns, n_classes).
    """
    counts = tables.sum(axis=2)
    sizes = tables.sum(axis=1)
    n_rows = counts.sum(axis=1, keepdims=True)
    scores = (mid_ranks(counts) - 0.5) * (counts > 0)
    rank_sums = np.einsum("cak,ca->ck", tables, scores)
    # Ties put the sums on a lattice. Half its widest spacing corrects for continuity.
    spacing = (np.diff(scores, axis=1) * (counts[:, 1:] > 0)).max(axis=1, initial=0)
    distances = (np.abs(rank_sums) - spacing[:, None] / 2).clip(0)
    squares = (counts * scores**2).sum(axis=1, keepdims=True)
    variances = sizes * (n_rows - sizes) / (n_rows * (n_rows - 1)).clip(1) * squares
    z = np.divide(distances, np.sqrt(variances), out=0 * distances, where=variances > 0)
    log_tails = special.log_ndtr(-z)

    columns, classes = np.nonzero(z > _LEAST_Z)
    rank_sums = np.copysign(distances, rank_sums)
    width = max(1, _CELLS_AT_ONCE // counts.shape[1])
    for start in range(0, len(columns), width):
        pairs = columns[start : start + width], classes[start : start + width]
        log_tails[pairs] = _log_tail(
            counts.T.take(pairs[0], axis=1),
            scores.T.take(pairs[0], axis=1),
            sizes[pairs],
            rank_sums[pairs],
            spacing[pairs[0]],
        )
    return np.minimum(0, log_tails + np.log(2))
