"""Tables whose best set of features is known."""

import numpy as np

from sklearn_rankcover import RankCoverJointSelector

N_CAUSES, N_COPIES = 5, 10
#: Each shape, and the standard deviation of its part of the target.
EFFECTS = [
    (lambda z: z, 1.0),
    (np.square, 0.85),
    (lambda z: np.sin(2 * z), 0.7),
    (lambda z: z > 0.5, 0.6),
    (np.abs, 0.5),
]
TRANSFORMS = [np.positive, np.exp, np.negative, np.tanh, lambda x: x**3]


def chosen(X, y, k, **options):
    """Return the order of a fit. Options go to ``fit`` or to the constructor."""
    names = {"strata", "subjects", "covariates", "time"} & set(options)
    design = {name: options.pop(name) for name in names}
    return RankCoverJointSelector(k, **options).fit(X, y, **design).order_.tolist()


def equicorrelated(rng, correlation, noise=1.0, n_rows=3_000):
    """100 columns with equal correlations, a sum of 8 of them, and their positions."""
    true = np.arange(5, 100, 12)
    X = np.sqrt(correlation) * rng.normal(size=(n_rows, 1))
    X = X + np.sqrt(1 - correlation) * rng.normal(size=(n_rows, 100))
    return X, 0.5 * X[:, true].sum(axis=1) + noise * rng.normal(size=n_rows), true


def many_markers(rng):
    """7 classes of 5 rows, whose means differ in 300 of 3,000 columns."""
    y = np.arange(35) % 7
    X = rng.normal(size=(35, 3_000))
    X[:, :300] += rng.normal(size=(7, 300))[y]
    return X, y


def censored_by_a_feature(rng, n_true=1):
    """``n_true`` of 50 columns drive the hazard, and the next one the censoring."""
    X = rng.normal(size=(1_000, 50))
    event = rng.exponential(size=1_000) / np.exp(X[:, :n_true].sum(axis=1))
    censoring = rng.exponential(size=1_000) / np.exp(1.5 * X[:, n_true])
    return X, np.rec.fromarrays([event < censoring, np.minimum(event, censoring)])


def repeated_measures(rng, target):
    """70 subjects of 8 rows, with their own means in 100 columns. Column 0 matters.

    The target is "constant" within subjects, two such "classes", or "varying".
    """
    subjects = np.repeat(np.arange(70), 8)
    means = rng.normal(size=(70, 100))
    X = means[subjects] + rng.normal(size=(560, 100)) / 2
    effects = rng.normal(size=70)[subjects]
    if target == "varying":
        return X, X[:, 0] + effects + rng.normal(size=560) / 2, subjects
    y = 1.5 * means[subjects, 0] + effects
    return X, y > 0 if target == "classes" else y, subjects


def copied_causes(rng, n_rows=1_000, noise=0.2, n_unrelated=500):
    """Ten noisy, transformed copies of each cause, and then unrelated columns."""
    causes, y, columns = rng.normal(size=(N_CAUSES, n_rows)), 0, []
    for z, (shape, strength) in zip(causes, EFFECTS, strict=True):
        y += strength * shape(z) / shape(z).std()
        for i in range(N_COPIES):
            columns.append(TRANSFORMS[i % 5](z + noise * rng.normal(size=n_rows)))
    X = np.column_stack([*columns, rng.normal(size=(n_rows, n_unrelated))])
    return X, y + rng.normal(size=n_rows) / 2


def causes_of(positions):
    return {j // N_COPIES for j in positions if j < N_CAUSES * N_COPIES}


def xor(rng, n_rows, n_columns, slope=0.0, flipped=0.0):
    """The XOR of two columns' signs, plus three others times a slope; and those two."""
    X = rng.normal(size=(n_rows, n_columns))
    a, b, *main = rng.choice(n_columns, 5, replace=False)
    y = (X[:, a] > 0) ^ (X[:, b] > 0) ^ (rng.random(n_rows) < flipped)
    return X, y + slope * X[:, main].sum(axis=1) if slope else y, [a, b]
