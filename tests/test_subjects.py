import numpy as np
import pytest
import sklearn
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, stats
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV, GroupKFold
from sklearn.pipeline import make_pipeline

from sklearn_rankcover import RankCoverSelector, rankcover_score, rankcover_test

from . import studies
from .helpers import METHODS, assert_size, scores


@pytest.mark.parametrize("method", METHODS)
def test_size_with_donor_effects(rng, method):
    X, y, donors = studies.donors(rng, 0, 2_000)
    _, pvalues = rankcover_score(X, y, method=method, subjects=donors)
    assert_size(pvalues, 0.05, 1.0, least=0.4)
    assert_size(pvalues, 0.005, 1.0)


def test_a_shift_between_donors_is_found(rng):
    X, y, donors = studies.donors(rng, 2, 200)
    assert np.mean(rankcover_score(X, y, subjects=donors)[1] <= 0.05) > 0.9


def test_each_subject_counts_as_its_mean_rank(rng):
    X, y, donors = studies.donors(rng, 1, 4)
    X[:, 1:] = (X[:, 1:] - 1.5).clip(0).round()
    X[rng.random(len(y)) < 0.2, 2] = np.nan
    ranks = stats.rankdata(X, axis=0, nan_policy="omit")
    means = np.array([np.nanmean(ranks[donors == d], axis=0) for d in range(24)])
    expected = scores(means, y[np.searchsorted(donors, range(24))])
    rows = rng.permutation(len(y))
    for data in X[rows], sparse.csr_array(X[rows]):
        assert_allclose(scores(data, y[rows], subjects=donors[rows]), expected)
    result = rankcover_test(X[:, 0], y, subjects=donors)
    assert result.pvalue == pytest.approx(10 ** -expected[0])


def test_a_category_counts_as_the_subjects_most_frequent(rng):
    own, y = rng.integers(4, size=(2, 60))
    subjects = np.repeat(np.arange(60), 3)
    x = np.where(np.arange(180) % 3, own[subjects], rng.integers(4, size=180))
    found = scores(x[:, None], y[subjects], subjects=subjects, categorical_features=[0])
    assert_allclose(found, scores(own[:, None], y, categorical_features=[0]))


def test_subjects_nested_in_strata(rng):
    subjects = np.repeat(np.arange(80), 4)
    site = subjects // 20
    y = (rng.random(80) < 0.1 + 0.27 * site[::4])[subjects]
    X = (site[::4, None] + rng.normal(size=(80, 2_000)))[subjects]
    X += rng.normal(size=X.shape)
    assert np.mean(rankcover_score(X, y, subjects=subjects)[1] < 0.05) > 0.5
    _, pvalues = rankcover_score(X, y, subjects=subjects, strata=site)
    assert_size(pvalues, 0.05, 1.0, least=0.5)
    with pytest.raises(ValueError, match="subjects must be nested in strata"):
        rankcover_score(X, y, subjects=subjects, strata=np.arange(320) % 2)


def test_a_target_that_varies_within_a_subject(rng):
    with pytest.raises(ValueError, match=r"y varies within a subject.*strata"):
        rankcover_score(rng.random((20, 2)), np.arange(20), subjects=np.arange(20) // 2)


def test_metadata_routing(rng):
    X, y, donors = studies.donors(rng, 1, 5)
    with sklearn.config_context(enable_metadata_routing=True):
        search = GridSearchCV(
            make_pipeline(RankCoverSelector(k=1), LogisticRegression()),
            {"rankcoverselector__k": [1, 2]},
            cv=GroupKFold(3),
            error_score="raise",
        )
        search.fit(X, y, subjects=donors, groups=donors)
    assert_array_equal(search.best_estimator_[0].scores_, scores(X, y, subjects=donors))
