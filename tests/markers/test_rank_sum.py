"""The saddlepoint tail of the rank sum, against exact distributions."""

import numpy as np
import pytest
from scipy import special, stats

from sklearn_rankcover._markers.rank_sum import rank_sum_log_p


@pytest.mark.parametrize(
    ("n_rows", "n_nonzero", "size"), [(5000, 40, 50), (200, 100, 30), (40, 6, 20)]
)
def test_two_values_give_fishers_tail(n_rows, n_nonzero, size):
    law = stats.hypergeom(n_rows, n_nonzero, size)
    shared = np.arange(min(size, n_nonzero) + 1)
    shared = shared[law.sf(shared - 1) < 0.02]
    inside = np.c_[size - shared, shared]
    tables = np.stack([inside, [n_rows - n_nonzero, n_nonzero] - inside], axis=2)
    found = rank_sum_log_p(1.0 * tables)
    assert found[:, 0] == pytest.approx(np.log(2) + law.logsf(shared - 1), abs=0.25)
    assert found[:, 1] == pytest.approx(found[:, 0], abs=0.05)


@pytest.mark.parametrize(("n_rows", "size"), [(16, 8), (60, 5), (50, 25)])
def test_distinct_values_give_wilcoxons_tail(rng, n_rows, size):
    is_inside = np.arange(n_rows) < size
    values = rng.normal(size=(300, n_rows)) + rng.uniform(0, 5, (300, 1)) * is_inside
    members = is_inside[values.argsort(axis=1)]
    found = rank_sum_log_p(1.0 * np.stack([members, ~members], axis=2))[:, 0]
    exact = stats.mannwhitneyu(
        values[:, :size], values[:, size:], axis=1, method="exact"
    )
    assert found == pytest.approx(np.log(exact.pvalue), abs=0.3)


def test_a_perfect_marker_in_many_rows_has_about_the_exact_p_value():
    (found,) = rank_sum_log_p(np.array([[[19_000.0, 0], [0, 1_000]]]))
    log_arrangements = -np.log(20_001) - special.betaln(1_001, 19_001)
    assert found == pytest.approx(-log_arrangements, rel=0.001)
