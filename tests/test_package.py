"""The Python package's functions and results, and the examples on its page."""

import json
from datetime import datetime

import pandas as pd
import polars as pl
import pytest
from conftest import ROOT, examples

import ddsopf

pytestmark = [pytest.mark.usefixtures("in_own_folder"), pytest.mark.filterwarnings("ignore::FutureWarning")]
EXAMPLE = ROOT / "data/example"


def test_the_examples_run_as_written(capsys):
    pandapower, pypsa, frames = examples("docs/tasks/python.md")
    scope = {}
    exec(pandapower, scope)
    assert scope["run"].status == "certified" and scope["net"].res_line.loading_percent.max() <= 100
    exec(pypsa, scope)
    assert scope["run"].status == "certified" and "[Line valley]" in scope["run"].prices["name"][0]
    assert 50 < scope["network"].lines_t.p0["valley"].item() < 60
    exec(frames, scope)
    assert scope["day"].periods["risk_bound"].max() <= 0.05 and "3,000 rows" in capsys.readouterr().out
    assert scope["day"].periods["load_mw"].to_list() == pytest.approx([200, 230, 250])
    assert scope["day"].status == "certified"

    assert ddsopf.check("14", ddsopf.iterate("14", level=0), **scope["study"]).summary["violation_rate"] > 0.05
    safer, riskier = ddsopf.frontier("14", risks=[0.1, 0.01]).frontier.sort("risk")["cost"]
    assert safer > riskier


def test_a_call_gives_what_the_recipe_gives(folder):
    run = ddsopf.iterate(118)
    assert run.summary == json.loads((folder / "runs/demo/summary.json").read_text())
    assert run.dispatch.equals(pl.read_parquet(folder / "runs/demo/dispatch.parquet"))
    assert ddsopf.Run(run.folder).statement.startswith("Certified") and "Certified" in repr(run)
    page = run._repr_html_()
    assert page.startswith("<iframe sandbox") and "&lt;svg" in page and page.count("<") == 2


def test_frames_and_dicts_give_what_files_give():
    from_files = ddsopf.iterate(config=EXAMPLE / "study.toml")
    table = pd.read_csv(EXAMPLE / "synthetic-history.csv", skiprows=1, parse_dates=["time"])
    loads = [
        {"area": area, "forecast": f"{name} forecast", "actual": f"{name} actual", "unit": "relative"}
        for area, name in [(1, "north"), (2, "south")]
    ]
    study = {
        "plant": [{"name": "ridge", "bus": 3, "capacity_mw": 90, "forecast_mw": 45}],
        "series": [{"plant": "ridge", "forecast": "wind forecast", "actual": "wind actual"}, *loads],
        "risk": 0.05,
        "participation": "optimal",
        "q": "power_factor",
    }
    polars = pl.read_csv(EXAMPLE / "synthetic-history.csv", skip_rows=1, try_parse_dates=True)
    for history in [table, table.set_index("time"), polars, polars.lazy()]:
        run = ddsopf.iterate(EXAMPLE / "valley.m", history=history, **study)
        assert run.statement == from_files.statement and run.dispatch.equals(from_files.dispatch)


def test_check_frontier_and_series_return_their_tables():
    case = EXAMPLE / "valley.m"
    plain = ddsopf.iterate(case, level=0)
    from_run, from_frame = (ddsopf.check(case, given) for given in [plain, plain.dispatch])
    assert from_run.status == "not_reached" and from_run.summary["violation_rate"] > 0.3
    assert from_frame.summary["violation_rate"] == from_run.summary["violation_rate"]

    frontier = ddsopf.frontier(case, risks=[0.2, 0.02])
    assert frontier.at(0.2).summary["cost"] < frontier.at(0.02).summary["cost"] == frontier.summary["cost"]

    forecast = pl.DataFrame(
        {"time": [datetime(2025, 1, 1, hour) for hour in range(4)], "load_mw": [300, 310, 320, 330]}
    )
    day = ddsopf.series(case, forecast, from_=datetime(2025, 1, 1, 1), except_=[2])
    assert day.periods["load_mw"].to_list() == pytest.approx([310, 320, 330]) and "Verified" in day.verify()
    assert day.period(2).dispatch["p_mw"].equals(day.schedule.filter(period=2)["p_mw"])


@pytest.mark.parametrize(
    ("case", "settings", "finding"),
    [
        ("missing.m", {}, "missing.m"),
        (EXAMPLE / "valley.m", {"risk": 7}, "risk"),
        (EXAMPLE / "valley.m", {"levle": 0.1}, "levle"),
        (EXAMPLE / "valley.m", {"history": pd.DataFrame({"p_99": [1.0, 2.0] * 200})}, "99"),
        (EXAMPLE / "valley.m", {"level": object()}, "level: a setting cannot be a object"),
        ([1, 2], {}, "a case is a path"),
    ],
)
def test_bad_input_raises_with_our_message(case, settings, finding):
    with pytest.raises(ddsopf.InputError, match=finding):
        ddsopf.iterate(case, **settings)
