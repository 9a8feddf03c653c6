"""Tables whose best set of features is known."""

import numpy as np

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
