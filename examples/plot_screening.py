"""
Screening a wide table
======================

Of 50,000 features, 90 depend on the target. At a false discovery rate of 5%, about
one in twenty of those selected should be a false discovery.
"""

import matplotlib.pyplot as plt

from sklearn_rankcover import RankCoverSelector
from sklearn_rankcover.datasets import make_wide_table
from sklearn_rankcover.plot import plot_qq, plot_scores

X, y, relevant = make_wide_table(150, 50_000, n_relevant=90, random_state=0)
selector = RankCoverSelector(alpha=0.05).fit(X, y)
kept = selector.get_support()
print(f"{kept.sum()} selected, of which {(kept & ~relevant).sum()} in error")

# %%
# The Q-Q plot is the check to make on any screen: the bulk of the features should
# follow the diagonal.

_, (left, right) = plt.subplots(1, 2, figsize=(10, 5), layout="constrained")
plot_scores(selector, n_names=12, ax=left)
plot_qq(selector, ax=right)
plt.show()
