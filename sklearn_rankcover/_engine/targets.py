"""The test that one output of the target gets, where rows are independent."""

from typing import TypeAlias

from .._design.design import Design
from .._inputs.target import Output
from .._parts.choice import find
from .._parts.residual.target import ResidualTarget
from .._parts.variables import Features, Options
from .._typing import Array
from .ranking import rank_target
from .strata import Strata


class PlainTarget:
    """An output whose rows are exchangeable, within strata if there are any."""

    def __init__(self, output: Output, strata: Strata, options: Options) -> None:
        self.ranked = rank_target(output, strata, options.seed)
        self._options = options

    def find(self, x: Features) -> Array:
        """Return a ``FINDING`` for each column."""
        return find(x, self.ranked, self._options)


RowTarget: TypeAlias = PlainTarget | ResidualTarget


def is_adjustable(options: Options) -> bool:
    """Tell whether the method has a form for residual scores."""
    return options.method in ("hybrid", "adaptive")


def row_target(
    output: Output,
    design: Design,
    strata: Strata,
    options: Options,
    of_innovations: bool = False,
) -> RowTarget:
    """Prepare an output for features that are ranked in the rows of ``strata``.

    Innovations of time series get the test on residual scores if the method has one.
    Filtering blurs any fine pattern, and that test is the more powerful on a trend.
    """
    prefers_residuals = of_innovations and is_adjustable(options)
    if output.events is None and not design.covariates and not prefers_residuals:
        return PlainTarget(output, strata, options)
    if strata.rows is None:
        return ResidualTarget(output, design)
    return ResidualTarget(output.take(strata.rows), design.take(strata.rows))
