"""Counts how often the certificate's bound lies below the true rate, over many seeds and many histories."""

import argparse
import shutil
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from os import cpu_count
from pathlib import Path
from statistics import mean

import polars as pl

from common import iterate, print_table, stage
from honesty_history import check_table, is_plausible, risk_table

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


def seed_table(seeds: int) -> bool:
    """Prints the table for independent samples, and returns whether it is as promised."""
    with ThreadPoolExecutor(cpu_count()) as pool:
        trials = list(pool.map(trial, range(seeds)))
    wrong = sum(rate > bound for bound, rate, _ in trials)
    rates = [rate for _, rate, _ in trials]
    retried = sum(attempts > 1 for _, _, attempts in trials)
    row = [seeds, wrong, sum(rate > RISK for rate in rates), retried, f"{mean(rates):.2%}", f"{max(rates):.2%}"]
    header = ["seeds", "true rate above the bound", "above the risk", "retried", "mean true rate", "largest"]
    print_table(f"Case 24, risk={RISK}, confidence={CONFIDENCE}", header, [row])
    return is_plausible(wrong, seeds, 1 - CONFIDENCE)


if __name__ == "__main__":
    parts = {"samples": (seed_table, 200), "history": (check_table, 100), "risk": (risk_table, 100)}
    parser = argparse.ArgumentParser(prog="just honesty", description=__doc__)
    parser.add_argument("words", nargs="*", metavar="SEEDS|" + "|".join(parts))
    words = parser.parse_args().words
    counts = [int(word) for word in words if word.isdecimal() and int(word) > 0]
    chosen = [word for word in words if word in parts]
    if len(counts) > 1 or len(counts) + len(chosen) < len(words):
        parser.error(f"it takes a number of seeds above 0, and any of {', '.join(parts)}")
    # A number alone is for the samples.
    chosen = chosen or (["samples"] if counts else list(parts))
    held = [table(counts[0] if counts else usual) for table, usual in map(parts.__getitem__, chosen)]
    sys.exit(not all(held))
