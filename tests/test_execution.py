"""Threads, processes, blocks and Dask change nothing but the cost."""

import multiprocessing
import os
import subprocess
import sys
import threading
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import h5py
import joblib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse

from sklearn_rankcover import RankCoverSelector, rankcover_pairwise
from sklearn_rankcover._engine import blocks as _blocks
from sklearn_rankcover._engine.problem import Problem

from .helpers import scores

rng = np.random.default_rng(0)
X = np.c_[
    rng.normal(size=(300, 40)), rng.poisson(0.4, (300, 20)), rng.random((300, 20))
]
X[:, 60:] = np.where(X[:, 60:] < 0.1, np.nan, X[:, 60:].round(2))
Y = np.c_[X[:, 0] ** 2, X[:, 40].clip(0, 2)]


@pytest.mark.parametrize("n_jobs", [1, 2, -1])
@pytest.mark.parametrize("width", [1, 7])
@pytest.mark.parametrize("kind", [np.asarray, sparse.csr_array])
def test_any_threads_and_blocks(monkeypatch, n_jobs, width, kind):
    expected = scores(X, Y)
    monkeypatch.setattr(_blocks, "block_width", lambda *_: width)
    assert_array_equal(scores(kind(X), Y, n_jobs=n_jobs), expected)


def test_parallel_config_sets_the_number_of_threads(monkeypatch):
    test, barrier = Problem.test, threading.Barrier(2, timeout=30)

    def test_together(self, block):
        barrier.wait()
        return test(self, block)

    expected = scores(X, Y)
    monkeypatch.setattr(Problem, "test", test_together)
    with joblib.parallel_config(n_jobs=2):
        assert_array_equal(scores(X, Y), expected)


@pytest.mark.parametrize("backend", ["loky", "multiprocessing", "sequential"])
def test_any_backend_of_joblib(backend):
    expected = scores(X, Y), rankcover_pairwise(X[:, :5])
    with joblib.parallel_config(backend, n_jobs=2):
        assert_array_equal(scores(X, Y), expected[0])
        assert_array_equal(rankcover_pairwise(X[:, :5]), expected[1])


def test_a_daemon_process_gets_its_threads(monkeypatch):
    monkeypatch.setattr(multiprocessing.current_process(), "daemon", True)
    barrier = threading.Barrier(2, timeout=30)
    assert sorted(_blocks.map_threads(lambda _: barrier.wait(), "ab", 2)) == [0, 1]
    assert_array_equal(scores(X, Y, n_jobs=2), scores(X, Y))


def test_threads_take_few_items_ahead_and_stop_at_an_error():
    items = iter(range(1_000))
    with pytest.raises(ZeroDivisionError):
        list(_blocks.map_threads(lambda i: 1 / (i - 10), items, 2))
    assert next(items) < 20


def test_six_callers_at_once():
    with ThreadPoolExecutor(6) as pool:
        results = list(pool.map(lambda _: scores(X, Y, n_jobs=2), range(12)))
    assert_array_equal(results, [scores(X, Y)] * 12)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_fork_after_a_call():
    expected = scores(X, Y, n_jobs=2)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert_array_equal(pool.apply_async(scores, (X, Y)).get(60), expected)


def test_progress_bar(capsys):
    scores(X, Y)
    assert capsys.readouterr() == ("", "")
    scores(X, Y, verbose=1)
    assert "80/80" in capsys.readouterr().err


def peak_bytes(X, y):
    tracemalloc.start()
    scores(X, y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def test_neither_a_memory_map_nor_a_sparse_matrix_is_converted_whole(tmp_path):
    mapped = np.lib.format.open_memmap(
        tmp_path / "X.npy", "w+", np.float32, (300, 30_000)
    )
    mapped[:] = np.resize(X[:, :40], mapped.shape)
    thin = sparse.eye_array(300, 30_000, format="csr")
    scores(X, Y)
    assert peak_bytes(mapped, Y[:, 0]) < mapped.nbytes / 2
    assert peak_bytes(thin, Y[:, 0]) < mapped.nbytes / 2


class Sliced:
    """No more than a shape, a dtype and slices, whose sizes it notes."""

    def __init__(self, values, chunks=None):
        self._values, self.chunks, self.sizes = values, chunks, []
        self.shape, self.dtype = values.shape, values.dtype

    def __getitem__(self, key):
        assert all(isinstance(part, slice) for part in key)
        self.sizes.append(self._values[key].size)
        return self._values[key].copy()


@pytest.mark.parametrize("chunks", [None, (10, 80), (100, 7)])
@pytest.mark.parametrize(
    "kind", [np.asarray, np.ma.masked_invalid, lambda X: X.astype(object)]
)
def test_anything_that_slices_is_read_in_parts(monkeypatch, chunks, kind):
    expected, source = RankCoverSelector(k=9).fit(X, Y), Sliced(kind(X), chunks)
    monkeypatch.setattr(_blocks, "block_width", lambda *_: 4)
    selector = RankCoverSelector(k=9).fit(source, Y)
    assert_array_equal(selector.scores_, expected.scores_)
    kept = np.ma.filled(selector.transform(source), np.nan).astype(float)
    assert_array_equal(kept, expected.transform(X))
    assert max(source.sizes) < X.size / 8


def test_an_hdf5_file(tmp_path):
    with h5py.File(tmp_path / "data.h5", "w") as file:
        file["X"], file["y"] = X, Y
        kept = RankCoverSelector(k=9).fit_transform(file["X"], file["y"])
        with pytest.raises(ValueError, match=r"type File.*one of the arrays in it"):
            scores(file, Y)
    assert_array_equal(kept, RankCoverSelector(k=9).fit_transform(X, Y))


def test_a_frame_of_sparse_columns_stays_sparse():
    labels = np.arange(6_000) % 500
    frame, y = (
        pd.get_dummies(labels, sparse=True),
        np.sin(labels) + np.arange(6_000) % 7,
    )
    assert_array_equal(scores(frame, y), scores(frame.to_numpy(), y))
    assert peak_bytes(frame, y) < frame.size


def test_import_is_light_and_needs_no_cache_folder():
    code = """
import sys, numba
def refuse(self): raise RuntimeError("cannot cache function: no locator available")
type(numba.njit(lambda: 0)).enable_caching = refuse
for name in "pandas", "polars", "matplotlib", "dask": sys.modules[name] = None
from sklearn_rankcover import null_distribution
assert 0.04 < null_distribution(50, method="hybrid").cdf(0.03) < 0.06
import sklearn_rankcover.plot
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.stderr.endswith("extra sklearn-rankcover[plot].\n")
