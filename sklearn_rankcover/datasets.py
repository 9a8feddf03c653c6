"""Simulated data with known relationships, from the study of Rudra and Wright."""

from collections.abc import Callable

import numpy as np
from scipy import stats
from sklearn.utils import check_random_state

from ._inputs.parameters import is_int, is_real, require, require_count, require_one_of
from ._typing import Array, Seed

__all__ = ["DISTRIBUTIONS", "RELATIONSHIPS", "make_relationship", "make_wide_table"]


def _cubic(x: Array, _: Array) -> Array:
    return 128 * (x - 1 / 3) ** 3 - 48 * (x - 1 / 3) ** 2 - 12 * (x - 1 / 3)


# For each relationship: y as a function of x and of a uniform draw that picks a branch,
# and the standard deviation of the error at noise=1.
_CURVES: dict[str, tuple[Callable[[Array, Array], Array], float]] = {
    "linear": (lambda x, _: x, 1),
    "quadratic": (lambda x, _: 4 * (x - 0.5) ** 2, 1),
    "cubic": (_cubic, 10),
    "sine": (lambda x, _: np.sin(4 * np.pi * x), 2),
    "fourth_root": (lambda x, _: x**0.25, 1),
    "circle": (lambda x, u: np.sign(u - 0.5) * np.sqrt(1 - (2 * x - 1) ** 2), 1 / 4),
    "two_curves": (lambda x, u: np.where(u < 0.5, 2 * x, np.sqrt(x) / 2), 1 / 2),
    "x_function": (lambda x, u: np.where(u < 0.5, x, 1 - x), 1 / 5),
    "diamond": (lambda x, u: 0.5 + (2 * u - 1) * np.minimum(x, 1 - x), 1 / 10),
}
_X = {
    "uniform": stats.uniform(),
    "normal": stats.truncnorm(-(3**0.5), 3**0.5, loc=0.5, scale=12**-0.5),
    "beta": stats.beta(0.5, 0.5),
}
# Each has mean 0 and variance 1.
_ERRORS = {
    "uniform": stats.uniform(-(3**0.5), 12**0.5),
    "normal": stats.norm(),
    "beta": stats.beta(0.5, 0.5, -(2**0.5), 8**0.5),
}

#: The names of the nine relationships.
RELATIONSHIPS = tuple(_CURVES)
#: The names of the distributions of x and of the error.
DISTRIBUTIONS = tuple(_X)


def _generator(random_state: Seed) -> np.random.Generator | np.random.RandomState:
    if isinstance(random_state, np.random.Generator):
        return random_state
    return check_random_state(random_state)


def _check_size_and_noise(n_samples: int, noise: float) -> None:
    require_count("n_samples", n_samples)
    require(is_real(noise) and noise >= 0, "noise", noise, "a number of 0 or more")


def make_relationship(
    relationship: str,
    n_samples: int = 50,
    *,
    noise: float = 0.5,
    x_distribution: str = "uniform",
    error_distribution: str = "normal",
    random_state: Seed = None,
) -> tuple[Array, Array]:
    """Draw two variables with one of the paper's nine relationships.

    Parameters
    ----------
    relationship : str
        ``"linear"``, ``"quadratic"``, ``"cubic"``, ``"sine"``, ``"fourth_root"``,
        ``"circle"``, ``"two_curves"``, ``"x_function"`` or ``"diamond"``.
    n_samples : int, default=50
        The number of rows.
    noise : float, default=0.5
        The scale of the error added to y. The paper runs it from 0.1 to 1.
    x_distribution : {"uniform", "normal", "beta"}, default="uniform"
        On [0, 1]: flat, a truncated normal, or the U-shaped beta(1/2, 1/2).
    error_distribution : {"normal", "uniform", "beta"}, default="normal"
        The shape of the error. All have the same mean and variance.
    random_state : int, RandomState, Generator or None, default=None
        The source of randomness.

    Returns
    -------
    x : ndarray of shape (n_samples,)
        The explanatory variable.
    y : ndarray of shape (n_samples,)
        The curve plus the error.

    Examples
    --------
    >>> from sklearn_rankcover.datasets import make_relationship
    >>> x, y = make_relationship("circle", 100, noise=0, random_state=0)
    >>> bool(abs((2 * x - 1) ** 2 + y**2 - 1).max() < 1e-12)
    True
    """
    require_one_of("relationship", relationship, RELATIONSHIPS)
    require_one_of("x_distribution", x_distribution, DISTRIBUTIONS)
    require_one_of("error_distribution", error_distribution, DISTRIBUTIONS)
    _check_size_and_noise(n_samples, noise)
    rng = _generator(random_state)
    curve, scale = _CURVES[relationship]
    x = _X[x_distribution].rvs(n_samples, random_state=rng)
    error = _ERRORS[error_distribution].rvs(n_samples, random_state=rng)
    return x, curve(x, rng.random(n_samples)) + noise * scale * error


def make_wide_table(
    n_samples: int = 200,
    n_features: int = 1000,
    *,
    n_relevant: int = 18,
    noise: float = 0.3,
    random_state: Seed = None,
) -> tuple[Array, Array, Array]:
    """Draw a table in which a few known features depend on a continuous target.

    The relevant features take the nine relationships in turn, with the target as their
    x. The others are made alike from an x of their own, so that no feature's
    distribution gives it away.

    Parameters
    ----------
    n_samples : int, default=200
        The number of rows.
    n_features : int, default=1000
        The number of features.
    n_relevant : int, default=18
        How many of them depend on the target. Their positions are random.
    noise : float, default=0.3
        As in :func:`make_relationship`.
    random_state : int, RandomState, Generator or None, default=None
        The source of randomness.

    Returns
    -------
    X : ndarray of shape (n_samples, n_features)
        The features.
    y : ndarray of shape (n_samples,)
        The target, uniform on [0, 1].
    relevant : ndarray of bool of shape (n_features,)
        The features that depend on it.

    Examples
    --------
    >>> from sklearn_rankcover.datasets import make_wide_table
    >>> X, y, relevant = make_wide_table(random_state=0)
    >>> X.shape, int(relevant.sum())
    ((200, 1000), 18)
    """
    _check_size_and_noise(n_samples, noise)
    require_count("n_features", n_features)
    holds = is_int(n_relevant) and 0 <= n_relevant <= n_features
    require(
        holds, "n_relevant", n_relevant, f"an int from 0 to n_features={n_features}"
    )
    rng = _generator(random_state)
    X = np.empty((n_samples, n_features))
    y = rng.random(n_samples)
    turns = rng.permutation(n_features)
    for column, turn in enumerate(turns):
        curve, scale = _CURVES[RELATIONSHIPS[turn % len(RELATIONSHIPS)]]
        x = y if turn < n_relevant else rng.random(n_samples)
        error = noise * scale * rng.standard_normal(n_samples)
        X[:, column] = curve(x, rng.random(n_samples)) + error
    return X, y, turns < n_relevant
