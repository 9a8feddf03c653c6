"""Rows of one subject are not independent, so each subject becomes one row."""

import numpy as np

from .._inputs.target import Output
from .._inputs.text import could_be_class_numbers
from .._jit.compiler import kernel
from .._limits import LEAST_ROWS
from .._parts.variables import Features
from .._ranks.kernels import Ranked, largest_level
from .._ranks.sorting import rank_dense
from .._typing import Array


@kernel
def _summarise(x: Ranked, categorical: Array, subjects: Array, sizes: Array) -> Array:
    """Each subject's mean mid-rank, less the mode's, or its most frequent category."""
    out = np.zeros((len(categorical), len(sizes)))
    present, in_mode = np.empty(len(sizes)), np.empty(len(sizes))
    counts, most = np.zeros(len(sizes)), np.empty(len(sizes))
    for column, values in enumerate(out):
        order, bounds, n_listed = x.order[column], x.bounds[column], x.n_listed[column]
        mode = largest_level(bounds, x.n_levels[column])
        for subject, size in enumerate(sizes):
            present[subject], in_mode[subject], most[subject] = size, size, 0
        for row in order[n_listed : n_listed + x.n_missing[column]]:
            present[subjects[row]] -= 1
            in_mode[subjects[row]] -= 1
        for level in range(x.n_levels[column]):
            shift = (x.n_rows[column] - n_listed) * (level > mode)
            start, stop = bounds[level], bounds[level + (level != mode)]
            rows = order[start - shift : stop - shift]
            for row in rows:
                subject = subjects[row]
                if categorical[column]:
                    in_mode[subject] -= 1
                    counts[subject] += 1
                    if counts[subject] > most[subject]:
                        values[subject], most[subject] = level, counts[subject]
                else:
                    values[subject] += start + stop - bounds[mode] - bounds[mode + 1]
            for row in rows if categorical[column] else rows[:0]:
                counts[subjects[row]] = 0
        for subject, size in enumerate(present):
            if not size:
                values[subject] = np.nan
            elif not categorical[column]:
                values[subject] /= size
            elif in_mode[subject] >= most[subject]:
                values[subject] = mode
    return out


class Subjects:
    """The subject of each row, numbered from 0."""

    def __init__(self, codes: Array) -> None:
        self.codes = codes
        _, self._first, self._sizes = np.unique(
            codes, return_index=True, return_counts=True
        )
        if len(self._sizes) < LEAST_ROWS:
            raise ValueError(
                f"subjects has {len(self._sizes)} distinct value(s), and a test needs "
                f"{LEAST_ROWS}: its rows count only as one for each subject."
            )

    def _shared(self, values: Array, complaint: str) -> Array:
        if len(odd := np.flatnonzero(values != values[self._first[self.codes]])):
            first = self._first[self.codes[odd[0]]]
            raise ValueError(complaint.format(f"rows {first} and {odd[0]}"))
        return values[self._first]

    def strata(self, codes: Array) -> Array:
        """The stratum of each subject."""
        return self._shared(
            codes,
            "subjects must be nested in strata, but {} are of one subject and of two "
            "strata. If labels of subjects repeat between strata, pass both as the "
            "columns of subjects.",
        )

    def output(self, output: Output) -> Output:
        """One output of the target, with a value for each subject."""
        complaint = (
            "y varies within a subject, as between {}. To compare rows within each "
            "subject, pass the labels as strata instead of subjects."
        )
        values = self._shared(output.values, complaint)
        if output.events is not None:
            events = self._shared(output.events, complaint)
            return output._replace(values=values, events=events)
        if output.numbers is None:
            return output._replace(values=values)
        # A subject's many rows make any whole numbers look like classes.
        numbers = output.numbers[self._first]
        if could_be_class_numbers(np.unique(numbers), len(numbers)):
            return output._replace(values=values, numbers=numbers)
        return Output(numbers, "continuous")

    def features(self, x: Features, kept: Array | None) -> Features:
        """The ranks that a block has among the subjects at ``kept``."""
        values = _summarise(x.ranked, x.categorical, self.codes, self._sizes)
        values = values if kept is None else values.take(kept, axis=1)
        return Features(rank_dense(values), x.categorical)
