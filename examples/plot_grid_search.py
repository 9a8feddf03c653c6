"""
Tuning a pipeline
=================

Selection belongs inside cross-validation. Here ``GridSearchCV`` chooses the false
discovery rate, and ``min_features`` keeps a fold with no discovery from failing.
"""

import matplotlib.pyplot as plt
from sklearn.datasets import make_friedman1
from sklearn.model_selection import GridSearchCV
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import Pipeline

from sklearn_rankcover import RankCoverSelector

X, y = make_friedman1(800, 200, noise=1, random_state=0)
pipeline = Pipeline(
    [("select", RankCoverSelector(min_features=1)), ("model", KNeighborsRegressor())]
)
alphas = [1e-30, 1e-12, 1e-6, 1e-3, 0.05, 0.5, 1]
search = GridSearchCV(pipeline, {"select__alpha": alphas}).fit(X, y)
print(search.best_params_, search.best_estimator_["select"].get_feature_names_out())

# %%
# Too strict a level drops real features, and too lax a one lets the noise in.

_, ax = plt.subplots(figsize=(6, 3.5), layout="constrained")
ax.plot(search.cv_results_["mean_test_score"], "o-")
ax.set_xticks(range(len(alphas)), [f"{alpha:g}" for alpha in alphas])
ax.set(xlabel="alpha", ylabel="cross-validated R²")
plt.show()
