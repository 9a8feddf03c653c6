import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_rankcover import rankcover_score
from sklearn_rankcover.datasets import DISTRIBUTIONS, make_relationship, make_wide_table

from .helpers import assert_size


@pytest.mark.parametrize("name", DISTRIBUTIONS)
def test_distributions(name):
    options = {"x_distribution": name, "error_distribution": name, "random_state": 0}
    x, y = make_relationship("linear", 40_000, noise=1, **options)
    assert 0 <= x.min() < x.max() <= 1
    variance = {"uniform": 1 / 12, "normal": 0.0553, "beta": 1 / 8}[name]
    assert x.var() == pytest.approx(variance, rel=4 * (2 / 40_000) ** 0.5)
    assert_allclose([(y - x).mean(), (y - x).std()], [0, 1], atol=4 / 40_000**0.5)


def test_diamond_is_filled():
    x, y = make_relationship("diamond", 2_000, noise=0, random_state=0)
    distance = abs(x - 0.5) + abs(y - 0.5)
    assert distance.min() < 0.05 < 0.49 < distance.max() <= 0.5


def test_wide_table():
    X, y, relevant = make_wide_table(300, 2_000, random_state=0)
    assert_array_equal(X, make_wide_table(300, 2_000, random_state=0)[0])
    _, pvalues = rankcover_score(X, y)
    assert pvalues[relevant].max() < 1e-3
    assert_size(pvalues[~relevant], 0.05, 1, least=0.95)


@pytest.mark.parametrize(
    "bad", [{"relationship": "spiral"}, {"noise": -1}, {"x_distribution": "t"}], ids=str
)
def test_bad_parameter(bad):
    with pytest.raises(ValueError, match=f"{next(iter(bad))} must be"):
        make_relationship(**{"relationship": "sine"} | bad)


def test_more_relevant_features_than_features():
    with pytest.raises(ValueError, match="n_relevant must be"):
        make_wide_table(n_features=np.int64(5))
