"""Everything that a block of columns is tested against."""

import math
from typing import Any

import numpy as np

from .._inputs.table import Block
from .._inputs.target import Output, read_target
from .._parts.variables import Options
from .._typing import Array
from .ranking import rank_block, rank_target
from .strata import Pool, read_strata

#: What is found out about a column.
RECORD = np.dtype([("log_p", np.float64), ("n_used", np.int64)])


def _check_combination(outputs: list[Output], options: Options) -> None:
    if options.method == "dcor" or all(y.kind != "classes" for y in outputs):
        return
    if options.disk.curve or options.disk.radius is not None:
        option = (
            "method='auc'" if options.disk.curve else f"radius={options.disk.radius:g}"
        )
        raise ValueError(
            f"{option} needs an ordered target, but y holds classes, whose sizes set "
            "the radius. If y has an order, pass target_type='continuous'."
        )


class Problem:
    """The outputs of the target, ranked within each stratum."""

    def __init__(
        self, y: Any, n_rows: int, target_type: str, strata: Any, options: Options
    ) -> None:
        outputs = read_target(y, n_rows, target_type)
        self.target_types: list[str] = [output.kind for output in outputs]
        outputs = [output for output in outputs if output.varies]
        _check_combination(outputs, options)
        self.outputs = outputs
        self.options, self.n_tested = options, len(outputs)
        self.strata = [
            (rows, [rank_target(output, rows, options.seed) for output in outputs])
            for rows in read_strata(strata, n_rows)
        ]
        sizes = [n_rows if rows is None else len(rows) for rows, _ in self.strata]
        self.most_rows = max(sizes, default=n_rows)

    def test(self, block: Block) -> tuple[Array, Array]:
        """The positions of a block's columns, and a ``RECORD`` for each."""
        n_columns, n_outputs = len(block.positions), self.n_tested
        pools = [
            Pool(n_columns, len(self.strata), self.options) for _ in range(n_outputs)
        ]
        records = np.zeros(n_columns, RECORD)
        for rows, targets in self.strata:
            for part, x in rank_block(block, rows, self.options.cover_only):
                records["n_used"][part] += x.ranked.n_rows
                for pool, y in zip(pools, targets, strict=True):
                    pool.add(part, x, y)
        best = np.min([pool.log_pvalues() for pool in pools], axis=0)
        records["log_p"] = np.minimum(0, best + math.log(n_outputs))
        return block.positions, records
