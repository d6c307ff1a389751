"""Runs of each format version. Every later release must read them whole, so their files never change."""

import json
import re
import shutil
import subprocess

import polars as pl
from conftest import ROOT, call, just


def test_the_first_format_reads_whole(tmp_path):
    run = shutil.copytree(ROOT / "tests/data/format-1", tmp_path / "run")
    summary = json.loads((run / "summary.json").read_text())
    assert "in all of them" in just(tmp_path, "verify", "run=run")
    just(tmp_path, "report", "run=run")
    assert summary["statement"][0] in (run / "report.html").read_text()

    tables = [row["table"] for row in json.loads(just(tmp_path, "sql", "run=run", "format=json"))]
    counts = "UNION ALL".join(f" SELECT COUNT(*) AS n FROM {table} " for table in tables if table != "iterations")
    found = sum(row["n"] for row in json.loads(just(tmp_path, "sql", "run=run", counts, "format=json")))
    unlisted = ("dispatch.buses.parquet", "dispatch.state.parquet")
    stored = [path for path in run.rglob("*.parquet") if path.name not in unlisted and path.parent.name != "plain"]
    assert found == sum(pl.read_parquet(path).height for path in stored if path != run / "dispatch.margins.parquet")

    last = run / f"iter={summary['iterations']:03}"
    flags = ["--scenarios", last / "scenarios.parquet", "--warm", last / "dispatch.parquet", "--out", "again.parquet"]
    cost = float(call(tmp_path, ROOT / "target/release/sopf", "--run", run, *flags).split()[-1])
    assert abs(cost / summary["cost"] - 1) < 1e-6


def test_a_bound_that_ignored_dependence_verifies_with_a_note(tmp_path):
    shutil.copytree(ROOT / "tests/data/format-1-history", tmp_path / "run")
    command = [ROOT / "target/release/audit", "verify", "run=run"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert "at most 1.86%. The status is certified" in done.stdout
    assert re.search(r"would now be higher: \d\d\S*% in place of 1.86%, and it would not be certified", done.stderr)


def test_the_second_format_reads_whole(tmp_path):
    run = shutil.copytree(ROOT / "tests/data/format-2", tmp_path / "run")
    summary = json.loads((run / "summary.json").read_text())
    assert "The status is certified" in just(tmp_path, "verify", "run=run")
    just(tmp_path, "report", "run=run")
    assert summary["statement"][0] in (run / "report.html").read_text()
    assert json.loads(just(tmp_path, "sql", "run=run", "SELECT COUNT(*) AS n FROM history", "format=json")) == [
        {"n": 1000}
    ]
