"""Validate parameters, with errors that say what each one accepts."""

import math
from collections.abc import Collection
from numbers import Integral, Real
from typing import Any

import numpy as np
from sklearn.utils import check_random_state

TARGET_TYPES = ("auto", "continuous", "classes", "survival")


def is_int(value: Any) -> bool:
    """Return whether this is an integer, and not a boolean."""
    return isinstance(value, Integral) and not isinstance(value, bool)


def is_real(value: Any) -> bool:
    """Return whether this is a finite number, and not a boolean."""
    return (
        isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)
    )


def require(holds: bool, name: str, value: Any, accepted: str) -> None:
    """Raise the error for a bad parameter, unless the condition ``holds``."""
    if not holds:
        raise ValueError(f"{name} must be {accepted}; got {value!r}.")


def require_count(name: str, value: Any) -> None:
    """Check that a parameter is a positive integer."""
    require(is_int(value) and value > 0, name, value, "an int of 1 or more")


def require_one_of(name: str, value: Any, choices: Collection[str | None]) -> None:
    """Check a parameter that has a few named values."""
    holds = isinstance(value, str | None) and value in choices
    require(holds, name, value, "one of " + ", ".join(map(repr, choices)))


def check_execution(n_jobs: Any, verbose: Any) -> None:
    """Check the parameters that have no effect on the result."""
    holds = n_jobs is None or (is_int(n_jobs) and n_jobs != 0)
    require(holds, "n_jobs", n_jobs, "None or an int other than 0")
    holds = isinstance(verbose, Integral | np.bool_) and int(verbose) >= 0
    require(holds, "verbose", verbose, "a boolean or an int of 0 or more")


def read_seed(random_state: Any) -> int:
    """Return an integer seed from any form of ``random_state``."""
    if isinstance(random_state, np.random.Generator):
        return int(random_state.integers(2**31))
    if random_state is None or isinstance(random_state, np.random.RandomState):
        return int(check_random_state(random_state).randint(2**31 - 1))
    holds = is_int(random_state) and random_state >= 0
    accepted = "None, an int of 0 or more, a RandomState or a Generator"
    require(holds, "random_state", random_state, accepted)
    return int(random_state) % 2**63
