"""Find what the calendar explains of a target: seasons, and shocks to every series.

Two series that share a season are correlated although neither tells anything more
about the other. An autoregression removes only part of a fixed seasonal pattern, and
none of one whose period exceeds its order.
"""

import numpy as np
from numpy.polynomial import legendre
from scipy import fft

from .._typing import Array
from .autoregression import Autoregression
from .groups import number_combinations
from .labels import f_test, group_means
from .timeline import Timeline

#: The probability of finding a season in a target that has none.
_LEVEL = 0.01
#: The same for a wave. A needless wave costs two terms, and a season a cycle of rows.
_WAVE_LEVEL = 0.05
#: The longest period that is tried, in steps: a year of days.
_LONGEST_PERIOD = 366
#: A season must repeat this often, as its first cycle is not tested.
_LEAST_CYCLES = 3
#: Hourly data may have a daily and a weekly season.
_MOST_SEASONS = 2
_MOST_WAVES = 12
_TREND_DEGREES = (1, 2, 3, 5, 9, 15)
#: These keep the terms to a small fraction of the steps.
_STEPS_PER_WAVE = 20
_STEPS_PER_DEGREE = 6
#: The lags that are fitted while looking for seasons. More would absorb part of them.
_FEW_LAGS = 1
#: Oversampling of the periodogram, which leaves 0.3% of a wave's variance at most.
_OVERSAMPLING = 16
_MOST_GRID_POINTS = 2**17


def _ticks(time: Array) -> Array:
    """Count the usual steps up to each time, so that a skipped date keeps the phase."""
    distinct = np.unique(time)
    steps = np.diff(distinct)
    n_usual = np.rint(steps / np.quantile(steps, 0.25)).clip(1, 2**31).astype(np.int64)
    return np.concatenate([[0], np.cumsum(n_usual)])[np.searchsorted(distinct, time)]


def _best_period(residuals: Array, ticks: Array, most_phases: int) -> int | None:
    """Return the period whose phases explain the residuals best, if any does.

    Each period gets a one-way analysis of variance, with Bonferroni's correction.
    """
    distinct, times = np.unique(ticks, return_inverse=True)
    sums_by_time = np.bincount(times, residuals - residuals.mean())
    counts_by_time = np.bincount(times)
    n_steps = len(residuals)
    periods = np.arange(2, min(_LONGEST_PERIOD, distinct[-1] // 2, most_phases) + 1)
    explained = np.zeros(len(periods))
    n_groups = np.ones(len(periods))
    for i, period in enumerate(periods):
        phases = distinct % period
        counts = np.bincount(phases, counts_by_time)
        explained[i] = np.bincount(phases, sums_by_time) ** 2 @ (1 / counts.clip(1))
        n_groups[i] = np.count_nonzero(counts)
    left = n_steps * residuals.var() - explained
    pvalues = f_test(explained, left, n_groups - 1, n_steps - n_groups)
    is_significant = pvalues * len(periods) <= _LEVEL
    if not is_significant.any():
        return None
    # P-values of strong seasons underflow, so Akaike's criterion chooses among them.
    criterion = n_steps * np.log(left.clip(1e-12 * explained.max())) + 2 * n_groups
    best = np.where(is_significant, criterion, np.inf).argmin()
    # It often prefers a multiple of the period, so the shortest divisor that fits as
    # well is taken.
    pvalues_beyond = f_test(
        explained[best] - explained,
        left[best],
        n_groups[best] - n_groups,
        n_steps - n_groups[best],
    )
    return int(periods[(periods[best] % periods == 0) & (pvalues_beyond > _LEVEL)][0])


def _has_common_shocks(residuals: Array, dates: Array, phases: Array) -> bool:
    """Test whether the series of a panel move together beyond a season's phases."""
    n_dates = dates.max() + 1
    if len(dates) < 1.5 * n_dates:  # few of the dates are shared
        return False
    by_date = group_means(residuals, dates)
    pvalue = f_test(
        np.square(by_date - group_means(residuals, phases)).sum(),
        np.square(residuals - by_date).sum(),
        n_dates - phases.max() - 1,
        len(dates) - n_dates,
    )
    return bool(pvalue <= _LEVEL)


def _strongest_frequency(residuals: Array, timeline: Timeline) -> float | None:
    """Return the angular frequency of the periodogram's peak, if that is significant.

    Unlike a grouping by phase, this suits uneven steps and periods that are no whole
    number of steps. Under white noise the ordinates of the periodogram are independent
    and exponential (Fisher, 1929), at as many frequencies as half the usual steps.
    """
    elapsed = timeline.time - timeline.time.min()
    energy = residuals @ residuals
    if not elapsed.any() or not energy:
        return None
    # The times are rounded to a grid of a quarter of the usual step.
    unit = max(np.median(timeline.durations) / 4, elapsed.max() / _MOST_GRID_POINTS)
    on_grid = np.bincount(np.rint(elapsed / unit).astype(np.int64), residuals)
    size = fft.next_fast_len(_OVERSAMPLING * len(on_grid), real=True)
    periodogram = np.abs(fft.rfft(on_grid, size)[: size // 8 + 1]) ** 2 / energy
    if len(on_grid) / 8 * np.exp(-periodogram.max()) > _WAVE_LEVEL:
        return None
    return float(2 * np.pi * periodogram.argmax() / (size * unit))


def _wave(frequency: float, timeline: Timeline) -> Array:
    """Return the terms for a sinusoid of time with this angular frequency."""
    angles = timeline.at_steps(lambda elapsed: elapsed * frequency)
    return np.hstack([np.sin(angles), np.cos(angles)])


def _with_calendar(model: Autoregression, target: Array) -> Autoregression:
    """Extend a model by the groupings, by phase or by date, that a target shows."""
    timeline = model.timeline
    starts, ends = _ticks(np.array([timeline.previous_time, timeline.time]))
    most_groups = len(ends) // _LEAST_CYCLES
    dates = np.unique(ends, return_inverse=True)[1]
    for _ in range(_MOST_SEASONS):
        residuals, _ = model.residuals(target, _FEW_LAGS)
        period = _best_period(residuals, ends, most_groups)
        groups = np.unique(ends % (period or 1), return_inverse=True)[1]
        if _has_common_shocks(residuals, dates, groups):
            return model.with_groups(dates)  # which hold every season
        if period is None:
            break
        # What a season adds to a step depends on where the step starts, too.
        by_both_ends = number_combinations(groups, ends - starts)
        if by_both_ends.max() < most_groups:
            groups = by_both_ends
        model = model.with_groups(groups)
        most_groups -= groups.max() + 1
    return model


def _with_waves(
    model: Autoregression, target: Array, most_waves: int
) -> Autoregression:
    """Extend a model by the sinusoids that a target shows, the strongest first."""
    timeline = model.timeline
    for _ in range(min(most_waves, len(timeline.rows) // _STEPS_PER_WAVE)):
        residuals, _ = model.residuals(target, _FEW_LAGS)
        frequency = _strongest_frequency(residuals, timeline)
        if frequency is None:
            break
        model = model.with_terms(_wave(frequency, timeline))
    return model


def with_seasons(model: Autoregression, target: Array) -> Autoregression:
    """Extend a model by the seasons of a target of shape (n_rows,).

    With even steps, a mean for each phase fits a season of any shape, and sinusoids fit
    what remains. With uneven steps those means may fit only roughly, so the main
    sinusoid comes first.
    """
    if not model.timeline.is_even:
        model = _with_waves(model, target, most_waves=1)
    return _with_waves(_with_calendar(model, target), target, _MOST_WAVES)


def with_trend(model: Autoregression, target: Array) -> Autoregression:
    """Extend a model by a polynomial in time, of the degree that a target needs."""
    timeline = model.timeline
    span = np.ptp(timeline.time) or 1

    def extended(degree: int) -> Autoregression:
        return model.with_terms(
            timeline.at_steps(
                lambda t: legendre.legvander(2 * t[:, 0] / span - 1, degree)
            )
        )

    most = max(1, len(timeline.rows) // _STEPS_PER_DEGREE)
    models = (extended(degree) for degree in _TREND_DEGREES if degree <= most)
    return min(models, key=lambda option: option.residuals(target, _FEW_LAGS)[1])
