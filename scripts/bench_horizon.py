"""The benchmark of periods that are planned together."""

import json
import tempfile
from pathlib import Path

import numpy as np
import polars as pl

from common import prepare, print_table, recipe_command
from measuring import Effort, in_own_process

# Each hour's load, in percent of the case's own.
DAY = (67, 63, 60, 59, 59, 60, 74, 86, 95, 96, 96, 95, 95, 95, 93, 94, 99, 100, 100, 96, 91, 83, 73, 63)
STORE = "[[storage]]\nbus = {}\npower_mw = {}\nenergy_mwh = {}\nefficiency = 0.95\n"


def planned(scratch: Path, case: int, days: int, stores: int, **settings: object) -> tuple[Effort, float]:
    """One horizon with stores of four hours at the largest loads: what it takes, and its cost."""
    buses = pl.read_parquet(prepare(scratch / "fetched", case=case, cache=scratch / "cache") / "grid/buses.parquet")
    folder, hours = Path(tempfile.mkdtemp(dir=scratch)), 24 * days
    times = np.datetime64("2025-07-01T00:00", "ms") + np.arange(hours) * np.timedelta64(1, "h")
    loads = float(buses["load_mw"].sum()) * np.array(DAY * days) / 100
    pl.DataFrame({"time": times, "load_mw": loads}).write_csv(folder / "loads.csv")
    largest = buses.sort("load_mw", descending=True)["bus"].head(stores)
    (folder / "study.toml").write_text("".join(STORE.format(bus, 200, 800) for bus in largest))
    files = {"config": folder / "study.toml", "forecast": folder / "loads.csv", "out": folder / "series"}
    effort = in_own_process(recipe_command("series", case=case, level=0, horizon=hours, **files, **settings))
    return effort, float(json.loads((folder / "series/summary.json").read_text())["cost"])


def horizon(scratch: Path) -> None:
    rows = []
    for days in (1, 7):
        effort, _ = planned(scratch, 118, days, 2, ramp=0.1)
        rows.append([24 * days, f"{effort.seconds:.1f}", f"{effort.peak_mb:.0f}"])
    print_table("Case 118 with two stores and `ramp=0.1`", ["hours", "seconds", "peak MB"], rows)
    runs = {solver: planned(scratch, 1354, 1, 10, ramp=0.2, solver=solver) for solver in ("auto", "ipopt")}
    quickest = runs["auto"][0].seconds
    rows = [
        [solver, f"{effort.seconds:.0f}", f"{effort.seconds / quickest:.1f}", f"{effort.peak_mb:.0f}", f"{cost:,.0f}"]
        for solver, (effort, cost) in runs.items()
    ]
    print_table("A day on case 1354 with ten stores and `ramp=0.2`", ["solver", "s", "ratio", "peak MB", "$"], rows)
