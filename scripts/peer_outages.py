"""Times lightsim2grid's contingency analysis on a run's outages. Prints its CPU seconds for each."""

import sys
import time
from pathlib import Path

import numpy as np
import polars as pl
from lightsim2grid.algorithm import AlgorithmType
from lightsim2grid.lightsim2grid_cpp import ContingencyAnalysisCPP
from lightsim2grid.network import init_from_matpower
from pypower.idx_brch import F_BUS, T_BUS
from pypower.idx_bus import BUS_I, VA, VM

from matpower_file import read_case

TOLERANCE_PU = 1e-8
REPEATS = 3


def seconds_per_outage(run: Path, solved: Path) -> float:
    """Only those count in which we found a power flow."""
    case = read_case(solved)
    bus, grid = case["bus"], init_from_matpower(case)
    # It numbers lines before transformers, so its branches are found by their ends.
    theirs: dict[tuple[int, int], list[int]] = {}
    for index, line in enumerate([*grid.get_lines(), *grid.get_trafos()]):
        ends = sorted(int(bus[at, BUS_I]) for at in (line.bus1_id, line.bus2_id))
        theirs.setdefault((ends[0], ends[1]), []).append(index)
    rows = pl.read_parquet(run / "outages.parquet").drop_nulls("limit")["branches"].list.first()
    analysis = ContingencyAnalysisCPP(grid)
    analysis.change_algorithm(AlgorithmType.NRSing_KLU)
    for row in rows:
        ends = sorted(map(int, case["branch"][row - 1, [F_BUS, T_BUS]]))
        analysis.add_n1(theirs[ends[0], ends[1]].pop())
    start = np.resize(bus[:, VM] * np.exp(1j * np.radians(bus[:, VA])), grid.total_bus())

    times = []
    for _ in range(REPEATS):
        before = time.process_time()
        analysis.compute(start, 10, TOLERANCE_PU * case["baseMVA"])
        times.append(time.process_time() - before)
    if (count := np.count_nonzero(np.abs(analysis.get_voltages()).max(axis=1))) < 0.99 * len(rows):
        raise SystemExit(f"lightsim2grid solved only {count} of {len(rows)} outages")
    return min(times) / len(rows)


if __name__ == "__main__":
    print(seconds_per_outage(Path(sys.argv[1]), Path(sys.argv[2])))
