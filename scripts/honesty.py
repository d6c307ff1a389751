"""Counts how often the certificate's bound lies below the true rate, over many seeds and many histories."""

import argparse
import sys
import tempfile
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from os import cpu_count
from pathlib import Path
from statistics import mean

import polars as pl

from common import ROOT, iterate, print_table, stage
from honesty_history import check_table, is_plausible, risk_table
from honesty_hours import hours_table

CONFIDENCE = 0.95


@dataclass
class Study:
    settings: dict[str, object]
    risk: float
    further_samples: int


INTACT = Study({"case": 24}, 0.01, 1_000_000)
SWITCHING = Study({"case": 118, "voltage_control": "switch"}, 0.05, 100_000)
OUTAGES = Study({"case": 24, "outages": "all", "emergency_rating": "a"}, 0.05, 20_000)
ACTIONS = Study({"case": 39, "outages": "branches", "level": 0.01, "corrective": 0.1}, 0.05, 20_000)
CAPS = Study({"config": ROOT / "scripts/windy_valley.toml"}, 0.05, 200_000)


def trial(study: Study, seed: int) -> tuple[float, float, int] | None:
    """The stated bound, the true rate and the number of validations. None for a run with no certificate."""
    with tempfile.TemporaryDirectory(prefix="ddsopf-honesty-") as scratch:
        folder = Path(scratch)
        run, samples = folder / "run", folder / "samples.parquet"
        settings = {**study.settings, "risk": study.risk, "confidence": CONFIDENCE, "participation": "optimal"}
        summary = iterate(run, seed=seed, cache=folder / "cache", threads=1, search="false", **settings)
        if summary["status"] not in ("certified", "partly_certified"):
            return None
        stage("sample", run, "--stream", 777_777, "--count", study.further_samples, "--out", samples)
        stage("powerflow", run, "--dispatch", run / "dispatch.parquet", "--scenarios", samples, "--out", folder)
        rate = pl.read_parquet(folder / "outcomes.parquet").select(pl.col("violated").mean()).item()
        return summary["risk_bound"], rate, summary["validation_attempts"]


def seed_table(study: Study, seeds: int) -> bool:
    """Prints the table for independent samples, and returns whether it is as promised."""
    with ThreadPoolExecutor(cpu_count()) as pool:
        trials = list(filter(None, pool.map(partial(trial, study), range(seeds))))
    if not trials:
        raise SystemExit("no seed was certified")
    wrong = sum(rate > bound for bound, rate, _ in trials)
    rates = [rate for _, rate, _ in trials]
    retried = sum(attempts > 1 for _, _, attempts in trials)
    risky = sum(rate > study.risk for rate in rates)
    row = [seeds, len(trials), wrong, risky, retried, f"{mean(rates):.2%}", f"{max(rates):.2%}"]
    header = [
        "seeds",
        "certified",
        "true rate above the bound",
        "above the risk",
        "retried",
        "mean true rate",
        "largest",
    ]
    settings = " ".join(f"{key}={value}" for key, value in study.settings.items())
    print_table(f"{settings} risk={study.risk} confidence={CONFIDENCE}", header, [row])
    return is_plausible(wrong, len(trials), 1 - CONFIDENCE)


if __name__ == "__main__":
    parts: dict[str, tuple[Callable[[int], bool], int]] = {
        "samples": (partial(seed_table, INTACT), 200),
        "switching": (partial(seed_table, SWITCHING), 60),
        "outages": (partial(seed_table, OUTAGES), 60),
        "actions": (partial(seed_table, ACTIONS), 40),
        "caps": (partial(seed_table, CAPS), 40),
        "history": (check_table, 100),
        "risk": (risk_table, 100),
        "hours": (hours_table, 20),
    }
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
