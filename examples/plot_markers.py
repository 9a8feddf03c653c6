"""
Markers for each class
======================

Simulated counts of 2,000 genes in 3,000 cells of six types. Each type expresses four
genes of its own more strongly. The dot plot shows the best markers of each type: the
color is the AUC against all other cells, and the area is the fraction of the type's
cells in which the gene is detected.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy import sparse

from sklearn_rankcover import rankcover_markers
from sklearn_rankcover.plot import plot_markers

rng = np.random.default_rng(0)
types = np.array(["B", "CD4 T", "CD8 T", "Dendritic", "Monocyte", "NK"])
codes = rng.choice(6, size=3_000, p=[0.15, 0.35, 0.2, 0.02, 0.2, 0.08])
means = np.tile(rng.lognormal(-2, 0.7, size=2_000), (6, 1))
for code, genes in enumerate(rng.choice(2_000, size=(6, 4), replace=False)):
    means[code, genes] *= rng.uniform(4, 20, size=4)
X = sparse.csr_array(rng.poisson(means[codes]))

markers = rankcover_markers(X, types[codes])
print(markers.groupby("class").head(1).round(2).to_string(index=False))
plot_markers(markers, n_features=4)
plt.show()
