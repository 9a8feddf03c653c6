"""The bars of plot_gains."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.exceptions import NotFittedError

from sklearn_rankcover import RankCoverJointSelector, RankCoverSelector
from sklearn_rankcover.plot import plot_gains


def test_plot_gains(rng):
    X = rng.normal(size=(300, 12))
    y = X[:, :3].sum(axis=1) + rng.normal(size=300)
    selector = RankCoverJointSelector(8).fit(pd.DataFrame(X).add_prefix("$_"), y)
    ax = plot_gains(selector, n_names=5)
    ax.figure.canvas.draw()
    names = [label.get_text() for label in ax.get_yticklabels()]
    assert names == [*selector.summary()["name"][:5], "3 more"]
    ends = [bar.get_x() + bar.get_width() for bar in ax.patches]
    assert_allclose(ends, np.cumsum(selector.gains_)[[0, 1, 2, 3, 4, 7]])
    colors = [bar.get_facecolor() for bar in ax.patches]
    assert [color == colors[0] for color in colors[:5]] == [True] * 3 + [False] * 2
    with pytest.raises(ValueError, match="use plot_scores"):
        plot_gains(RankCoverSelector().fit(X, y))
    with pytest.raises(NotFittedError):
        plot_gains(RankCoverJointSelector())
    plt.close(ax.figure)
