"""
The best pixels together
========================

The ten pixels that each tell most about a digit are partly redundant. Ten pixels that
are chosen together carry more information, and the model that follows is more accurate.
"""

import matplotlib.pyplot as plt
from sklearn.datasets import load_digits
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.svm import SVC

from sklearn_rankcover import RankCoverJointSelector, RankCoverSelector
from sklearn_rankcover.plot import plot_gains

X, y = load_digits(return_X_y=True, as_frame=True)
alone = RankCoverSelector(k=10)
together = RankCoverJointSelector(k=10)

_, axes = plt.subplots(1, 2, figsize=(6.4, 3.4), layout="constrained")
for ax, name, selector in (axes[0], "Alone", alone), (axes[1], "Together", together):
    accuracy = cross_val_score(make_pipeline(selector, SVC()), X, y, cv=3).mean()
    ax.imshow(selector.fit(X, y).get_support().reshape(8, 8), cmap="Blues")
    ax.set(title=f"{name}: accuracy {accuracy:.0%}", xticks=[], yticks=[])

# %%
# The features come in order, each with what it adds to those before it, and whether
# that is significant.

print(together.summary().to_string())
plot_gains(together)
plt.show()
