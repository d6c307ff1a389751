"""Measures speed and memory, as ratios from one run. Let nothing else run meanwhile."""

import json
import resource
import shutil
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import geometric_mean
from typing import Any

import numpy as np
import polars as pl

from common import ROOT, binary, call, iterate, prepare, print_table, recipe_command, stage

PEER_PACKAGES = ["polars", "PYPOWER", "scipy"]
LIGHTSIM, CASADI = "lightsim2grid==1.2.*", "casadi==3.7.*"
REPEATS = 3


@dataclass
class Effort:
    seconds: float
    cpu_seconds: float
    peak_mb: float
    output: str


def log_of(run: Path) -> list[dict[str, Any]]:
    return [json.loads(line) for line in (run / "stages.jsonl").read_text().splitlines()]


def cpu_seconds_so_far() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def measure(name: str, run: Path, *arguments: object, repeats: int = 1) -> Effort:
    """The quickest of some calls of a stage, past the cache. Its outputs must lie inside the run."""
    efforts = []
    for _ in range(repeats):
        before, started = cpu_seconds_so_far(), time.perf_counter()
        output = call([binary(name), "--run", run, "--force", *arguments])
        seconds, cpu_seconds = time.perf_counter() - started, cpu_seconds_so_far() - before
        efforts.append(Effort(seconds, cpu_seconds, log_of(run)[-1]["peak_mb"] or float("nan"), output))
    return min(efforts, key=lambda effort: effort.seconds)


def timed_loop(scratch: Path, name: str, **settings: object) -> tuple[Path, dict[str, Any], float]:
    """A whole run on an empty cache: its folder, its summary and its seconds."""
    run, cache = scratch / name, scratch / f"{name}-cache"
    prepare(scratch / "fetched", case=settings["case"], cache=scratch / "cache")
    started = time.perf_counter()
    summary = iterate(run, cache=cache, **settings)
    return run, summary, time.perf_counter() - started


def flow_arguments(dispatch: Path, folder: Path) -> Sequence[object]:
    return ["--dispatch", dispatch, "--scenarios", folder / "samples.parquet", "--out", folder]


def peer_python(scratch: Path, package: str) -> Path:
    call([sys.executable, "-m", "venv", scratch / "peer"])
    call([scratch / "peer/bin/pip", "install", "--quiet", package, *PEER_PACKAGES])
    return scratch / "peer/bin/python"


def plain_opf(scratch: Path, case: object, engine: str, repeats: int) -> Effort:
    run = prepare(scratch / f"plain-{engine}", case=case, solver=engine, cache=scratch / "cache")
    return measure("sopf", run, "--plain", "--out", run / "plain/dispatch.parquet", repeats=repeats)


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


def spelled(settings: dict[str, object]) -> str:
    return "`" + " ".join(f"{key}={value}" for key, value in settings.items()) + "`" if settings else "defaults"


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


def outages(scratch: Path) -> None:
    python, before = peer_python(scratch, LIGHTSIM), cpu_seconds_so_far()
    settings = {"case": 1354, "outages": "branches", "risk": 0.05, "participation": "optimal"}
    run, summary, seconds = timed_loop(scratch, "outages", **settings)
    ours, secured = cpu_seconds_so_far() - before, summary["outages"]["secured"]
    each = float(call([python, ROOT / "scripts/peer_outages.py", run]))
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


def peak_mb(log: Sequence[dict[str, Any]]) -> float:
    return float(max(entry["peak_mb"] or 0 for entry in log))


def print_stages(title: str, log: Sequence[dict[str, Any]]) -> None:
    rows = []
    for name in dict.fromkeys(entry["stage"] for entry in log):
        calls = [entry for entry in log if entry["stage"] == name]
        rows.append([name, len(calls), f"{sum(entry['seconds'] for entry in calls):.2f}", f"{peak_mb(calls):.0f}"])
    print_table(title, ["stage", "calls", "seconds", "peak MB"], rows)


def audit_limits(run: Path, folder: Path) -> Effort:
    """Ranks the limits in a folder's violations, as if they were the run's validation."""
    for name in ("outcomes.parquet", "violations.parquet"):
        (run / "validation" / name).unlink()
        (run / "validation" / name).hardlink_to(folder / name)
    return in_own_process([binary("audit"), "limits", f"run={run}", "iter=validation"])


def in_own_process(command: Sequence[object]) -> Effort:
    """A command's time, and the largest peak memory of any process that it starts."""
    # A small parent, since a child's peak memory starts at its parent's.
    report = (
        "import resource as r, subprocess as s, sys; s.check_output(sys.argv[1:]); print(r.getrusage(-1).ru_maxrss)"
    )
    started = time.perf_counter()
    peak = int(call([sys.executable, "-c", report, *command])) * (1 if sys.platform == "darwin" else 1024)
    return Effort(time.perf_counter() - started, float("nan"), peak / 1e6, "")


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


PARTS: dict[str, Callable[[Path], None]] = {
    part.__name__: part for part in (solver, flows, methods, scale, large, huge, controls, outages, series, history)
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(PARTS):
        raise SystemExit(f"unknown part {', '.join(sorted(unknown))}. The parts are: {', '.join(PARTS)}")
    for part in sys.argv[1:] or PARTS:
        with tempfile.TemporaryDirectory(prefix="ddsopf-bench-") as folder:
            PARTS[part](Path(folder))
