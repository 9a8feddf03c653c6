"""The cover of one pair of variables."""

import math
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from scipy import ndimage

from .._engine.options import read_options
from .._engine.problem import Problem
from .._functions.one_pair import describe, paired_ranks
from .._inputs.matrix import as_one_column, column_at
from .._inputs.parameters import require
from .._inputs.table import Table
from .._parts.cover.disk import Disk
from .._typing import Array, Seed
from ._panels import (
    MOST_POINTS,
    PICKED,
    VERBATIM,
    format_pvalue,
    marker_size,
    name_of,
    scatter,
)

_MOST_PIXELS = 1_500


def _draw_cover(ax: Axes, permutation: Array, disk: Disk) -> None:
    n = len(permutation)
    radius = float(disk.radius_at(np.array(n)))
    margin = math.floor(radius)
    side = n + 2 * margin
    pixel = math.ceil(side / _MOST_PIXELS)
    bare = np.ones((math.ceil(side / pixel),) * 2, bool)
    bare[(permutation + margin) // pixel, (np.arange(n) + margin) // pixel] = False
    if disk.metric == "manhattan":
        distance = ndimage.distance_transform_cdt(bare, "taxicab")
    else:
        distance = ndimage.distance_transform_edt(bare)
    low, high = 0.5 - margin, 0.5 - margin + len(bare) * pixel
    ax.imshow(
        distance * pixel <= radius,
        ListedColormap(["white", "#bcd7ee"]),
        vmin=0,
        vmax=1,
        origin="lower",
        extent=(low, high, low, high),
    )
    shown = np.random.default_rng(0).permutation(n)[:MOST_POINTS]
    ax.scatter(shown + 1, permutation[shown] + 1, marker_size(n), PICKED, linewidths=0)


def plot_cover(
    x: Any,
    y: Any,
    *,
    method: str = "hybrid",
    metric: str = "manhattan",
    radius: float | None = None,
    random_state: Seed = 0,
    ax: Any = None,
) -> Any:
    """Draw two ordered variables, and beside them their ranks and the covered area.

    Parameters
    ----------
    x : array-like of shape (n_samples,)
        The feature. A missing value leaves its row out.
    y : array-like of shape (n_samples,)
        The target, taken as ordered.
    method : {"hybrid", "rankcover", "dcor", "auc"}, default="hybrid"
        The test whose p-value is shown with T.
    metric : {"manhattan", "euclidean"}, default="manhattan"
        The shape of the disks.
    radius : float, default=None
        Their radius, as in :func:`~sklearn_rankcover.rankcover_score`.
    random_state : int, RandomState, Generator or None, default=0
        Breaks ties.
    ax : Axes or pair of Axes, default=None
        Where to draw. One Axes gets the cover alone. None makes a new figure.

    Returns
    -------
    ax : Axes or ndarray of two Axes
        What was drawn on.

    Examples
    --------
    >>> from sklearn_rankcover.datasets import make_relationship
    >>> from sklearn_rankcover.plot import plot_cover
    >>> data, cover = plot_cover(*make_relationship("circle", 100, random_state=0))
    """
    require(ax is None or np.size(ax) in (1, 2), "ax", ax, "None, one Axes or two")
    table = as_one_column(x)
    options = read_options(method, metric, radius, random_state, table.shape[0])
    problem = Problem(y, table.shape[0], "continuous", None, options)
    (block,) = Table(table, "from_dtype").blocks(1)
    if not (permutations := paired_ranks(block, problem)):
        raise ValueError(
            "x and y must each be one variable with an order, and x must vary in 4 "
            "rows or more. For categories, use plot_top_features."
        )
    if ax is None:
        ax = plt.subplots(1, 2, figsize=(8, 4), layout="constrained")[1]
    *data_panel, cover_panel = np.ravel(ax)
    x_name, y_name = name_of(x, "x"), name_of(y, "y")
    for panel in data_panel:
        scatter(
            panel, column_at(table, 0), column_at(as_one_column(y), 0), False, False
        )
        panel.set_xlabel(x_name, **VERBATIM)
        panel.set_ylabel(y_name, **VERBATIM)
    _draw_cover(cover_panel, permutations[0], options.disk)
    cover_panel.set_xlabel(f"rank of {x_name}", **VERBATIM)
    cover_panel.set_ylabel(f"rank of {y_name}", **VERBATIM)
    statistic, _ = describe(permutations, problem)
    score = -problem.test(block)[1]["log_p"][0] / math.log(10)
    cover_panel.set_title(f"T = {statistic:.3f}, {format_pvalue(score)}")
    return ax
