"""An additive model of the target in the chosen features, for what it leaves."""

import numpy as np

from .._typing import Array
from .codes import Columns
from .goal import level_sums
from .smooth import Smooth
from .strata import Strata

#: In choosing the ridge, each degree of freedom counts this many times, because the
#: features were chosen for their fit.
_FREEDOM_PRICE = 2
_RIDGES = np.logspace(-5, 1, 19)[:, None]
#: With this many terms the fit is frozen, and a new one begins on what it left.
MOST_TERMS = 400
_SWEEPS = 3


class _Factor:
    """The effects of categories, shrunk by how much of their spread is chance."""

    def __init__(self, codes: Array, width: int) -> None:
        _, codes, self._counts = np.unique(
            codes, return_inverse=True, return_counts=True
        )
        self._codes = codes.astype(np.uint16)
        self._effects, self.freedom = np.zeros((len(self._counts), width)), 0.0

    def refit(self, residual: Array) -> Array:
        """Fit again to what all else leaves, and give the change in each row."""
        counts, n_rows = self._counts, len(residual)
        if not 1 < len(counts) < n_rows:
            return np.zeros_like(residual)
        own = level_sums(self._codes, residual) / counts[:, None]
        within = np.square(residual).sum() - counts @ np.square(own).sum(axis=1)
        noise = max(within, 1e-12) / (n_rows - len(counts))
        means = own + self._effects
        # The one-way analysis of variance, with random effects.
        between = counts @ np.square(means).sum(axis=1) - (len(counts) - 1) * noise
        signal = max(between, 0) / (n_rows - counts @ counts / n_rows)
        trust = counts * signal / (counts * signal + noise)
        before, self._effects = self._effects, means * trust[:, None]
        self._effects -= counts @ self._effects / n_rows
        self.freedom = trust @ (1 - counts / n_rows)
        return (self._effects - before)[self._codes]


class Model:
    """A ridge fit on smooth scores, backfitted with the effects of categories."""

    def __init__(
        self, columns: Columns, smooth: Smooth, scores: Array, strata: Strata
    ) -> None:
        self._columns, self._smooth, self._strata = columns, smooth, strata
        self.residual = self._strata.centre(scores)
        self.n_free = float(max(1, len(scores) - len(strata)))
        self._begin()

    @property
    def variance(self) -> float:
        """What is left of the target's variance, adjusted for the freedom used."""
        return float(np.square(self.residual).sum() / self.n_free)

    def _begin(self) -> None:
        self._free_at_start = self.n_free
        self._ordered: list[int] = []
        self._factors: list[_Factor] = []
        self._gram, self._fitted = np.zeros((0, 0)), np.zeros_like(self.residual)
        self._spectrum, self._freedom = (np.zeros(0), self._gram), 0.0

    def add_ordered(self, column: int) -> None:
        """Take in an ordered column."""
        table = self._smooth.table(column)
        if not table.size:
            return
        self._make_room()
        self._ordered.append(column)
        scores = self._strata.centre(table[self._columns.codes(column)])
        products = self._smooth.products(np.array(self._ordered), scores)
        self._gram = np.pad(self._gram, (0, table.shape[1]))
        self._gram[-table.shape[1] :] = products.T
        values, vectors = np.linalg.eigh(self._gram)  # reads the lower triangle
        self._spectrum = np.maximum(values, 0), vectors
        self._refit()

    def add_factor(self, codes: Array) -> None:
        """Take in categories, or the cells of an interaction."""
        self._make_room()
        self._factors.append(_Factor(codes, self.residual.shape[1]))
        self._refit()

    def _make_room(self) -> None:
        if len(self._gram) + 8 * len(self._factors) >= MOST_TERMS:
            self._begin()

    def _refit(self) -> None:
        n_parts = len(self._factors) + bool(self._ordered)
        for _ in range(_SWEEPS if n_parts > 1 else 1):
            for factor in self._factors:
                self.residual -= self._strata.centre(factor.refit(self.residual))
            n_free = self._free_at_start - sum(f.freedom for f in self._factors)
            if self._ordered:
                self._refit_ridge(max(n_free, 1))
        self.n_free = max(n_free - self._freedom, 1)

    def _refit_ridge(self, n_free: float) -> None:
        """Choose the ridge by generalised cross-validation."""
        target, (values, vectors) = self.residual + self._fitted, self._spectrum
        turned = vectors.T @ self._smooth.products(np.array(self._ordered), target)
        ridges = len(target) * _RIDGES
        freedom = (values / (values + ridges)).sum(axis=1)
        removed = (values + 2 * ridges) / (values + ridges) ** 2
        left = np.square(target).sum() - removed @ np.square(turned).sum(axis=1)
        room = n_free - _FREEDOM_PRICE * freedom
        errors = np.where(room > 0, left / np.maximum(room, 1e-9) ** 2, np.inf)
        best = len(errors) - 1 - np.argmin(errors[::-1])
        weights = vectors @ (turned / (values + ridges[best])[:, None])
        fitted, start = np.zeros_like(target), 0
        for column in self._ordered:
            table = self._smooth.table(column)
            effects = table @ weights[start : (start := start + table.shape[1])]
            fitted += effects.take(self._columns.codes(column), axis=0)
        self._fitted, self._freedom = self._strata.centre(fitted), freedom[best]
        self.residual = target - self._fitted
