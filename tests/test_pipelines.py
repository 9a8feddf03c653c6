"""Subjects and survival targets pass through scikit-learn's meta-estimators."""

import numpy as np
import pytest
import sklearn
from numpy.testing import assert_array_equal
from sklearn.base import BaseEstimator
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV, GroupKFold
from sklearn.pipeline import make_pipeline

from sklearn_rankcover import RankCoverJointSelector, RankCoverSelector


def test_subjects_are_routed_without_a_request(rng):
    donor = np.repeat(range(24), rng.integers(3, 9, 24))
    X = rng.normal(size=(24, 8))[donor] + rng.normal(size=(len(donor), 8))
    y = donor % 2
    expected = RankCoverSelector(k=1).fit(X, y, subjects=donor).scores_
    assert (expected != RankCoverSelector(k=1).fit(X, y).scores_).any()
    pipeline = make_pipeline(RankCoverSelector(), LogisticRegression())
    search = GridSearchCV(pipeline, {"rankcoverselector__k": [1, 2]}, cv=GroupKFold(3))
    with sklearn.config_context(enable_metadata_routing=True):
        search.fit(X, y, subjects=donor, groups=donor)
    assert_array_equal(search.best_estimator_[0].scores_, expected)


class FirstColumnAsRisk(BaseEstimator):
    """It needs the fields of y, as the models of scikit-survival do."""

    def fit(self, X, y):
        self.n_events_ = y["event"].sum()
        return self

    def score(self, X, y):
        return -np.corrcoef(X[y["event"], 0], np.log(y["time"][y["event"]]))[0, 1]


@pytest.mark.parametrize("selector", [RankCoverSelector, RankCoverJointSelector])
def test_a_survival_target_reaches_the_model(rng, selector):
    X = rng.normal(size=(300, 8))
    y = np.empty(300, [("event", bool), ("time", float)])
    y["event"] = rng.random(300) < 0.7
    y["time"] = rng.exponential(np.exp(-2 * X[:, 5]))
    pipeline = make_pipeline(selector(k=1), FirstColumnAsRisk())
    search = GridSearchCV(pipeline, {}, cv=3).fit(X, y)
    assert search.best_estimator_[0].get_support(indices=True).tolist() == [5]
    assert search.best_estimator_[1].n_events_ == y["event"].sum()
    assert search.best_score_ > 0.7
