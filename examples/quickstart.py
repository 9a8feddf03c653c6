"""
Quickstart
==========

Which of ten measurements are related to the progress of diabetes? We add 100 columns
of noise, and select at a false discovery rate of 5%.
"""

import numpy as np
from sklearn.datasets import load_diabetes

from sklearn_rankcover import RankCoverSelector

data = load_diabetes()
noise = np.random.default_rng(0).normal(size=(len(data.target), 100))
X = np.hstack([data.data, noise])
names = data.feature_names + [f"noise {i}" for i in range(100)]

selector = RankCoverSelector(alpha=0.05).fit(X, data.target)

kept = selector.get_support(indices=True)
print(f"Selected {len(kept)} of {len(names)} features:")
for i in sorted(kept, key=lambda i: -selector.scores_[i]):
    p = selector.pvalues_[i]
    q = selector.qvalues_[i]
    print(f"{names[i]:>10}  p = {p:.1e}  q = {q:.1e}")
