"""Run blocks of columns on threads, and show progress."""

from collections.abc import Iterable

import joblib
import numpy as np

from .._inputs.table import Table
from .._typing import Array
from .problem import Problem
from .progress import progress
from .ranking import BLOCK_VALUES

# Fewer columns than this would use only part of each cache line of a C-ordered X.
_LEAST_WIDTH = 8
_MOST_VALUES = 2**21


def block_width(n_rows: int, n_ranked_together: int) -> int:
    """The number of columns in a block."""
    width = max(_LEAST_WIDTH, BLOCK_VALUES // n_ranked_together)
    return max(1, min(width, _MOST_VALUES // n_rows))


def collect(
    results: Iterable[tuple[Array, Array, Array]], n_columns: int, verbose: int
) -> tuple[Array, Array]:
    """Put the results of blocks in the order of the columns."""
    log_p, n_used = np.empty(n_columns), np.empty(n_columns, np.int64)
    with progress(verbose, total=n_columns, unit=" features") as advance:
        for positions, block_log_p, block_n_used in results:
            log_p[positions], n_used[positions] = block_log_p, block_n_used
            advance(len(positions))
    return log_p, n_used


def run_blocks(
    table: Table, problem: Problem, n_jobs: int | None, verbose: int
) -> tuple[Array, Array]:
    """Each column's log p-value, and its number of rows used."""
    n_rows, n_columns = table.shape
    # Asked first, as preferring threads would hide the n_jobs of a parallel_config.
    n_workers = joblib.effective_n_jobs(n_jobs)
    width = min(block_width(n_rows, problem.most_rows), -(-n_columns // n_workers))
    blocks = table.blocks(width)
    if n_workers == 1:
        return collect(map(problem.test, blocks), n_columns, verbose)
    parallel = joblib.Parallel(n_workers, prefer="threads", return_as="generator")
    return collect(
        parallel(map(joblib.delayed(problem.test), blocks)), n_columns, verbose
    )
