"""The joint selector with strata, subjects, covariates, time and survival."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import sklearn
from scipy import sparse
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from sklearn_rankcover import RankCoverJointSelector

from .tables import censored_by_a_feature, chosen, repeated_measures


def test_strata_act_as_a_chosen_variable(rng):
    batch = rng.integers(12, size=600)
    X, effect = rng.normal(size=(600, 20)), 3 * rng.normal(size=12)[batch]
    X[:, :5] += effect[:, None]
    y = effect + X[:, 7] + X[:, 8] ** 2 + rng.normal(size=600)
    assert chosen(X, y, 1)[0] < 5
    assert set(chosen(X, y, "auto", strata=batch)) == {7, 8}
    with sklearn.config_context(enable_metadata_routing=True):
        model = make_pipeline(RankCoverJointSelector(2), Ridge())
        assert set(model.fit(X, y, strata=batch)[0].order_) == {7, 8}


@pytest.mark.parametrize("size", [2, 20])
def test_auto_sees_through_a_batch_effect_in_every_feature(rng, size):
    batch = np.arange(600) // size
    X = rng.normal(size=(600, 30))
    y = X[:, :3].sum(axis=1) + rng.normal(size=600)
    X += 4 * rng.normal(size=(600, 30))[batch]
    assert set(chosen(X, y, "auto", strata=batch)) == {0, 1, 2}


@pytest.mark.parametrize("classes", [False, True])
def test_covariates_act_as_chosen_variables(rng, classes):
    age, sex = rng.normal(size=800), rng.integers(2, size=800)
    effect = 2 * age**2 + 3 * sex
    X = rng.normal(size=(800, 30))
    y = effect + X[:, 7] + X[:, 8] ** 2 + rng.normal(size=800)
    y = y > np.median(y) if classes else y
    X[:, :5] += effect[:, None]
    covariates = pd.DataFrame({"age": age, "sex": np.array(["f", "m"])[sex]})
    assert chosen(X, y, 1)[0] < 5
    order = chosen(X, y, "auto", covariates=covariates)
    assert set(order[:2]) == {7, 8}
    assert len(order) <= 3


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*subjects")  # from the fits that ignore them
@pytest.mark.parametrize("target", ["constant", "classes", "varying"])
def test_subjects_are_not_identified(rng, target):
    extra, extra_if_ignored = [], []
    for _ in range(5):
        X, y, subjects = repeated_measures(rng, target)
        order = chosen(X, y, "auto", subjects=subjects)
        assert order[0] == 0
        extra.append(len(order) - 1)
        extra_if_ignored.append(len(chosen(X, y, "auto")) - 1)
    assert np.mean(extra) <= 0.6
    assert np.mean(extra_if_ignored) >= 3


def test_a_second_feature_is_found_within_subjects(rng):
    X, y, subjects = repeated_measures(rng, "varying")
    X[:, 2] = rng.integers(3, size=len(y))
    y = y + 0.7 * X[:, 1] + (X[:, 2] == 1)
    order = chosen(X, y, "auto", subjects=subjects, categorical_features=[2])
    assert set(order[:3]) == {0, 1, 2}


def test_survival(rng):
    X = rng.normal(size=(600, 40))
    X[:, 4] = X[:, 0] + X[:, 4] / 10
    time = rng.exponential(size=600) / np.exp(X[:, 0] + X[:, 1] ** 2 / 2)
    censored_at = rng.exponential(size=600) * np.exp(X[:, 2])
    y = np.rec.fromarrays([time <= censored_at, np.minimum(time, censored_at)])
    assert chosen(X, y, "auto") in ([0, 1], [4, 1])


@pytest.mark.parametrize("n_true", [1, 3])
def test_what_drives_only_the_censoring_is_not_kept(rng, n_true):
    orders = [chosen(*censored_by_a_feature(rng, n_true), "auto") for _ in range(10)]
    assert all(set(order[:n_true]) == set(range(n_true)) for order in orders)
    assert sum(n_true in order for order in orders) <= 1


def test_time_series_in_any_form_and_order(rng):
    X = rng.normal(size=(300, 30)).cumsum(axis=0)
    y = X[:, 3] + X[:, 4] + rng.normal(size=300).cumsum()
    order = chosen(X, y, "auto", time=np.arange(300))
    assert set(order[:2]) == {3, 4}
    assert len(order) <= 3
    rows = rng.permutation(300)
    for form in (
        X[rows],
        sparse.csr_array(X[rows]),
        da.from_array(X[rows], chunks=(300, 7)),
    ):
        assert chosen(form, y[rows], "auto", time=rows) == order


@pytest.mark.parametrize("name", ["strata", "subjects", "covariates", "time"])
def test_designs_are_routed_without_a_request(rng, name):
    X = rng.normal(size=(240, 20))
    y = X[:, 0] + rng.normal(size=240)
    design = {name: np.arange(240) // (1 if name in ("time", "covariates") else 6)}
    with sklearn.config_context(enable_metadata_routing=True):
        model = make_pipeline(RankCoverJointSelector(2), Ridge())
        routed = GridSearchCV(model, {}, cv=2).fit(X, y, **design).best_estimator_[0]
    expected = RankCoverJointSelector(2).fit(X, y, **design).scores_
    assert (routed.scores_ == expected).all()
    assert (expected != RankCoverJointSelector(2).fit(X, y).scores_).any()
