"""The scikit-learn estimator."""

import warnings
from typing import Any, ClassVar, Self

import numpy as np
from scipy import sparse
from sklearn.base import BaseEstimator
from sklearn.feature_selection import SelectorMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from ._correction import CORRECTIONS, adjust
from ._functions.score import score_features
from ._inputs import frames
from ._inputs.matrix import as_matrix
from ._inputs.parameters import is_int, is_real, require, require_one_of
from ._typing import Array, Seed


class RankCoverSelector(SelectorMixin, BaseEstimator):
    """Select the features that depend on the target in any way.

    Parameters
    ----------
    method : {"hybrid", "rankcover", "dcor", "auc"}, default="hybrid"
        The test, as in :func:`rankcover_score`.
    alpha : float, default=0.05
        Keep the features whose q-value is at most this. Not used if ``k`` is given.
    k : int or float, default=None
        Keep the best ``k`` features instead. A float in (0, 1] is a share of them,
        rounded down to no fewer than one.
    correction : {"bh", "by", "holm", "bonferroni"} or None, default="bh"
        What ``alpha`` bounds. For ``"bh"`` (Benjamini-Hochberg) it is the false
        discovery rate, and for ``"by"`` (Benjamini-Yekutieli) the same under any
        dependence between features. For ``"holm"`` and ``"bonferroni"`` it is the
        chance of any false discovery, and for None each feature's own chance.
    min_features : int, default=0
        Keep at least this many, so that a fold with no discovery can't break a
        pipeline. The bound on errors does not cover the features that this adds.
    target_type : {"auto", "continuous", "classes"}, default="auto"
        As in :func:`rankcover_score`.
    categorical_features : "from_dtype", None or array-like, default="from_dtype"
        The columns that have no order, as names, positions or a boolean mask.
    metric : {"manhattan", "euclidean"}, default="manhattan"
        The shape of the disks. Not used by ``"dcor"``, nor with classes.
    radius : float, default=None
        The radius of the disks, as in :func:`rankcover_score`. Not used by ``"dcor"``.
    random_state : int, RandomState, Generator or None, default=0
        Breaks ties, and nothing else.
    n_jobs : int, default=None
        The number of threads, as in :func:`rankcover_score`.
    verbose : int, default=0
        If positive, show a progress bar.

    Attributes
    ----------
    scores_ : ndarray of shape (n_features,)
        Minus log10 of the p-values, finite even where those underflow to 0.
    pvalues_ : ndarray of shape (n_features,)
        The p-value of each feature.
    qvalues_ : ndarray of shape (n_features,)
        The p-values after ``correction``.
    target_type_ : str or list of str
        ``"continuous"`` or ``"classes"``; one for each output if there are several.
    n_features_in_ : int
        The number of features seen in ``fit``.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if X had names that were all strings.

    See Also
    --------
    rankcover_score : The scores alone.

    Examples
    --------
    >>> from sklearn.datasets import make_friedman1
    >>> from sklearn_rankcover import RankCoverSelector
    >>> X, y = make_friedman1(2000, 60, random_state=0)
    >>> selector = RankCoverSelector(alpha=0.01).fit(X, y)
    >>> selector.get_support(indices=True)
    array([0, 1, 2, 3, 4])
    >>> selector.transform(X).shape
    (2000, 5)
    """

    __metadata_request__fit: ClassVar = {"strata": True}

    def __init__(
        self,
        method: str = "hybrid",
        *,
        alpha: float = 0.05,
        k: float | None = None,
        correction: str | None = "bh",
        min_features: int = 0,
        target_type: str = "auto",
        categorical_features: Any = "from_dtype",
        metric: str = "manhattan",
        radius: float | None = None,
        random_state: Seed = 0,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.method = method
        self.alpha = alpha
        self.k = k
        self.correction = correction
        self.min_features = min_features
        self.target_type = target_type
        self.categorical_features = categorical_features
        self.metric = metric
        self.radius = radius
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose

    def fit(self, X: Any, y: Any, strata: Any = None) -> Self:
        """Test each feature against the target.

        Parameters
        ----------
        X : array-like, sparse matrix, data frame or Dask array of shape \
(n_samples, n_features)
            The features, as in :func:`rankcover_score`.
        y : array-like of shape (n_samples,) or (n_samples, n_outputs)
            The target.
        strata : array-like of shape (n_samples,), default=None
            A label for each row, such as its batch, to test within. With metadata
            routing enabled it is requested by default.

        Returns
        -------
        self : object
            The fitted selector.
        """
        self._check_selection_parameters()
        X = as_matrix(X)
        scored = score_features(
            X,
            y,
            method=self.method,
            target_type=self.target_type,
            categorical_features=self.categorical_features,
            metric=self.metric,
            radius=self.radius,
            strata=strata,
            random_state=self.random_state,
            n_jobs=self.n_jobs,
            verbose=self.verbose,
        )
        validate_data(self, X, skip_check_array=True)
        self.scores_, self.pvalues_, self._n_rows_used, types = scored
        self.qvalues_ = adjust(self.pvalues_, self.correction)
        self.target_type_ = types[0] if len(types) == 1 else types
        if self.k is not None and self.k > X.shape[1]:
            warnings.warn(
                f"k={self.k} is greater than n_features={X.shape[1]}, so all are kept.",
                stacklevel=2,
            )
        self._warn_if_empty(self.get_support())
        return self

    def transform(self, X: Any) -> Any:
        """Keep the selected features, each with its dtype.

        Parameters
        ----------
        X : array-like, sparse matrix, data frame or Dask array of shape \
(n_samples, n_features)
            Data with the columns seen in ``fit``.

        Returns
        -------
        X_selected : array, sparse matrix, data frame or Dask array
            A frame gives an array if all its columns have one numeric dtype, and
            otherwise a frame. ``set_output`` overrides that. A Dask array stays lazy.
        """
        mask, X = self.get_support(), as_matrix(X)
        validate_data(self, X, skip_check_array=True, reset=False)
        self._warn_if_empty(mask)
        positions = np.flatnonzero(mask)
        if frames.is_frame(X):
            return frames.select(X, positions)
        if sparse.issparse(X) and X.format != "csc":
            X = X.tocsr()
        return X[:, positions]

    def summary(self) -> Any:
        """Tabulate the features, best first. This needs pandas.

        Returns
        -------
        summary : pandas.DataFrame
            The columns ``name``, ``score``, ``pvalue``, ``qvalue``, ``rows_used`` and
            ``selected``, indexed by each feature's position in X.
        """
        selected = self.get_support()
        try:
            from ._summary import Summary
        except ImportError as error:
            raise ImportError(
                "summary() needs pandas, from the extra sklearn-rankcover[pandas]."
            ) from error
        columns = {
            "name": feature_names(self),
            "score": self.scores_,
            "pvalue": self.pvalues_,
            "qvalue": self.qvalues_,
            "rows_used": self._n_rows_used,
            "selected": selected,
        }
        return Summary(columns).iloc[best_first(self)]

    def _check_selection_parameters(self) -> None:
        alpha, k, least = self.alpha, self.k, self.min_features
        require(is_real(alpha) and 0 < alpha <= 1, "alpha", alpha, "a number in (0, 1]")
        holds = k is None or (is_real(k) and k > 0 and (is_int(k) or k <= 1))
        require(holds, "k", k, "None, an int of 1 or more, or a float in (0, 1]")
        require(
            is_int(least) and least >= 0, "min_features", least, "an int of 0 or more"
        )
        require_one_of("correction", self.correction, CORRECTIONS)

    def _get_support_mask(self) -> Array:
        check_is_fitted(self)
        n_features = len(self.scores_)
        if self.k is None:
            n_kept = int((self.qvalues_ <= self.alpha).sum())
        elif is_int(self.k):
            n_kept = int(self.k)
        else:  # the slack keeps 0.29 of 100 from being 28
            n_kept = max(1, int(self.k * n_features + 1e-9))
        mask = np.zeros(n_features, bool)
        mask[best_first(self)[: max(n_kept, self.min_features)]] = True
        return mask

    def _warn_if_empty(self, mask: Array) -> None:
        if not mask.any():
            warnings.warn(
                f"No features were selected at alpha={self.alpha}. Raise alpha, or set "
                "min_features to keep the best few in any case.",
                stacklevel=3,
            )

    def _repr_mimebundle_(self, **kwargs: Any) -> dict[str, str]:
        """Keep a notebook from taking a ``$`` in a feature's name for mathematics."""
        bundle = super()._repr_mimebundle_(**kwargs)
        if html := bundle.get("text/html"):
            bundle["text/html"] = (
                f'<div class="tex2jax_ignore mathjax_ignore">{html}</div>'
            )
        return bundle

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = tags.target_tags.multi_output = True
        tags.input_tags.allow_nan = tags.input_tags.sparse = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags


def best_first(selector: RankCoverSelector) -> Array:
    """The positions of a fitted selector's features by falling score."""
    return np.argsort(-selector.scores_, kind="stable")


def feature_names(selector: RankCoverSelector) -> list[str]:
    """The names of all of a fitted selector's features, as scikit-learn makes them."""
    if hasattr(selector, "feature_names_in_"):
        return list(selector.feature_names_in_)
    return [f"x{i}" for i in range(selector.n_features_in_)]
