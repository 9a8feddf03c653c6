"""What is known of the null distributions in closed form."""

import numpy as np

from ..._typing import Array


def mean_diamond_cover(n: int, radius: int) -> float:
    """The mean number of cells covered, in O(radius^3).

    A cell is bare if no point lies in the diamond around it. Cut by the grid, that
    diamond is a Ferrers board, so the chance is a product over its columns, tallest
    first.
    """
    # A cell's distance in from an edge. The last stands for all that are further in.
    inset = np.arange(-radius, min(radius, (n - 1) // 2) + 1)
    n_alike = np.where(inset < inset[-1], 2, n - 2 * inset[-1])
    bare, n_placed = np.ones((len(inset), len(inset))), np.zeros(len(inset))
    for shift in sorted(range(-radius, radius + 1), key=abs):
        reach = radius - abs(shift)
        height = np.minimum(inset + reach + 1, n) - np.maximum(inset - reach, 0)
        on_grid = (inset + shift >= 0) & (inset + shift < n)
        bare *= 1 - np.outer(on_grid / np.maximum(1, n - n_placed), height.clip(0))
        n_placed += on_grid
    return float(n_alike @ (1 - bare) @ n_alike)


def limiting_covariance_tail(ratios: Array) -> Array:
    """P(Q >= ratios * E Q) in the law of Blum, Kiefer and Rosenblatt (1961).

    Q sums chi-squared variables with weights 1 / (i * j)^2. Its moment generating
    function is inverted along a vertical line just left of the first pole.
    """
    products = np.arange(1, 1001)
    n_divisors = (products[:, None] % products == 0).sum(axis=1)
    weights, mean = 1.0 / products**2, (np.pi**2 / 6) ** 2
    step = 0.01
    s = 0.45 + 1j * np.arange(step / 2, 80, step)
    cumulant = -np.log(1 - 2 * np.outer(s, weights)) @ n_divisors / 2
    cumulant += s * (mean - weights @ n_divisors)
    integrand = np.exp(cumulant - np.outer(ratios * mean, s)) / s
    return np.minimum(1, integrand.real.sum(axis=1) * step / np.pi)
