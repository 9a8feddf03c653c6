"""Correct the test of a candidate for repeated measures of the same subjects.

Each chi-square is divided by its design effect: the sandwich estimate of its variance,
from sums within subjects (Liang and Zeger, 1986), over the variance that independent
rows would give (Rao and Scott, 1981).
"""

import numpy as np
from scipy import sparse

from .._typing import Array
from .adjustment import indicator_matrix
from .target import sum_by_group
from .terms import BLOCK_SIZE, Terms

#: Keeps a term that is 0, or that has no residual in its rows, from dividing by 0.
_MIN_DESIGN_EFFECT = 1e-3


class Subjects:
    """The subject of each row."""

    def __init__(self, labels: Array) -> None:
        self.codes = np.unique(labels, return_inverse=True)[1]
        self._members = indicator_matrix(self.codes)
        self.n_subjects = self._members.shape[0]

    def numeric_design_effects(
        self, terms: Terms, chosen: Array, white: Array
    ) -> Array:
        """Return ``Σ_subjects (Σ_rows term * residual)² / Σ_rows term²`` for each term.

        ``white`` holds residuals of unit variance, with shape (n_rows, n_scores). The
        trends of the ``chosen`` columns are regressed out of each term first. The
        result has shape (n_scores, n_numeric, width).
        """
        n_rows, n_scores = white.shape
        if not len(terms.numeric):
            return np.ones((n_scores, 0, terms.width))
        trends = np.empty((n_rows, len(chosen)))
        for place, column in enumerate(chosen.tolist()):
            trends[:, place] = terms.first_terms(column, 1)[:, 0]
        trends = np.linalg.qr(trends)[0]
        white = white - trends @ (trends.T @ white)
        weighted = sparse.vstack([self._members * score for score in white.T], "csr")

        def design_effects(block: Array) -> Array:
            values = terms.values(block).transpose(1, 0, 2).reshape(n_rows, -1)
            values -= trends @ (trends.T @ values)
            sums = (weighted @ values).reshape(n_scores, self.n_subjects, -1)
            lengths = np.einsum("it,it->t", values, values)
            effects = np.square(sums).sum(axis=1) / lengths.clip(np.finfo(float).eps)
            return effects.reshape(n_scores, len(block), terms.width).transpose(1, 0, 2)

        size = BLOCK_SIZE // (n_rows * terms.width)
        effects = terms.columns.map(design_effects, terms.numeric, size)
        return effects.transpose(1, 0, 2).clip(_MIN_DESIGN_EFFECT)

    def between_levels(self, terms: Terms, white: Array) -> Array:
        """Return each categorical column's chi-square, with shape (n_scores, columns).

        It is the degrees of freedom times the mean, over levels, of ``(Σ U)² / Σ U²``.
        The sums are over subjects, and ``U = S - p R``, where ``S`` is the subject's
        sum of residuals in the level, ``R`` that in all its rows, and ``p`` the
        fraction of all rows that are in the level.
        """
        totals = self._members @ white
        chi_squares = np.zeros((white.shape[1], len(terms.categorical)))
        for place, column in enumerate(terms.categorical.tolist()):
            _, levels, counts = np.unique(
                terms.columns.codes(column), return_inverse=True, return_counts=True
            )
            crossed = self.codes * len(counts) + levels
            cells, cell_of = np.unique(crossed, return_inverse=True)
            subject, level = np.divmod(cells, len(counts))
            sums = sum_by_group(cell_of, white)
            fractions = counts[:, None] / len(white)
            variances = sum_by_group(
                level, sums * (sums - 2 * fractions[level] * totals[subject])
            )
            variances += fractions**2 * np.square(totals).sum(axis=0)
            variances = variances.clip(_MIN_DESIGN_EFFECT)
            squares = np.square(sum_by_group(level, sums)) / variances
            chi_squares[:, place] = terms.df[column] * squares.mean(axis=0)
        return chi_squares
