"""The benchmarks with outages."""

from pathlib import Path
from typing import Any

import polars as pl

from common import NOT_SECURED, ROOT, call, iterate, print_table, recipe_command
from measuring import (
    CASADI,
    LIGHTSIM,
    REPEATS,
    cpu_seconds_so_far,
    log_of,
    peak_mb,
    peer_python,
    plain_opf,
    print_stages,
    spelled,
    timed_loop,
)

LARGE = (1354, 2869, 9241)
SMALL = ("14", "24", "30_ieee", "39", "57", "60_c", "73", "89", "118", "162", "179", "200")
LISTED = 15


def contingencies(scratch: Path) -> None:
    """The whole of `check` on the plain optimum, against lightsim2grid's solver alone."""
    python, rows = peer_python(scratch, LIGHTSIM), []
    for case in LARGE:
        plain, _, _ = timed_loop(scratch, f"plain{case}", case=case, level=0)
        study: dict[str, Any] = {
            "case": case,
            "level": 0,
            "outages": "branches",
            "dispatch": plain / "dispatch.parquet",
        }
        times = []
        for repeat in range(REPEATS):
            run, before = scratch / f"check{case}-{repeat}", cpu_seconds_so_far()
            call(recipe_command("check", out=run, cache=f"{run}-cache", **study), allowed=(0, NOT_SECURED))
            times.append(cpu_seconds_so_far() - before)
        count = len(pl.read_parquet(run / "outages.parquet").filter(pl.col("status") != "splits"))
        theirs = count * float(call([python, ROOT / "scripts/peer_outages.py", run, plain / "solved.m"]))
        figures = [f"{min(times):.2f}", f"{theirs:.2f}", f"{theirs / min(times):.1f}", f"{peak_mb(log_of(run)):.0f}"]
        rows.append([case, f"{count:,}", *figures])
    header = ["case", "outages", "our CPU s", "lightsim2grid's", "times as fast", "peak MB"]
    print_table("`check level=0 outages=branches`", header, rows)


def secured(scratch: Path) -> None:
    rows = []
    # The largest takes over an hour.
    for case in LARGE[:-1]:
        run, summary, seconds = timed_loop(scratch, f"secured{case}", case=case, level=0, outages="branches")
        counts, unit = summary["outages"], plain_opf(scratch, case, "ipopt", 1).seconds
        figures = [f"{summary['cost']:,.0f}", f"{seconds:.1f}", f"{seconds / unit:.1f}", f"{peak_mb(log_of(run)):.0f}"]
        rows.append([case, f"{counts['secured']:,} of {counts['secured'] + counts['unsecured']:,}", *figures])
    print_table("`level=0 outages=branches`", ["case", "secured", "$/h", "seconds", "Ipopts", "peak MB"], rows)


def optimality(scratch: Path) -> None:
    """For each grid, two lists of the most harmful branch outages, against an extensive form on those secured."""
    python, rows = peer_python(scratch, CASADI), []
    for case in SMALL:
        plain, _, _ = timed_loop(scratch, f"plain{case}", case=case, level=0)
        for rating in (1.0, 1.3):
            study: dict[str, Any] = {"case": case, "level": 0, "voltage_control": "hold", "emergency_rating": rating}
            run, listed = scratch / f"{case}-{rating}", scratch / f"{case}-{rating}.csv"
            check = recipe_command("check", out=run, outages="branches", dispatch=plain / "dispatch.parquet", **study)
            call(check, allowed=(0, NOT_SECURED))
            worst = pl.read_parquet(run / "outages.parquet").drop_nulls("excess").sort("excess", descending=True)
            worst.head(LISTED).select(branch=pl.col("branches").list.first()).write_csv(listed)
            summary = iterate(run, outages=listed, **study)
            theirs = float(call(["env", "OMP_NUM_THREADS=1", python, ROOT / "scripts/peer_opf.py", run]).split()[1])
            figures = [
                f"{summary['cost'] / summary['deterministic_cost'] - 1:.2%}",
                f"{summary['cost']:,.2f}",
                f"{theirs:,.2f}",
            ]
            rows.append([case, rating, summary["outages"]["secured"], *figures, f"{summary['cost'] / theirs - 1:+.3%}"])
    header = ["case", "`emergency_rating`", "secured", "above the plain AC-OPF", "ours, $/h", "extensive form", "gap"]
    print_table("`level=0 voltage_control=hold`", header, rows)


def corrective(scratch: Path) -> None:
    """Runs with actions against the preventive ones, and the cost against how far a unit may move."""
    rows: list[list[Any]] = []
    for settings in ({"level": 0}, {"risk": 0.05, "participation": "optimal"}):
        times = []
        for share in ("none", 0.1):
            study: dict[str, Any] = {"case": 1354, "outages": "branches", **settings, "corrective": share}
            _, summary, seconds = timed_loop(scratch, f"corrective{len(rows)}", **study)
            times.append(seconds)
            figures = [
                f"{summary['cost']:,.0f}",
                summary["actions"] or 0,
                f"{seconds:.1f}",
                f"{seconds / times[0]:.1f}",
            ]
            rows.append([f"`{spelled(study)}`", summary["outages"]["secured"], *figures])
    print_table("Corrective actions", ["study", "secured", "$/h", "actions", "seconds", "ratio"], rows)

    rows = []
    for share in ("none", 0, 0.02, 0.05, 0.1, 0.25):
        run = scratch / f"reach-{share}"
        summary = iterate(run, case=118, level=0, outages="branches", emergency_rating=1.5, corrective=share)
        moves = 0 if share == "none" else len(pl.read_parquet(run / "actions.parquet"))
        rows.append([share, summary["outages"]["secured"], f"{summary['cost']:,.0f}", summary["actions"] or 0, moves])
    print_table("Case 118", ["`corrective`", "secured", "$/h", "actions", "moves"], rows)


def outages(scratch: Path) -> None:
    python, before = peer_python(scratch, LIGHTSIM), cpu_seconds_so_far()
    settings = {"case": 1354, "outages": "branches", "risk": 0.05, "participation": "optimal"}
    run, summary, seconds = timed_loop(scratch, "outages", **settings)
    ours, secured = cpu_seconds_so_far() - before, summary["outages"]["secured"]
    each = float(call([python, ROOT / "scripts/peer_outages.py", run, run / "solved.m"]))
    theirs = each * secured * summary["validation_samples"]
    row = [
        f"{secured:,}",
        f"{seconds:.0f}",
        f"{peak_mb(log_of(run)):.0f}",
        f"{ours:.0f}",
        f"{1e3 * each:.2f}",
        f"{theirs:,.0f}",
    ]
    header = ["secured", "seconds", "peak MB", "our CPU s", "lightsim2grid, ms a pair", "its CPU s", "ratio"]
    print_table(spelled(settings), header, [[*row, f"{theirs / ours:.1f}"]])
    print_stages("By stage", log_of(run))
