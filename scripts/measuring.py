"""What the benchmarks share: timing stages and runs, and setting up the peers."""

import json
import resource
import sys
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from common import binary, call, iterate, prepare, print_table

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


def peer_python(scratch: Path, package: str) -> Path:
    call([sys.executable, "-m", "venv", scratch / "peer"])
    call([scratch / "peer/bin/pip", "install", "--quiet", package, *PEER_PACKAGES])
    return scratch / "peer/bin/python"


def plain_opf(scratch: Path, case: object, engine: str, repeats: int) -> Effort:
    run = prepare(scratch / f"plain-{engine}", case=case, solver=engine, cache=scratch / "cache")
    return measure("sopf", run, "--plain", "--out", run / "plain/dispatch.parquet", repeats=repeats)


def spelled(settings: dict[str, object]) -> str:
    return "`" + " ".join(f"{key}={value}" for key, value in settings.items()) + "`" if settings else "defaults"


def peak_mb(log: Sequence[dict[str, Any]]) -> float:
    return float(max(entry["peak_mb"] or 0 for entry in log))


def print_stages(title: str, log: Sequence[dict[str, Any]]) -> None:
    rows = []
    for name in dict.fromkeys(entry["stage"] for entry in log):
        calls = [entry for entry in log if entry["stage"] == name]
        rows.append([name, len(calls), f"{sum(entry['seconds'] for entry in calls):.2f}", f"{peak_mb(calls):.0f}"])
    print_table(title, ["stage", "calls", "seconds", "peak MB"], rows)


def in_own_process(command: Sequence[object]) -> Effort:
    """A command's time, and the largest peak memory of any process that it starts."""
    # A small parent, since a child's peak memory starts at its parent's.
    report = (
        "import resource as r, subprocess as s, sys; s.check_output(sys.argv[1:]); print(r.getrusage(-1).ru_maxrss)"
    )
    started = time.perf_counter()
    peak = int(call([sys.executable, "-c", report, *command])) * (1 if sys.platform == "darwin" else 1024)
    return Effort(time.perf_counter() - started, float("nan"), peak / 1e6, "")
