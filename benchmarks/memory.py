"""Peak memory of a fit, beyond that of the idle process, for data that is not in it.

Each case runs in a process of its parent. Name cases to run only those.
"""

import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import dask
import dask.array as da
import h5py
import numpy as np
import psutil
import zarr
from distributed import Client, LocalCluster

from sklearn_rankcover import rankcover_score

N_ROWS = 8_000
N_COLUMNS = 20_000
BY_ROWS = (200, N_COLUMNS)
BY_COLUMNS = (N_ROWS, 500)


def generated(chunks):
    return da.random.default_rng(0).random((N_ROWS, N_COLUMNS), chunks=chunks)


def in_hdf5(folder):
    path = folder / "X.h5"
    with h5py.File(path, "w") as file:
        generated(BY_ROWS).store(file.create_dataset("X", (N_ROWS, N_COLUMNS), float))
    return h5py.File(path)["X"]


def in_zarr(folder):
    shape = (N_ROWS, N_COLUMNS)
    X = zarr.open_array(
        folder / "X", mode="w", shape=shape, chunks=(1_000, 500), dtype=float
    )
    generated((1_000, 500)).store(X)
    return X


CASES = {
    "h5py": in_hdf5,
    "zarr": in_zarr,
    "dask-columns": lambda _: generated(BY_COLUMNS),
    "dask-rows": lambda _: generated(BY_ROWS),
    "cluster-columns": lambda _: generated(BY_COLUMNS),
    "cluster-rows": lambda _: generated(BY_ROWS),
}


def resident_bytes():
    """The resident memory of this process and its workers."""
    parent = psutil.Process()
    return sum(
        process.memory_info().rss for process in [parent, *parent.children(True)]
    )


def peak_rise(X, y):
    idle = peak = resident_bytes()
    with ThreadPoolExecutor(1) as pool:
        fit = pool.submit(rankcover_score, X, y)
        while not fit.done():
            peak = max(peak, resident_bytes())
            time.sleep(0.02)
        fit.result()
    return peak - idle


def warm_up(y):
    rankcover_score(np.random.default_rng(0).random((N_ROWS, 50)), y)


def measure(case):
    y = np.random.default_rng(1).random(N_ROWS)
    with ExitStack() as stack:
        X = CASES[case](Path(stack.enter_context(tempfile.TemporaryDirectory())))
        stack.enter_context(dask.config.set(num_workers=2))
        warm_up(y)
        if case.startswith("cluster"):
            cluster = LocalCluster(
                n_workers=2,
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address="127.0.0.1:0",
            )
            stack.enter_context(Client(stack.enter_context(cluster))).run(warm_up, y)
        print(f"| {case} | {peak_rise(X, y) / 1e6:,.0f} |")


if __name__ == "__main__":
    if len(cases := sys.argv[1:] or list(CASES)) == 1:
        measure(cases[0])
    else:
        print(f"X is {N_ROWS * N_COLUMNS * 8 / 1e6:,.0f} MB.\n")
        print("| Case | Peak rise, MB |\n| --- | --- |", flush=True)
        for case in cases:
            subprocess.run(
                [sys.executable, "-m", "benchmarks.memory", case], check=True
            )
