"""The names of columns, and the parameters that pick columns."""

from collections import Counter
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from .._typing import Array
from .._warn import warn
from . import frames
from .parameters import is_int, require


def check_names(X: Any) -> None:
    """Refuse repeated column names, which would make the selection ambiguous."""
    if not frames.is_frame(X):
        return
    counts = Counter(frames.labels(X))
    if repeated := [name for name, count in counts.items() if count > 1]:
        raise ValueError(
            f"The columns of X must have unique names, but {len(repeated)} name(s) "
            f"are repeated, such as {repeated[0]!r}."
        )


def plain_labels(labels: Sequence[Any]) -> list[Any]:
    """Convert labels to numbers, strings and tuples, which pickle without pandas."""
    return [label if type(label) is int else _plain(label) for label in labels]


def _plain(label: Any) -> Any:
    if isinstance(label, tuple):
        return tuple(map(_plain, label))
    label = label.item() if isinstance(label, np.generic) else label
    return label if isinstance(label, int | float | str) else str(label)


def column_mask(given: Any, labels: Sequence[Any], name: str, others: str) -> Array:
    """Return the mask of the columns given by name, by position or by a mask.

    ``name`` is the parameter's name, and ``others`` lists what else it accepts.
    Integers are always positions, as in scikit-learn's ``ColumnTransformer``.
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
                f"but those of X run from 0 to {n_columns - 1}. Integers are read as "
                "positions, even where the columns have integer labels."
            )
        return np.isin(np.arange(n_columns), keys)
    holds = all(isinstance(key, str | tuple) for key in keys)
    accepted = f"{others}, or a list of names, of positions or of booleans"
    require(holds, name, given, accepted)
    wanted = set(plain_labels(keys))
    if unknown := sorted(wanted.difference(labels), key=str):
        raise ValueError(f"{name} names {unknown}, not among the columns of X.")
    return np.array([label in wanted for label in labels])


def warn_if_positions_look_like_labels(given: Any, X: Any, name: str) -> None:
    """Warn if an integer in a parameter is also the label of a different column."""
    if not (
        frames.is_pandas(X) and isinstance(given, Collection) and np.iterable(given)
    ):
        return
    positions = [int(key) for key in given if is_int(key) and 0 <= key < X.shape[1]]
    labels = plain_labels(frames.labels(X)) if positions else []
    known = set(labels)
    for position in positions:
        if position in known and labels[position] != position:
            warn(
                f"{name} has {position}, which is read as a position, so it means the "
                f"column labelled {labels[position]!r} and not the one labelled "
                f"{position}. To choose by label, pass a boolean mask such as "
                f"X.columns.isin([{position}]). A mask also avoids this warning."
            )
            return
