"""Arrays on disk give the same results, and are read in parts."""

import h5py
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from sklearn_rankcover import RankCoverSelector
from sklearn_rankcover._engine import blocks as _blocks

from ..helpers import scores
from ..tables import Sliced, X, Y


@pytest.mark.parametrize("chunks", [None, (10, 80), (100, 7)])
@pytest.mark.parametrize(
    "kind", [np.asarray, np.ma.masked_invalid, lambda X: X.astype(object)]
)
def test_anything_that_slices_is_read_in_parts(monkeypatch, chunks, kind):
    expected = RankCoverSelector(k=9).fit(X, Y)
    source = Sliced(kind(X), chunks)
    monkeypatch.setattr(_blocks, "block_width", lambda *_: 4)
    selector = RankCoverSelector(k=9).fit(source, Y)
    assert_array_equal(selector.scores_, expected.scores_)
    kept = np.ma.filled(selector.transform(source), np.nan).astype(float)
    assert_array_equal(kept, expected.transform(X))
    assert max(source.sizes) < X.size / 8


def test_an_hdf5_file(tmp_path):
    with h5py.File(tmp_path / "data.h5", "w") as file:
        file["X"] = X
        file["y"] = Y
        kept = RankCoverSelector(k=9).fit_transform(file["X"], file["y"])
        with pytest.raises(ValueError, match=r"type File.*one of the arrays in it"):
            scores(file, Y)
    assert_array_equal(kept, RankCoverSelector(k=9).fit_transform(X, Y))


@pytest.mark.parametrize("n_jobs", [1, 2])
@pytest.mark.parametrize("chunk_width", [1, 10, 150])
@pytest.mark.parametrize("n_values", [2, 3, 1_000])
def test_a_file_chunked_by_columns_is_read_once(rng, n_values, chunk_width, n_jobs):
    """Only the check for serial dependence reads a few columns a second time."""
    values = rng.integers(n_values, size=(2_400, 200)).astype(float)
    source = Sliced(values, chunks=(2_400, chunk_width))
    scores(source, np.arange(2_400) % 2, n_jobs=n_jobs)
    assert values.size <= sum(source.sizes) <= 1.1 * values.size


def test_duplicate_rows_are_found_in_that_one_pass(rng):
    rows = np.r_[np.arange(270), np.arange(30) * 9]
    values = rng.integers(3, size=(270, 200))[rows]
    source = Sliced(values, chunks=(300, 10))
    with pytest.warns(UserWarning, match="^30 of the 300 rows") as seen:
        scores(source, rng.normal(size=270)[rows])
    assert [warning.filename for warning in seen] == [scores.__code__.co_filename]
    assert sum(source.sizes) <= 1.1 * values.size
