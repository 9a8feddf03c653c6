"""The scikit-learn estimator that chooses features together."""

from collections.abc import Iterator
from typing import Any, ClassVar, Self

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._base import BaseSelector
from .._engine.progress import progress
from .._functions.score import Scored, score_features
from .._inputs.parameters import is_int, read_seed, require, require_count
from .._typing import Array, Seed
from .adjustment import Adjustment, covariate_terms
from .candidates import Study
from .reading import Source
from .search import Step, search
from .subjects import Subjects
from .target import encode_target


def _prepare(source: Source, scored: Scored) -> Study:
    """Put the target and the design in the forms that the search needs."""
    tested = scored.whitening or scored
    outputs, design = tested.outputs, tested.design
    strata = design.stratum_codes(len(outputs[0].values))
    adjustment = Adjustment(strata, covariate_terms(outputs, design))
    subjects = None if design.subjects is None else Subjects(design.subjects)
    return Study(source, encode_target(outputs), adjustment, subjects, scored.pvalues)


class RankCoverJointSelector(BaseSelector):
    """Select the features that predict the target best together.

    Every feature is screened by its own test. The best are then added one at a time,
    each for what it adds to those before it, so that redundant features are skipped
    and interactions are found. The set has no guaranteed false discovery rate: use
    :class:`RankCoverSelector` for that.

    Read more in the :doc:`user guide </joint>`.

    Parameters
    ----------
    k : int, float, "auto" or "all", default=10
        The number of features to keep. A float in (0, 1] is a fraction of them, rounded
        down to no fewer than one. ``"auto"`` stops when no candidate is significant
        given the features already chosen.
        The first j features of any fit are those of a fit with ``k=j``, so ``k`` can
        be lowered after ``fit``.
    always_keep : array-like, default=None
        Features that come first, as names, positions or a boolean mask. They count
        towards ``k``, and the others are chosen given them.
    n_candidates : int, default=1000
        The number of features that pass the screen. If ``k`` is larger, the rest
        follow in the order of their own scores. Pairs that matter only together are
        looked for among the best 5,000 features, or the candidates if those are more.
    target_type : {"auto", "continuous", "classes", "survival"}, default="auto"
        As in :func:`rankcover_score`.
    categorical_features : "from_dtype", None or array-like, default="from_dtype"
        The columns that have no order, as names, positions or a boolean mask.
    random_state : int, RandomState, Generator or None, default=0
        Breaks ties, and draws the rows in which neighbors and pairs are searched for.
    n_jobs : int, default=None
        The number of threads, as in :func:`rankcover_score`.
    verbose : int, default=0
        If positive, show progress bars.
    min_features : int, default=0
        The least number of features that ``k="auto"`` keeps, significant or not. It has
        no effect with any other ``k``.

    Attributes
    ----------
    order_ : ndarray of shape (n_selected,)
        The positions of the selected features, in the order of choice.
    gains_ : ndarray of shape (n_selected,)
        The fraction of the target's variance that each explains beyond those before
        it, in an additive model of the ranks. It is 0 if the feature improves the fit
        by less than a penalty for model complexity. The gain of an interacting pair
        goes to its second member.
    significant_ : ndarray of bool of shape (n_selected,), or None
        Whether each was significant given those before it. The others are there only
        to reach ``k`` or ``min_features``, or because of ``always_keep``. It is None in
        a selector that was fitted by version 0.1.
    scores_ : ndarray of shape (n_features,)
        Each feature's own score in the screen: minus log10 of its p-value,
        with ``missing="informative"``.
    target_type_ : str or list of str
        ``"continuous"``, ``"classes"`` or ``"survival"``; one for each output if there
        are several.
    n_features_in_ : int
        The number of features seen in ``fit``.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if X had names that were all strings.

    See Also
    --------
    RankCoverSelector : Every related feature, at a false discovery rate.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_rankcover import RankCoverJointSelector
    >>> X = np.random.default_rng(0).normal(size=(1000, 50))
    >>> y = 2 * X[:, 0] + X[:, 1] ** 2
    >>> X[:, 2] = np.exp(X[:, 0])  # redundant
    >>> RankCoverJointSelector(k=2).fit(X, y).order_
    array([0, 1])
    """

    __metadata_request__fit: ClassVar = {
        "strata": True,
        "subjects": True,
        "covariates": True,
        "time": True,
    }

    def __init__(
        self,
        k: float | str = 10,
        *,
        always_keep: Any = None,
        n_candidates: int = 1000,
        target_type: str = "auto",
        categorical_features: Any = "from_dtype",
        random_state: Seed = 0,
        n_jobs: int | None = None,
        verbose: int = 0,
        min_features: int = 0,
    ) -> None:
        self.k = k
        self.always_keep = always_keep
        self.n_candidates = n_candidates
        self.target_type = target_type
        self.categorical_features = categorical_features
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.min_features = min_features

    def fit(
        self,
        X: Any,
        y: Any,
        strata: Any = None,
        subjects: Any = None,
        covariates: Any = None,
        time: Any = None,
    ) -> Self:
        """Choose the features.

        ``strata``, ``subjects``, ``covariates`` and ``time`` are read as in
        :func:`rankcover_score`. With metadata routing, they are requested by default.

        Parameters
        ----------
        X : array-like, sparse matrix, data frame or Dask array of shape \
(n_samples, n_features)
            The features, as in :func:`rankcover_score`. A missing value is a value of
            its own, which can predict the target.
        y : array-like of shape (n_samples,) or (n_samples, n_outputs)
            The target. Several outputs have equal weight.
        strata : array-like of shape (n_samples,), default=None
            A label for each row, such as its batch. It acts as a variable that is
            already chosen.
        subjects : array-like of shape (n_samples,), default=None
            A label for each row, where rows of one subject are not independent. A
            feature is significant only if its relation holds across subjects.
        covariates : array-like or data frame of shape (n_samples, n_covariates), \
default=None
            Variables to adjust for. They act as variables that are already chosen, but
            are not part of the output.
        time : array-like of shape (n_samples,), default=None
            A number or a date for each row of a time series. The features and the
            target are replaced by what their own past does not predict.

        Returns
        -------
        self : object
            The fitted selector.
        """
        self._check_k("auto", "all")
        require_count("n_candidates", self.n_candidates)
        is_count = is_int(self.min_features) and self.min_features >= 0
        require(is_count, "min_features", self.min_features, "an int of 0 or more")
        X = self._read_columns(X)
        kept = self._always_kept()
        seed = read_seed(self.random_state)
        scored = score_features(
            X,
            y,
            method="hybrid",
            target_type=self.target_type,
            categorical_features=self.categorical_features,
            metric="manhattan",
            radius=None,
            random_state=seed,
            n_jobs=self.n_jobs,
            verbose=self.verbose,
            strata=strata,
            subjects=subjects,
            covariates=covariates,
            time=time,
            missing="informative",
        )
        source = Source(X, self.categorical_features, self.n_jobs, scored.whitening)
        study = _prepare(source, scored)
        all_steps = search(study, scored.scores, kept, self.n_candidates, seed)
        steps = self._take_steps(all_steps, n_kept=int(kept.sum()))

        self.order_ = np.array([step.position for step in steps], np.intp)
        self.gains_ = np.array([step.gain for step in steps], float)
        self.significant_: Array | None = np.array(
            [step.significant for step in steps], bool
        )
        self.scores_ = scored.scores
        types = scored.target_types
        self.target_type_ = types[0] if len(types) == 1 else types
        self._fitted_count = self._count_to_keep()
        self._fitted_min_features = self.min_features
        self._warn_if_k_is_too_large()
        self._warn_if_empty(self.get_support())
        return self

    def _take_steps(self, steps: Iterator[Step], n_kept: int) -> list[Step]:
        """Follow the search until ``k`` is reached, or until "auto" stops."""
        count = self._count_to_keep()
        at_least = max(n_kept, self.min_features) if count is None else count
        taken: list[Step] = []
        with progress(self.verbose, total=count, unit=" chosen") as advance:
            for step in steps:
                if len(taken) >= at_least and not step.significant:
                    break
                taken.append(step)
                advance(1)
                if len(taken) == count:
                    break
        return taken

    def _selected(self) -> tuple[Array, Array]:
        """Return the positions and gains under the present ``k``, which may be new."""
        check_is_fitted(self)
        self._check_k("auto", "all")
        count = self._count_to_keep()
        is_new = count != self._fitted_count
        if is_new and (count is None or count > len(self.order_)):
            raise ValueError(
                f"k={self.k!r} needs a new fit, as the last one chose "
                f"{len(self.order_)} features. Only a lower k can be set after fit."
            )
        if count is None and self.min_features != self._fitted_min_features:
            raise ValueError("min_features has changed since fit. Fit again.")
        if np.delete(self._always_kept(), self.order_[:count]).any():
            raise ValueError("always_keep has changed since fit. Fit again.")
        return self.order_[:count], self.gains_[:count]

    def summary(self) -> Any:
        """Tabulate the selected features, in the order of choice. This needs pandas.

        Returns
        -------
        summary : pandas.DataFrame
            One row for each selected feature, indexed by its position in X. The columns
            are ``name``; ``gain``, as in ``gains_``; ``total_gain``, its running sum;
            ``score``, the feature's own score in the screen; and ``significant``, which
            says whether it was significant given the features above it.
        """
        order, gains = self._selected()
        table = self._tabulate({}).iloc[order]
        significant = self.significant_
        return table.assign(
            gain=gains,
            total_gain=np.cumsum(gains),
            score=self.scores_[order],
            significant=None if significant is None else significant[: len(order)],
        )

    def _get_support_mask(self) -> Array:
        order, _ = self._selected()
        mask = np.zeros(self.n_features_in_, bool)
        mask[order] = True
        return mask

    def _why_empty(self) -> str:
        return (
            "with k='auto', as none is significant. Set min_features, or give k as a "
            "number, to keep the best few in any case."
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Fill in what a pickle from version 0.1 lacks."""
        defaults: dict[str, Any] = {"min_features": 0}
        if "order_" in state:
            defaults |= {"significant_": None, "_fitted_min_features": 0}
        super().__setstate__(defaults | state)
