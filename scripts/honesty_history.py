"""Counts how often the certificate's bound lies below the true rate, over many synthetic histories."""

import tempfile
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime, timedelta
from functools import partial
from itertools import product
from os import cpu_count
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
import polars as pl
from scipy.stats import beta, binom

from common import NOT_SECURED, ROOT, call, iterate, print_table, read_json, recipe_command, stage
from honesty_series import HOURS, INDEPENDENT, SERIES, Series, Values

CASE = ROOT / "tests/data/history/two-buses.m"
# The case breaks a limit beyond this, in MW or in MVAr.
ROOM = 10
TRUE_RATE = 0.02
RISK = 0.1
# The share of bounds that may be too low.
ALLOWED = 0.05
MOST_ABOVE_PLAIN = 1.15
MOST_MEDIAN = 0.09
TIMES = pl.Series([f"{datetime(2023, 1, 1) + timedelta(hours=hour):%Y-%m-%d %H:%M}" for hour in range(HOURS)])
VARIANTS = list(product("pq", [False, True]))


def is_plausible(wrong: int, count: int, allowed: float) -> bool:
    """Whether so many wrong bounds are within sampling error of the share allowed."""
    return bool(wrong <= binom.ppf(0.99, count, allowed))


def checked(series: Series, scale: float, component: str, is_shuffled: bool, seed: int) -> tuple[float, float]:
    """The bound that `check` gives to the case's own set points, and the bound of a plain count."""
    random = np.random.default_rng([SERIES.index(series), VARIANTS.index((component, is_shuffled)), seed])
    # The other component is independent, and too small to break a limit.
    columns = {"time": TIMES, "p_2": random.normal(0, ROOM / 5, HOURS), "q_2": random.normal(0, ROOM / 5, HOURS)}
    table = pl.DataFrame(columns | {f"{component}_2": scale * series.year(random)})
    with tempfile.TemporaryDirectory(prefix="ddsopf-honesty-") as name:
        history, run, cache = (Path(name) / part for part in ["history.csv", "run", "cache"])
        (table[random.permutation(HOURS)] if is_shuffled else table).write_csv(history, float_precision=4)
        command = recipe_command("check", case=CASE, dispatch=CASE, history=history, out=run, cache=cache, threads=1)
        call(command, allowed=(0, NOT_SECURED))
        summary = read_json(run / "summary.json")
    violated, rows = summary["validation_violated"], summary["validation_samples"]
    return summary["risk_bound"], beta.ppf(summary["confidence"], violated + 1, rows - violated)


def check_table(sets: int) -> bool:
    """Prints the table for a fixed dispatch, and returns whether it is as promised."""
    rows, holds = [], True
    for series in SERIES:
        scale = ROOM / series.quantiles(np.array([1 - TRUE_RATE]))[0]
        with ThreadPoolExecutor(cpu_count()) as pool:
            found = [list(pool.map(partial(checked, series, scale, *variant), range(sets))) for variant in VARIANTS]
        pairs = [pair for variant in found for pair in variant]
        wrong = [sum(bound < TRUE_RATE for bound, _ in variant) for variant in found]
        typical, ratio = median(bound for bound, _ in pairs), median(bound / plain for bound, plain in pairs)
        holds &= is_plausible(sum(wrong), len(pairs), ALLOWED)
        holds &= ratio <= MOST_ABOVE_PLAIN if series is INDEPENDENT else typical < MOST_MEDIAN
        shares = [sum(wrong) / len(pairs), sum(plain < TRUE_RATE for _, plain in pairs) / len(pairs), typical]
        rows.append([series.name, *wrong, *(f"{share:.1%}" for share in shares), f"{ratio:.2f}"])
    variants = [component.upper() + ", shuffled" * is_shuffled for component, is_shuffled in VARIANTS]
    header = ["series", *variants, "too low in all", "by a plain count", "median bound", "over the plain count's"]
    print_table(f"Bounds below a true rate of {TRUE_RATE:.0%}, of {sets} each", header, rows)
    return holds


def trained(series: Series, truth: Values, seed: int) -> tuple[dict[str, Any], float]:
    """The summary of a run for a risk, and the share of the errors in `truth` that its dispatch fails."""
    random = np.random.default_rng([SERIES.index(series), len(VARIANTS), seed])
    with tempfile.TemporaryDirectory(prefix="ddsopf-honesty-") as name:
        folder = Path(name)
        history, run, samples = folder / "history.csv", folder / "run", folder / "samples.parquet"
        pl.DataFrame({"time": TIMES, "p_5": 3 * series.year(random)}).write_csv(history, float_precision=4)
        settings = {"history": history, "risk": RISK, "search": "false", "cache": folder / "cache", "threads": 1}
        summary = iterate(run, case=ROOT / "data/example/valley.m", **settings)
        errors = {"scenario": np.arange(len(truth)), "dp_mw": 3 * truth[:, None], "dq_mvar": 0 * truth[:, None]}
        pl.DataFrame(errors).with_columns(pl.col("dp_mw", "dq_mvar").arr.to_list()).write_parquet(samples)
        stage("powerflow", run, "--dispatch", run / "dispatch.parquet", "--scenarios", samples, "--out", folder)
        return summary, pl.read_parquet(folder / "outcomes.parquet").select(pl.col("violated").mean()).item()


def risk_table(sets: int) -> bool:
    """Prints the table for dispatches that were trained on the history, and returns whether it is as promised."""
    points, rows, holds = 5000, [], True
    for series in SERIES:
        truth = series.quantiles((np.arange(points, dtype=np.float64) + 0.5) / points)
        with ThreadPoolExecutor(cpu_count()) as pool:
            runs = list(pool.map(partial(trained, series, truth), range(sets)))
        wrong = sum(rate > (summary["risk_bound"] or 1) for summary, rate in runs)
        certified = sum(summary["status"] == "certified" for summary, _ in runs)
        holds &= is_plausible(wrong, sets, ALLOWED)
        rows.append([series.name, certified, wrong, f"{median(rate for _, rate in runs):.1%}"])
    print_table(f"Runs for risk={RISK}, of {sets} each", ["series", "certified", "too low", "median true rate"], rows)
    return holds
