"""Text that should have been parsed or cleaned. Any other warning fails a test."""

import io

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from sklearn.pipeline import make_pipeline

from sklearn_rankcover import RankCoverSelector

from ..helpers import scores

N = 120
Y = np.random.default_rng(0).normal(size=N)
X = Y[:, None]
PRICES = np.arange(N) * 1_013 + 215_000
MOMENTS = pd.date_range("2023-01-05 09:30", periods=N, freq="53h")


def assert_warns_in_x_and_y(values, cause):
    with pytest.warns(UserWarning, match=f"^Column 'a' of X .*{cause}"):
        scores(pd.DataFrame({"a": values, "b": Y}), Y)
    with pytest.warns(UserWarning, match=f"^y .*{cause}"):
        scores(X, pd.Series(values).rename(None))
    with pytest.warns(UserWarning, match=f"^Column 'a' of y .*{cause}"):
        scores(X, pd.Series(values, name="a"))


@pytest.mark.parametrize(
    "form",
    [
        *["{}", "${:,}", "{:,.2f} €", "({})", "{}-", "\N{MINUS SIGN}{}", "{:.4e}"],
        *["{}%", "<{}", " {} ", "{},5", "{} kg", "{}k", "${}M", "{} mg/dL", "{} °C"],
        *["A${}", "Rs. {}", "₩{}", "CAD {}"],
    ],
)
def test_numbers(form):
    assert_warns_in_x_and_y([form.format(price) for price in PRICES], "read as numbers")


@pytest.mark.parametrize("cell", ["?", "#DIV/0!", "about 5", " "])
def test_one_dirty_cell_in_a_file(cell):
    text = "\n".join(f"{price},0" for price in ["a", cell, *PRICES[1:]])
    assert_warns_in_x_and_y(pd.read_csv(io.StringIO(text))["a"], "read as numbers")


@pytest.mark.parametrize(
    "form",
    [
        *["%Y-%m-%d", "%Y/%m/%d", "%m/%d/%Y", "%d/%m/%y", "%d.%m.%Y", "%d-%b-%y"],
        *["%B %d, %Y", "%d %B %Y", "%d%b%Y", "%Y-%m", "%b %Y", "%H:%M", "%c"],
        *["%Y-%m-%dT%H:%M:%SZ", "%Y-%m-%d %H:%M:%S.%f+01:00", "%m/%d/%Y %I:%M %p"],
        *["%a, %d %b %Y %H:%M:%S GMT", "%Y%m%dT%H%M%S", "%A, %B %d, %Y"],
        *["%d. März %Y", "%d janv. %Y", "%d de enero de %Y", "%d %m %Y", "%Y_%m_%d"],
        *["%d-%m-%Y %H.%M.%S", "%Y-%m-%d_%H-%M", "%Y-%m-%d %H"],
    ],
)
def test_dates(form):
    assert_warns_in_x_and_y(MOMENTS.strftime(form), "read as dates")


@pytest.mark.parametrize("word", ["ND", "not recorded", "inf"])
def test_one_word_in_half_of_the_rows(word):
    for cause, values in [
        ("numbers", PRICES.astype(str)),
        ("numbers", [f"{price} kg" for price in PRICES]),
        ("dates", MOMENTS.strftime("%Y-%m-%d")),
    ]:
        assert_warns_in_x_and_y(np.where(Y > 0, word, values), f"read as {cause}")


@pytest.mark.parametrize(
    "y",
    [
        [f"{price // 60}h {price % 60}m" for price in PRICES],
        pd.Categorical([f"${price}" for price in PRICES]),
    ],
)
def test_a_target_with_a_class_for_each_row(y):
    with pytest.warns(UserWarning, match="^y is read as 120 classes in 120 rows"):
        assert scores(X, y) == scores(X, y, target_type="classes") == 0


@pytest.mark.parametrize(
    "other",
    [
        *["SÃO PAULO", " São Paulo", "São  Paulo", "São Paulo.", "São Paulo\0"],
        *["Sa\N{COMBINING TILDE}o Paulo", "São\N{NO-BREAK SPACE}Paulo"],
        *["\N{FULLWIDTH LATIN CAPITAL LETTER S}ão Paulo", "\ufeffSão Paulo"],
    ],
)
def test_labels_that_are_spelt_in_two_ways(other):
    labels = ["São Paulo", "York"] * 59 + [other, "York"]
    assert_warns_in_x_and_y(labels, "differ only in case.*'São Paulo'")


@pytest.mark.parametrize(
    "labels",
    [
        ["0", "1", "2"],
        ["-1", "1"],
        ["3G", "4G", "5G"],
        ["1Story", "2Story", "1.5Fin"],
        ["A", "A+", "A-"],
        ["May", "June", "None"],
        ["0-17", "18-34", "35+"],
        ["0", "1", "2", "3+"],
        [f"{row}{seat}" for row in range(1, 21) for seat in "ABC"],
        [f"P{number}" for number in range(40)],
    ],
)
def test_ordinary_labels_draw_no_warning(labels):
    values = np.resize(labels, N)
    assert scores(pd.DataFrame({"a": values}), values) > 3


def test_saying_that_text_is_meant_stops_the_warning():
    days = pd.Series(np.resize(MOMENTS[:4].strftime("%Y-%m-%d"), N))
    expected = scores(X, np.arange(N) % 4, target_type="classes")
    assert scores(X, days, target_type="classes") == expected
    assert scores(X, days.astype("category")) == expected
    assert scores(X, Y, strata=days) == scores(X, Y, strata=np.arange(N) % 4)
    genotypes = pd.Categorical(["AA", "Aa", "aa"] * 40)
    assert scores(X, genotypes) == scores(X, np.arange(N) % 3)


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame, pa.table])
def test_a_file_of_misread_columns_draws_few_warnings_at_the_callers_line(frame):
    table = frame({f"g{i}": [f"{p},5" for p in PRICES] for i in range(200)})
    with pytest.warns(UserWarning, match="X") as seen:
        make_pipeline(RankCoverSelector(k=1), "passthrough").fit(table, Y)
    assert [warning.filename for warning in seen] == [__file__] * 11
    assert "190 more column(s)" in str(seen[-1].message)
    assert "'g10', 'g11'" in str(seen[-1].message)


def test_real_text_draws_no_warning(data_folder):
    ames = pd.read_csv(data_folder / "ames.csv")
    assert scores(ames.select_dtypes(exclude="number"), ames["SalePrice"]).max() > 100


def test_the_advice_for_a_covariate_applies_to_covariates():
    days = pd.Series(np.resize(MOMENTS[:4].strftime("%Y-%m-%d"), N))
    with pytest.warns(UserWarning, match="covariates is text.*a categorical dtype"):
        as_text = scores(X, Y, covariates=days)
    assert as_text == scores(X, Y, covariates=days.astype("category"))
