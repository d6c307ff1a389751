"""Times lightsim2grid's batch solver on a run's dispatch and samples. Prints its CPU seconds for each sample."""

import sys
import time
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from lightsim2grid.algorithm import AlgorithmType
from lightsim2grid.lightsim2grid_cpp import InjectionSweepCPP
from lightsim2grid.network import init_from_matpower
from pypower.idx_brch import F_BUS, T_BUS
from pypower.idx_bus import BUS_I, BUS_TYPE, PD, QD, REF, VA, VM
from pypower.idx_gen import APF, PG
from pypower.makeYbus import makeYbus

from matpower_file import read_case

TOLERANCE_PU = 1e-8
REPEATS = 3
SAME_MW = 1e-3


def seconds_per_sample(run: Path, folder: Path, count: int) -> float:
    """`folder` holds the samples, and what our `powerflow` found for them."""
    case = read_case(run / "solved.m")
    bus, gen = case["bus"], case["gen"]
    samples = pl.read_parquet(folder / "samples.parquet", n_rows=count)
    row_of = {int(number): row for row, number in enumerate(bus[:, BUS_I])}
    sources = [row_of[number] for number in pl.read_parquet(run / "grid/sources.parquet")["bus"]]
    demand = [np.tile(bus[:, column], (count, 1)) for column in (PD, QD)]
    for table, column in zip(demand, ["dp_mw", "dq_mvar"], strict=True):
        table[:, sources] += np.array(samples[column].to_list())
    outputs = gen[:, PG] + np.outer(samples["dp_mw"].list.sum(), gen[:, APF])

    grid = init_from_matpower(case)
    loads = [load.bus_id for load in grid.get_loads()]
    sweep = InjectionSweepCPP(grid)
    sweep.change_algorithm(AlgorithmType.NRSing_KLU)
    sweep.modify_gen_p(np.ascontiguousarray(outputs))
    sweep.modify_load_p(np.ascontiguousarray(demand[0][:, loads]))
    sweep.modify_load_q(np.ascontiguousarray(demand[1][:, loads]))
    start = np.resize(bus[:, VM] * np.exp(1j * np.radians(bus[:, VA])), grid.total_bus())

    times = []
    for _ in range(REPEATS):
        before = time.process_time()
        # It takes its tolerance in MVA.
        sweep.compute(start, 10, TOLERANCE_PU * case["baseMVA"])
        times.append(time.process_time() - before)
    if sweep.nb_converged() != count:
        raise SystemExit(f"lightsim2grid solved only {sweep.nb_converged()} of {count} samples")
    check_same_work(case, np.array(sweep.get_voltages())[:, : len(bus)], demand[0], folder)
    return min(times) / count


def check_same_work(case: dict[str, Any], voltages: Any, demand_mw: Any, folder: Path) -> None:
    """The slack bus's output sums every loss, so it shows whether both tools solved the same flows."""
    bus, branch = case["bus"].copy(), case["branch"].copy()
    for end in (F_BUS, T_BUS):
        order = np.argsort(bus[:, BUS_I])
        branch[:, end] = order[np.searchsorted(bus[order, BUS_I], branch[:, end])]
    bus[:, BUS_I] = np.arange(len(bus))
    admittance = makeYbus(case["baseMVA"], bus, branch)[0]
    slack = int(np.flatnonzero(bus[:, BUS_TYPE] == REF)[0])
    injected = (voltages[:, slack] * np.conj(admittance @ voltages.T)[slack]).real * case["baseMVA"]
    ours = pl.read_parquet(folder / "outcomes.parquet", n_rows=len(voltages))["slack_mw"].to_numpy()
    if (gap := np.abs(injected + demand_mw[:, slack] - ours).max()) > SAME_MW:
        raise SystemExit(f"lightsim2grid's slack output differs from ours by {gap} MW")


if __name__ == "__main__":
    print(seconds_per_sample(Path(sys.argv[1]), Path(sys.argv[2]), int(sys.argv[3])))
