"""
Adjusting for age and sex
=========================

Here the outcome and 300 markers all change with age, along a curve, and with sex. Only
the first ten markers say anything more about the outcome. Without an adjustment, every
marker is selected. Comparing patients within quartiles of age is not enough, as age
still varies within each. ``covariates`` removes a smooth function of it.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from sklearn_rankcover import RankCoverSelector
from sklearn_rankcover.plot import plot_qq

rng = np.random.default_rng(0)
n_patients = 1_500
patients = pd.DataFrame(
    {
        "age": rng.uniform(20, 90, n_patients),
        "sex": rng.choice(["female", "male"], n_patients),
    }
)
expected = ((patients["age"] - 40) / 20) ** 2 + 0.5 * (patients["sex"] == "male")
expected = expected.to_numpy()
unexplained = rng.normal(size=n_patients)
y = expected + unexplained
X = expected[:, None] + rng.normal(size=(n_patients, 300))
X[:, :10] += 0.2 * unexplained[:, None]

quartiles = patients.assign(age=pd.qcut(patients["age"], 4))
designs = {
    "No adjustment": {},
    "Quartiles as strata": {"strata": quartiles},
    "Covariates": {"covariates": patients},
}
_, axes = plt.subplots(1, 3, figsize=(12, 4), layout="constrained")
for ax, (name, design) in zip(axes, designs.items(), strict=True):
    selector = RankCoverSelector().fit(X, y, **design)
    kept = selector.get_support()
    plot_qq(selector, ax=ax)
    ax.set_title(f"{name}: {kept[:10].sum()} true, {kept[10:].sum()} false")
plt.show()
