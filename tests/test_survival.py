import numpy as np
import pytest
from scipy import stats

from sklearn_rankcover import rankcover_score

from . import studies
from .helpers import assert_size, scores
from .settings import random_survival

pytestmark = pytest.mark.filterwarnings("ignore:.*rows are (copies|left out)")


def pvalues_and_coxs(rng, hazard, n_draws):
    draws = (studies.survival(rng, hazard) for _ in range(n_draws))
    pairs = [
        (rankcover_score(x[:, None], y)[1][0], studies.cox(x, y)) for x, y in draws
    ]
    return np.transpose(pairs)


def test_two_groups_get_the_log_rank_test(rng):
    x, y = studies.survival(rng, "linear", 3_000)
    y["time"], group = y["time"].round(1), x + 3 * rng.normal(size=3_000) > 0
    times = (
        stats.CensoredData.right_censored(y["time"][rows], ~y["event"][rows])
        for rows in (group, ~group)
    )
    expected = -np.log10(stats.logrank(*times).pvalue)
    assert scores(group[:, None], y)[0] == pytest.approx(expected, rel=0.05)


def test_size_in_random_settings():
    for seed in range(20):
        setting = random_survival(seed, most_rows=300)
        n_draws = 100 if setting.is_slow("hybrid") else 3_000
        pvalues = setting.null_pvalues("hybrid", n_draws, np.random.default_rng(seed))
        assert_size(pvalues, 0.05, 1.1)
        assert_size(pvalues, 0.005, 1.2)


def test_size_where_a_small_group_is_followed_for_longer(rng):
    """Its scores vary more than the others', which permutation alone would miss."""
    long, pvalues = np.arange(300) < 60, []
    for _ in range(600):
        event, censoring = rng.exponential(size=300), np.where(long, 9, 0.15)
        y = np.rec.fromarrays([event < censoring, np.minimum(event, censoring)])
        pvalues.append(rankcover_score(long[:, None], y)[1][0])
    assert_size(np.array(pvalues), 0.05, 1.1)


def test_power_on_a_linear_hazard_is_near_coxs(rng):
    ours, coxs = np.mean(pvalues_and_coxs(rng, "linear", 200) <= 0.05, axis=1)
    assert ours > 0.85 * coxs


def test_a_u_shaped_hazard_is_found(rng):
    ours, coxs = np.mean(pvalues_and_coxs(rng, "U-shaped", 100) <= 0.05, axis=1)
    assert ours > 0.8 > 0.2 > coxs


def test_strata_explain_a_shared_hazard(rng):
    site = np.arange(300) % 3
    times = rng.exponential(size=300) / 3.0**site
    y = np.rec.fromarrays([rng.random(300) < 0.7, times.round(2)])
    X = site[:, None] + rng.normal(size=(300, 2_000))
    assert np.mean(rankcover_score(X, y)[1] < 0.05) > 0.9
    assert_size(rankcover_score(X, y, strata=site)[1], 0.05, 1.1, least=0.6)
