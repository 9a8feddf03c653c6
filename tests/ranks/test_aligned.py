import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse, stats

from sklearn_rankcover._ranks.aligned import align, mid_ranks_by_row
from sklearn_rankcover._ranks.sorting import rank_dense

from .. import naive
from ..helpers import ranked

pytestmark = pytest.mark.kernel


@pytest.mark.parametrize("container", [np.asarray, sparse.csc_array])
def test_mid_ranks_are_scipys(rng, container):
    X = rng.choice([0, 0, 0, 0, 0, 0, 0, 0, 0, -2, 1, 3, np.nan], (60, 5))
    features, _ = ranked(container(X), np.arange(60), False, False)
    expected = stats.rankdata(X, axis=0, nan_policy="omit")
    assert_array_equal(mid_ranks_by_row(features.ranked, 60), expected.T)


@pytest.mark.parametrize("missing", [0, 0.2])
def test_aligned_ranks(rng, missing):
    strata = rng.integers(4, size=50)
    x = rng.normal(size=50) + strata
    X = np.array([x, x.round(), x.clip(2), x - strata, x - 0.45 * strata])
    X[rng.random(X.shape) < missing] = np.nan
    found = mid_ranks_by_row(align(rank_dense(X), strata), 50)
    for own, values in zip(found, X, strict=True):
        kept = ~np.isnan(values)
        expected = stats.rankdata(naive.aligned(values[kept], strata[kept]))
        assert_array_equal(own[kept], expected)
