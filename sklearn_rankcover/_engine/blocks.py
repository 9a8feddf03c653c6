"""Run blocks of columns on threads, and show progress."""

from collections.abc import Iterable
from typing import Protocol

import joblib
import numpy as np

from .._inputs.table import Block, Table
from .._typing import Array
from .progress import progress
from .ranking import BLOCK_VALUES

# Fewer columns than this would use only part of each cache line of a C-ordered X.
_LEAST_WIDTH = 8
_MOST_VALUES = 2**21


class BlockTest(Protocol):
    """Anything that measures columns a block at a time. It must pickle."""

    @property
    def most_rows(self) -> int:
        """The most rows that are ranked together."""

    def test(self, block: Block) -> tuple[Array, Array]:
        """The positions of a block's columns, and a structured record for each."""


def block_width(n_rows: int, n_ranked_together: int) -> int:
    """The number of columns in a block."""
    width = max(_LEAST_WIDTH, BLOCK_VALUES // n_ranked_together)
    return max(1, min(width, _MOST_VALUES // n_rows))


def collect(
    results: Iterable[tuple[Array, Array]], n_columns: int, verbose: int
) -> Array:
    """Put the records of blocks in the order of the columns."""
    collected = np.empty(0)
    with progress(verbose, total=n_columns, unit=" features") as advance:
        for positions, records in results:
            if not len(collected):
                collected = np.empty(n_columns, records.dtype)
            collected[positions] = records
            advance(len(positions))
    return collected


def run_blocks(
    table: Table, problem: BlockTest, n_jobs: int | None, verbose: int
) -> Array:
    """The record of each column."""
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
