"""Threads, processes, blocks and Dask change nothing but the cost."""

import multiprocessing
import os
import subprocess
import sys
import threading
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import dask.array as da
import joblib
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster
from numpy.testing import assert_array_equal
from scipy import sparse

from sklearn_rankcover import RankCoverSelector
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


def test_parallel_config_sets_the_backend():
    with joblib.parallel_config("loky", n_jobs=2):
        found = scores(X, Y)
    assert_array_equal(found, scores(X, Y))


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


@pytest.mark.parametrize("chunks", [(300, 80), (64, 80), (100, 7), (300, 1)])
def test_dask_however_chunked(chunks):
    options = {"categorical_features": [45], "strata": np.arange(300) % 2}
    found = scores(da.from_array(X, chunks), da.from_array(Y), **options)
    assert_array_equal(found, scores(X, Y, **options))


def test_dask_of_unknown_length():
    lazy = da.from_array(X, (100, 30))
    kept = lazy[lazy[:, 1] > 0]
    assert_array_equal(
        scores(kept, Y[X[:, 1] > 0]), scores(X[X[:, 1] > 0], Y[X[:, 1] > 0])
    )
    assert np.isnan(kept.shape[0])


def test_dask_on_worker_processes(monkeypatch, capsys):
    expected, lazy = RankCoverSelector(k=5).fit(X, Y), da.from_array(X, (128, 25))
    monkeypatch.setattr(Problem, "test", None)  # only the workers can score
    settings = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=2, processes=True, **settings) as cluster,
        Client(cluster),
    ):
        for verbose in (0, 1):
            selector = RankCoverSelector(k=5, verbose=verbose).fit(lazy, Y)
            assert_array_equal(selector.scores_, expected.scores_)
        kept = selector.transform(lazy)
        assert isinstance(kept, da.Array)
        assert_array_equal(kept.compute(), expected.transform(X))
    assert "80/80" in capsys.readouterr().err
