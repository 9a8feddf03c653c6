"""What rows weigh, and how many independent observations they are worth."""

import numpy as np

from .._inputs.target import Output
from .._typing import Array
from .design import Design
from .groups import first_rows, number_combinations

#: The cells of one subject are worth at most this many independent observations, which
#: is their limit when they have a correlation of a quarter.
_MOST_PER_SUBJECT = 4


def cell_weights(output: Output, design: Design) -> tuple[Array, Array]:
    """Return the cell of each row, and its weight, where there are subjects.

    A cell is the rows of one subject that share a stratum and a value of the target.
    Each subject has a weight of 1, shared evenly by its cells, and each cell's weight is
    shared evenly by its rows. So no result depends on how many rows were measured.
    """
    subjects = number_combinations(design.subjects)
    columns = [subjects, design.strata, output.values, output.events]
    cells = number_combinations(*(column for column in columns if column is not None))
    n_cells = np.bincount(subjects[first_rows(cells)])
    return cells, 1 / (np.bincount(cells)[cells] * n_cells[subjects])


def count_observations(output: Output, design: Design) -> int:
    """Count the independent observations that the strata's intercepts leave."""
    n_strata = 1 if design.strata is None else len(np.unique(design.strata))
    if design.subjects is None:
        return len(output.values) - n_strata
    n_cells = cell_weights(output, design)[0].max() + 1
    n_subjects = len(np.unique(design.subjects))
    return min(n_cells - n_strata, _MOST_PER_SUBJECT * n_subjects)
