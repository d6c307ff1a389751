"""Python Polars reads every table, and the Python examples in the docs run."""

import re
import subprocess
from pathlib import Path

import polars as pl
import pytest

ROOT = Path(__file__).resolve().parent.parent


def examples(page):
    return re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("python")
    command = ["just", "--no-deps", "--justfile", ROOT / "justfile", "iterate", "case=118", "out=runs/demo"]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    return folder


def test_every_table_reads(folder):
    run = folder / "runs/demo"
    assert all(pl.read_parquet(path).width > 0 for path in run.rglob("*.parquet"))
    last = len(list(run.glob("iter=*"))) - 1
    for table in ["scenarios", "dispatch", "samples", "outcomes", "violations", "selected", "directions"]:
        rows = pl.scan_parquet(run / f"iter=*/{table}.parquet", hive_partitioning=True).collect()
        assert rows["iter"].max() == (last - 1 if table in ["violations", "selected", "directions"] else last)


def test_the_readme_query_runs(folder, monkeypatch, capsys):
    monkeypatch.chdir(folder)
    [example] = examples("README.md")
    exec(example, {})
    assert " at bus " in capsys.readouterr().out
