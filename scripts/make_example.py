"""Writes the example's history, whose errors are correlated, heavy-tailed and slow to fade, and its days."""

from datetime import datetime, timedelta
from typing import Any

import numpy as np
import polars as pl
from scipy.signal import lfilter

from common import ROOT

HOURS = 3000
MEMORY = 0.6
WIND_CAPACITY_MW = 90
SUN_CAPACITY_MW = 300
TITLE = "Synthetic data in MW: made up by scripts/make_example.py\n"


def write_day() -> None:
    """The forecasts for a day after the history, with a peak in the evening and a wind that drops."""
    hours = np.arange(24)
    shape = 0.8 + 0.1 * np.exp(-(((hours - 9) / 3) ** 2)) + 0.2 * np.exp(-(((hours - 18) / 3.5) ** 2))
    table = pl.DataFrame(
        {
            "time": [f"2025-05-12 {hour:02}:00" for hour in hours],
            "area_1": 100 * shape,
            "area_2": 265 * shape,
            "ridge": WIND_CAPACITY_MW * (0.5 + 0.25 * np.cos(2 * np.pi * (hours - 3) / 30)),
        }
    )
    (ROOT / "data/example/synthetic-day.csv").write_text(TITLE + table.write_csv(float_precision=1))


def daylight(hours: Any) -> Any:
    return np.maximum(np.sin(np.pi * (hours % 24 - 5.5) / 14), 0) ** 1.5


def write_sun(times: list[str]) -> None:
    """A solar park's history, and a day with much sun and an evening with little wind."""
    random, hours = np.random.default_rng(2), np.arange(HOURS)
    forecast = SUN_CAPACITY_MW * daylight(hours) * np.repeat(random.uniform(0.4, 0.95, HOURS // 24), 24)
    clouds = lfilter([np.sqrt(1 - MEMORY**2)], [1, -MEMORY], random.standard_normal(HOURS))
    actual = np.clip(forecast * (1 + 0.06 * clouds), 0, SUN_CAPACITY_MW)
    past = pl.DataFrame({"time": times, "sun forecast": forecast, "sun actual": actual})
    (ROOT / "data/example/synthetic-sun.csv").write_text(TITLE + past.write_csv(float_precision=1))

    hours = np.arange(24)
    shape = 0.86 + 0.06 * np.exp(-(((hours - 8) / 2.5) ** 2)) + 0.18 * np.exp(-(((hours - 19.5) / 2.5) ** 2))
    day = {
        "time": [f"2025-05-13 {hour:02}:00" for hour in hours],
        "area_1": 100 * shape,
        "area_2": 265 * shape,
        "ridge": WIND_CAPACITY_MW * (0.5 + 0.25 * np.cos(2 * np.pi * (hours - 3) / 30)),
        "meadow": 0.85 * SUN_CAPACITY_MW * daylight(hours),
    }
    (ROOT / "data/example/synthetic-sunny-day.csv").write_text(TITLE + pl.DataFrame(day).write_csv(float_precision=1))


if __name__ == "__main__":
    write_day()
    random = np.random.default_rng(1)
    shocks = random.standard_t(5, (4, HOURS))
    weather, north, south, wind = lfilter([np.sqrt(1 - MEMORY**2)], [1, -MEMORY], shocks)
    hours = np.arange(HOURS)
    columns = {"time": [f"{datetime(2025, 1, 1) + timedelta(hours=hour):%Y-%m-%d %H:%M}" for hour in range(HOURS)]}
    write_sun(columns["time"])
    table = pl.DataFrame(columns)
    for name, mean_mw, own in [("north", 100, north), ("south", 265, south)]:
        forecast = mean_mw * (1 + 0.15 * np.sin(2 * np.pi * (hours - 9) / 24))
        actual = forecast * (1 + 0.012 * weather + 0.01 * own)
        table = table.with_columns(pl.Series(f"{name} forecast", forecast), pl.Series(f"{name} actual", actual))
    forecast = WIND_CAPACITY_MW * (0.5 + 0.3 * np.sin(2 * np.pi * hours / 110))
    actual = np.clip(forecast + 6 * wind - 2 * weather, 0, WIND_CAPACITY_MW)
    table = table.with_columns(pl.Series("wind forecast", forecast), pl.Series("wind actual", actual))
    text = TITLE + table.write_csv(float_precision=1)
    (ROOT / "data/example/synthetic-history.csv").write_text(text)
