import numpy as np
import pytest
import sklearn
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from sklearn_rankcover import RankCoverSelector, rankcover_score, rankcover_test

from .helpers import METHODS, assert_size, scores


def batches(rng, sizes, n_features):
    """Features and a target that are related only through the batch."""
    batch = rng.permutation(np.repeat(range(len(sizes)), sizes))
    shift = np.linspace(-1.5, 1.5, len(sizes))[batch]
    X = rng.normal(size=(len(batch), n_features)) + shift[:, None]
    return X, rng.normal(size=len(batch)) + shift, batch


@pytest.mark.parametrize("method", METHODS)
def test_size_in_six_batches(rng, method):
    X, y, batch = batches(rng, [50] * 6, 10_000)
    assert np.mean(rankcover_score(X[:, :99], y, method=method)[1] < 0.05) > 0.9
    _, pvalues = rankcover_score(X, y, method=method, strata=batch)
    assert_size(pvalues, 0.05, 1.05, least=0.7)
    assert_size(pvalues, 1e-3, 1.2)


@pytest.mark.parametrize("sizes", [[40] * 6, [5] * 40, [150, 1, 2, 3, 4, 9]], ids=str)
@pytest.mark.parametrize("classes", [False, True])
@pytest.mark.parametrize("counts", [False, True])
def test_size_with_classes_gaps_and_tiny_strata(rng, sizes, classes, counts):
    X, y, batch = batches(rng, sizes, 5_000)
    X = np.where(rng.random(X.shape) < 0.1, np.nan, X.clip(0).round() if counts else X)
    _, pvalues = rankcover_score(X, y > 0 if classes else y, strata=batch)
    assert_size(pvalues, 0.05, 1.1, least=0.45)
    assert_size(pvalues, 0.005, 1.3)


@pytest.mark.parametrize("sizes", [[50] * 6, [12] * 80], ids=["large", "small"])
def test_selects_a_quadratic_signal_within_batches(rng, sizes):
    X, y, batch = batches(rng, sizes, 200)
    means = np.bincount(batch, y) / sizes
    X[:, 7] += 2 * (y - means[batch]) ** 2
    selector = RankCoverSelector(alpha=0.01).fit(X, y, strata=batch)
    assert selector.get_support(indices=True).tolist() == [7]


def test_forms_of_strata(rng):
    X, y, batch = batches(rng, [30] * 4, 9)
    X[:, :4] = X[:, :4].clip(1) - 1
    expected = scores(X, y, strata=batch)
    assert_array_equal(scores(X, y, strata=np.array(list("dbca"))[batch]), expected)
    assert_array_equal(scores(X, y, strata=np.c_[batch % 2, batch // 2]), expected)
    assert_array_equal(scores(sparse.csr_array(X), y, strata=batch), expected)
    assert_array_equal(scores(X, y, strata=np.zeros(120)), scores(X, y))
    result = rankcover_test(X[:, 8], y, strata=batch)
    assert result.pvalue == pytest.approx(10 ** -expected[8])
    each = [rankcover_test(X[batch == b, 8], y[batch == b]).statistic for b in range(4)]
    assert result.statistic == pytest.approx(np.mean(each))


def test_strata_that_leave_nothing_to_test(rng):
    X, y, batch = batches(rng, [30] * 4, 3)
    assert_array_equal(scores(X, batch, strata=batch), 0)
    with pytest.warns(UserWarning, match="cut it into bins"):
        assert_array_equal(scores(X, y, strata=y), 0)


@pytest.mark.parametrize(
    ("strata", "message"), [([0, 1], "different lengths"), ([None, 1] * 4, "4 missing")]
)
def test_bad_strata(rng, strata, message):
    with pytest.raises(ValueError, match=f"strata.*{message}"):
        rankcover_score(rng.random((8, 2)), rng.random(8), strata=strata)


def test_metadata_routing(rng):
    X, y, batch = batches(rng, [40] * 3, 5)
    with sklearn.config_context(enable_metadata_routing=True):
        pipeline = make_pipeline(RankCoverSelector(k=1), Ridge())
        search = GridSearchCV(
            pipeline, {"rankcoverselector__k": [1, 2]}, error_score="raise"
        )
        search.fit(X, y, strata=batch)
    assert_allclose(search.best_estimator_[0].scores_, scores(X, y, strata=batch))
