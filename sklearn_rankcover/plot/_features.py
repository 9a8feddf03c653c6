"""The best features against the target."""

import math
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from sklearn.utils.validation import check_is_fitted, validate_data

from .._inputs.matrix import as_matrix, column_at, declared_categorical
from .._inputs.parameters import require_count
from .._inputs.target import split_columns
from .._selector import RankCoverSelector, best_first, feature_names
from ._panels import VERBATIM, format_pvalue, name_of, scatter, shorten


def _new_panels(n_panels: int) -> Any:
    n_columns = min(n_panels, max(3, math.isqrt(n_panels)))
    n_rows = math.ceil(n_panels / n_columns)
    figure = plt.figure(figsize=(3.2 * n_columns, 2.8 * n_rows), layout="constrained")
    return np.array(
        [figure.add_subplot(n_rows, n_columns, i + 1) for i in range(n_panels)]
    )


def plot_top_features(
    selector: RankCoverSelector, X: Any, y: Any, *, n_features: int = 6, ax: Any = None
) -> Any:
    """Draw each of the best features against the target, in a small panel.

    Parameters
    ----------
    selector : RankCoverSelector
        A selector fitted to a target of one output.
    X : array-like, sparse matrix or data frame of shape (n_samples, n_features)
        The features. At most 5,000 rows are drawn.
    y : array-like of shape (n_samples,)
        The target. Classes are drawn as bands.
    n_features : int, default=6
        The most features to draw.
    ax : Axes or array of Axes, default=None
        Where to draw, one feature on each. None makes a new figure.

    Returns
    -------
    ax : Axes or ndarray of Axes
        What was drawn on.

    Examples
    --------
    >>> from sklearn.datasets import load_wine
    >>> from sklearn_rankcover import RankCoverSelector
    >>> from sklearn_rankcover.plot import plot_top_features
    >>> X, y = load_wine(return_X_y=True)
    >>> len(plot_top_features(RankCoverSelector().fit(X, y), X, y))
    6
    """
    check_is_fitted(selector)
    require_count("n_features", n_features)
    X = as_matrix(X)
    validate_data(selector, X, skip_check_array=True, reset=False)
    (_, target), *others = split_columns(y, "y", X.shape[0])
    if others or not isinstance(selector.target_type_, str):
        raise ValueError("plot_top_features needs a target y of one output.")
    best, names = best_first(selector)[:n_features], feature_names(selector)
    declared = declared_categorical(X, selector.categorical_features)
    ax = _new_panels(len(best)) if ax is None else ax
    for panel, position in zip(np.ravel(ax), best, strict=False):
        feature, classes = column_at(X, position), selector.target_type_ == "classes"
        scatter(panel, feature, target, declared[position], classes)
        panel.set_xlabel(shorten(names[position]), **VERBATIM)
        panel.set_ylabel(name_of(target, "class" if classes else "target"), **VERBATIM)
        panel.set_title(format_pvalue(selector.scores_[position]), fontsize="medium")
    return ax
