"""The audit of a series, and a campaign that spreads one."""

import json
import re
import shutil

import numpy as np
import polars as pl
import pytest
from blake3 import blake3
from conftest import ROOT, just

REPLAY = ["forecast=past.csv", "history=past.csv", "from=2025-07-25", "to=2025-07-25T05:00", "timezone=Europe/Berlin"]


@pytest.fixture(scope="module")
def replayed(tmp_path_factory):
    """It holds the series `day`, whose fourth outcome is far beyond its history."""
    folder = tmp_path_factory.mktemp("series")
    shutil.copy(ROOT / "data/example/valley.m", folder / "<b>valley.m")
    forecast = 280.0 + np.arange(600) % 24
    real = forecast * np.random.default_rng(0).uniform(0.98, 1.02, 600)
    real[579] *= 1.5
    times = np.datetime64("2025-07-01T00:00", "ms") + np.arange(600) * np.timedelta64(1, "h")
    pl.DataFrame({"time": times, "load_mw": forecast, "load_mw_actual": real}).write_csv(folder / "past.csv")
    just(folder, "series", "case=<b>valley.m", *REPLAY, "risk=0.1", "ramp=0.1", "out=day")
    return folder


def test_queries_go_across_the_periods(replayed):
    def answer(*words):
        return json.loads(just(replayed, *words, "run=day", "format=json"))

    assert [row["period"] for row in answer("summary") if row["violated"]] == [3]
    assert answer("summary")[0]["time"].startswith("2025-07-24 22:00")
    runs = [replayed / "day" / run for run in pl.read_parquet(replayed / "day/periods.parquet")["run"]]
    rows = sum(pl.read_parquet(run / "validation/violations.parquet").height for run in runs)
    assert answer("sql", "query=SELECT count(*) AS n FROM validation_violations") == [{"n": rows}]
    assert sum(row["broken"] for row in answer("limits", "iter=validation", "top=1000")) == rows > 0
    assert {row["periods"] for row in answer("limits", "iter=replay")} == {1}
    assert {row["kind"] for row in answer("limits", "iter=replay", "kind=flow")} == {"flow_from", "flow_to"}
    joined = "SELECT p.time, sum(s.cost) / max(p.cost) AS r FROM periods p JOIN schedule s USING (period) GROUP BY 1"
    assert [row["r"] for row in answer("sql", f"query={joined}")] == pytest.approx([1] * 6)
    assert "breaches" in just(replayed, "sql", "run=day")
    assert "keep=violated" in just(replayed, "report", f"run={runs[0]}", status=2)
    assert "Verified" in just(replayed, "verify", f"run={runs[0]}")
    assert "own files" in just(replayed, "summary", "run=day", "out=day/periods.parquet", status=2)


def test_the_report_has_the_verdict_and_the_charts(replayed):
    just(replayed, "report", "run=day", "out=page.html")
    page = (replayed / "page.html").read_text()
    assert page.count("<svg") == 10 and "<b>" not in page and not re.search(r"NaN|\binf\b", page)
    assert all(text in page for text in ["broke a limit in 1 of 6 periods", "the risks add up", "derating by 5%"])


def rewrite(path, change):
    metadata = pl.read_parquet_metadata(path)
    change(pl.read_parquet(path)).write_parquet(path, metadata={k: v for k, v in metadata.items() if "ddsopf" in k})


@pytest.mark.parametrize(
    ("name", "change", "finding"),
    [
        ("periods.parquet", lambda table: table.with_columns(violated=False), "`violated`"),
        ("schedule.parquet", lambda table: table.with_columns(pl.col("p_mw") + 1), "`p_mw`"),
        ("forecast.parquet", lambda table: table.with_columns(pl.col("load_mw") + 1), "the load at bus"),
        ("errors.parquet", lambda table: table.with_columns(pl.col("series_1") * 3), "sample"),
    ],
)
def test_verify_finds_a_change_also_where_the_manifest_hides_it(replayed, tmp_path, name, change, finding):
    day = shutil.copytree(replayed / "day", tmp_path / "day")
    assert "known by then" in just(tmp_path, "verify", "run=day")
    rewrite(day / name, change)
    assert f"{name} has been changed" in just(tmp_path, "verify", "run=day", status=2)
    manifest = json.loads((day / "manifest.json").read_text())
    manifest["files"][name] = blake3((day / name).read_bytes()).hexdigest()
    (day / "manifest.json").write_text(json.dumps(manifest))
    assert finding in just(tmp_path, "verify", "run=day", status=2)


def test_a_campaign_spreads_the_periods(tmp_path):
    (tmp_path / "day.csv").write_text("time,load_mw\n" + "".join(f"2025-07-01 0{h}:00,{240 + h}\n" for h in range(6)))
    (tmp_path / "plan.yaml").write_text("cases: [14]\nforecast: day.csv\nshards: 2\nsettings: {level: 0.01}\n")
    just(tmp_path, "campaign", "config=plan.yaml")
    just(tmp_path, "series", "case=14", "level=0.01", "forecast=day.csv", "out=alone")
    spread, alone = (tmp_path / "runs/campaign/series/14-seed0", tmp_path / "alone")
    assert pl.read_parquet(spread / "schedule.parquet").equals(pl.read_parquet(alone / "schedule.parquet"))
    shards = [path.read_text() for path in (tmp_path / "runs/campaign/logs").glob("*.shard-*")]
    assert len(shards) == 2 and "".join(shards).count("certified") == 6
