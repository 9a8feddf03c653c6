"""
Quickstart
==========

Which of ten measurements are related to the progress of diabetes? We add 200 columns
of noise, and select at a false discovery rate of 5%.
"""

import numpy as np
from sklearn.datasets import load_diabetes

from sklearn_rankcover import RankCoverSelector

data = load_diabetes()
noise = np.random.default_rng(0).normal(size=(len(data.target), 200))
X = np.hstack([data.data, noise])
names = data.feature_names + [f"noise {i}" for i in range(200)]

selector = RankCoverSelector(alpha=0.05).fit(X, data.target)

kept = selector.get_support(indices=True)
print(f"Selected {len(kept)} of {len(names)} features:")
for i in sorted(kept, key=lambda i: -selector.scores_[i]):
    print(
        f"{names[i]:>10}  p = {selector.pvalues_[i]:.1e}  q = {selector.qvalues_[i]:.1e}"
    )
