"""Python Polars reads every table, and the Python examples in the docs run."""

import polars as pl
from conftest import examples, just


def test_every_table_reads(folder):
    run = folder / "runs/demo"
    assert all(pl.read_parquet(path).width > 0 for path in run.rglob("*.parquet"))
    last = len(list(run.glob("iter=*"))) - 1
    for table in ["scenarios", "dispatch", "samples", "outcomes", "violations", "selected", "directions"]:
        rows = pl.scan_parquet(run / f"iter=*/{table}.parquet", hive_partitioning=True).collect()
        heights = [pl.read_parquet(run / f"iter={at:03}/{table}.parquet").height for at in range(last + 1)]
        assert heights[0] > 0 and [rows.filter(iter=at).height for at in range(last + 1)] == heights


def test_history_reads_the_same_from_parquet(tmp_path):
    rows = pl.select(
        time=pl.datetime_range(pl.datetime(2024, 1, 1), pl.datetime(2024, 1, 5), "1h"),
    ).with_columns(p_1=pl.int_range(pl.len()).sin().round(3), q_2=pl.int_range(pl.len(), dtype=pl.Int32) % 3)
    rows.write_csv(tmp_path / "past.csv")
    rows.reverse().write_parquet(tmp_path / "past.parquet")
    for kind in ["csv", "parquet"]:
        just(tmp_path, "prepare", "case=24", f"history=past.{kind}", f"out={kind}")
    from_csv, from_parquet = (pl.read_parquet(tmp_path / kind / "grid/history.parquet") for kind in ["csv", "parquet"])
    assert from_csv.equals(from_parquet) and from_csv["unix_time"][0] == 1_704_067_200


def test_the_audit_recipes_run(folder, monkeypatch, capsys):
    monkeypatch.chdir(folder)
    recipes, scope = examples("docs/reference/audit.md"), {}
    assert len(recipes) == 5
    for recipe in recipes:
        exec(recipe, scope)
        printed = capsys.readouterr().out
        assert "shape: (" in printed and "shape: (0" not in printed


def test_the_study_in_the_docs_is_certified(tmp_path):
    [study] = examples("docs/reference/uncertainty.md", "toml")
    (tmp_path / "study.toml").write_text(study)
    assert "Certified" in just(tmp_path, "iterate", "config=study.toml")


def test_a_dispatch_for_other_buses_is_refused(folder, tmp_path):
    dispatch = pl.read_parquet(folder / "runs/demo/dispatch.parquet")
    dispatch.with_columns(pl.col("bus").reverse()).write_parquet(tmp_path / "other.parquet")
    assert "generator 1 is at bus 1, not 116" in just(tmp_path, "check", "case=118", "dispatch=other.parquet", status=2)
