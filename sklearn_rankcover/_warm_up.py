"""Small calls that between them reach every kernel."""

from itertools import product
from typing import Any

import numpy as np
from scipy import sparse

from . import rankcover_pairwise, rankcover_score, rankcover_test
from ._engine.options import METHODS
from ._parts.cover.kernels import MOST_BY_LINES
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


def warm_up() -> None:
    """Compile every kernel, or load it from the cache."""
    for n_rows in 12, 400:
        X, targets = _table(n_rows)
        for y in targets:
            for data, method in product([X, sparse.csc_array(X)], _TABULATED):
                rankcover_score(
                    data, y, method=method, categorical_features=_CATEGORIES
                )
            for n_strata in 2, n_rows // 4:
                strata = np.arange(n_rows) % n_strata
                rankcover_score(X, y, strata=strata, categorical_features=_CATEGORIES)
    rankcover_test(X[:12, 0], targets[0][:12], metric="euclidean")
    rankcover_pairwise(X)
    X, targets = _table(MOST_BY_LINES)
    rankcover_score(X[:, :1], targets[0])
