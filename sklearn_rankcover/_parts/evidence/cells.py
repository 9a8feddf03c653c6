"""The filled cells of a table, as rows of a set, a class and a count."""

from ..._jit.casts import signed, unsigned
from ..._jit.compiler import inner
from ..._ranks.crossing import Crossing
from ..._typing import Array

SET, CLASS, COUNT = range(3)


@inner
def list_cells(
    table: Crossing,
    stratum: int,
    first_cell: int,
    x_bins: Array,
    y_bins: Array,
    cuts: tuple[int, int],
    x_gives_sets: bool,
    left_out: int,
    in_mode: Array,
    out: Array,
) -> int:
    """List a stratum's rows by their bins, but for one level of the sets."""
    (starts, sizes, _), (y_starts, y_sizes, _) = table.x, table.y
    cells, cell, mode = table.cells, unsigned(first_cell), table.modes[stratum]
    x_at, y_at = (SET, CLASS) if x_gives_sets else (CLASS, SET)
    lists_mode = mode >= 0 and not (x_gives_sets and left_out == mode)
    y_left_out, n_out = -1 if x_gives_sets else left_out, unsigned(0)
    others = range(y_starts[stratum], y_starts[stratum + lists_mode])
    for other in others:
        in_mode[other] = y_sizes[other]
    for level in range(starts[stratum], starts[stratum + 1]):
        own, listed = x_bins[level] >> cuts[0], not (x_gives_sets and level == left_out)
        # A while loop, as LLVM would unroll a range for levels that have one row.
        stop = cell + unsigned(0 if level == mode else int(sizes[level]))
        while cell < stop:
            other, cell = cells[cell], cell + unsigned(1)
            in_mode[other] -= 1
            out[n_out, x_at], out[n_out, y_at] = own, y_bins[other] >> cuts[1]
            out[n_out, COUNT] = 1
            n_out += unsigned(listed and other != y_left_out)
    for other in others:
        out[n_out, x_at] = x_bins[mode] >> cuts[0]
        out[n_out, y_at], out[n_out, COUNT] = y_bins[other] >> cuts[1], in_mode[other]
        n_out += unsigned(in_mode[other] > 0 and other != y_left_out)
    return signed(n_out)


@inner
def sort_by_set(cells: Array, size: int, n_sets: int, ends: Array, out: Array) -> None:
    """A counting sort."""
    for at in range(n_sets + 1):
        ends[at] = 0
    for i in range(size):
        ends[unsigned(cells[i, SET] + 1)] += 1
    for at in range(n_sets):
        ends[at + 1] += ends[at]
    for i in range(size):
        own = unsigned(cells[i, SET])
        at = unsigned(ends[own])
        ends[own] += 1
        out[at, SET], out[at, CLASS], out[at, COUNT] = own, cells[i, 1], cells[i, 2]


@inner
def merge_cells(
    cells: Array, size: int, set_cut: int, class_cut: int, tally: Array, out: Array
) -> int:
    """Cut binary digits off the sets and classes, and add up the cells that agree.

    ``tally`` has a zero for each class, before and after. ``out`` may be ``cells``.
    """
    n_out = start = unsigned(0)
    for i in range(size):
        own, label = cells[i, SET] >> set_cut, unsigned(cells[i, CLASS] >> class_cut)
        before = tally[label]
        tally[label] = before + cells[i, COUNT]
        out[n_out, CLASS], n_out = label, n_out + unsigned(before == 0)
        if i + 1 == size or cells[i + 1, SET] >> set_cut != own:
            for at in range(start, n_out):
                label = unsigned(out[at, CLASS])
                out[at, SET], out[at, COUNT], tally[label] = own, tally[label], 0
            start = n_out
    return signed(n_out)
