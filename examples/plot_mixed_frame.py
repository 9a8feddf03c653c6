"""
A raw data frame with a class target
====================================

Text, dates, counts and missing values need no preprocessing. In this simulated table,
customers leave if they are on the monthly plan, call often, or have an unusually high
or low bill.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from sklearn_rankcover import RankCoverSelector
from sklearn_rankcover.plot import plot_top_features

rng = np.random.default_rng(0)
n = 800
X = pd.DataFrame(
    {
        "customer": [f"C{i:04}" for i in range(n)],
        "plan": rng.choice(["monthly", "yearly", "family"], n),
        "region": rng.choice(["north", "south", "east", "west"], n),
        "joined": pd.Timestamp("2020")
        + pd.to_timedelta(rng.integers(1500, size=n), "D"),
        "calls": rng.poisson(0.8, n),
        "bill ($)": rng.normal(60, 15, n).round(2),
        "newsletter": rng.random(n) < 0.3,
    }
)
risk = 1.5 * (X["plan"] == "monthly") + X["calls"] + ((X["bill ($)"] - 60) / 13) ** 2
y = np.where(risk + rng.logistic(size=n) > 3.5, "left", "stayed")
X.loc[rng.random(n) < 0.1, "bill ($)"] = np.nan

selector = RankCoverSelector().fit(X, y)
print(selector.summary().to_string())

# %%
# The selected columns keep their dtypes, ready for an encoder.

print(selector.transform(X).dtypes)
plot_top_features(selector, X, y, n_features=3)
plt.show()
