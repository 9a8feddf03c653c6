"""How surprising V is along its own direction, by exponential tilting.

The limiting law takes V to be normal, which fails far out where some levels are rare.
Along the observed direction, V is a sum T of one value h(x, y) for each row. Twice its
large-deviation rate is a likelihood-ratio statistic, which follows the limiting law
far deeper than z^2 does. The smaller of the two is used.

The generating function lets each row keep its level on one side, and draw the other
side's from the margin. It adds over rows and strata.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._jit.casts import signed, unsigned
from ..._jit.compiler import inlined, inner
from ..._typing import Array
from .basis import N_DEGREES, Scored
from .nodes import Nodes

#: Far out, rows fall in the end nodes, where h is about twice as steep as on average.
#: So the variance within nodes counts up to this many times.
_STEEPEST_NODE = 4.0
#: Freedoms are ratios of sums, so one is not exactly 1.
ONE_FREEDOM = 1.001


class Draws(NamedTuple):
    """Groups of rows, each of which draws from the same few values."""

    #: Each value less the largest of its group, and its chance.
    values: Array
    chances: Array
    #: For each group: where its values end, its weight, and its largest value.
    ends: Array
    weights: Array
    tops: Array


@inlined
def _exp_of_negative(x: float) -> float:
    """Within 1e-7 of exp, and in arithmetic that vectorises."""
    t = max(x, -60.0) / 256
    e = 1 / 24 + t * (1 / 120 + t * (1 / 720 + t / 5040))
    e = 1 + t * (1 + t * (1 / 2 + t * (1 / 6 + t * e)))
    for _ in range(8):
        e *= e
    return e


@inner
def _cumulants(
    draws: Draws, n_groups: int, theta: float, tilted: Array
) -> tuple[float, float, float]:
    """The log generating function at ``theta``, and its first two derivatives."""
    values, chances, ends, weights, tops = draws
    for i in range(ends[n_groups]):
        tilted[i] = chances[i] * _exp_of_negative(theta * values[i])
    level = slope = curve = 0.0
    for group in range(n_groups):
        total = first = second = 0.0
        for i in range(unsigned(ends[group]), unsigned(ends[group + 1])):
            total += tilted[i]
            first += tilted[i] * values[i]
            second += tilted[i] * values[i] * values[i]
        mean = first / total
        level += weights[group] * (math.log(total) + theta * tops[group])
        slope += weights[group] * (mean + tops[group])
        curve += weights[group] * (second / total - mean * mean)
    return level, slope, curve


@inner
def _twice_rate(
    draws: Draws, n_groups: int, z: float, skew: float, unseen: float, most: float
) -> tuple[float, float]:
    """Twice the rate, unless above ``most``, and the tilt times its spread.

    The ``unseen`` variance counts as normal.
    """
    tilted = np.empty(draws.ends[n_groups])
    # The start is exact for a Poisson variable, and any theta bounds the rate below.
    theta = math.log1p(z * skew) / skew if skew > 1e-9 else z
    low, high, best, curve = 0.0, np.inf, 0.0, 0.0
    for _ in range(60):
        level, slope, curve = _cumulants(draws, n_groups, theta, tilted)
        short = z - slope - unseen * theta
        best = max(best, 2 * (theta * z - level) - unseen * theta * theta)
        step = short / max(curve + unseen, 1e-12)
        if best >= most or short * step < 0.02 + 1e-4 * best:
            best += short * step
            break
        low, high = (theta, high) if short > 0 else (low, theta)
        theta = min(theta + step, 2 * theta)
        theta = theta if low < theta < high else (low + high) / 2
    return best, theta * math.sqrt(max(0.0, curve + unseen))


@inlined
def _fill_values(
    x: Scored,
    y: Scored,
    x_nodes: Nodes,
    y_nodes: Nodes,
    stratum: int,
    direction: Array,
    h: Array,
    row: Array,
) -> None:
    """h at each pair of a stratum's nodes, before it is centred."""
    (x_starts, _, x_names), (y_starts, _, y_names) = x_nodes.margin, y_nodes.margin
    x_scores, y_scores, width, at = x_nodes.scores, y_nodes.scores, y.n_scores, 0
    others = range(y_starts[stratum], y_starts[stratum + 1])
    for a in range(x_starts[stratum], x_starts[stratum + 1]):
        for term in range(len(others) if y.categorical else N_DEGREES):
            j = y_names[others.start + term] if y.categorical else term
            if x.categorical:
                row[term] = direction[x_names[a] * width + j]
            else:
                row[term] = 0
                for i in range(N_DEGREES):
                    row[term] += x_scores[a, i] * direction[i * width + j]
        for b in others:
            if y.categorical:
                h[at] = row[b - others.start]
            else:
                h[at] = row[0] * y_scores[b, 0] + row[1] * y_scores[b, 1]
                h[at] += row[2] * y_scores[b, 2] + row[3] * y_scores[b, 3]
            at += 1


@inner
def _centre(h: Array, sizes: Array, step: int, others: Array, other_step: int) -> None:
    """Take from ``h`` its mean over the other side, at each node of one side."""
    n = 0.0
    for size in others:
        n += size
    for a in range(len(sizes)):
        mean = 0.0
        for b in range(len(others)):
            mean += others[b] * h[a * step + b * other_step]
        mean /= n
        for b in range(len(others)):
            h[a * step + b * other_step] -= mean


@inlined
def _span(h: Array, height: int, width: int) -> float:
    """The most that T moves if a row in the cell of the largest |h| swaps its y."""
    peak = 0
    for at in range(height * width):
        peak = at if abs(h[at]) > abs(h[peak]) else peak
    row, column, span = peak - peak % width, peak % width, 0.0
    for a in range(height):
        offset = h[peak] - h[a * width + column]
        for b in range(width):
            span = max(span, abs(offset - h[row + b] + h[a * width + b]))
    return span


@inlined
def _largest(sizes: Array) -> float:
    most = 0.0
    for size in sizes:
        most = max(most, size)
    return most


@inlined
def _fill_baseline(
    h: Array,
    kept: Array,
    step: int,
    drawn: Array,
    drawn_step: int,
    n: float,
    in_strata: bool,
    baseline: Array,
) -> float:
    """Find what to take from h, and return the variance of T over that of the draws.

    Rows that draw freely make the extremes too rare, by a factor that multiplies over
    strata. Where one row lies outside a stratum's majority, the rest take what it
    leaves, so that their h is the exact baseline. With m rows outside, the third
    cumulant lacks the same share, 1/n, and 1/m of that baseline at least restores it.
    """
    plain = shifted = 0.0
    for b in range(len(drawn)):
        baseline[b] = 0
        for a in range(len(kept)):
            value = h[a * step + b * drawn_step]
            plain += kept[a] * drawn[b] * value * value
            if in_strata and 2 * kept[a] > n:
                baseline[b] = value / (n - kept[a])
                shifted += n * drawn[b] * baseline[b] ** 2
    return n / (n - 1) * (plain / (plain + shifted) if shifted else 1.0)


@inner
def tilted_square(
    n_rows: Array,
    x: Scored,
    y: Scored,
    x_nodes: Nodes,
    y_nodes: Nodes,
    direction: Array,
    z: float,
    freedom: float,
    capped: bool,
) -> tuple[float, float]:
    """What stands for z^2, where ``direction`` times V is z, and the skewness of that.

    If ``capped``, z was observed, and so is no rarer than the largest value.
    """
    (x_starts, x_sizes, _), (y_starts, y_sizes, _) = x_nodes.margin, y_nodes.margin
    n_cells = 0
    for s in range(len(n_rows)):
        n_cells += (x_starts[s + 1] - x_starts[s]) * (y_starts[s + 1] - y_starts[s])
    n_nodes = x_starts[-1] + y_starts[-1]
    h, row = np.empty(n_cells), np.empty(n_nodes + N_DEGREES)
    values, chances = np.empty(2 * n_cells), np.empty(2 * n_cells)
    ends = np.empty(n_nodes + 1, np.int64)
    weights, tops = np.empty(n_nodes), np.empty(n_nodes)
    n_groups, at, ends[0], variance, skew, lattice = 0, 0, 0, 0.0, 0.0, 0.0
    at_best = highest = 0.0
    for s in range(len(n_rows)):
        n = n_rows[s]
        rows = x_sizes[x_starts[s] : x_starts[s + 1]]
        columns = y_sizes[y_starts[s] : y_starts[s + 1]]
        height, width = len(rows), len(columns)
        if min(height, width) < 2:
            continue
        _fill_values(x, y, x_nodes, y_nodes, s, direction, h, row)
        if y.categorical:
            _centre(h, rows, width, columns, signed(1))
        if x.categorical:
            _centre(h, columns, signed(1), rows, width)
        # Rows keep the side that is nearer to constant: its draws would vary the most.
        lead = _largest(rows) - _largest(columns)
        if x.categorical or y.categorical:
            lead = 1.0 if x.categorical else -1.0
        own_variance = 0.0
        for keeps_x in (True, False):
            share = 0.5 if lead == 0 else 1.0 * (keeps_x == (lead > 0))
            kept, drawn = (rows, columns) if keeps_x else (columns, rows)
            step, drawn_step = (width, 1) if keeps_x else (1, width)
            if not share:
                continue
            # Draws are with replacement. This scale and weight give T the variance that
            # it has under permutation, and its range.
            in_strata = len(n_rows) > 1
            scale = _fill_baseline(h, kept, step, drawn, drawn_step, n, in_strata, row)
            weight = share / scale
            for a in range(len(kept)):
                top, second, third = 0.0, 0.0, 0.0
                for b in range(len(drawn)):
                    value = scale * (h[a * step + b * drawn_step] - row[b])
                    chance = drawn[b] / n
                    values[at + b], chances[at + b] = value, chance
                    top = max(top, value)
                    second += chance * value * value
                    third += chance * value * value * value
                near_top = 0.0
                for _ in range(len(drawn)):
                    values[at] -= top
                    near_top += chances[at] * (values[at] >= -1e-9 * top - 1e-12)
                    at += 1
                at_best -= weight * kept[a] * math.log(near_top)
                weights[n_groups], tops[n_groups] = weight * kept[a], top
                highest = max(highest, top)
                own_variance += weights[n_groups] * second
                skew += weights[n_groups] * third
                n_groups += 1
                ends[n_groups] = at
        variance += own_variance
        coarseness = x_nodes.coarseness[s] * y_nodes.coarseness[s]
        lattice += own_variance * coarseness * _span(h, height, width)
    # Yates's correction of half a step, which fades as more freedoms blur the lattice.
    z -= lattice / freedom / 2
    if z <= 0:
        return 0.0, skew
    draws = Draws(values, chances, ends, weights, tops)
    # The tilt multiplies the chance of the best value by about exp(z * highest).
    steepness = 1 + (_STEEPEST_NODE - 1) * min(1.0, z * highest / 3) ** 2
    unseen = steepness * max(0.0, 1 - variance)
    most = min(z * z, 2 * at_best) if capped else z * z
    square, u = _twice_rate(draws, n_groups, z, skew, unseen, most)
    if freedom <= ONE_FREEDOM and 1 < square < u * u:
        # Barndorff-Nielsen's r*. Where it is below r, the lattice has ended.
        square *= (1 + math.log(u * u / square) / (2 * square)) ** 2
    return min(square, most), skew
