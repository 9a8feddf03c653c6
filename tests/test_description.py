"""What a selector says of each column beyond its p-value."""

import numpy as np
import pandas as pd
import pytest
from sklearn import datasets

from sklearn_rankcover import RankCoverSelector, rankcover_score

from .helpers import METHODS, scores


@pytest.mark.parametrize("method", METHODS)
def test_information_of_normal_pairs(rng, method):
    y, correlations = rng.normal(size=20_000), np.array([0.4, 0.8])
    noise = np.sqrt(1 - correlations**2) * rng.normal(size=(20_000, 2))
    selector = RankCoverSelector(method).fit(correlations * y[:, None] + noise, y)
    truth = -np.log(1 - correlations**2) / 2
    assert selector.information_ == pytest.approx(truth, rel=0.25)


def test_information_of_a_copy_and_of_a_random_code(rng):
    y = rng.integers(4, size=5_000)
    X = np.c_[y, rng.integers(2_000, size=5_000), np.ones(5_000)]
    found = RankCoverSelector(categorical_features=[0, 1]).fit(X, y).information_
    assert found == pytest.approx([np.log(4), 0, 0], abs=0.01)


def test_details_say_what_was_found(rng):
    y, noise = rng.normal(size=(2, 1_000))
    X = pd.DataFrame(
        {
            "rises": (y + noise).round(),
            "falls": noise - y,
            "bends": (y**2 + noise).round(),
            "group": np.array(list("abc"))[np.digitize(y + 3 * noise, [-1, 1])],
            "noise": rng.random(1_000),
            "side": np.where(y > noise, "left", "right"),
        }
    )
    selector = RankCoverSelector().fit(X, y)
    plain, full = (pd.DataFrame(selector.summary(details=own)) for own in (False, True))
    assert full[plain.columns].equals(plain)
    assert len(plain.columns) == 6
    full = full.set_index("name").loc[X.columns]
    assert full["read_as"].tolist() == ["ordered"] * 2 + ["ordered", "categories"] * 2
    assert full["n_values"].tolist() == X.nunique().tolist()
    assert full["trend"].tolist() == ["rising", "falling"] + ["none"] * 4
    assert full["found_by"].iloc[[0, 2, 4]].tolist() == [
        "shift or trend",
        "curve or spread",
        "nothing",
    ]
    assert full["information"].tolist() == selector.information_.tolist()


@pytest.mark.parametrize("names", [[7, 3], [("a", 1), ("b", 2)]], ids=str)
def test_names_appear_as_they_are(rng, names):
    X = pd.DataFrame(rng.random((50, 2)), columns=pd.Index(names))
    summary = RankCoverSelector(k=1).fit(X, X[names[1]]).summary()
    assert list(summary["name"]) == names[::-1]


def test_a_score_that_was_guessed_to_be_classes_draws_a_warning(rng):
    y = rng.integers(1, 101, 3_000)
    X = y[:, None] / 350 + rng.normal(size=(3_000, 5))
    with pytest.warns(UserWarning, match="target_type='continuous'"):
        guessed = scores(X, y)
    assert guessed.tolist() == scores(X, y, target_type="classes").tolist()


@pytest.mark.parametrize("name", ["iris", "wine", "digits"])
def test_true_classes_draw_no_warning(recwarn, name):
    rankcover_score(*getattr(datasets, f"load_{name}")(return_X_y=True))
    assert not recwarn.list
