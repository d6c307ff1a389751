"""Compares our power flows with PYPOWER's: on solved.m, on samples under the recourse, and after outages."""

import copy
import shutil
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from pypower.api import ppoption, runpf
from pypower.idx_brch import BR_STATUS, PF, PT, QF, QT
from pypower.idx_bus import BUS_I, BUS_TYPE, PD, PQ, PV, QD, VA, VM
from pypower.idx_gen import APF, GEN_BUS, GEN_STATUS, PG, PMAX, PMIN, QG, QMAX, QMIN, VG
from scipy.optimize import brentq

from common import iterate, prepare, print_table, stage
from matpower_file import read_case

SAMPLES = 20
LIMIT_PU = 1e-7
# With outages: so many samples, after so many outages that are evenly spaced in the list.
PAIRS = (2, 40)
SWITCHED_PU = 1e-9


def solve(case: dict[str, Any]) -> dict[str, Any]:
    result: dict[str, Any]
    result, converged = runpf(copy.deepcopy(case), ppoption(VERBOSE=0, OUT_ALL=0, PF_TOL=1e-10))
    if not converged:
        raise SystemExit("PYPOWER did not converge")
    return result


def solve_with_switching(case: dict[str, Any]) -> dict[str, Any]:
    """PYPOWER never gives a bus its voltage back, so the buses are switched here, the worst one first."""
    bus, gen, fixed = case["bus"], case["gen"], set[Any]()
    units = {
        row: (gen[:, GEN_BUS] == bus[row, BUS_I]) & (gen[:, GEN_STATUS] > 0)
        for row in np.flatnonzero(bus[:, BUS_TYPE] == PV)
    }
    while True:
        found, wrong = solve(case), {}
        for row, at in ((row, at) for row, at in units.items() if at.any()):
            q, (least, most) = found["gen"][at, QG].sum(), gen[at][:, [QMIN, QMAX]].sum(axis=0)
            above = (found["bus"][row, VM] - gen[at, VG][0]) * (1 if q > (least + most) / 2 else -1)
            wrong[row] = above if row in fixed else max(q - most, least - q) / case["baseMVA"]
        row = max(wrong, key=wrong.__getitem__)
        if wrong[row] < SWITCHED_PU:
            return found
        at, fixed = units[row], fixed ^ {row}
        bus[row, BUS_TYPE] = PQ if row in fixed else PV
        gen[at, QG] = gen[at, QMAX if found["gen"][at, QG].sum() > gen[at, QMAX].sum() else QMIN]


def lose(case: dict[str, Any], branches: list[int], generators: list[int]) -> None:
    gen = case["gen"]
    case["branch"][[row - 1 for row in branches], BR_STATUS] = 0
    total = gen[gen[:, GEN_STATUS] > 0, PG].sum()
    gen[[row - 1 for row in generators], GEN_STATUS] = 0
    p, least, most = gen[gen[:, GEN_STATUS] > 0][:, [PG, PMIN, PMAX]].T

    def raised(level: float) -> Any:
        return np.clip(p + level * np.maximum(most, 0), np.minimum(least, p), np.maximum(most, p))

    level = brentq(lambda level: raised(level).sum() - total, -1, 1, xtol=1e-15)
    gen[gen[:, GEN_STATUS] > 0, PG] = raised(level)


def phasors(case: dict[str, Any]) -> Any:
    return case["bus"][:, VM] * np.exp(1j * np.radians(case["bus"][:, VA]))


def change(path: Path, **columns: Any) -> None:
    pl.read_parquet(path).with_columns(**columns).write_parquet(path)


def every_value(run: Path, count: int) -> pl.DataFrame:
    """Our voltages and flows in each sample. With limits that nothing can meet, the violations list them all."""
    grid = run / "grid"
    change(grid / "buses.parquet", v_min_pu=0.1, v_max_pu=0.2)
    change(grid / "branches.parquet", rate_a_mva=1e-3)
    stage("sample", run, "--stream", 5, "--count", count, "--out", run / "s.parquet")
    stage("powerflow", run, "--dispatch", run / "dispatch.parquet", "--scenarios", run / "s.parquet", "--out", run)
    return pl.read_parquet(run / "violations.parquet")


def moved(case: dict[str, Any], run: Path) -> Iterator[tuple[int, dict[str, Any]]]:
    """The case in each sample, with the recourse."""
    row_of = {int(number): row for row, number in enumerate(case["bus"][:, BUS_I])}
    source_rows = [row_of[bus] for bus in pl.read_parquet(run / "grid/sources.parquet")["bus"]]
    for sample, dp_mw, dq_mvar in pl.read_parquet(run / "s.parquet").iter_rows():
        changed = copy.deepcopy(case)
        np.add.at(changed["bus"][:, PD], source_rows, dp_mw)
        np.add.at(changed["bus"][:, QD], source_rows, dq_mvar)
        changed["gen"][:, PG] += changed["gen"][:, APF] * sum(dp_mw)
        yield sample, changed


def differences(theirs: dict[str, Any], ours: pl.DataFrame) -> tuple[float, float]:
    """The largest in the voltages and in the flows, in p.u."""
    voltages, voltage_errors, flow_errors = dict(theirs["bus"][:, [BUS_I, VM]]), [], []
    for kind, element, value in ours.select("kind", "element", "value").iter_rows():
        if kind == "v_max":
            voltage_errors.append(abs(voltages[element] - value))
        elif kind.startswith("flow"):
            flow = np.hypot(*theirs["branch"][element - 1, [PF, QF] if kind == "flow_from" else [PT, QT]])
            flow_errors.append(abs(flow - value) / theirs["baseMVA"])
    return max(voltage_errors), max(flow_errors)


def compare(name: str, run: Path) -> list[float]:
    """The largest differences: of nominal voltages, of the samples' voltages, and of their flows."""
    iterate(run, case=name, max_iterations=1, cache=run.parent / "cache")
    case, values = read_case(run / "solved.m"), every_value(run, SAMPLES)
    errors = [differences(solve(changed), values.filter(scenario=sample)) for sample, changed in moved(case, run)]
    return [float(np.abs(phasors(solve(case)) - phasors(case)).max()), *np.max(errors, axis=0)]


def compare_outages(name: str, solved: Path, run: Path) -> list[float]:
    """The same after outages that leave the slack bus its role, at the dispatch of the run `solved`."""
    case = read_case(solved / "solved.m")
    prepare(run, case=name, outages="all", cache=run.parent / "cache")
    shutil.copy(solved / "dispatch.parquet", run)
    at_slack = 1 + np.flatnonzero(np.isin(case["gen"][:, GEN_BUS], case["bus"][case["bus"][:, BUS_TYPE] > PV, BUS_I]))
    outages = pl.read_parquet(run / "grid/outages.parquet")
    outages = outages.filter(
        ~pl.col("splits") & ~pl.col("generators").list.first().is_in(at_slack.tolist()).fill_null(False)
    )
    outages = outages.gather_every(-(-len(outages) // PAIRS[1]))
    outages.write_parquet(run / "grid/outages.parquet")
    kind = pl.col("kind")
    bound = (
        pl.when(kind == "v_max").then(0.2).when(kind.str.starts_with("flow")).then(1e-3).otherwise("emergency_bound")
    )
    change(run / "grid/limits.parquet", emergency_bound=bound)
    values, errors = every_value(run, PAIRS[0]), []
    for sample, changed in moved(case, run):
        for outage, (branches, generators) in enumerate(outages.select("branches", "generators").iter_rows()):
            after, ours = copy.deepcopy(changed), values.filter(scenario=sample, outage=outage)
            lose(after, branches, generators)
            # Where we find no power flow the sample counts as violated, and there is nothing to compare.
            errors += [differences(solve_with_switching(after), ours)] if len(ours) else []
    return [*np.max(errors, axis=0), len(errors)]


if __name__ == "__main__":
    rows, is_same = [], True
    for name in sys.argv[1:] or ["118", "89_pegase", "1354"]:
        with tempfile.TemporaryDirectory() as scratch:
            intact = compare(name, Path(scratch) / "intact")
            *after, pairs = compare_outages(name, Path(scratch) / "intact", Path(scratch) / "outages")
        rows.append([name, *(f"{error:.1e}" for error in intact + after), pairs])
        is_same &= max(*intact[:2], after[0]) <= LIMIT_PU
    header = [
        "case",
        "solved.m voltages",
        "sample voltages",
        "sample flows",
        "voltages after outages",
        "flows",
        "pairs",
    ]
    print_table("Largest difference from PYPOWER, p.u.", header, rows)
    sys.exit(not is_same)
