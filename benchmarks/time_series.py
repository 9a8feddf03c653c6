"""Validity, power and speed with ``time``: ``python -m benchmarks.time_series``."""

import time
import warnings

import numpy as np
from scipy import stats

from sklearn_rankcover import rankcover_score
from tests.time_series import PROCESSES, autoregression

from .report import print_table, run_parts

ALPHAS = np.array([0.05, 1e-3])
N_FEATURES = 150
BOUNDS = np.array([1.3, 3])


def _times(rng, spacing, n_rows):
    steps = {
        "even": np.ones(n_rows),
        "skipped dates": rng.geometric(0.7, n_rows),
        "irregular": rng.exponential(size=n_rows),
    }
    return np.cumsum(steps[spacing], dtype=float)


def _random_setting(rng, n_rows):
    """Draw the processes of y and X, the spacing, the series, and missing values."""
    spacing = rng.choice(["even", "skipped dates", "irregular"], p=[0.6, 0.2, 0.2])
    n_series = rng.choice([1, 4, 40], p=[0.7, 0.15, 0.15]) if n_rows >= 400 else 1
    names = list(PROCESSES)
    # Series of the same kind share the most, and so are the hardest.
    of_target = rng.choice(names)
    of_features = of_target if rng.random() < 0.6 else rng.choice(names)
    return of_target, of_features, spacing, n_series, rng.choice([0, 0, 0.2])


def _null_pvalues(rng, setting, n_rows):
    of_target, of_features, spacing, n_series, missing = setting
    times = _times(rng, spacing, n_rows // n_series)

    def draw(name, n_columns):
        return np.vstack(
            [PROCESSES[name](rng, times, n_columns) for _ in range(n_series)]
        )

    X = draw(of_features, N_FEATURES)
    X[rng.random(X.shape) < missing] = np.nan
    y = draw(of_target, 1)[:, 0]
    if y.min() == y.max():
        return np.ones(N_FEATURES)
    return rankcover_score(
        X,
        y,
        time=np.tile(times, n_series),
        strata=np.repeat(np.arange(n_series), len(times)),
        categorical_features=[of_features == "regimes"] * N_FEATURES,
    )[1]


def _search(sizes, n_settings, n_targets=10):
    """Return the rates over alpha of all settings, and the worst beyond chance.

    Features that share a target are not independent, so each setting's standard error
    is taken over its targets.
    """
    rates, lower_bounds, settings = [], [], []
    for seed in range(n_settings):
        rng = np.random.default_rng([sizes[0], seed])
        n_rows = rng.choice(sizes)
        setting = _random_setting(rng, n_rows)
        pvalues = np.array(
            [_null_pvalues(rng, setting, n_rows) for _ in range(n_targets)]
        )
        by_target = (pvalues[..., None] <= ALPHAS).mean(axis=1) / ALPHAS
        error = np.maximum(stats.sem(by_target), (pvalues.size * ALPHAS) ** -0.5)
        rates.append(by_target.mean(axis=0))
        lower_bounds.append((rates[-1] - 3 * error).clip(0))
        settings.append(", ".join(map(str, (n_rows, *setting))))
    worst = np.argmax(rates, axis=0)[0]
    return (
        f"{sizes[0]:,} to {sizes[-1]:,}",
        n_settings,
        *(
            "{:.2f} / {:.1f}".format(*values)
            for values in (np.mean(rates, 0), np.max(rates, 0), np.max(lower_bounds, 0))
        ),
        settings[worst],
        "; ".join(np.array(settings)[(lower_bounds > BOUNDS).any(axis=1)]) or "None",
    )


def time_validity():
    """Type I error rate over alpha, at 0.05 / 0.001, in random time series."""
    searches = [
        ((400, 800, 1_600), 120),
        ((150, 200, 300), 80),
        ((50, 70, 100), 80),
        ((30, 40), 40),
    ]
    print_table(
        [
            "Rows",
            "Settings",
            "Mean",
            "Largest",
            "Less 3 standard errors",
            "Largest in",
            "Over the bound",
        ],
        (_search(*search) for search in searches),
    )


def prewhitened_regression(x, y):
    """Correlate the residuals of first-order autoregressions, the true order."""
    residuals = [
        series[1:] - np.polyval(np.polyfit(series[:-1], series[1:], 1), series[:-1])
        for series in (x, y)
    ]
    return stats.pearsonr(*residuals).pvalue


def time_power():
    """Power on a line in 400 rows: ours / regression on prewhitened series."""

    def row(phi, alpha, slope):
        rng = np.random.default_rng(0)
        ours, reference = [], []
        for _ in range(40):
            y = autoregression(rng, phi, 400)
            X = slope * y[:, None] + autoregression(rng, phi, 400, 50)
            ours.append(rankcover_score(X, y, time=np.arange(400))[1] <= alpha)
            reference.append([prewhitened_regression(x, y) <= alpha for x in X.T])
        powers = np.mean(ours), np.mean(reference)
        return (
            phi,
            alpha,
            slope,
            "{:.2f} / {:.2f}".format(*powers),
            f"{np.divide(*powers):.0%}",
        )

    cases = [(0.05, 0.1), (0.05, 0.14), (1e-3, 0.17), (1e-3, 0.21)]
    print_table(
        ["Autocorrelation", "Alpha", "Slope", "Power", "Ratio"],
        (row(phi, *case) for phi in (0.5, 0.9, 1) for case in cases),
    )


def _processor_seconds(X, y, **design):
    times = []
    for _ in range(3):
        start = time.process_time()
        rankcover_score(X, y, **design)
        times.append(time.process_time() - start)
    return min(times)


def time_speed():
    """Processor time with time= over that of a plain call on shuffled rows."""

    def row(n_rows, n_columns, name):
        rng = np.random.default_rng(0)
        times = np.arange(1.0, n_rows + 1)
        X = PROCESSES[name](rng, times, n_columns)
        y = PROCESSES[name](rng, times, 1)[:, 0]
        plain = _processor_seconds(X, rng.permutation(y))
        whitened = _processor_seconds(X, y, time=times)
        return (
            f"{n_rows:,} x {n_columns:,}",
            name,
            f"{whitened:.2f}",
            f"{whitened / plain:.1f}",
        )

    shapes = [(1_000, 4_000), (10_000, 400), (100_000, 400)]
    cases = [(*shape, "walk") for shape in shapes]
    cases += [(1_000, 4_000, name) for name in ("noisy walk", "season", "binary")]
    print_table(
        ["Table", "Process", "Seconds", "Ratio"], (row(*case) for case in cases)
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    run_parts(__doc__, [time_validity, time_power, time_speed])
