"""Counts how often the certificate's bound lies below the true rate, over many seeds on case 24."""

import shutil
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from os import cpu_count
from pathlib import Path
from statistics import mean

import polars as pl
from scipy.stats import binom

from common import iterate, print_table, stage

RISK = 0.01
CONFIDENCE = 0.95
FURTHER_SAMPLES = 1_000_000


def trial(seed: int) -> tuple[float, float, int]:
    """The stated bound, the true rate and the number of validations."""
    folder = Path(tempfile.mkdtemp(prefix="ddsopf-honesty-"))
    try:
        run, samples = folder / "run", folder / "samples.parquet"
        settings = {"risk": RISK, "confidence": CONFIDENCE, "participation": "optimal", "threads": 1}
        summary = iterate(run, case=24, seed=seed, cache=folder / "cache", **settings)
        if summary["status"] != "certified":
            raise SystemExit(f"seed {seed} was not certified")
        stage("sample", run, "--stream", 777_777, "--count", FURTHER_SAMPLES, "--out", samples)
        stage("powerflow", run, "--dispatch", run / "dispatch.parquet", "--scenarios", samples, "--out", folder)
        rate = pl.read_parquet(folder / "outcomes.parquet").select(pl.col("violated").mean()).item()
        return summary["risk_bound"], rate, summary["validation_attempts"]
    finally:
        shutil.rmtree(folder)


if __name__ == "__main__":
    seeds = int(sys.argv[1]) if sys.argv[1:] else 200
    with ThreadPoolExecutor(cpu_count()) as pool:
        trials = list(pool.map(trial, range(seeds)))
    wrong = sum(rate > bound for bound, rate, _ in trials)
    rates = [rate for _, rate, _ in trials]
    retried = sum(attempts > 1 for _, _, attempts in trials)
    row = [seeds, wrong, sum(rate > RISK for rate in rates), retried, f"{mean(rates):.2%}", f"{max(rates):.2%}"]
    header = ["seeds", "true rate above the bound", "above the risk", "retried", "mean true rate", "largest"]
    print_table(f"Case 24, risk={RISK}, confidence={CONFIDENCE}", header, [row])
    sys.exit(bool(wrong > binom.ppf(0.99, seeds, 1 - CONFIDENCE)))
