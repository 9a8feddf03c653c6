"""
Time series
===========

Any two random walks look related, because consecutive rows repeat nearly the same
information. With ``time``, each series is replaced by its innovations: what its own
past does not predict. Here the target follows only the first three of 200 walks.
"""

import warnings

import matplotlib.pyplot as plt
import numpy as np

from sklearn_rankcover import RankCoverSelector
from sklearn_rankcover.plot import plot_qq

rng = np.random.default_rng(0)
days = np.arange("2023-01-01", "2025-01-01", dtype="datetime64[D]")
X = rng.normal(size=(len(days), 200)).cumsum(axis=0)
y = 0.3 * X[:, :3].sum(axis=1) + rng.normal(size=len(days)).cumsum()

with warnings.catch_warnings():
    # This fit is the mistake, and warns that the rows do not look independent.
    warnings.filterwarnings("ignore", "Neighboring rows")
    as_rows = RankCoverSelector().fit(X, y)
as_series = RankCoverSelector().fit(X, y, time=days)

_, (left, *others) = plt.subplots(1, 3, figsize=(12, 3.6), layout="constrained")
decoy = 3 + as_rows.scores_[3:].argmax()
left.plot(days, y, label="target")
left.plot(days, X[:, decoy], label=f"unrelated walk {decoy}")
left.tick_params(axis="x", rotation=45)
left.legend()
for ax, name, selector in zip(
    others, ["Without", "With"], [as_rows, as_series], strict=True
):
    kept = selector.get_support()
    plot_qq(selector, ax=ax)
    ax.set_title(f"{name} time: {kept[:3].sum()} true, {kept[3:].sum()} false")
plt.show()
