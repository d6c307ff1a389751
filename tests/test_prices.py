"""Nodal prices and flows, against PYPOWER and against finite differences of the cost."""

import copy
import json
import shutil
import sys

import numpy as np
import polars as pl
import pytest
from conftest import ROOT, call, just
from pypower.api import ppoption, runopf
from pypower.idx_brch import PF, PT, QF, QT, RATE_A
from pypower.idx_bus import LAM_P
from pytest import approx

sys.path.append(str(ROOT / "scripts"))
from crosscheck import lose, solve, solve_with_switching

from matpower_file import read_case

PARTS = ["price_energy", "price_losses", "price_congestion", "price_outages"]
VALLEY = f"case={ROOT / 'data/example/valley.m'}"


def loadings(found):
    flows = np.maximum(*(np.hypot(*found["branch"][:, end].T) for end in ([PF, QF], [PT, QT])))
    return flows / found["branch"][:, RATE_A]


@pytest.mark.parametrize("name", ["5", "30_ieee", "57", "118"])
def test_plain_prices_and_flows_are_pypowers(tmp_path, name):
    just(tmp_path, "iterate", f"case={name}", "level=0", "out=run")
    case = read_case(tmp_path / "run/solved.m")
    buses, flows = (pl.read_parquet(tmp_path / f"run/{table}.parquet") for table in ("buses", "flows"))
    tight = {f"PDIPM_{key}TOL": 1e-9 for key in ("GRAD", "COMP", "COST")}
    theirs = runopf(copy.deepcopy(case), ppoption(VERBOSE=0, OUT_ALL=0, **tight))
    assert theirs["success"]
    assert buses["price"].to_list() == approx(theirs["bus"][:, LAM_P], abs=0.01)
    assert buses.select(pl.sum_horizontal(PARTS)).to_series().to_list() == approx(buses["price"].to_list())
    assert (buses["price_outages"] == 0).all()
    found = solve(case)
    ours = flows.select("p_from_mw", "q_from_mvar", "p_to_mw", "q_to_mvar").to_numpy()
    assert ours == approx(found["branch"][:, [PF, QF, PT, QT]], abs=1e-4)
    assert flows["loading"].to_list() == approx(loadings(found), abs=1e-6)


def test_behind_a_full_line_the_price_is_that_of_the_dear_unit(tmp_path):
    just(tmp_path, "iterate", f"case={ROOT / 'tests/data/series/two.m'}", "level=0", "out=run")
    parts = pl.read_parquet(tmp_path / "run/buses.parquet").select(PARTS).to_numpy()
    assert parts == approx(np.array([[10, 0, 0, 0], [10, 0, 40, 0]]), abs=1e-5)


def cost_with_more_load(folder, bus, more_mw):
    """The last solve again, on the same scenarios."""
    shutil.rmtree(folder / "more", ignore_errors=True)
    shutil.copytree(folder / "run", folder / "more")
    path = folder / "more/grid/buses.parquet"
    more = pl.col("load_mw") + more_mw * (pl.col("bus") == bus)
    pl.read_parquet(path).with_columns(load_mw=more).write_parquet(path)
    (folder / "more/grid/devices.parquet").unlink(missing_ok=True)
    scenarios = max((folder / "more").glob("iter=*/scenarios.parquet"))
    call(folder, ROOT / "target/release/sopf", "--run", "more", "--scenarios", scenarios, "--out", "x.parquet")
    return json.loads((folder / "x.json").read_text())["cost"]


@pytest.mark.parametrize(
    ("study", "step_mw"),
    [
        (f"{VALLEY} level=0.03", 0.5),
        (f"{VALLEY} level=0.03 method=extensive", 0.5),
        (f"{VALLEY} level=0.03 losses=shared", 0.5),
        (f"{VALLEY} level=0 outages=all emergency_rating=1.3", 0.5),
        (f"{VALLEY} level=0.01 outages=all emergency_rating=1.3 losses=shared", 0.5),
        (f"{VALLEY} level=0 outages=all emergency_rating=1.3 corrective=0.05", 0.5),
        ("case=118 level=0.02", 1),
        ("case=118 level=0 outages=branches emergency_rating=1.5", 1),
    ],
)
def test_prices_are_the_slopes_of_the_secured_cost(tmp_path, study, step_mw):
    just(tmp_path, "iterate", *study.split(), "out=run")
    buses = pl.read_parquet(tmp_path / "run/buses.parquet").sort("price")
    assert buses.select(pl.sum_horizontal(PARTS)).to_series().to_list() == approx(buses["price"].to_list())
    assert ("outages=" in study) == (buses["price_outages"].abs().max() > 1)
    for bus, price in buses.select("bus", "price")[[0, len(buses) // 3, 2 * len(buses) // 3, -1]].rows():
        less, more = (cost_with_more_load(tmp_path, bus, step) for step in (-step_mw, step_mw))
        assert price == approx((more - less) / (2 * step_mw), rel=0.02), f"bus {bus}"


@pytest.mark.parametrize("level", [0, 0.005])
def test_the_worst_loading_is_that_of_all_outages(tmp_path, level):
    study = [VALLEY, f"level={level}", "outages=some.csv", "emergency_rating=2", "out=run"]
    rows = [f"{branch}," for branch in range(1, 11)] + [",2", ",3"]
    (tmp_path / "some.csv").write_text("\n".join(["branch,generator", *rows]))
    just(tmp_path, "iterate", *study)
    case, flows = read_case(tmp_path / "run/solved.m"), pl.read_parquet(tmp_path / "run/flows.parquet")
    outages = pl.read_parquet(tmp_path / "run/outages.parquet").filter(pl.col("status") != "splits")
    by_outage = {}
    for outage, branches, generators in outages.select("outage", "branches", "generators").rows():
        after = copy.deepcopy(case)
        lose(after, branches, generators)
        by_outage[outage] = loadings(solve_with_switching(after))
    assert flows["worst_loading"].to_list() == approx(np.max([*by_outage.values(), flows["loading"]], axis=0), abs=1e-5)
    for at, (worst, outage) in enumerate(flows.select("worst_loading", "worst_outage").rows()):
        assert outage is None or by_outage[outage][at] == approx(worst, abs=1e-5)
