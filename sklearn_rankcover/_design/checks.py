"""Refuse the designs that leave nothing to test."""

import numpy as np

from .._inputs.covariates import Covariate
from .._inputs.target import Output
from .._limits import LEAST_ROWS
from .._warn import warn
from .adjustment import informative_fraction
from .basis import OBSERVATIONS_PER_TERM, starting_terms
from .design import Design
from .groups import first_rows, number_combinations
from .projection import COLLINEAR, Projection
from .weights import count_observations

#: With this many observations, a covariate doesn't put the classes in order by chance.
_LEAST_FOR_SEPARATION = 20


def _linear_fit(design: Design, n_rows: int) -> Projection:
    """Return the smallest adjustment: one term for each number and each category."""
    terms = starting_terms(design.covariates, 0, n_rows)
    return Projection(terms, np.ones(n_rows), design.stratum_codes(n_rows))


def _n_terms(design: Design, n_rows: int) -> int:
    """Count the smallest adjustment's terms, without building too many to hold."""
    n_levels = [len(np.unique(c.values)) for c in design.covariates if c.categorical]
    if 2 * max(n_levels, default=0) > n_rows:
        return max(n_levels) - 1
    return _linear_fit(design, n_rows).basis.shape[1]


def can_bear(output: Output, design: Design) -> bool:
    """Tell whether there are two observations for each term, and enough for a test."""
    n_rows = len(output.values)
    labels = np.arange(n_rows) if design.subjects is None else design.subjects
    if len(np.unique(labels)) < LEAST_ROWS:
        return False
    return count_observations(output, design) >= max(1, 2 * _n_terms(design, n_rows))


def _determines(covariate: Covariate, output: Output, n_observations: int) -> bool:
    """Tell whether a covariate has the target's order, or separates its classes."""
    pairs = first_rows(number_combinations(covariate.values, output.values))
    if len(pairs) > len(np.unique(covariate.values)):
        return False
    # Each value of the covariate has one value of y. These are in the covariate's order.
    steps = np.diff(output.values[pairs])
    n_values = len(np.unique(output.values))
    if covariate.categorical or len(pairs) == n_values and output.kind == "classes":
        return True
    if output.kind == "classes":
        is_separated = np.count_nonzero(steps) == n_values - 1
        return is_separated and n_observations >= _LEAST_FOR_SEPARATION
    return bool((steps >= 0).all() or (steps <= 0).all())


def _check_size(output: Output, design: Design) -> None:
    n_rows = len(output.values)
    n_terms = _n_terms(design, n_rows)
    n_observations = count_observations(output, design)
    unit = "rows" if design.subjects is None else "independent observations"
    beside = "the mean" if design.strata is None else "the strata"
    sizes = {
        c.label: len(np.unique(c.values)) for c in design.covariates if c.categorical
    }
    advice = "Adjust for fewer covariates"
    if max(sizes.values(), default=0) > 2:
        label = max(sizes, key=sizes.__getitem__)
        advice += f", or merge categories: {label} has {sizes[label]}"
    if 2 * n_terms > n_observations:
        raise ValueError(
            f"covariates need {n_terms} terms, which is more than half of the "
            f"{n_observations} {unit} that {beside} leave(s). {advice}."
        )
    n_informative = n_observations * informative_fraction(output, np.ones(n_rows))
    if OBSERVATIONS_PER_TERM * n_terms > n_informative:
        warn(
            f"covariates need {n_terms} term(s), and y has the information of only "
            f"{n_informative:.0f} {unit}. With fewer than {OBSERVATIONS_PER_TERM} for "
            f"each term, p-values are approximate. {advice}."
        )


def check_covariates(output: Output, design: Design) -> None:
    """Raise if the covariates are too many for the rows, or determine the target."""
    if not design.covariates:
        return
    _check_size(output, design)
    n_observations = count_observations(output, design)
    nothing_left = "so no feature can add anything. Leave it out of covariates."
    for covariate in design.covariates:
        if _determines(covariate, output, n_observations):
            raise ValueError(f"{covariate.label} determines y, {nothing_left}")
    centered = output.values - output.values.mean()
    left = _linear_fit(design, len(centered)).residuals(centered)
    if output.events is None and left @ left < COLLINEAR * (centered @ centered):
        given = "covariates" if design.strata is None else "covariates and strata"
        raise ValueError(
            f"Together, the {given} determine y, so no feature can add anything. Leave "
            "out those that y was computed from."
        )
