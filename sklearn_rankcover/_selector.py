"""The scikit-learn estimator."""

from typing import Any, ClassVar, Self

import numpy as np
from sklearn.utils.validation import check_is_fitted

from ._base import BaseSelector
from ._correction import CORRECTIONS, adjust
from ._details import detail_columns, pack_details
from ._functions.score import score_features
from ._inputs.parameters import is_int, is_real, require, require_one_of
from ._typing import Array, Seed


class RankCoverSelector(BaseSelector):
    """Select the features that depend on the target in any way.

    Parameters
    ----------
    method : {"hybrid", "adaptive", "rankcover", "dcor", "auc"}, default="hybrid"
        The test, as in :func:`rankcover_score`.
    alpha : float, default=0.05
        Keep the features whose q-value is at most this. Not used if ``k`` is given.
    k : int, float or "all", default=None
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
    target_type : {"auto", "continuous", "classes", "survival"}, default="auto"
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
    always_keep : array-like, default=None
        Features to keep whatever their scores, as names, positions or a boolean mask.
        They count towards ``k`` and ``min_features``. The bound on errors does not
        cover them.

    Attributes
    ----------
    scores_ : ndarray of shape (n_features,)
        Minus log10 of the p-values, finite even where those underflow to 0.
    pvalues_ : ndarray of shape (n_features,)
        The p-value of each feature.
    qvalues_ : ndarray of shape (n_features,)
        The p-values after ``correction``.
    information_ : ndarray of shape (n_features,)
        An effect size: the mutual information with the target, in nats a row, less the
        price of overfitting. It is 0 for a feature that shows no relation. With several
        outputs it is that of the one with the smallest p-value.
    target_type_ : str or list of str
        ``"continuous"``, ``"classes"`` or ``"survival"``; one for each output if there
        are several.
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

    __metadata_request__fit: ClassVar = {
        "strata": True,
        "subjects": True,
        "covariates": True,
        "time": True,
    }

    def __init__(
        self,
        method: str = "hybrid",
        *,
        alpha: float = 0.05,
        k: float | str | None = None,
        correction: str | None = "bh",
        min_features: int = 0,
        target_type: str = "auto",
        categorical_features: Any = "from_dtype",
        metric: str = "manhattan",
        radius: float | None = None,
        random_state: Seed = 0,
        n_jobs: int | None = None,
        verbose: int = 0,
        always_keep: Any = None,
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
        self.always_keep = always_keep

    def fit(
        self,
        X: Any,
        y: Any,
        strata: Any = None,
        subjects: Any = None,
        covariates: Any = None,
        time: Any = None,
    ) -> Self:
        """Test each feature against the target.

        Parameters
        ----------
        X : array-like, sparse matrix, data frame or Dask array of shape \
(n_samples, n_features)
            The features, as in :func:`rankcover_score`.
        y : array-like of shape (n_samples,) or (n_samples, n_outputs)
            The target.
        strata : array-like of shape (n_samples,), default=None
            A label for each row, such as its batch, to test within.
        subjects : array-like of shape (n_samples,), default=None
            A label for each row, such as the donor of a cell, where rows of one
            subject are not independent.
        covariates : array-like or data frame of shape (n_samples,) or \
(n_samples, n_covariates), default=None
            Variables to adjust for, such as age and sex.
        time : array-like of shape (n_samples,), default=None
            A number or a date for each row of a time series.

        Returns
        -------
        self : object
            The fitted selector.

        Notes
        -----
        :func:`rankcover_score` describes ``strata``, ``subjects``, ``covariates`` and
        ``time``. With metadata routing enabled, all four are requested by default.
        """
        self._check_selection_parameters()
        X = self._read_columns(X)
        self._always_kept()  # refuse a bad name before the scoring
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
            subjects=subjects,
            covariates=covariates,
            time=time,
            describes=True,
        )
        self.scores_, self.pvalues_ = scored.scores, scored.pvalues
        self._n_rows_used, types = scored.n_rows_used, scored.target_types
        self.information_ = scored.records["information"].copy()
        self._details = pack_details(scored.records)
        self.target_type_ = types[0] if len(types) == 1 else types
        self._warn_if_k_is_too_large()
        self._warn_if_empty(self.get_support())
        return self

    @property
    def qvalues_(self) -> Array:
        """The p-values after ``correction``, which can be changed after ``fit``."""
        check_is_fitted(self)
        require_one_of("correction", self.correction, CORRECTIONS)
        return adjust(self.pvalues_, self.correction)

    def summary(self, details: bool = False) -> Any:
        """Tabulate the features, best first. This needs pandas.

        Parameters
        ----------
        details : bool, default=False
            Add the columns ``information``, ``read_as`` (ordered or categories),
            ``n_values``, ``trend`` (whether y is rising or falling with the feature,
            if clearly so) and ``found_by`` (the kind of relation that gave the p-value,
            if that is at most 0.05).

        Returns
        -------
        summary : pandas.DataFrame
            The columns ``name``, ``score``, ``pvalue``, ``qvalue``, ``rows_used`` and
            ``selected``, indexed by each feature's position in X.
        """
        selected = self.get_support()
        columns = {
            "score": self.scores_,
            "pvalue": self.pvalues_,
            "qvalue": self.qvalues_,
            "rows_used": self._n_rows_used,
            "selected": selected,
        }
        if details:
            columns["information"] = self.information_
            columns |= detail_columns(self._details, self.pvalues_ <= 0.05)
        return self._tabulate(columns).iloc[best_first(self)]

    def _check_selection_parameters(self) -> None:
        alpha, least = self.alpha, self.min_features
        require(is_real(alpha) and 0 < alpha <= 1, "alpha", alpha, "a number in (0, 1]")
        self._check_k(None, "all")
        require(
            is_int(least) and least >= 0, "min_features", least, "an int of 0 or more"
        )
        require_one_of("correction", self.correction, CORRECTIONS)

    def _get_support_mask(self) -> Array:
        check_is_fitted(self)
        self._check_selection_parameters()
        mask, count = self._always_kept(), self._count_to_keep()
        if count is None:
            mask |= self.qvalues_ <= self.alpha
        order, n_short = (
            best_first(self),
            max(count or 0, self.min_features) - mask.sum(),
        )
        mask[order[~mask[order]][: max(0, n_short)]] = True
        return mask

    def _why_empty(self) -> str:
        return (
            f"at alpha={self.alpha}. Raise alpha, or set min_features to keep the best "
            "few in any case."
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Open a pickle of any format."""
        state = {"always_keep": None, **state}
        if state.pop("qvalues_", None) is not None:  # the first format, fitted
            unknown = dict.fromkeys(["_other_labels", "_gives_array", "_details"])
            information = np.full(len(state["scores_"]), np.nan)
            state = {**unknown, "information_": information, **state}
        super().__setstate__(state)


def best_first(selector: RankCoverSelector) -> Array:
    """The positions of a fitted selector's features by falling score."""
    return np.argsort(-selector.scores_, kind="stable")


def feature_names(selector: RankCoverSelector) -> list[str]:
    """The names of all of a fitted selector's features, as text."""
    return list(map(str, selector._labels()))
