"""The additive model of the chosen features."""

import numpy as np
from numpy.testing import assert_allclose

from sklearn_rankcover._joint import model as model_module
from sklearn_rankcover._joint.model import PRIOR_VARIANCE, AdditiveModel
from sklearn_rankcover._joint.terms import TERM_WEIGHTS, Terms

from .parts import N_ROWS, adjustment_of, target_of, terms_of


def test_the_model_is_a_ridge_fit_within_strata(rng, values, columns):
    strata = rng.integers(3, size=N_ROWS)
    target = target_of(values[0] ** 2 + values[3] + strata + rng.normal(size=N_ROWS))
    terms = Terms(columns, adjustment_of(strata=strata))
    model = AdditiveModel(terms, target)
    for j in 0, 3:
        model.add_numeric(j)
    penalty = model.variance / model.initial_variance / PRIOR_VARIANCE / N_ROWS
    model.add_numeric(7)

    design = np.hstack(list(terms.values(np.array([0, 3, 7]))))
    penalized = design.T @ design + np.diag(penalty / np.tile(TERM_WEIGHTS, 3))
    hat = design @ np.linalg.solve(penalized, design.T)
    y = terms.adjustment.residuals(target.scores)
    assert_allclose(model.residuals, y - hat @ y, atol=1e-8)
    n_free = N_ROWS - 3 - hat.trace()
    assert_allclose(model.variance, np.square(y - hat @ y).sum() / n_free)


def test_a_factor_is_shrunk_by_how_much_of_it_is_chance(rng):
    levels = np.arange(3_000) % 300
    target = target_of(rng.normal(size=300)[levels] + rng.normal(size=3_000))
    terms = terms_of(rng.normal(size=(1, 3_000)))
    for codes, left in (levels, 0.5), (rng.permutation(levels), 1):
        model = AdditiveModel(terms, target)
        model.add_factor(codes)
        assert_allclose(model.variance, left, atol=0.07)


def test_a_full_model_is_frozen_and_goes_on(rng, monkeypatch):
    monkeypatch.setattr(model_module, "MAX_TERMS", 16)
    x = rng.normal(size=(6, 3_000))
    y = x.sum(axis=0) + np.sqrt(2) * rng.normal(size=3_000)
    model = AdditiveModel(terms_of(x), target_of(y))
    for j in range(6):
        model.add_numeric(j)
    assert_allclose(model.variance, 2 / 8, atol=0.03)
