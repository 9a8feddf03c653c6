"""Simulated time series, for tests and benchmarks.

Each process is a function of a generator, the times, and a number of independent
columns. It returns an array of shape (n_times, n_columns).
"""

import numpy as np
from scipy import signal


def autoregression(rng, phi, *shape):
    """Gaussian AR(1) series along the first axis. With phi=1 they are random walks."""
    return signal.lfilter([1], [1, -phi], rng.normal(size=shape), axis=0)


def _ar(phi):
    return lambda rng, t, m: autoregression(rng, phi, len(t), m)


def walk(rng, t, m):
    """Brownian motion with drift, whose steps scale with the time between rows."""
    steps = np.diff(t, prepend=t[0] - 1)[:, None]
    return np.cumsum(0.1 * steps + np.sqrt(steps) * rng.normal(size=(len(t), m)), 0)


def noisy_walk(rng, t, m):
    return walk(rng, t, m) + 3 * rng.normal(size=(len(t), m))


def smooth(rng, t, m):
    return np.cumsum(autoregression(rng, 0.95, len(t), m), axis=0)


def growth(rng, t, m):
    return np.exp(0.02 * walk(rng, t, m) + 3 * t[:, None] / t[-1])


def centred_growth(rng, t, m):
    values = growth(rng, t, m)
    return values - values.mean(axis=0)


def logistic_trend(rng, t, m):
    return 5 * np.tanh(10 * t / t[-1] - 5)[:, None] + rng.normal(size=(len(t), m))


def season(rng, t, m):
    return 2 * np.sin(t * np.pi / 6)[:, None] + autoregression(rng, 0.8, len(t), m)


def yearly_peak(rng, t, m):
    """Weekly data with a peak in three weeks of each year."""
    return 4 * (t % 52 < 3)[:, None] + autoregression(rng, 0.5, len(t), m)


def epidemic(rng, t, m):
    """A narrow, smooth peak whose period is no whole number of weeks."""
    curve = 5 * np.exp(8 * (np.cos(2 * np.pi * t / 52.18) - 1))
    return curve[:, None] + autoregression(rng, 0.5, len(t), m)


def billing_cycle(rng, t, m):
    """Daily data that build up over each month, and then drop."""
    return 4 * (t / 30.4 % 1)[:, None] + autoregression(rng, 0.5, len(t), m)


def level_shift(rng, t, m):
    return 4 * (t > 0.6 * t[-1])[:, None] + autoregression(rng, 0.5, len(t), m)


def weekend_events(rng, t, m):
    return 1.0 * (3 * (t % 7 < 2)[:, None] + autoregression(rng, 0.5, len(t), m) > 1.5)


def seasonal_counts(rng, t, m):
    latent = 1.5 * np.sin(0.37 * t)[:, None] + autoregression(rng, 0.3, len(t), m)
    return rng.poisson(4 * np.exp(latent / 2)) * 1.0


def seasonal_spread(rng, t, m):
    return np.exp(0.7 * np.sin(0.37 * t))[:, None] * rng.normal(size=(len(t), m))


def volatile(rng, t, m):
    """Returns whose volatility comes in clusters."""
    log_scale = 0.15 * autoregression(rng, 0.97, len(t), m)
    return np.exp(log_scale) * rng.normal(size=(len(t), m))


def sparse_counts(rng, t, m):
    return rng.poisson(0.1 * np.exp(0.3 * autoregression(rng, 0.95, len(t), m))) * 1.0


def counts(rng, t, m):
    return rng.poisson(3 * np.exp(0.2 * autoregression(rng, 0.95, len(t), m))) * 1.0


def step_function(rng, t, m):
    """A price that changes in one step of ten."""
    return np.cumsum(rng.normal(size=(len(t), m)) * (rng.random((len(t), m)) < 0.1), 0)


def binary(rng, t, m):
    values = autoregression(rng, 0.95, len(t), m)
    return 1.0 * (values > np.median(values, axis=0))


def regimes(rng, t, m):
    """Four classes that each last for several steps."""
    return autoregression(rng, 0.9, len(t), m, 4).argmax(axis=2) * 1.0


PROCESSES = {
    "white noise": _ar(0),
    "AR(0.5)": _ar(0.5),
    "AR(0.95)": _ar(0.95),
    **{
        process.__name__.replace("_", " "): process
        for process in (
            walk,
            noisy_walk,
            smooth,
            growth,
            centred_growth,
            logistic_trend,
            season,
            yearly_peak,
            epidemic,
            billing_cycle,
            level_shift,
            weekend_events,
            seasonal_counts,
            seasonal_spread,
            volatile,
            sparse_counts,
            counts,
            step_function,
            binary,
            regimes,
        )
    },
}
