"""The estimate of the mutual information, with and without a design."""

import numpy as np
import pytest
from scipy import sparse

from sklearn_rankcover import RankCoverSelector

N_ROWS = 1_800
DESIGNS = {
    "none": {},
    "strata of 3": {"strata": np.arange(N_ROWS) // 3},
    "strata of 200": {"strata": np.arange(N_ROWS) // 200},
    "covariates": {"covariates": np.random.default_rng(1).random((N_ROWS, 2))},
    "subjects": {"subjects": np.arange(N_ROWS) // 6},
    "time": {"time": np.arange(N_ROWS)},
}


def information(X, y, **design):
    return RankCoverSelector(k=1).fit(X, y, **design).information_


def targets(rng, latent):
    times = rng.exponential(np.exp(latent))
    return {
        "continuous": latent + rng.normal(size=len(latent)),
        "classes": np.array(list("abc"))[np.digitize(latent, [-0.5, 0.5])],
        "survival": np.rec.fromarrays([times < 2, times.clip(max=2)], names="e,t"),
    }


@pytest.mark.parametrize("design", DESIGNS)
def test_a_shift_of_one_has_its_information_under_an_irrelevant_design(rng, design):
    y = rng.integers(2, size=N_ROWS)
    X = rng.normal(size=(N_ROWS, 10)) + y[:, None]
    assert information(X, y, **DESIGNS[design]).mean() == pytest.approx(0.111, rel=0.2)


@pytest.mark.parametrize("size", [2, 3, 4])
def test_balanced_strata_do_not_inflate_it(rng, size):
    y = np.arange(N_ROWS) % 2
    X = rng.normal(size=(N_ROWS, 10)) + y[:, None]
    found = information(X, y, strata=np.arange(N_ROWS) // size)
    assert found.mean() == pytest.approx(0.111, rel=0.15)


@pytest.mark.parametrize("design", list(DESIGNS)[1:4])
@pytest.mark.parametrize("kind", ["continuous", "classes", "survival"])
def test_an_irrelevant_design_changes_little(rng, design, kind):
    latent = rng.normal(size=N_ROWS)
    X = np.c_[latent, latent**2, latent > 1] + 0.5 * rng.normal(size=(N_ROWS, 3))
    if kind == "survival":
        X = X[:, [0, 2]]  # the hazard hardly depends on the square
    y = targets(rng, latent)[kind]
    expected = information(X, y)
    assert information(X, y, **DESIGNS[design]) == pytest.approx(expected, rel=0.35)


@pytest.mark.parametrize("design", ["none", "strata of 3", "covariates", "subjects"])
@pytest.mark.parametrize("kind", ["continuous", "classes", "survival"])
def test_noise_has_no_information(rng, design, kind):
    y = targets(rng, rng.normal(size=240))[kind]
    given = {name: values[:240] for name, values in DESIGNS[design].items()}
    found = information(rng.normal(size=(240, 400)), y, **given)
    assert 0 < np.mean(found > 0) < 0.1


def test_every_significant_feature_has_some(rng):
    y = rng.normal(size=200)
    selector = RankCoverSelector().fit(0.2 * y[:, None] + rng.normal(size=(200, 99)), y)
    assert ((selector.information_ > 0) == (selector.pvalues_ <= 0.05)).all()


@pytest.mark.parametrize("design", ["strata", "covariates"])
def test_information_is_conditional_on_a_confounder(rng, design):
    group = rng.integers(10, size=6_000)
    own, noise = rng.normal(size=(2, 6_000))
    # Given the group, each correlates 0.4 with y. The group hides that in the second.
    X = np.c_[0.4 * group + own, 0.06 * group - own]
    y = 0.4 * group + 0.4 * own + np.sqrt(1 - 0.4**2) * noise
    truth = -np.log(1 - 0.4**2) / 2
    assert information(X, y, **{design: group}) == pytest.approx([truth] * 2, rel=0.3)


def test_sparse_columns_give_the_same(rng):
    strata = rng.integers(5, size=900)
    y = strata + rng.normal(size=900)
    X = 1.0 * rng.poisson(0.03 * np.exp(0.6 * y[:, None]), size=(900, 4))
    X[rng.random(X.shape) < 0.05] = np.nan
    expected = information(X, y, strata=strata)
    assert expected.min() > 0
    assert information(sparse.csr_array(X), y, strata=strata) == pytest.approx(expected)
