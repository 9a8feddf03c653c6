"""The evidence against its definition, and its mean under the null."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse, stats

from sklearn_rankcover._parts.evidence.screen import largest_z
from sklearn_rankcover._parts.evidence.test import log_evidence, may_have_evidence
from sklearn_rankcover._ranks.crossing import empty_crossing

from . import naive
from .helpers import ranked
from .settings import random_margins, random_strata


def evidence(X, y, categorical=False, classes=False, strata=None):
    features, goal = ranked(X, y, categorical, classes, strata)
    return log_evidence(features, np.arange(X.shape[1]), goal)


def assert_just_below(found, expected):
    """Its sums of exponentials are rounded down, by up to 0.1 each."""
    assert np.all(found <= np.add(expected, 0.05))
    assert_allclose(found, expected, rtol=0.01, atol=1)


@pytest.mark.parametrize("strength", [0, 0.5, 3])
def test_against_the_definition(rng, strength):
    n = 500
    z = rng.normal(size=n)
    x = strength * z + rng.normal(size=n)
    three = np.digitize(z, [-1, 0.3])
    gapped = np.where(rng.random(n) < 0.2, np.nan, x.round(1))
    X = np.c_[x, x.round(1), (x - x.std() / 2).clip(0), gapped]
    expected = []
    for own in X.T:
        kept = ~np.isnan(own)
        outside = kept.sum() - np.unique(own[kept], return_counts=True)[1].max()
        depth = int(np.log2(2 * kept.sum() / np.sqrt(outside)))
        expected.append(naive.log_evidence(own[kept], [three[kept]], depth))
    assert_just_below(evidence(X, three, classes=True), expected)
    thin = sparse.csc_array(X[:, [2]])
    assert_just_below(evidence(thin, three, classes=True), expected[2])

    # Without ties, y is cut into up to root n classes. Categories ask for four each.
    codes = np.digitize(x / x.std(), [-1, 0, 1]) - 2.0
    binnings = [naive.bins(z, depth) for depth in range(2, 5)]
    expected = naive.log_evidence(codes, binnings, None)
    assert_just_below(evidence(codes[:, None], z, categorical=True), expected)


def test_two_ordered_variables_take_the_better_roles(rng):
    x = rng.random(500)
    y = np.sin(6 * np.pi * x) + 0.5 * rng.normal(size=500)
    binnings = [naive.bins(y, depth) for depth in range(2, 5)]
    expected = naive.log_evidence(x, binnings, 5) - np.log(2)
    assert_just_below(evidence(x[:, None], y), expected)
    assert_allclose(evidence(y[:, None], x), evidence(x[:, None], y))


def test_noise_does_not_swap_the_roles_along_a_line(rng):
    y = rng.normal(size=500)
    X = (y[:, None] + rng.normal(size=(500, 10))).round(1)
    binnings = [naive.bins(y, depth) for depth in range(2, 5)]
    expected = [naive.log_evidence(x, binnings, 5) - np.log(2) for x in X.T]
    assert_just_below(evidence(X, y), expected)


@pytest.mark.parametrize("make", [random_margins, random_strata])
def test_its_null_mean_is_at_most_one(make):
    """The mean has a heavy tail, so this tests it with E held to 50."""
    for seed in range(40):
        setting, rng = make(seed, most_rows=150), np.random.default_rng(seed)
        X, classes = setting.shuffled(1_500, rng).T, setting.target_type == "classes"
        log_e = evidence(X, setting.y, setting.categorical, classes, setting.strata)
        held = np.exp(log_e.clip(max=np.log(50)))
        assert held.mean() <= 1 + 3.5 * stats.sem(held) + 1e-9, seed


def test_the_screen_is_the_best_chi_square(rng):
    y = rng.integers(4, size=900)
    x = (y + rng.integers(2, size=900)) % 4 + 4 * rng.integers(2, size=900)
    mode = np.bincount(x).argmax()
    rows = np.unique(np.where(x == mode, 9, x), return_inverse=True)[1]
    best = 0
    for down in range(4):
        for across in range(2):
            bins = np.where(x == mode, -1, rows >> down)
            table = stats.contingency.crosstab(bins, y >> across).count
            found = stats.chi2_contingency(table, correction=False)
            spread = 2 / (9 * found.dof)
            root = np.cbrt(found.statistic * 899 / 900 / found.dof)
            best = max(best, (root - 1 + spread) / np.sqrt(spread))
    features, goal = ranked(x[:, None], y, False, False)
    table = empty_crossing(features.ranked, goal.levels)
    found = largest_z(features.ranked, np.arange(1), goal.levels, None, table)
    assert found == pytest.approx([best])


@pytest.mark.parametrize("classes", [False, True])
def test_the_screen_stops_noise_but_not_evidence(rng, classes):
    y = rng.random(600)
    waves = np.sin(2 * np.pi * y[:, None] * rng.uniform(2, 10, 1_500))
    heights = np.r_[np.zeros(500), rng.uniform(0.2, 0.9, 1_000)]
    X = (heights * waves + rng.normal(size=waves.shape)).round(1)
    if classes:
        y = (y * 8).astype(int)
    features, goal = ranked(X, y, False, classes)
    passed = may_have_evidence(features, np.arange(1_500), goal)
    clear = log_evidence(features, np.arange(1_500), goal) > np.log(1_000)
    assert passed[:500].mean() < 0.1
    assert clear.sum() > 50
    assert passed[clear].all()
