"""The plots on untidy tables: what they show, and that it can be read."""

import datetime
from decimal import Decimal
from itertools import pairwise

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import polars as pl
import pytest
from matplotlib.dates import num2date
from numpy.testing import assert_allclose
from scipy import sparse

from sklearn_rankcover import RankCoverSelector, rankcover_test
from sklearn_rankcover.plot import plot_cover, plot_qq, plot_scores, plot_top_features
from sklearn_rankcover.plot._panels import format_pvalue

LONG_NAMES = np.array([f"CD{i}-positive, alpha-beta T cell" for i in range(10)])


@pytest.fixture(autouse=True)
def _close():
    yield
    plt.close("all")


def top(X, y, **options):
    return plot_top_features(RankCoverSelector(k="all").fit(X, y), X, y, **options)


def shown_labels(axis):
    low, high = sorted(axis.get_view_interval())
    ticks = zip(axis.get_ticklocs(), axis.get_ticklabels(), strict=False)
    return [label for place, label in ticks if low <= place <= high]


def texts(axis):
    return [label.get_text() for label in shown_labels(axis)]


def assert_readable(axes, least_fraction=0.35):
    """No text is cut off, no tick labels touch, and the data have room."""
    axes = np.ravel(axes)
    figure = axes[0].figure
    figure.draw_without_rendering()
    for ax in axes:
        words = [ax.title, ax.xaxis.label, ax.yaxis.label]
        for axis in ax.xaxis, ax.yaxis:
            words += (labels := shown_labels(axis))
            square = [x for x in labels if x.get_rotation() in (0, 90)]
            square.sort(key=lambda label: sum(label.get_position()))
            boxes = [label.get_window_extent().padded(-1) for label in square]
            assert not any(a.overlaps(b) for a, b in pairwise(boxes)), texts(axis)
        for word in words:
            if word.get_text():
                corners = word.get_window_extent().padded(-1).corners()
                assert figure.bbox.count_contains(corners) == 4, word
    area = sum(np.prod(ax.get_position().size) for ax in axes)
    assert area > least_fraction


def survival_target(events, times):
    return np.rec.fromarrays([events, times], names="event,time")


def test_sparse_counts_against_long_class_names(rng):
    classes = rng.integers(10, size=1_000)
    counts = rng.poisson(0.05 + 3 * (np.arange(6) == classes[:, None]))
    axes = top(sparse.csr_array(counts), LONG_NAMES[classes])
    assert_readable(axes)
    assert [texts(ax.yaxis) for ax in axes[:4]] == [
        list(LONG_NAMES),
        [],
        [],
        list(LONG_NAMES),
    ]
    zeros = counts[:, int(axes[0].get_xlabel()[1:])] == 0
    fractions = axes[0].images[0].get_array()
    assert texts(axes[0].xaxis)[0] == "0"
    assert_allclose(fractions[:, 0], np.bincount(classes[zeros]) / zeros.sum())


def test_two_classes_are_drawn_as_rates():
    X = pd.DataFrame({"sex": ["f"] * 40 + ["m"] * 60})
    y = pd.Series(np.r_[np.arange(40) < 30, np.arange(60) < 12] * 1, name="survived")
    (ax,) = top(X, y)
    assert texts(ax.xaxis) == ["m", "f"]
    assert_allclose([bar.get_height() for bar in ax.patches], [0.2, 0.75])
    assert ax.get_ylabel() == "fraction with survived = 1"
    # As scipy's binomtest(12, 60).proportion_ci(method="wilson") gives.
    assert_allclose(ax.collections[0].get_segments()[0][:, 1], [0.1183, 0.3178], 1e-3)


def test_categories_are_sorted_and_all_named(rng):
    codes = rng.permutation(np.arange(840) % 28)
    X = pd.DataFrame({"place": [f"Place {code}" for code in codes]})
    y = rng.permutation(28)[codes] + rng.normal(size=840)
    (ax,) = top(X, y)
    medians = pd.Series(y).groupby(X["place"]).median().sort_values()
    assert texts(ax.xaxis) == list(medians.index)
    assert_allclose(ax.lines[0].get_ydata(), medians)
    assert_readable(ax)


def test_of_many_categories_those_that_matter_are_named():
    shops = np.arange(5_000) // 10
    (ax,) = top(pd.DataFrame({"shop": [f"s{i}" for i in shops]}), shops % 100 == 77)
    assert texts(ax.xaxis)[-6:] == ["s77", "s177", "s277", "s377", "s477", "471 others"]


def test_the_few_rows_outside_the_zeros_are_all_drawn(rng):
    y = rng.normal(size=30_000)
    x = np.where(np.arange(30_000) < 200, np.exp(y), 0)
    (ax,) = top(x[:, None], y)
    places = ax.collections[0].get_offsets()[:, 0].round().astype(int)
    assert list(np.bincount(places)) == [1_000, 50, 50, 50, 50]


def test_values_in_far_clumps_are_drawn_by_rank(rng):
    y = rng.normal(size=200)
    X = pd.DataFrame({"plain": y, "coded": np.where(y < -1, -999, y)})
    coded, plain = sorted(top(X, y), key=lambda panel: panel.get_xlabel())
    assert (plain.get_xlabel(), coded.get_xlabel()) == ("plain", "coded (by rank)")
    assert texts(coded.xaxis)[::3] == ["-999", f"{y.max():.3g}"]
    places, heights = coded.collections[0].get_offsets().T
    assert list(places[np.argsort(heights)][-3:]) == list(
        np.arange(-2, 1) + sum(y >= -1)
    )
    assert_readable([plain, coded])


@pytest.mark.parametrize("library", ["pandas", "polars", "pyarrow"])
def test_dates_are_short_and_on_their_own_clock(rng, library):
    when = pd.date_range("2024-03-01 09:00", periods=100, freq="D", tz="Asia/Tokyo")
    X = pd.DataFrame({"when": when, "kind": pd.Categorical(["b", "a", None, "a"] * 25)})
    if library != "pandas":
        X = pytest.importorskip("pyarrow").Table.from_pandas(X)
        X = pl.from_arrow(X) if library == "polars" else X
    dates, kinds = top(X, np.arange(100) + rng.normal(size=100))
    assert_readable([dates, kinds])
    assert {num2date(x).hour for x in dates.collections[0].get_offsets()[:, 0]} == {9}
    assert all(len(text) <= 4 for text in texts(dates.xaxis))
    assert sorted(texts(kinds.xaxis)) == ["a", "b"]


def odd_columns(z):
    days = (z * 300).astype(int)
    start = datetime.date(2020, 1, 1)
    return {
        "all missing": np.full(len(z), np.nan),
        "constant": np.ones(len(z)),
        "infinite": np.where(z > 1, np.inf, z),
        "huge": 2**62 + days,
        "tail": np.exp(4 * z),
        "flag": pd.array(np.where(z > 1, None, z > 0), "boolean"),
        "day": [start + datetime.timedelta(int(day)) for day in days],
        "month": pd.PeriodIndex.from_ordinals(days, freq="M"),
        "wait": pd.to_timedelta(days, "min"),
        "price": [Decimal(int(day)) / 100 for day in days],
        "band": pd.cut(z, 4),
        "id": [f"row {i}" for i in range(len(z))],
    }


@pytest.mark.parametrize("kind", ["ordered", "two", "many", "survival"])
@pytest.mark.slow
def test_any_column_against_any_target(rng, kind):
    z = rng.normal(size=150)
    y = {
        "ordered": z + rng.normal(size=150),
        "two": np.where(z > 1.5, *LONG_NAMES[:2]),
        "many": LONG_NAMES[np.argsort(np.argsort(z)) // 15],
        "survival": survival_target(rng.random(150) < 0.7, np.exp(z)),
    }[kind]
    axes = top(pd.DataFrame(odd_columns(z)), y, n_features=12)
    assert len(axes) == 12
    assert_readable(axes)


def test_survival_curves_are_kaplan_meier():
    y = survival_target(np.array([1, 0, 1, 1, 1, 1, 0, 0], bool), np.arange(1.0, 9))
    (ax,) = top(pd.DataFrame({"arm": list("aaaabbbb")}), y)
    names = [text.get_text() for text in ax.get_legend().get_texts()]
    curves = dict(zip(names, ax.lines, strict=True))
    assert_allclose(curves["a"].get_ydata(), [1, 3 / 4, 3 / 4, 3 / 8, 0])
    assert_allclose(curves["b"].get_xydata()[-1], [8, 1 / 2])
    assert ax.get_title().startswith("arm\np = ")


@pytest.mark.parametrize("kind", ["text", "numbered", "survival"])
def test_cover_shows_the_selectors_pvalue(rng, kind):
    classes = rng.integers(3, size=120)
    x = rng.normal(size=120) + (classes == 1)
    y = {
        "text": LONG_NAMES[classes],
        "numbered": classes,
        "survival": survival_target(classes > 0, rng.exponential(np.exp(x))),
    }[kind]
    axes = plot_cover(x, y)
    score = RankCoverSelector(k=1).fit(x[:, None], y).scores_[0]
    assert axes[1].get_title() == format_pvalue(score)
    assert_readable(axes)


def test_cover_and_test_fraction_a_generators_seed(rng):
    x, y = rng.normal(size=(2, 200)).round(1)
    _, ax = plot_cover(x, y, random_state=np.random.default_rng(5))
    statistic, pvalue = rankcover_test(x, y, random_state=np.random.default_rng(5))
    assert ax.get_title() == f"T = {statistic:.3f}, p = {pvalue:.2g}"


def test_a_radius_takes_numbers_as_ordered_and_refuses_labels(rng):
    x = rng.normal(size=60)
    classes = np.arange(60) % 3
    assert plot_cover(x, classes, radius=4)[1].get_title().startswith("T = ")
    with pytest.raises(ValueError, match="y holds labels"):
        plot_cover(x, LONG_NAMES[classes], radius=4)


@pytest.mark.slow
def test_cover_of_many_rows_has_room_for_its_ticks(rng):
    x = rng.normal(size=101_000) * 1e5
    assert_readable(plot_cover(x, x + rng.normal(size=len(x)) * 1e5))


def test_a_log_scale_says_so_and_has_ticks_to_read_by(rng):
    X = rng.normal(size=(120, 5))
    selector = RankCoverSelector().fit(X, X[:, 0])
    bars = plot_scores(selector)
    qq = plot_qq(selector)
    for ax, axis in (bars, bars.xaxis), (qq, qq.yaxis):
        assert_readable(ax)
        assert axis.get_label_text().endswith("log scale above 10")
        assert {"0", "10", "20", "50"} <= set(texts(axis))
    assert bars.texts[0].get_text() == f"{selector.scores_[0]:.0f}"


def test_a_feature_that_is_always_kept_is_named_and_marked(rng):
    X = rng.normal(size=(100, 50))
    X[:, 7] = 1
    selector = RankCoverSelector(k=2, always_keep=[7]).fit(X, X[:, 0])
    ax = plot_scores(selector, n_names=3)
    assert texts(ax.yaxis)[::3] == ["x0", "x7"]
    chosen, second, third, forced = (bar.get_facecolor() for bar in ax.patches)
    assert second == third
    assert len({chosen, second, forced}) == 3
    assert_readable(ax)


@pytest.mark.parametrize(
    ("name", "target", "feature"),
    [("titanic", "survived", "fare"), ("ames", "SalePrice", "Lot Area")],
)
def test_real_tables(data_folder, name, target, feature):
    X = pd.read_csv(data_folder / f"{name}.csv")
    y = X.pop(target)
    selector = RankCoverSelector().fit(X, y)
    assert_readable(plot_top_features(selector, X, y))
    assert_readable(plot_scores(selector))
    assert_readable(plot_cover(X[feature], y))
