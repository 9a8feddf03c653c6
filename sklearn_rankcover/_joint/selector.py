"""The scikit-learn estimator that chooses features together."""

from collections.abc import Iterator
from itertools import islice, takewhile
from typing import Any, ClassVar, Self

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._base import BaseSelector
from .._engine.progress import progress
from .._functions.score import score_features
from .._inputs.parameters import read_seed, require_count
from .._inputs.target import read_groups
from .._typing import Array, Seed
from .goal import read_goal
from .reading import Source
from .search import Screen, Step, search
from .strata import Strata


class RankCoverJointSelector(BaseSelector):
    """Select the features that predict the target best together.

    Every feature is screened by its own test. The best are then added one at a time,
    each for what it adds to those before it, so that copies are passed over and
    interactions are found. The set carries no false discovery rate: for that, use
    :class:`RankCoverSelector`.

    Parameters
    ----------
    k : int, float, "auto" or "all", default=10
        The number of features to keep. A float in (0, 1] is a share of them, rounded
        down to no fewer than one. ``"auto"`` stops when no candidate adds more than
        chance would, and passes over a near copy of a chosen feature that adds little.
        The first j features of any fit are those of a fit with ``k=j``, so ``k`` can
        be lowered after ``fit``.
    always_keep : array-like, default=None
        Features that come first, as names, positions or a boolean mask. They count
        towards ``k``, and the others are chosen given them.
    n_candidates : int, default=1000
        The number of features that pass the screen. If ``k`` is larger, the rest
        follow in the order of their own scores. Pairs that matter only together are
        sought among the best 5,000 features, or the candidates if those are more.
    target_type : {"auto", "continuous", "classes", "survival"}, default="auto"
        As in :func:`rankcover_score`.
    categorical_features : "from_dtype", None or array-like, default="from_dtype"
        The columns that have no order, as names, positions or a boolean mask.
    random_state : int, RandomState, Generator or None, default=0
        Breaks ties, and draws the rows in which neighbours and pairs are sought.
    n_jobs : int, default=None
        The number of threads, as in :func:`rankcover_score`.
    verbose : int, default=0
        If positive, show progress bars.

    Attributes
    ----------
    order_ : ndarray of shape (n_selected,)
        The positions of the selected features, in the order of choice.
    gains_ : ndarray of shape (n_selected,)
        The share of the target's variance that each explains beyond those before it,
        in a smooth model of the ranks. A pair's gain goes to its second member.
    scores_ : ndarray of shape (n_features,)
        Each feature's own score in the screen: minus log10 of its p-value.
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
    >>> X[:, 2] = np.exp(X[:, 0])  # a copy
    >>> RankCoverJointSelector(k=2).fit(X, y).order_
    array([0, 1])
    """

    __metadata_request__fit: ClassVar = {"strata": True}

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
    ) -> None:
        self.k = k
        self.always_keep = always_keep
        self.n_candidates = n_candidates
        self.target_type = target_type
        self.categorical_features = categorical_features
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose

    def fit(self, X: Any, y: Any, strata: Any = None) -> Self:
        """Choose the features.

        Parameters
        ----------
        X : array-like, sparse matrix, data frame or Dask array of shape \
(n_samples, n_features)
            The features, as in :func:`rankcover_score`. Here a gap is a value of its
            own, which can predict the target.
        y : array-like of shape (n_samples,) or (n_samples, n_outputs)
            The target. Several outputs have equal weight.
        strata : array-like of shape (n_samples,), default=None
            A label for each row, such as its batch. It acts as a variable that is
            already chosen. With metadata routing enabled it is requested by default.

        Returns
        -------
        self : object
            The fitted selector.
        """
        self._check_k("auto", "all")
        require_count("n_candidates", self.n_candidates)
        X = self._read_columns(X)
        kept, seed = self._always_kept(), read_seed(self.random_state)
        scored = score_features(
            X,
            y,
            method="hybrid",
            target_type=self.target_type,
            categorical_features=self.categorical_features,
            metric="manhattan",
            radius=None,
            strata=strata,
            random_state=seed,
            n_jobs=self.n_jobs,
            verbose=self.verbose,
        )
        n_rows = X.shape[0]
        labels = np.zeros(n_rows) if strata is None else strata
        steps = search(
            Source(X, self.categorical_features, self.n_jobs),
            read_goal(scored.outputs),
            Strata(read_groups(labels, "strata", n_rows)),
            Screen(scored.scores, scored.pvalues),
            kept,
            self.n_candidates,
            seed,
        )
        self.order_, self.gains_ = self._follow(steps)
        self._fitted_count = self._count_to_keep()
        self.scores_, types = scored.scores, scored.target_types
        self.target_type_ = types[0] if len(types) == 1 else types
        self._warn_if_k_is_too_large()
        self._warn_if_empty(self.get_support())
        return self

    def _follow(self, steps: Iterator[Step]) -> tuple[Array, Array]:
        count = self._count_to_keep()
        if count is None:
            steps = takewhile(lambda step: step.is_needed, steps)
        order, gains = [], []
        with progress(self.verbose, total=count, unit=" chosen") as advance:
            for step in islice(steps, count):
                order.append(step.position)
                gains.append(step.gain)
                advance(1)
        return np.array(order, np.intp), np.array(gains, float)

    def _selected(self) -> tuple[Array, Array]:
        """The positions and gains under the present ``k``, which may be a new one."""
        check_is_fitted(self)
        self._check_k("auto", "all")
        count = self._count_to_keep()
        is_new = count != self._fitted_count
        if is_new and (count is None or count > len(self.order_)):
            raise ValueError(
                f"k={self.k!r} needs a new fit, as the last one chose "
                f"{len(self.order_)} features. Only a lower k can be set after fit."
            )
        if np.delete(self._always_kept(), self.order_[:count]).any():
            raise ValueError("always_keep has changed since fit. Fit again.")
        return self.order_[:count], self.gains_[:count]

    def summary(self) -> Any:
        """Tabulate the selected features, in the order of choice. This needs pandas.

        Returns
        -------
        summary : pandas.DataFrame
            The columns ``name``, ``gain``, ``total_gain`` and ``score``, which is the
            feature's own. It is indexed by each feature's position in X.
        """
        order, own = self._selected()
        gains, totals = np.zeros((2, self.n_features_in_))
        gains[order], totals[order] = own, np.cumsum(own)
        columns = {"gain": gains, "total_gain": totals, "score": self.scores_}
        return self._tabulate(columns).iloc[order]

    def _get_support_mask(self) -> Array:
        order, _ = self._selected()
        mask = np.zeros(self.n_features_in_, bool)
        mask[order] = True
        return mask
