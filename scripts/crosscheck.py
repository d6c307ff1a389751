"""Compares our power flows with PYPOWER's: on solved.m, and on samples under the recourse."""

import copy
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from pypower.api import ppoption, runpf
from pypower.idx_brch import PF, PT, QF, QT
from pypower.idx_bus import BUS_I, PD, QD, VA, VM
from pypower.idx_gen import APF, PG

from common import iterate, print_table, stage
from matpower_file import read_case

SAMPLES = 20
LIMIT_PU = 1e-7


def solve(case: dict[str, Any]) -> dict[str, Any]:
    result: dict[str, Any]
    result, converged = runpf(copy.deepcopy(case), ppoption(VERBOSE=0, OUT_ALL=0, PF_TOL=1e-10))
    if not converged:
        raise SystemExit("PYPOWER did not converge")
    return result


def phasors(case: dict[str, Any]) -> Any:
    return case["bus"][:, VM] * np.exp(1j * np.radians(case["bus"][:, VA]))


def every_value(run: Path) -> pl.DataFrame:
    """Our voltages and flows in each sample. With limits that nothing can meet, the violations list them all."""
    grid = run / "grid"
    pl.read_parquet(grid / "buses.parquet").with_columns(v_min_pu=0.1, v_max_pu=0.2).write_parquet(
        grid / "buses.parquet"
    )
    pl.read_parquet(grid / "branches.parquet").with_columns(rate_a_mva=1e-3).write_parquet(grid / "branches.parquet")
    stage("sample", run, "--stream", 5, "--count", SAMPLES, "--out", run / "s.parquet")
    stage("powerflow", run, "--dispatch", run / "dispatch.parquet", "--scenarios", run / "s.parquet", "--out", run)
    return pl.read_parquet(run / "violations.parquet")


def compare(name: str, run: Path) -> tuple[float, float, float]:
    """The largest differences, in p.u.: of nominal voltages, of the samples' voltages, and of their flows."""
    iterate(run, case=name, max_iterations=1, cache=run.parent / "cache")
    case, values = read_case(run / "solved.m"), every_value(run)
    row_of = {int(number): row for row, number in enumerate(case["bus"][:, BUS_I])}
    source_rows = [row_of[bus] for bus in pl.read_parquet(run / "grid/sources.parquet")["bus"]]
    voltage_errors, flow_errors = [], []
    for sample, dp_mw, dq_mvar in pl.read_parquet(run / "s.parquet").iter_rows():
        moved = copy.deepcopy(case)
        np.add.at(moved["bus"][:, PD], source_rows, dp_mw)
        np.add.at(moved["bus"][:, QD], source_rows, dq_mvar)
        moved["gen"][:, PG] += moved["gen"][:, APF] * sum(dp_mw)
        theirs = solve(moved)
        for kind, element, value in values.filter(scenario=sample).select("kind", "element", "value").iter_rows():
            if kind == "v_max":
                voltage_errors.append(abs(theirs["bus"][row_of[element], VM] - value))
            elif kind.startswith("flow"):
                flow = np.hypot(*theirs["branch"][element - 1, [PF, QF] if kind == "flow_from" else [PT, QT]])
                flow_errors.append(abs(flow - value) / case["baseMVA"])
    return float(np.abs(phasors(solve(case)) - phasors(case)).max()), max(voltage_errors), max(flow_errors)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        names = sys.argv[1:] or ["118", "89_pegase", "1354"]
        errors = {name: compare(name, Path(scratch) / str(index)) for index, name in enumerate(names)}
    header = ["case", "solved.m voltages", "sample voltages", "sample flows"]
    print_table(
        "Largest difference from PYPOWER, p.u.",
        header,
        [[name, *(f"{e:.1e}" for e in row)] for name, row in errors.items()],
    )
    sys.exit(any(max(row[:2]) > LIMIT_PU for row in errors.values()))
