"""The warning for rows that were entered twice. Any other warning fails a test."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import sparse
from sklearn import datasets

from sklearn_rankcover import RankCoverJointSelector, RankCoverSelector, rankcover_score
from sklearn_rankcover._inputs import duplicates, fingerprints
from sklearn_rankcover._inputs.duplicates import count_duplicate_rows
from sklearn_rankcover._inputs.table import Table
from sklearn_rankcover._inputs.target import read_target

from ..helpers import FEATURES, TARGETS
from ..tables import Sliced

#: 270 rows, of which 30 are entered twice.
ROWS = np.r_[np.arange(270), np.arange(30) * 9]
CONTAINERS = [
    np.asarray,
    np.asfortranarray,
    lambda X: np.ma.array(X, mask=np.isnan(X)),
    np.float32,
    lambda X: X.astype(object),
    sparse.csr_array,
    pd.DataFrame,
    pl.DataFrame,
    Sliced,
]


def count(X, y):
    return count_duplicate_rows(Table(X, None), read_target(y, X.shape[0], "auto"))


def test_one_warning_counts_the_duplicates_and_says_what_to_do(rng):
    X = rng.normal(size=(270, 20))[ROWS]
    y = rng.normal(size=270)[ROWS]
    for call in (
        rankcover_score,
        RankCoverSelector(k=1).fit,
        RankCoverJointSelector(1).fit,
    ):
        with pytest.warns(UserWarning, match="^30 of the 300.*Drop.*subjects") as seen:
            call(X, y)
        assert [warning.filename for warning in seen] == [__file__]
    rankcover_score(X, y, subjects=ROWS)


@pytest.mark.parametrize("feature", FEATURES)
@pytest.mark.parametrize("target", TARGETS)
def test_duplicates_of_any_kind_of_row(rng, feature, target):
    X = FEATURES[feature](rng, (270, 200))
    y = TARGETS[target](270)
    assert (count(X, y), count(X[ROWS], y[ROWS])) == (0, 30)


@pytest.mark.parametrize("container", CONTAINERS)
def test_fingerprints_are_equal_where_the_rows_are(monkeypatch, rng, container):
    monkeypatch.setattr(fingerprints, "_BLOCK_VALUES", 4_000)
    monkeypatch.setattr(fingerprints, "_PIECE_VALUES", 300)
    X = rng.choice([0.0, -0.0, 1, -1, 2, np.nan, np.inf], (2_000, 6))
    found = fingerprints.of_table(Table(container(X), None), range(1, 5))
    expected = [str(row + 0.0) for row in X[:, 1:5]]
    assert (
        pd.factorize(found)[0].tolist() == pd.Series(expected).factorize()[0].tolist()
    )


@pytest.mark.parametrize("container", [np.asarray, pd.DataFrame, Sliced])
def test_a_sample_has_the_fingerprints_of_its_rows(rng, container):
    table = Table(container(rng.choice([0, 1, np.nan], (100, 7))), None)
    found = fingerprints.of_sample(table, np.array([0, 3, 7]), slice(None, None, 9))
    for own, span in zip(found, [range(3), range(3, 7)], strict=True):
        assert own.tolist() == fingerprints.of_table(table, span)[::9].tolist()


@pytest.mark.parametrize("container", CONTAINERS)
def test_a_bootstrap_in_any_container(rng, container):
    X = FEATURES["zero-inflated"](rng, (300, 90))
    rows = rng.integers(300, size=300)
    X[X > 2] = np.nan
    assert count(container(X[rows]), rows % 2) == 300 - len(set(rows))


def test_oversampling_of_a_frame_with_text_and_dates(rng):
    X = pd.DataFrame(rng.normal(size=(200, 3))).assign(
        shop=rng.choice(list("abc"), 200), day=pd.date_range("2020", periods=200)
    )
    rows = np.r_[np.arange(200), rng.integers(10, size=180)]
    assert count(X.iloc[rows], rows < 10) == 180


def test_too_few_duplicates_to_matter(rng):
    X = rng.normal(size=(6_400, 5))
    y = rng.normal(size=6_400)
    for n_duplicates, expected in (9, 0), (10, 10):
        rows = np.r_[np.arange(6_400 - n_duplicates), np.arange(n_duplicates)]
        assert count(X[rows], y[rows]) == expected


@pytest.mark.parametrize("fraction", [0.01, 0.05, 0.5])
def test_replicates_with_their_own_targets_are_no_duplicates(rng, fraction):
    X = np.repeat(rng.normal(size=(300, 20)), 10, axis=0)
    assert count(X, rng.random(3_000) < fraction) == 0
    assert count(X, rng.random(3_000)) == 0


def test_a_survival_target_is_part_of_the_row(rng):
    X = np.tile(rng.normal(size=(150, 9)), (2, 1))
    times = np.tile(rng.random(150), 2)
    same = np.ones(300, bool)
    other = np.arange(300) < 150
    assert count(X, np.rec.fromarrays([same, times])) == 150
    assert count(X, np.rec.fromarrays([other, times])) == 0


@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array])
def test_empty_rows_are_no_duplicates(rng, container):
    X = FEATURES["zero-inflated"](rng, (270, 200))
    y = np.arange(270) % 3
    X[1::3] = 0
    assert count(container(X), y) == count(container(X - X.mean(axis=0)), y) == 0
    assert count(container(X[ROWS]), y[ROWS]) == 30


@pytest.mark.parametrize("n_levels", [5, 100])
def test_a_function_of_few_values(rng, n_levels):
    x = rng.integers(n_levels, size=500)
    assert count(x[:, None], x) == count(np.eye(n_levels)[x], x % 2) == 0
    assert count((x[:, None] % 10) ** np.arange(1, 9), x % 10) == 0


@pytest.mark.slow
def test_independent_rows_of_few_values_that_go_together(rng):
    """As in surveys and words, columns agree far more than independent ones would."""
    n_with_equal_rows = n_warned = 0
    for _ in range(300):
        n, p = (10 ** rng.uniform([1.5, 0], [3.7, 2.3])).astype(int)
        common = rng.normal(size=(n, 1))
        fraction = rng.choice([0, 0.5, 0.9, 0.99])
        Z = fraction**0.5 * common + (1 - fraction) ** 0.5 * rng.normal(size=(n, p))
        X = np.ceil(Z - rng.choice([0, 1, 2.5])).clip(0, rng.choice([1, 2, 4]))
        y = np.argsort(np.argsort(rng.choice([common[:, 0], rng.random(n)]))) < n / 2
        n_with_equal_rows += pd.DataFrame(np.c_[X, y]).duplicated().sum() > n / 10
        n_warned += count(X, y) > 0
    assert n_with_equal_rows > 200
    assert n_warned <= 1


@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array])
def test_what_chance_explains_is_not_searched(monkeypatch, rng, container):
    X = rng.random((10_000, 100)) < 0.053
    y = rng.random(10_000) < 0.5
    assert pd.DataFrame(np.c_[X, y]).duplicated().sum() > 100
    rows = rng.integers(10_000, size=10_000)
    assert count(container(X[rows]), y[rows]) > 3_500
    monkeypatch.setattr(duplicates, "_is_beyond_chance", None)
    assert count(container(X), y) == 0


@pytest.mark.parametrize("name", ["iris", "wine", "digits", "diabetes"])
def test_bundled_data(name):
    assert count(*getattr(datasets, f"load_{name}")(return_X_y=True)) == 0


def test_real_data(data_folder):
    titanic = pd.read_csv(data_folder / "titanic.csv")
    assert titanic.duplicated().sum() > 100
    assert count(titanic.drop(columns="survived"), titanic["survived"]) == 0
    meats = np.load(data_folder / "selection" / "meats.npz")
    assert count(meats["X"], meats["y"]) == pd.DataFrame(meats["X"]).duplicated().sum()
