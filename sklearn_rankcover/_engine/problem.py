"""Everything that a block of columns is tested against."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._design.design import Design
from .._inputs.table import Block
from .._inputs.target import Output, read_target
from .._parts.choice import find
from .._parts.finding import FINDING
from .._parts.variables import Features, Options
from .._typing import Array
from .ranking import rank_block, rank_target
from .strata import usable_strata
from .subjects import Subjects

#: A column's finding for its best output, and how the column was read. ``order_z`` is
#: its largest trend over classes that were guessed from numbers.
RECORD = np.dtype(
    [
        *FINDING.descr,
        ("n_used", np.int64),
        ("n_values", np.int64),
        ("categorical", bool),
        ("order_z", np.float64),
    ]
)


def _check_combination(outputs: list[Output], options: Options) -> None:
    kinds, method = {output.kind for output in outputs}, options.method
    if "survival" in kinds and method not in ("hybrid", "adaptive"):
        raise ValueError(
            f"method={method!r} does not apply to a survival target, whose censored "
            "times have no rank. Use 'hybrid' or 'adaptive'."
        )
    if method == "dcor" or "classes" not in kinds:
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
    """The ranked outputs of the target, and the design of the study."""

    def __init__(
        self,
        y: Any,
        n_rows: int,
        target_type: str,
        design: Design | None,
        options: Options,
    ) -> None:
        outputs = read_target(y, n_rows, target_type)
        self.design = design or Design()
        if self.design.covariates or self.design.time is not None:
            raise NotImplementedError("covariates and time are not supported yet.")
        codes, subjects = self.design.strata, self.design.subjects
        self.subjects = None
        if subjects is not None:
            self.subjects = Subjects(subjects)
            outputs = [self.subjects.output(output) for output in outputs]
            codes = None if codes is None else self.subjects.strata(codes)
        self.target_types: list[str] = [output.kind for output in outputs]
        self.outputs = [output for output in outputs if output.varies]
        _check_combination(self.outputs, options)
        self.options, self.most_rows = options, n_rows
        unit = "rows" if subjects is None else "subjects"
        self.strata = usable_strata(codes, options, unit)
        self.targets = [
            rank_target(output, self.strata, options.seed)
            for output in ([] if self.strata.is_empty else self.outputs)
        ]

    def rank(
        self, block: Block, every_row: bool
    ) -> Iterator[tuple[Array | slice, Features, Array]]:
        """Parts of a block, their ranks beside the target's, and the rows they have."""
        if self.strata.is_empty:
            return
        rows, subjects = self.strata.rows, self.subjects
        if subjects is None:
            for part, x in rank_block(block, rows, every_row):
                yield part, x, x.ranked.n_rows
        else:
            for part, x in rank_block(block, None, every_row=False):
                yield part, subjects.features(x, rows), x.ranked.n_rows

    def test(self, block: Block) -> tuple[Array, Array]:
        """The positions of a block's columns, and a ``RECORD`` for each."""
        records = np.zeros(len(block.positions), RECORD)
        records["categorical"] = block.categorical
        for part, x, n_used in self.rank(block, self.options.cover_only):
            found = np.array([find(x, y, self.options) for y in self.targets])
            for y, output, own in zip(self.targets, self.outputs, found, strict=True):
                if y.class_ranks.any():
                    largest = np.maximum(records["order_z"][part], abs(own["trend"]))
                    records["order_z"][part] = largest
                own["trend"] *= output.direction
            best = found[found["log_p"].argmin(axis=0), np.arange(found.shape[1])]
            best["log_p"] = np.minimum(0, best["log_p"] + math.log(len(found)))
            for name in FINDING.names or ():
                records[name][part] = best[name]
            records["n_used"][part], records["n_values"][part] = (
                n_used,
                x.ranked.n_levels,
            )
        return block.positions, records
