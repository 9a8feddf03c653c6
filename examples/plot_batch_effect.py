"""
A batch effect, with and without strata
=======================================

Six batches shift both the target and every feature, so all features seem related to
the target. Only the first is related to it within a batch.
"""

import matplotlib.pyplot as plt
import numpy as np

from sklearn_rankcover import RankCoverSelector
from sklearn_rankcover.plot import plot_qq

rng = np.random.default_rng(0)
batch = np.repeat(range(6), 50)
within_batch = rng.normal(size=len(batch))
y = within_batch + batch
X = rng.normal(size=(len(batch), 1_000)) + 0.4 * batch[:, None]
X[:, 0] += within_batch**2

_, axes = plt.subplots(1, 2, figsize=(9, 4), layout="constrained")
for ax, name, strata in zip(axes, ["Without", "With"], [None, batch], strict=True):
    selector = RankCoverSelector().fit(X, y, strata=strata)
    plot_qq(selector, ax=ax)
    ax.set_title(f"{name} strata: {selector.get_support().sum():,} selected")
plt.show()
