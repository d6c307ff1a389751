"""Measures speed and memory, as ratios from one run. Let nothing else run meanwhile."""

import shutil
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from statistics import geometric_mean

import numpy as np
import polars as pl

from bench_horizon import horizon
from bench_outages import contingencies, corrective, optimality, outages, secured
from common import ROOT, binary, call, prepare, print_table, recipe_command, stage
from measuring import (
    CASADI,
    LIGHTSIM,
    REPEATS,
    Effort,
    in_own_process,
    log_of,
    measure,
    peak_mb,
    peer_python,
    plain_opf,
    print_stages,
    spelled,
    timed_loop,
)


def flow_arguments(dispatch: Path, folder: Path) -> Sequence[object]:
    return ["--dispatch", dispatch, "--scenarios", folder / "samples.parquet", "--out", folder]


def solver(scratch: Path) -> None:
    python, rows, ratios = peer_python(scratch, CASADI), [], []
    for case in (1354, 2869, "6515_rte", 9241, 13659):
        ours, ipopt = plain_opf(scratch, case, "barrier", REPEATS), plain_opf(scratch, case, "ipopt", 1)
        peer = ["env", "OMP_NUM_THREADS=1", python, ROOT / "scripts/peer_opf.py", scratch / "plain-ipopt"]
        peer_seconds, peer_cost = map(float, call(peer).split())
        cost, ipopt_cost = (float(effort.output.split()[-1]) for effort in (ours, ipopt))
        ratios.append(ipopt.seconds / ours.seconds)
        times = [f"{ours.seconds:.3f}", f"{ipopt.seconds:.2f}", f"{ratios[-1]:.1f}", f"{peer_seconds:.2f}"]
        times[-1] += " (no solution)" if np.isnan(peer_cost) else ""
        rows.append([case, *times, f"{np.nanmax(abs(np.array([ipopt_cost, peer_cost]) / cost - 1)):.0e}"])
    header = ["case", "`barrier`, s", "`ipopt`, s", "times as fast", "CasADi's Ipopt, s", "costs differ by"]
    print_table(f"The plain AC-OPF: {geometric_mean(ratios):.1f} times as fast in the geometric mean", header, rows)
    studies: list[dict[str, object]] = [{}, {"risk": 0.01, "participation": "optimal"}]
    in_ipopts(scratch, 1354, studies, REPEATS)


def in_ipopts(scratch: Path, case: int, studies: Sequence[dict[str, object]], repeats: int) -> None:
    """Whole runs, in units of the plain AC-OPF with solver=ipopt."""
    unit, rows = plain_opf(scratch, case, "ipopt", repeats).seconds, []
    for index, settings in enumerate(studies):
        runs = [timed_loop(scratch, f"loop{index}-{repeat}", case=case, **settings) for repeat in range(repeats)]
        run, summary, seconds = min(runs, key=lambda timed: timed[2])
        figures = [f"{seconds:.1f}", f"{seconds / unit:.1f}", f"{peak_mb(log_of(run)):.0f}"]
        rows.append([spelled(settings), summary["status"], *figures])
    title = f"Case {case} on an empty cache. An Ipopt is {unit:.2f} s"
    print_table(title, ["settings", "status", "seconds", "Ipopts", "peak MB"], rows)


def huge(scratch: Path) -> None:
    in_ipopts(scratch, 9241, [{"level": 0.01, "risk": 0.01, "participation": "optimal"}], 1)
    rows = []
    for case in ("30000_goc", "78484_epigrids"):
        run, summary, seconds = timed_loop(scratch, case, case=case, level=0.01, buses="end")
        rows.append([case, summary["status"], summary["iterations"], f"{seconds:.0f}", f"{peak_mb(log_of(run)):.0f}"])
    print_table("`level=0.01 buses=end`", ["case", "status", "iterations", "seconds", "peak MB"], rows)


def controls(scratch: Path) -> None:
    """Ten wind farms at the largest loads, without any control and with all that the case can have."""
    grid = prepare(scratch / "fetched", case=1354, cache=scratch / "cache") / "grid"
    buses = pl.read_parquet(grid / "buses.parquet").sort("load_mw", descending=True)["bus"].to_list()
    plant = "[[plant]]\nbus = {}\ncapacity_mw = 300\nforecast_mw = 150\nshare = 0.03\n"
    ranges = "[[tap]]\nbranch = 'all'\nmin = 0.9\nmax = 1.1\nsteps = 32\n"
    ranges += f"[[shunt]]\nbus = {buses[10:30]}\nmin_mvar = -100\nmax_mvar = 100\nsteps = 8\n"
    study = scratch / "study.toml"
    study.write_text(ranges + "".join(map(plant.format, buses[:10])))
    rows = []
    studies: list[dict[str, object]] = [{}, {"risk": 0.01, "participation": "optimal"}]
    for index, settings in enumerate(studies):
        seconds, cells = [], []
        for freed in ("none", "all"):
            names = [f"{freed}{index}-{repeat}" for repeat in range(REPEATS)]
            runs = [timed_loop(scratch, name, case=1354, config=study, controls=freed, **settings) for name in names]
            _, summary, quickest = min(runs, key=lambda timed: timed[2])
            seconds.append(quickest)
            cells += [f"{quickest:.1f}", f"{summary['status']} at {summary['cost']:,.0f}"]
        rows.append([spelled(settings), *cells, f"{seconds[1] / seconds[0]:.1f}"])
    print_table("Case 1354", ["settings", "no controls, s", "$/h", "all controls, s", "$/h", "ratio"], rows)


def flows(scratch: Path) -> None:
    python, rows = peer_python(scratch, LIGHTSIM), []
    for case, count, peer_count in [(118, 400_000, 20_000), (1354, 100_000, 2_000)]:
        run, _, _ = timed_loop(scratch, f"flows{case}", case=case)
        folder = run / "bench"
        stage("sample", run, "--stream", 777, "--count", count, "--out", folder / "samples.parquet")
        arguments = flow_arguments(run / "dispatch.parquet", folder)
        one, two = (measure("powerflow", run, *arguments, "--threads", n, repeats=REPEATS) for n in (1, 2))
        ours = one.cpu_seconds / count
        theirs = float(call([python, ROOT / "scripts/peer.py", run, folder, peer_count]))
        times = [f"{seconds * 1e6:.1f} µs" for seconds in (ours, theirs)]
        rows.append([case, *times, f"{theirs / ours:.1f}", f"{one.seconds / two.seconds:.2f}"])
    header = ["case", "`powerflow`", "lightsim2grid", "times as fast", "two threads over one"]
    print_table("Power flow: CPU time for each sample, on one thread", header, rows)


def methods(scratch: Path) -> None:
    run = prepare(scratch / "methods", case=1354, preset="paper", cache=scratch / "cache")
    reference, tenfold = run / "reference.parquet", run / "tenfold.parquet"
    stage("sample", run, "--from", ROOT / "tests/data/reference/1354-scenarios.csv", "--out", reference)
    stage("sample", run, "--stream", 777, "--count", 279, "--out", tenfold)
    more = pl.read_parquet(tenfold).with_columns(pl.col("scenario") + 31)
    pl.concat([pl.read_parquet(reference), more]).write_parquet(tenfold)

    def solve(scenarios: Path, method: str, repeats: int) -> Effort:
        arguments = ["--scenarios", scenarios, "--method", method, "--out", run / "found.parquet"]
        return measure("sopf", run, *arguments, repeats=repeats)

    extensive = solve(reference, "extensive", 1)
    solves = {
        "`extensive`, 31 scenarios": extensive,
        "`condensed`, 31 scenarios": solve(reference, "condensed", REPEATS),
        "`condensed`, 310 scenarios": solve(tenfold, "condensed", REPEATS),
    }
    results = [(name, e.seconds, e.peak_mb, float(e.output.split()[-1])) for name, e in solves.items()]
    loops: dict[str, dict[str, object]] = {
        "`preset=paper`": {"preset": "paper"},
        "defaults": {},
        "`risk=0.01`": {"risk": 0.01},
    }
    logs = {}
    for index, (name, settings) in enumerate(loops.items()):
        folder, summary, seconds = timed_loop(scratch, f"loop{index}", case=1354, **settings)
        logs[name] = log_of(folder)
        results.append((f"the loop, {name}", seconds, peak_mb(logs[name]), summary["cost"]))
    rows = [
        [name, f"{seconds:.2f}", f"{extensive.seconds / seconds:.0f}", f"{memory:.0f}", f"{cost:,.2f}"]
        for name, seconds, memory, cost in results
    ]
    print_table("Case 1354, from cold", ["work", "seconds", "times as fast", "peak MB", "cost $/h"], rows)
    print_stages("Case 1354, `preset=paper`, by stage", logs["`preset=paper`"])


def audit_limits(run: Path, folder: Path) -> Effort:
    """Ranks the limits in a folder's violations, as if they were the run's validation."""
    for name in ("outcomes.parquet", "violations.parquet"):
        (run / "validation" / name).unlink()
        (run / "validation" / name).hardlink_to(folder / name)
    return in_own_process([binary("audit"), "limits", f"run={run}", "iter=validation"])


def scale(scratch: Path) -> None:
    run, _, _ = timed_loop(scratch, "scale", case=1354)
    folder = run / "bench"
    columns = []
    for count in (100_000, 1_000_000):
        efforts = {"sample": measure("sample", run, "--count", count, "--out", folder / "samples.parquet")}
        efforts["powerflow, certified"] = measure("powerflow", run, *flow_arguments(run / "dispatch.parquet", folder))
        plain = measure("powerflow", run, *flow_arguments(run / "plain/dispatch.parquet", folder))
        broken = pl.scan_parquet(folder / "outcomes.parquet").select(pl.col("count").mean()).collect().item()
        efforts["powerflow, plain AC-OPF"] = plain
        efforts["select"] = measure("select", run, "--from", folder)
        shutil.copy(run / "iter=000/scenarios.parquet", folder)
        efforts["enhance"] = measure("enhance", run, "--from", folder, "--out", folder / "next.parquet")
        efforts["audit limits"] = audit_limits(run, folder)
        columns.append(efforts)
    rows = [[name, *(f"{c[name].seconds:.2f} s, {c[name].peak_mb:.0f} MB" for c in columns)] for name in columns[0]]
    title = f"Case 1354: many samples. At the plain AC-OPF each breaks {broken:.0f} limits"
    print_table(title, ["stage", "100,000", "1,000,000"], rows)


def shard_costs(run: Path, count: int = 20_000) -> list[str]:
    """What each sample of a shard takes, on one thread."""
    folder, one = run / "bench", ["--threads", 1]
    efforts = [
        measure("sample", run, *one, "--stream", 777, "--count", count, "--out", folder / "samples.parquet"),
        measure("powerflow", run, *one, *flow_arguments(run / "dispatch.parquet", folder)),
        measure("select", run, *one, "--violated", "--from", folder, "--out", folder / "violated.parquet"),
    ]
    drawn = (folder / "samples.parquet").stat().st_size
    totals = [1e6 * sum(e.cpu_seconds for e in efforts), drawn, sum(f.stat().st_size for f in folder.iterdir()) - drawn]
    return [f"{total / count:,.0f}" for total in totals]


def large(scratch: Path) -> None:
    rows = []
    for case in (2869, 9241, 13659):
        settings = {"case": case, "level": 0.01, "buses": "end", "enhance": "sensitivity", "k": 20}
        run, summary, seconds = timed_loop(scratch, f"large{case}", **settings)
        log = log_of(run)
        plain = next(entry["seconds"] for entry in log if entry["stage"] == "sopf")
        bound = f"{summary['risk_bound']:.2%}" if summary["risk_bound"] else summary["status"]
        times = [f"{plain:.1f}", f"{seconds:.1f}", f"{seconds / plain:.1f}"]
        rows.append([case, summary["iterations"], bound, *times, f"{peak_mb(log):.0f}", *shard_costs(run)])
    header = ["case", "iterations", "risk bound", "plain AC-OPF, s", "whole run, s", "ratio", "peak MB"]
    header += ["a sample: CPU µs", "bytes drawn", "bytes kept"]
    print_table("Large cases, `level=0.01 buses=end enhance=sensitivity k=20`", header, rows)


def history(scratch: Path) -> None:
    buses = pl.read_parquet(prepare(scratch / "grid", case=118, cache=scratch / "cache") / "grid/sources.parquet")[
        "bus"
    ]
    random, rows = np.random.default_rng(0), []
    for years in (1, 10):
        times = np.datetime64("2010-01-01T00:00", "ms") + np.arange(years * 105_120) * np.timedelta64(5, "m")
        errors = {f"p_{bus}": random.normal(size=len(times)) for bus in buses[:20]}
        pl.DataFrame({"time": times, **errors}).write_csv(scratch / "errors.csv", float_precision=3)
        started = time.perf_counter()
        run = prepare(scratch / f"years{years}", case=118, history=scratch / "errors.csv", cache=scratch / "cache")
        seconds = time.perf_counter() - started
        rows.append(
            [f"{len(times):,}", f"{seconds:.1f}", f"{1e6 * seconds / len(times):.1f}", f"{peak_mb(log_of(run)):.0f}"]
        )
    print_table("`prepare` on 5-minute rows with 20 columns", ["rows", "seconds", "µs a row", "peak MB"], rows)


def timed_series(scratch: Path, case: int, hours: int, **settings: object) -> tuple[Path, Effort]:
    """Hours whose loads go from 80% to all of the case's, and no two of which are alike."""
    grid = prepare(scratch / "fetched", case=case, cache=scratch / "cache") / "grid"
    total, hour = pl.read_parquet(grid / "buses.parquet")["load_mw"].sum(), np.arange(hours)
    times = np.datetime64("2025-07-01T00:00", "ms") + hour * np.timedelta64(1, "h")
    shares = 0.9 + 0.1 * np.sin(2 * np.pi * hour / 24.1)
    folder = Path(tempfile.mkdtemp(dir=scratch))
    pl.DataFrame({"time": times, "load_mw": float(total) * shares}).write_csv(folder / "day.csv")
    command = recipe_command("series", case=case, forecast=folder / "day.csv", out=folder / "series", **settings)
    return folder / "series", in_own_process(command)


def series(scratch: Path) -> None:
    studies: list[dict[str, object]] = [{}, {"risk": 0.02}]
    rows = []
    for index, settings in enumerate(studies):
        one = min(timed_loop(scratch, f"one{index}-{repeat}", case=1354, **settings)[2] for repeat in range(REPEATS))
        day = timed_series(scratch, 1354, 24, **settings)[1].seconds
        rows.append([spelled(settings), f"{one:.1f}", f"{day:.1f}", f"{day / one:.1f}"])
    print_table("24 hours on case 1354", ["settings", "one run from cold, s", "the day, s", "ratio"], rows)
    rows = []
    for hours in (24, 720):
        folder, effort = timed_series(scratch, 118, hours, risk=0.02)
        kept = sum(512 * path.stat().st_blocks for path in folder.rglob("*")) / 1e6
        rows.append([str(hours), f"{effort.seconds:.0f}", f"{effort.peak_mb:.0f}", f"{kept:.0f}"])
    print_table("Case 118 with `risk=0.02`", ["periods", "seconds", "peak MB", "MB on disk"], rows)


OF_OUTAGES = [contingencies, secured, optimality, outages, corrective]
OTHERS = [solver, flows, methods, scale, large, huge, controls, series, horizon, history]
PARTS: dict[str, Callable[[Path], None]] = {part.__name__: part for part in OTHERS + OF_OUTAGES}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(PARTS):
        raise SystemExit(f"unknown part {', '.join(sorted(unknown))}. The parts are: {', '.join(PARTS)}")
    for part in sys.argv[1:] or PARTS:
        with tempfile.TemporaryDirectory(prefix="ddsopf-bench-") as folder:
            PARTS[part](Path(folder))
