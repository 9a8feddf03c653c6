import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from sklearn_rankcover import rankcover_pairwise

from ..helpers import FEATURES, METHODS, scores


def related_columns(rng, n):
    """Two of each kind, with enough rows in common to reach small p-values."""
    columns = [make(rng, n) for make in FEATURES.values()] * 2
    X = np.transpose([rng.permutation(column) for column in columns])
    X[: n // 3] = np.sort(X[: n // 3], axis=0)
    return X


@pytest.mark.parametrize(
    "options",
    [*({"method": method} for method in METHODS), {"strata": np.arange(150) % 3}],
    ids=[*METHODS, "strata"],
)
def test_a_row_equals_the_scores_against_its_column(rng, options):
    X = related_columns(rng, 150)
    X[:, 6:][rng.random((150, 6)) < 0.1] = np.nan
    found, pvalues = rankcover_pairwise(
        X, categorical_features=[5], n_jobs=2, **options
    )
    assert_array_equal(found, found.T)
    assert_allclose(pvalues, 10**-found)
    for i in {*range(12)} - {5}:
        kept = ~np.isnan(X[:, i])
        own = {key: v[kept] if key == "strata" else v for key, v in options.items()}
        own |= {"target_type": "continuous", "categorical_features": [5]}
        assert_allclose(
            found[i], scores(X[kept], X[kept, i], **own), rtol=1e-7, atol=1e-9
        )


def test_other_disks_and_sparse_input(rng):
    X = related_columns(rng, 50)
    found, _ = rankcover_pairwise(sparse.csr_array(X), method="auc")
    assert_allclose(found[0], scores(X, X[:, 0], method="auc"))


def test_columns_without_information(rng):
    X = np.c_[np.ones(20), np.full(20, np.nan), rng.random(20)]
    assert_array_equal(rankcover_pairwise(X)[1] < 1, np.diag([False, False, True]))


def test_refuses_an_output_that_cannot_fit():
    with pytest.raises(MemoryError, match="10,000,000 columns need"):
        rankcover_pairwise(np.broadcast_to(0.0, (10, 10**7)))
