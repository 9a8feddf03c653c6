"""
Shapes that f_regression misses
===============================

``f_regression`` looks for a line. The same call to ``rankcover_score`` also finds
waves, circles and changes of spread.
"""

import matplotlib.pyplot as plt
from sklearn.feature_selection import f_regression

from sklearn_rankcover import rankcover_score
from sklearn_rankcover.datasets import make_relationship
from sklearn_rankcover.plot import plot_cover

shapes = ["linear", "quadratic", "circle", "x_function", "diamond"]
_, axes = plt.subplots(1, len(shapes), figsize=(11, 2.8), layout="constrained")
for shape, ax in zip(shapes, axes, strict=True):
    x, y = make_relationship(shape, 200, noise=0.25, random_state=0)
    ax.scatter(x, y, s=8, color="#1f6fb2", linewidths=0)
    lines = [
        f"{score.__name__}: p = {score(x[:, None], y)[1][0]:.1g}"
        for score in (f_regression, rankcover_score)
    ]
    ax.set_title("\n".join(lines), fontsize=10)
    ax.set(xticks=[], yticks=[])

# %%
# The test draws a diamond around each point of the rank scatter plot, and measures the
# area that they cover. Dependence concentrates the points, so that area shrinks.

plot_cover(*make_relationship("circle", 200, noise=0.25, random_state=0))
plt.show()
