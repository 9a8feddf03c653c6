"""The names of columns, and the parameters that pick columns."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._typing import Array
from . import frames
from .parameters import is_int, require


def check_names(X: Any) -> None:
    """Refuse repeated names, which could not say what was selected."""
    if not frames.is_frame(X):
        return
    counts = Counter(frames.labels(X))
    if repeated := [name for name, count in counts.items() if count > 1]:
        raise ValueError(
            f"The columns of X must have unique names, but {len(repeated)} name(s) "
            f"are repeated, such as {repeated[0]!r}."
        )


def plain_labels(labels: Sequence[Any]) -> list[Any]:
    """Labels as numbers, strings and tuples of them, which pickle without pandas."""
    return [label if type(label) is int else _plain(label) for label in labels]


def _plain(label: Any) -> Any:
    if isinstance(label, tuple):
        return tuple(map(_plain, label))
    label = label.item() if isinstance(label, np.generic) else label
    return label if isinstance(label, int | float | str) else str(label)


def column_mask(given: Any, labels: Sequence[Any], name: str, others: str) -> Array:
    """The mask of the columns that a parameter gives by name, position or mask.

    ``others`` lists what else the parameter accepts.
    """
    is_list = np.iterable(given) and not isinstance(given, str)
    keys: list[Any] = list(given) if is_list else [None]
    n_columns = len(labels)
    if keys and all(isinstance(key, bool | np.bool_) for key in keys):
        if len(keys) != n_columns:
            raise ValueError(
                f"{name} is a mask of {len(keys)} values, "
                f"but X has {n_columns} columns."
            )
        return np.array(keys, bool)
    if all(map(is_int, keys)):
        if outside := [int(key) for key in keys if not 0 <= key < n_columns]:
            raise ValueError(
                f"{name} has the positions {outside}, "
                f"but those of X run from 0 to {n_columns - 1}."
            )
        return np.isin(np.arange(n_columns), keys)
    holds = all(isinstance(key, str | tuple) for key in keys)
    accepted = f"{others}, or a list of names, of positions or of booleans"
    require(holds, name, given, accepted)
    wanted = set(plain_labels(keys))
    if unknown := sorted(wanted.difference(labels), key=str):
        raise ValueError(f"{name} names {unknown}, not among the columns of X.")
    return np.array([label in wanted for label in labels])
