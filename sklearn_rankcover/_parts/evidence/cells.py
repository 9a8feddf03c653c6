"""The filled cells of a table, as rows of a set, a class and a count."""

from ..._jit.casts import signed, unsigned
from ..._jit.compiler import kernel
from ..._ranks.crossing import Crossing
from ..._typing import Array

SET, CLASS, COUNT = range(3)


@kernel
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
        for _row in range(0 if level == mode else int(sizes[level])):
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


@kernel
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


@kernel
def merge_cells(
    cells: Array, size: int, set_cut: int, class_cut: int, seen: Array, out: Array
) -> int:
    """Cut binary digits off the sets and classes, and add up the cells that agree.

    ``seen`` has the last place of each class. Places count on from its last entry, so
    that it never needs clearing. ``out`` may be ``cells``.
    """
    base, n_out, start, current = seen[-1], 0, 0, -1
    for i in range(size):
        own, label = cells[i, SET] >> set_cut, cells[i, CLASS] >> class_cut
        count = cells[i, COUNT]
        start, current = n_out if own != current else start, own
        place = seen[unsigned(label)] - base
        is_new = place < start
        at = unsigned(n_out if is_new else place)
        out[at, COUNT] = count + out[at, COUNT] * (not is_new)
        out[at, SET], out[at, CLASS] = own, label
        seen[unsigned(label)], n_out = base + signed(at), n_out + is_new
    seen[-1] = base + n_out
    return n_out
