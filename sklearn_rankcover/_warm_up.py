"""Small calls that between them reach every kernel."""

from typing import Any

import numpy as np
from scipy import sparse

from . import (
    RankCoverJointSelector,
    RankCoverSelector,
    rankcover_pairwise,
    rankcover_score,
    rankcover_test,
)
from ._engine.options import METHODS
from ._parts.cover.counting import MOST_BY_LINES
from ._typing import Array

_CATEGORIES = [4]
#: The null of "auc" is simulated, which is slow and needs no kernel of its own.
_TABULATED = [method for method in METHODS if method != "auc"]


def _table(n_rows: int) -> tuple[Array, list[Any]]:
    """A column and a target of each kind, all related, as small p-values do more."""
    rng = np.random.default_rng(0)
    z = rng.normal(size=n_rows)
    x, codes = z + rng.normal(size=n_rows) / 2, np.digitize(z, [-1, 0, 1])
    columns = [x, x.round(1), x.round(), x > 0, codes, x * (x > 1), x > np.sort(x)[-4]]
    X = np.column_stack([*columns, np.where(x > 1, np.nan, x), rng.random(n_rows)])
    return X, [z, z.round(1), np.round(z) / 2, z > 0, z > np.sort(z)[-4], codes]


def _fit_in_each_design(X: Array, y: Any, methods: list[str]) -> None:
    rows = np.arange(len(X))
    for method in methods:
        selector = RankCoverSelector(method, k=1, categorical_features=_CATEGORIES)
        selector.fit(X, y).fit(sparse.csc_array(X), y).fit(X, y, subjects=rows)
        for n_strata in 2, len(X) // 4:
            selector.fit(X, y, strata=rows % n_strata)
    RankCoverJointSelector(3, categorical_features=_CATEGORIES).fit(X, y)


def warm_up() -> None:
    """Compile every kernel, or load it from the cache."""
    for n_rows in 12, 400:
        X, targets = _table(n_rows)
        for y in targets:
            _fit_in_each_design(X, y, _TABULATED)
        survival = np.rec.fromarrays([X[:, -1] < 0.7, np.exp(targets[0])])
        _fit_in_each_design(X, survival, ["hybrid"])
    rankcover_test(X[:12, 0], targets[0][:12], metric="euclidean")
    rankcover_pairwise(X)
    X, targets = _table(MOST_BY_LINES)
    rankcover_score(X[:, :1], targets[0])
