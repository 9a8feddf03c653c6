"""
Many cells from few donors
==========================

Cells of one donor resemble each other, so 24 donors are 24 independent samples however
many cells they give. If the cells are treated as independent, most genes seem to differ
between the patients and the controls. Only the first ten do. The patients also give
more cells than the controls, which ``subjects`` allows for.
"""

import matplotlib.pyplot as plt
import numpy as np

from sklearn_rankcover import RankCoverSelector
from sklearn_rankcover.plot import plot_qq

rng = np.random.default_rng(0)
n_donors = 24
n_genes = 500
is_patient = np.arange(n_donors) % 2 == 1
levels = rng.normal(scale=0.5, size=(n_donors, n_genes))
levels[is_patient, :10] += 1.5

n_cells = rng.integers(30, 100, n_donors) * np.where(is_patient, 2, 1)
donor = np.repeat(range(n_donors), n_cells)
X = rng.poisson(np.exp(levels[donor]))
y = is_patient[donor]

_, axes = plt.subplots(1, 2, figsize=(9, 4), layout="constrained")
for ax, name, subjects in zip(axes, ["Without", "With"], [None, donor], strict=True):
    selector = RankCoverSelector().fit(X, y, subjects=subjects)
    kept = selector.get_support()
    plot_qq(selector, ax=ax)
    ax.set_title(f"{name} subjects: {kept[:10].sum()} true, {kept[10:].sum()} false")
plt.show()
