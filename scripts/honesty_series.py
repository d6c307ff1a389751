"""Synthetic years of hourly errors, each dependent in its own way."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.signal import lfilter

HOURS = 8760
STORMS_A_YEAR = 4
STORM_HOURS = 72
STORM_SIZE = 2.5

Values = NDArray[np.float64]


def normal(random: Generator, count: int) -> Values:
    return random.standard_normal(count)


def ar(random: Generator, memory: float, lag: int = 1) -> Values:
    """Each hour keeps so much of the hour `lag` before. The variance is 1 from the first hour on."""
    shocks = random.standard_normal((HOURS // lag, lag))
    shocks[1:] *= np.sqrt(1 - memory**2)
    return np.asarray(lfilter([1], [1, -memory], shocks, axis=0), dtype=np.float64).ravel()


def storms(random: Generator) -> Values:
    """Storms start at random, so some years have none."""
    starts = random.random(HOURS + STORM_HOURS - 1) < STORMS_A_YEAR / HOURS
    return ar(random, 0.8) + STORM_SIZE * (np.convolve(starts, np.ones(STORM_HOURS), "valid") > 0)


def storm_hours(random: Generator, count: int) -> Values:
    share = 1 - (1 - STORMS_A_YEAR / HOURS) ** STORM_HOURS
    return normal(random, count) + STORM_SIZE * (random.random(count) < share)


@dataclass(frozen=True)
class Series:
    name: str
    year: Callable[[Generator], Values]
    # So many independent hours, which give the truth.
    hours: Callable[[Generator, int], Values] = normal

    def quantiles(self, shares: Values) -> Values:
        return np.asarray(np.quantile(self.hours(np.random.default_rng(0), 4_000_000), shares), dtype=np.float64)


INDEPENDENT = Series("independent", lambda random: normal(random, HOURS))
SERIES = [
    INDEPENDENT,
    Series("AR(0.97)", lambda random: ar(random, 0.97)),
    Series(
        "slow bias",
        lambda random: 0.92 * ar(random, 0.3) + 0.39 * ar(random, 0.998),
        lambda random, count: float(np.hypot(0.92, 0.39)) * normal(random, count),
    ),
    Series(
        "wandering size",
        lambda random: normal(random, HOURS) * np.exp(0.35 * ar(random, 0.998)),
        lambda random, count: normal(random, count) * np.exp(0.35 * normal(random, count)),
    ),
    Series("same hour yesterday", lambda random: ar(random, 0.9, lag=24)),
    Series("rare storms", storms, storm_hours),
]
