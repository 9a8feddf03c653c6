"""The containers that X can come in, and the errors for those it cannot."""

import sys
from types import SimpleNamespace

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse

from sklearn_rankcover import RankCoverSelector, rankcover_score, rankcover_test

from ..helpers import scores
from .dtypes import CODES, ORDERED, PLAIN, N, Y, frame_of


def test_rows_match_by_position(rng):
    X = pd.DataFrame(PLAIN, index=rng.permutation(N))
    assert scores(X, pd.Series(Y)) == scores(PLAIN, Y)


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("writeable", [False, True])
def test_data_is_not_changed(order, writeable):
    X = np.array(np.c_[PLAIN, -PLAIN], order=order)
    y = Y.copy()
    X.flags.writeable = y.flags.writeable = writeable
    assert scores(X, y)[0] == scores(PLAIN, Y)[0]
    assert_array_equal(np.c_[X, y], np.c_[PLAIN, -PLAIN, Y])


@pytest.mark.parametrize(
    ("X", "message"),
    [
        (PLAIN[:3], "Too few rows"),
        (PLAIN[:, :0], "0 feature"),
        (PLAIN[:, 0], "two dimensions"),
        ([[1, 2], [3]] * 60, "differ in length"),
        (PLAIN * 1j, "Complex"),
        (sparse.csr_array(PLAIN * 1j), "Complex"),
        (frame_of(Y * 1j), "Complex.*'a'"),
        (frame_of((Y * 1j).astype(object)), "Complex.*'a'"),
        (frame_of([1, "one"] * 60), "'a'.*can't be compared .int, str"),
        (frame_of([*range(119), "?"]), "'a'.*such as '[?]'"),
        ("table.csv", "type str.*not the name of a column or a file"),
        ({"a": Y}, "type dict.*pandas.DataFrame"),
        (frame_of(Y).to_records(), "structured array.*pandas.DataFrame"),
        (frame_of([{"k": 1}, {}] * 60), "'a'.*can't be compared"),
        (frame_of([object(), object()] * 60), "'a'.*can't be compared"),
        (frame_of(pl.Series([[1], [2]] * 60)), "'a'.*can't be compared"),
        (np.broadcast_to(0.0, (10**9, 10**3)), "Too many rows.*20,000,000"),
    ],
)
def test_bad_table(X, message):
    with pytest.raises(ValueError, match=message):
        rankcover_score(X, Y)


def test_a_lazy_frame_is_collected():
    frame = frame_of(ORDERED["polars date"])
    selector = RankCoverSelector(k=2).fit(frame.lazy(), frame.lazy().select("b"))
    assert_array_equal(selector.scores_, scores(frame, Y))
    assert selector.transform(frame.lazy()).equals(frame)


def test_anndata_is_named_and_its_backed_matrix_is_read(monkeypatch):
    class AnnData:
        shape = PLAIN.shape

    class Backed:
        shape = PLAIN.shape
        dtype = PLAIN.dtype
        __getitem__ = None

        def to_memory(self):
            return sparse.csr_matrix(PLAIN)

    monkeypatch.setitem(sys.modules, "anndata", SimpleNamespace(AnnData=AnnData))
    with pytest.raises(ValueError, match=r"type AnnData.*its \.X"):
        scores(AnnData(), Y)
    assert scores(Backed(), Y) == scores(PLAIN, Y)


@pytest.mark.parametrize(
    "kind",
    [sparse.csr_array, sparse.csc_matrix, lambda x: pd.arrays.SparseArray(x.T[0])],
)
def test_one_sparse_column(kind):
    x = np.maximum(0, CODES - 9.0)[:, None]
    expected = rankcover_test(x[:, 0], Y)
    assert tuple(rankcover_test(kind(x), Y)) == pytest.approx(tuple(expected))
