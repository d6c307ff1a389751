"""Reruns the experiments of Mezghani, Misra and Deka (PSCC 2020), and prints our figures beside theirs."""

from pathlib import Path
from statistics import mean
from typing import Any

import polars as pl

from common import iterate, prepare, print_table, read_json, stage

RUNS = Path("runs/paper")
SAMPLES = 1000
BASE_MVA = 100.0


def run(name: str, **settings: object) -> tuple[dict[str, Any], Path]:
    return iterate(RUNS / name, preset="paper", **settings), RUNS / name


def beside(ours: object, theirs: object) -> str:
    return f"{ours} ({theirs})"


def out_of_sample(folder: Path, dispatch: Path) -> tuple[str, str]:
    """The share violated and the largest relative violation, on samples that no run has seen."""
    test = RUNS / "test"
    stage("sample", folder, "--stream", 999_999, "--count", SAMPLES, "--out", test / "samples.parquet")
    stage("powerflow", folder, "--dispatch", dispatch, "--scenarios", test / "samples.parquet", "--out", test)
    outcomes = pl.read_parquet(test / "outcomes.parquet")
    share, largest = outcomes.select(pl.col("violated").mean(), pl.col("max_relative").max()).row(0)
    return f"{share:.1%}", f"{largest:.2%}"


def random_scenarios() -> None:
    folder = prepare(RUNS / "random", case=73, preset="paper")
    scenarios, dispatch = RUNS / "test/scenarios.parquet", RUNS / "test/dispatch.parquet"
    rows = []
    for count, share, cost in [
        (1, 100, 1.904),
        (10, 59.5, 1.948),
        (20, 25.0, 1.948),
        (30, 32.3, 1.948),
        (50, 12.2, 1.948),
    ]:
        stage("sample", folder, "--count", count, "--out", scenarios)
        ours = float(stage("sopf", folder, "--scenarios", scenarios, "--out", dispatch).split()[-1])
        rows.append(
            [count, beside(out_of_sample(folder, dispatch)[0], f"{share}%"), beside(f"{ours:,.0f}", f"{cost}e5")]
        )
    print_table("Random scenarios on case 73", ["scenarios", "violated", "cost"], rows)


def policies_on_73(title: str, enhance: str, theirs: dict[str, tuple[int, int, str]]) -> None:
    rows = []
    for policy, (iterations, scenarios, share) in theirs.items():
        summary, folder = run(f"73-{policy}-{enhance}", case=73, policy=policy, enhance=enhance)
        ours = [summary["iterations"], summary["scenarios"], out_of_sample(folder, folder / "dispatch.parquet")[0]]
        rows.append([policy, *map(beside, ours, [iterations, scenarios, share])])
    print_table(title, ["policy", "iterations", "scenarios", "violated"], rows)


def sweep_over_k() -> None:
    rows = []
    for k in [1, 2, 3, 5, 10, 20]:
        summaries = [
            run("73-sweep", case=73, enhance="none", k=k, seed=seed, validation=SAMPLES)[0] for seed in range(10)
        ]
        rows.append([k, *(f"{mean(summary[key] for summary in summaries):.1f}" for key in ["iterations", "scenarios"])])
    print_table("K on case 73, selection alone, mean of 10 seeds", ["K", "iterations", "scenarios"], rows)


def distances(folder: Path, start: str) -> tuple[float, float]:
    """The 2-norms, in p.u., of the change in the generators' output and in their buses' voltages."""
    both = pl.read_parquet(folder / "dispatch.parquet").join(
        pl.read_parquet(folder / start / "dispatch.parquet"), on="generator"
    )

    def norm(rows: pl.DataFrame, column: str) -> float:
        return float(rows.select((pl.col(column) - pl.col(f"{column}_right")).pow(2).sum().sqrt()).item())

    return norm(both, "p_mw") / BASE_MVA, norm(both.unique("bus"), "v_pu")


def four_cases() -> None:
    rows = []
    for case, theirs in {
        24: [3, 7, "0%", "6.502e4", 0.25, 0.0044],
        73: [1, 6, "0%", "1.948e5", 0.54, 0.0099],
        118: [3, 14, "0%", "9.802e4", 0.90, 0.037],
        1354: [6, 31, "0.1%", "1.263e6", 1.4, 0.051],
    }.items():
        summary, folder = run(str(case), case=case)
        (p, v), (first_p, first_v) = distances(folder, "plain"), distances(folder, "iter=000")
        share = out_of_sample(folder, folder / "dispatch.parquet")[0]
        ours = [summary["iterations"], summary["scenarios"], share, f"{summary['cost']:,.0f}", f"{p:.2g}", f"{v:.2g}"]
        rows.append([case, *map(beside, ours, theirs), f"{first_p:.2g}, {first_v:.2g}"])
    header = ["case", "iterations", "scenarios", "violated", "cost", "Dist P", "Dist V", "both, from the first solve"]
    print_table("The four cases", header, rows)


def policies_on_1354() -> None:
    rows = []
    for policy, iterations, theirs in [
        ("mv", 0, [0, 1, "100%", "17.3%", "1.2620e6"]),
        ("mv", 6, [6, 31, "0.1%", "0.06%", "1.2633e6"]),
        ("nc", 6, [6, 31, "2.3%", "0.34%", "1.2633e6"]),
        ("hybrid", 6, [8, 31, "0.1%", "0.04%", "1.2634e6"]),
    ]:
        _, folder = run(f"1354-{policy}-{iterations}", case=1354, policy=policy, max_iterations=iterations)
        last = max(folder.glob("iter=*"))
        test = read_json(last / "test.json")
        ours = [
            test["iteration"],
            test["scenarios"],
            *out_of_sample(folder, last / "dispatch.parquet"),
            f"{test['cost']:,.0f}",
        ]
        rows.append([policy if iterations else "base", *map(beside, ours, theirs)])
    header = ["policy", "iterations", "scenarios", "violated", "largest violation", "cost"]
    print_table("Policies on case 1354, stopped at 31 scenarios", header, rows)


if __name__ == "__main__":
    print(f"Our figures, with the paper's in brackets. Shares are of {SAMPLES:,} fresh samples; costs are in $/h.")
    random_scenarios()
    policies_on_73(
        "Selection alone on case 73", "none", {"mv": (5, 20, "0.1%"), "nc": (7, 28, "0%"), "hybrid": (8, 29, "0%")}
    )
    policies_on_73(
        "Selection and enhancement on case 73",
        "lasso",
        {"mv": (1, 6, "0%"), "nc": (2, 11, "0%"), "hybrid": (2, 11, "0%")},
    )
    sweep_over_k()
    four_cases()
    policies_on_1354()
