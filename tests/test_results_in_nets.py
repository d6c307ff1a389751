"""Prices, flows and `apply` in the terms of the user's own net."""

import numpy as np
import pandapower as pp
import pandapower.networks
import pandas as pd
import polars as pl
import pypsa
import pytest
from pytest import approx

import ddsopf

pytestmark = [pytest.mark.usefixtures("in_own_folder"), pytest.mark.filterwarnings("ignore::FutureWarning")]
LOADS = [150, 170, 190, 230, 280, 290, 260, 210.0]


def merit_order():
    """Next to no losses, so that PyPSA's linear optimum is a reference."""
    network = pypsa.Network()
    network.set_snapshots(pd.date_range("2025-01-01", periods=len(LOADS), freq="h"))
    network.add("Bus", ["a", "b"], v_nom=380, v_mag_pu_min=0.999, v_mag_pu_max=1.001)
    network.add("Line", "l", bus0="a", bus1="b", r=0.1, x=10, s_nom=1000)
    network.add("Generator", "coal", bus="a", p_nom=200, marginal_cost=10, control="Slack")
    network.add("Generator", "gas", bus="b", p_nom=50, marginal_cost=60, control="PV")
    network.add("Generator", "oil", bus="b", p_nom=200, marginal_cost=200)
    network.add("Load", "d", bus="b", p_set=pd.Series(LOADS, network.snapshots))
    return network


@pytest.mark.parametrize("tie", ["store", "ramp"])
def test_a_horizons_prices_are_pypsas(tie):
    network = merit_order()
    if tie == "store":
        efficiencies = {"efficiency_store": 0.9, "efficiency_dispatch": 0.9}
        network.add("StorageUnit", "s", bus="b", p_nom=60, max_hours=4, **efficiencies)
    else:
        network.generators.loc["coal", ["ramp_limit_up", "ramp_limit_down"]] = 0.08
    day = ddsopf.series(network, level=0, horizon=len(LOADS), controls="storage")
    prices = day.buses.filter(name="b")["price"].to_list()
    theirs = network.copy()
    theirs.optimize(log_to_console=False)
    assert prices == approx(theirs.buses_t.marginal_price["b"].to_list(), abs=0.2)
    assert not {round(price) for price in prices} <= {10, 60, 200}
    day.period(4).apply(network)
    assert network.buses_t.marginal_price["b"].iloc[4] == prices[4] and "Verified" in day.verify()


def test_a_period_goes_into_its_own_snapshot():
    network = merit_order()
    network.loads_t.p_set.drop(columns="d", inplace=True)
    network.loads["p_set"] = 210.0
    day = ddsopf.series(network, pd.DataFrame({"load_mw": [210, 220]}, network.snapshots[:2]), level=0)
    with pytest.warns(UserWarning) as warned:
        day.period(0).apply(network)
        day.period(1).apply(network)
    assert network.generators_t.p_set["gas"].iloc[:2].to_list() == approx([10, 20], abs=0.1)
    # The second hour's load is not the network's.
    assert any("from the run's" in str(warning.message) for warning in warned)
    assert network.buses_t.marginal_price["b"].iloc[:2].to_list() == approx([60, np.nan], abs=0.01, nan_ok=True)


def test_a_net_that_has_changed_gets_a_warning_and_no_prices():
    net = pandapower.networks.case9()
    run = ddsopf.iterate(net, level=0)
    assert run.apply(net).res_bus.lam_p.to_list() == run.buses["price"].to_list()
    net.load["p_mw"] *= 1.01
    with pytest.warns(UserWarning, match="results are not the run's"):
        run.apply(net)
    assert net.res_load.p_mw.equals(net.load.p_mw) and not net.res_bus.get("lam_p", pd.Series()).notna().any()


def test_an_outage_that_is_set_aside_adds_nothing_to_a_price():
    def run_with(more_mw):
        net = pandapower.networks.case30()
        pp.create_load(net, 7, more_mw)
        return ddsopf.iterate(net, level=0, outages="branches", emergency_rating=1.2)

    less, run, more = (run_with(mw) for mw in (-0.05, 0, 0.05))
    assert run.status == "partly_certified"
    slope = (more.summary["cost"] - less.summary["cost"]) / 0.1
    assert run.buses.filter(bus=7)["price"][0] == approx(slope, rel=0.01)


def test_an_outage_between_buses_with_numbers_for_names_is_the_one_that_was_meant(tmp_path):
    network = pypsa.Network()
    network.add("Bus", ["2", "3", "1"], v_nom=110)
    for ends in ["12", "23", "13"]:
        network.add("Line", ends, bus0=ends[0], bus1=ends[1], r=1, x=10, s_nom=200)
    network.add("Generator", "dam", bus="1", p_nom=200, marginal_cost=10, control="Slack")
    network.add("Load", "town", bus="2", p_set=90)
    for name, ends in [("bare", "1 TO BUS 2"), ("quoted", "'1' TO BUS '2'")]:
        (tmp_path / f"{name}.con").write_text(f"CONTINGENCY A\nOPEN LINE FROM BUS {ends}\nEND\nEND\n")
    for ambiguous in [tmp_path / "bare.con", pl.DataFrame({"from_bus": ["1"], "to_bus": ["2"]})]:
        with pytest.raises(ddsopf.InputError, match="bus 1 is ambiguous"):
            ddsopf.iterate(network, level=0, outages=ambiguous)
    run = ddsopf.iterate(network, level=0, outages=tmp_path / "quoted.con")
    lost = run.flows.filter(branch=run.outages["branches"][0][0])
    assert lost.select("name", "from_name", "to_name").rows() == [("12", "1", "2")]


def test_a_period_with_its_loads_leaves_its_own_results():
    net = pandapower.networks.case9()
    net.load["scaling"] = [1, 0.5, 1.2]
    network = merit_order()
    network.loads_t.p_set.drop(columns="d", inplace=True)
    network.loads["p_set"] = 100.0
    forecast = pd.DataFrame({"load_mw": [210, 220]}, network.snapshots[:2])
    for case in (net, network):
        period = ddsopf.series(case, forecast, level=0).period(1)
        period.apply(case, loads=True)
        prices = net.res_bus.lam_p if case is net else network.buses_t.marginal_price.iloc[1]
        assert prices.to_list() == period.buses["price"].to_list()
    assert net.res_load.p_mw.sum() == approx(220) and network.loads_t.p_set["d"].iloc[:2].to_list() == [100, 220]


def test_a_plant_with_no_reactive_range_binds_after_no_outage():
    net = pandapower.networks.case9()
    pp.create_sgen(net, 4, 20, sn_mva=40, name="wind")
    plant = [{"generator": "wind", "share": 0.1}]
    run = ddsopf.iterate(net, level=0.02, risk=0.05, plant=plant, outages="branches", emergency_rating=2)
    names = run.outages["limit_name"].drop_nulls().to_list() + run.prices["name"].to_list()
    assert names and not [name for name in names if name.startswith("Q m") and " bus 4 " in name]


def test_zones_with_names_get_a_note():
    net = pandapower.networks.case9()
    net.bus["zone"] = "north"
    assert "a zone must be a number" in str(ddsopf.iterate(net, level=0).notes)
