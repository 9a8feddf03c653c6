"""An additive model of the target in the chosen features."""

import numpy as np
from scipy import linalg

from .._typing import Array
from .target import Target, sum_by_group
from .terms import MAX_WIDTH, TERM_WEIGHTS, Terms

#: The prior variance of a trend's coefficient, as a fraction of the target's variance.
PRIOR_VARIANCE = 0.05
#: With this many terms the fit is frozen, and a new one begins on its residuals.
MAX_TERMS = 400
_N_SWEEPS = 3


class _RandomEffects:
    """An effect for each level of a factor, as in a one-way random-effects model."""

    def __init__(self, codes: Array, n_scores: int) -> None:
        _, codes, self._counts = np.unique(
            codes, return_inverse=True, return_counts=True
        )
        self._codes = codes.astype(np.uint16)
        self._effects = np.zeros((len(self._counts), n_scores))
        self.df = 0.0

    def refit(self, residuals: Array) -> Array:
        """Refit to what the other parts leave, and return each row's change.

        A level's mean is multiplied by ``n τ² / (n τ² + σ²)``, where it has ``n``
        rows. The variances between and within levels, ``τ²`` and ``σ²``, are the
        analysis of variance's moment estimates.
        """
        counts = self._counts
        n_rows = len(residuals)
        if not 1 < len(counts) < n_rows:
            return np.zeros_like(residuals)
        offsets = sum_by_group(self._codes, residuals) / counts[:, None]
        within = np.square(residuals).sum() - counts @ np.square(offsets).sum(axis=1)
        noise = max(within, 1e-12) / (n_rows - len(counts))
        means = offsets + self._effects
        between = counts @ np.square(means).sum(axis=1) - (len(counts) - 1) * noise
        signal = max(between, 0) / (n_rows - counts @ counts / n_rows)
        shrinkage = counts * signal / (counts * signal + noise)

        effects = means * shrinkage[:, None]
        effects -= counts @ effects / n_rows
        change = effects - self._effects
        self._effects = effects
        self.df = shrinkage @ (1 - counts / n_rows)
        return change[self._codes]


class _Ridge:
    """A ridge regression on the terms of numeric columns."""

    def __init__(self, terms: Terms) -> None:
        self._terms = terms
        self._columns: list[int] = []
        self._tables: list[Array] = []
        self._gram = np.zeros((0, 0))
        self._prior_weights = np.zeros(0)
        self._inverse_cholesky = self._gram
        self._coefficients: list[Array] = []
        self._fitted: Array | float = 0.0
        self.df = 0.0

    def __len__(self) -> int:
        return len(self._gram)

    def _products(self, values: Array) -> Array:
        """Return each term's product with each column of ``values``."""
        columns = np.array(self._columns)
        products = self._terms.products(columns, values).transpose(0, 2, 1)
        return products[np.arange(self._terms.width) < self._terms.df[columns, None]]

    def add(self, column: int, penalty: float) -> None:
        """Add a column's terms, and set the penalty on the trends."""
        table = self._terms.table(column)
        n_old, n_new = len(self), table.shape[1]
        self._columns.append(column)
        self._tables.append(table)
        self._prior_weights = np.r_[self._prior_weights, TERM_WEIGHTS[:n_new]]

        # Only the lower triangle of the Gram matrix is kept.
        gram = np.zeros((n_old + n_new, n_old + n_new))
        gram[:n_old, :n_old] = self._gram
        values = self._terms.first_terms(column, n_new)
        gram[n_old:] = self._products(values).T
        self._gram = gram

        penalties = penalty / self._prior_weights
        cholesky = linalg.cholesky(gram + np.diag(penalties), True, check_finite=False)
        inverse = linalg.lapack.dtrtri(cholesky, lower=True)[0]
        self._inverse_cholesky = inverse
        self.df = len(gram) - np.einsum("ij,ij->j", inverse, inverse) @ penalties

    def refit(self, residuals: Array) -> Array:
        """Refit to what the other parts leave, and return each row's change."""
        inverse = self._inverse_cholesky
        coefficients = inverse.T @ (inverse @ self._products(residuals + self._fitted))
        stops = np.cumsum([table.shape[1] for table in self._tables])
        self._coefficients = np.split(coefficients, stops[:-1])
        fitted = self.predict(first_term=0)
        change = fitted - self._fitted
        self._fitted = fitted
        return change

    def predict(self, first_term: int) -> Array:
        """Return the adjusted sum of each column's terms, from ``first_term`` on."""
        columns = self._terms.columns
        total = np.zeros((columns.n_rows, self._coefficients[0].shape[1]))
        parts = zip(self._columns, self._tables, self._coefficients, strict=True)
        for column, table, coefficients in parts:
            effects = table[:, first_term:] @ coefficients[first_term:]
            total += effects.take(columns.codes(column), axis=0)
        return self._terms.adjustment.residuals(total)


class AdditiveModel:
    """A ridge regression on numeric features, backfitted with the effects of factors.

    Attributes
    ----------
    residuals : ndarray of shape (n_rows, n_scores)
        What the model, the strata and the covariates leave of the target's scores.
    variance : float
        Their sum of squares, divided by the residual degrees of freedom.
    """

    def __init__(self, terms: Terms, target: Target) -> None:
        self._terms = terms
        self._target = target
        self.residuals = terms.adjustment.residuals(target.scores)
        self._n_free = len(self.residuals) - float(terms.adjustment.n_terms)
        self._ridge = _Ridge(terms)
        self._factors: list[_RandomEffects] = []
        self.initial_variance = self.variance

    @property
    def _df(self) -> float:
        return self._ridge.df + sum(factor.df for factor in self._factors)

    @property
    def variance(self) -> float:
        """The residuals' sum of squares, divided by their degrees of freedom."""
        return float(np.square(self.residuals).sum() / max(self._n_free - self._df, 1))

    def add_numeric(self, column: int) -> None:
        """Add a numeric column."""
        if not self._terms.df[column]:
            return
        self._freeze_if_full()
        # The penalty of a normal prior is the noise's variance over the prior's. Terms
        # have a length of 1, not a variance of 1, which divides it by the rows.
        unexplained = max(self.variance / max(self.initial_variance, 1e-12), 1e-3)
        self._ridge.add(column, unexplained / PRIOR_VARIANCE / len(self.residuals))
        self._backfit()

    def add_factor(self, codes: Array) -> None:
        """Add a categorical column, or the cells of an interaction."""
        self._freeze_if_full()
        self._factors.append(_RandomEffects(codes, self.residuals.shape[1]))
        self._backfit()

    def _freeze_if_full(self) -> None:
        if len(self._ridge) + MAX_WIDTH * len(self._factors) >= MAX_TERMS:
            self._n_free -= self._df
            self._ridge = _Ridge(self._terms)
            self._factors = []

    def _backfit(self) -> None:
        adjust = self._terms.adjustment.residuals
        n_parts = len(self._factors) + bool(self._ridge)
        for _ in range(_N_SWEEPS if n_parts > 1 else 1):
            for factor in self._factors:
                self.residuals -= adjust(factor.refit(self.residuals))
            if self._ridge:
                self.residuals -= self._ridge.refit(self.residuals)

    def curves(self) -> Array | float:
        """Return the part of the fit that comes from numeric features' curved terms."""
        return self._ridge.predict(first_term=1) if self._ridge else 0.0
