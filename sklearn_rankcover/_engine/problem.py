"""Everything that a block of columns is tested against."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._design.checks import check_covariates
from .._design.design import Design
from .._inputs.table import Block
from .._inputs.target import Output, read_target
from .._limits import LEAST_ROWS
from .._parts.finding import FINDING
from .._parts.residual.features import take_columns
from .._parts.variables import Features, Options, Target
from .._typing import Array
from .ranking import rank_block
from .strata import Strata, usable_strata
from .subjects import SubjectTarget, reread_by_subject
from .targets import PlainTarget, RowTarget, is_adjustable, row_target

#: A column's finding for its best output, and how the column was read. ``order_z`` is
#: its largest trend over classes that were guessed from numbers. ``correlation`` is
#: Spearman's, or NaN, and ``highest`` the class in which the column ranks highest, or -1.
RECORD = np.dtype(
    [
        *FINDING.descr,
        ("n_used", np.int64),
        ("n_values", np.int64),
        ("categorical", bool),
        ("order_z", np.float64),
        ("correlation", np.float64),
        ("highest", np.int64),
    ]
)


def _check_combination(outputs: list[Output], design: Design, options: Options) -> None:
    """Refuse a method that does not apply to the target or the design."""
    kinds = {output.kind for output in outputs}
    method = options.method
    if design.covariates and not is_adjustable(options):
        raise ValueError(
            f"method={method!r} can't be adjusted for covariates. Use 'hybrid' or "
            "'adaptive', or pass categorical covariates as strata."
        )
    if "survival" in kinds and not is_adjustable(options):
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


def _check_subjects(design: Design) -> Design:
    """Refuse too few subjects, and drop them if each has a single row."""
    if design.subjects is None:
        return design
    sizes = np.bincount(design.subjects)
    if len(sizes) < LEAST_ROWS:
        raise ValueError(
            f"subjects has {len(sizes)} distinct value(s), and a test needs "
            f"{LEAST_ROWS}: its rows count only as one for each subject."
        )
    return design if sizes.max() > 1 else design._replace(subjects=None)


class Problem:
    """The outputs of the target, each prepared for the design of the study."""

    def __init__(
        self,
        y: Any,
        n_rows: int,
        target_type: str,
        design: Design | None,
        options: Options,
    ) -> None:
        outputs = read_target(y, n_rows, target_type)
        self.design = design = _check_subjects(design or Design())
        if design.time is not None:
            raise NotImplementedError("time is not supported yet.")
        if design.subjects is not None:
            outputs = [reread_by_subject(output, design.subjects) for output in outputs]
        self.target_types: list[str] = [output.kind for output in outputs]
        self.outputs = [output for output in outputs if output.varies]
        self.options = options
        self.most_rows = n_rows
        _check_combination(self.outputs, design, options)
        self._prepare(self.outputs, design)

    def _prepare(self, outputs: list[Output], design: Design) -> None:
        for output in outputs:
            check_covariates(output, design)
        self._targets: list[RowTarget | SubjectTarget] = []
        if design.subjects is not None:
            self.strata = Strata(None, None)
            self._targets += [SubjectTarget(y, design, self.options) for y in outputs]
            return
        self.strata = strata = usable_strata(design.strata, self.options)
        if not strata.is_empty:
            self._targets += [
                row_target(y, design, strata, self.options) for y in outputs
            ]

    @property
    def targets(self) -> list[Target]:
        """The ranked outputs that ``rank`` gives features for. None is adjusted."""
        tables = (
            target.summaries and target.summaries.target
            if isinstance(target, SubjectTarget)
            else target
            for target in self._targets
        )
        return [table.ranked for table in tables if isinstance(table, PlainTarget)]

    def _rank_rows(
        self, block: Block, every_row: bool
    ) -> Iterator[tuple[Array | slice, Features]]:
        if self._targets:
            every_row &= self.design.subjects is None
            yield from rank_block(block, self.strata.rows, every_row)

    def rank(
        self, block: Block, every_row: bool
    ) -> Iterator[tuple[Array | slice, Features, Array]]:
        """Yield parts of a block, their ranks beside ``targets``, and their rows.

        With subjects, the ranks are those of one row per subject. Nothing is yielded
        for a design that leaves no plain ranks to compare.
        """
        if not self.targets:
            return
        first = self._targets[0]
        summaries = first.summaries if isinstance(first, SubjectTarget) else None
        for part, x in self._rank_rows(block, every_row):
            features = summaries.features(x)[0] if summaries else x
            yield part, features, x.ranked.n_rows

    def _find(self, x: Features) -> Array:
        """Return a ``FINDING`` for each output and column. Trends follow the codes."""
        return np.array([target.find(x) for target in self._targets])

    def test_each(self, block: Block) -> Array:
        """Return a ``FINDING`` for each output and column, ranking the block once."""
        found = np.zeros((len(self.outputs), len(block.positions)), FINDING)
        for part, x in self._rank_rows(block, self.options.cover_only):
            found[:, part] = self._find(x)
        found["trend"] *= [[output.direction] for output in self.outputs]
        return found

    def test(self, block: Block) -> tuple[Array, Array]:
        """Return the positions of a block's columns, and a ``RECORD`` for each."""
        records = np.zeros(len(block.positions), RECORD)
        records["categorical"] = block.categorical
        records["correlation"] = np.nan
        records["highest"] = -1
        for part, x in self._rank_rows(block, self.options.cover_only):
            records[part] = self._fill(records[part], x)
        return block.positions, records

    def _fill(self, records: Array, x: Features) -> Array:
        """Fill in the records of some ranked columns."""
        found = self._find(x)
        is_guessed = [output.numbers is not None for output in self.outputs]
        records["order_z"] = abs(found["trend"][is_guessed]).max(axis=0, initial=0)
        found["trend"] *= [[output.direction] for output in self.outputs]
        best_output = found["log_p"].argmin(axis=0)
        best = found[best_output, np.arange(len(records))]
        best["log_p"] = np.minimum(0, best["log_p"] + math.log(len(found)))
        for name in FINDING.names or ():
            records[name] = best[name]
        records["n_used"] = x.ranked.n_rows
        records["n_values"] = x.ranked.n_levels
        if self.options.describes:
            self._describe(records, x, best_output)
        return records

    def _describe(self, records: Array, x: Features, best_output: Array) -> None:
        """Add each numeric column's effect sizes, against its best output."""
        for index, target in enumerate(self._targets):
            columns = np.flatnonzero(
                (best_output == index) & x.testable & ~x.categorical
            )
            if target.effects is not None and len(columns):
                correlation, highest = target.effects(take_columns(x.ranked, columns))
                records["correlation"][columns] = correlation
                records["highest"][columns] = highest
