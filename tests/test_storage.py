"""Stores over a day, judged by pandapower and PyPSA themselves."""

import numpy as np
import pandapower as pp
import pandas as pd
import pypsa
import pytest

import ddsopf

pytestmark = [pytest.mark.usefixtures("in_own_folder"), pytest.mark.filterwarnings("ignore")]
HOURS = pd.date_range("2025-07-01", periods=4, freq="h")
LOADS = [1.0, 2.0, 6.0, 6.0]


def feeder():
    net = pp.create_empty_network()
    near, far = (pp.create_bus(net, 20, min_vm_pu=0.9, max_vm_pu=1.1) for _ in range(2))
    pp.create_poly_cost(net, pp.create_ext_grid(net, near), "ext_grid", 20, cp2_eur_per_mw2=5)
    pp.create_line(net, near, far, 3, "94-AL1/15-ST1A 20.0")
    pp.create_load(net, far, 1.0, name="homes")
    limits = {"min_p_mw": -1, "max_p_mw": 2, "min_q_mvar": 0, "max_q_mvar": 0}
    pp.create_storage(net, far, 0, max_e_mwh=1, soc_percent=20, controllable=True, name="battery", **limits)
    return net


def test_a_battery_of_pandapower_gives_only_the_energy_that_it_took():
    net = feeder()
    day = ddsopf.series(net, pd.DataFrame({"time": HOURS, "homes": LOADS}), level=0, horizon=4)
    level = 0.2
    for number, load in enumerate(LOADS):
        run = day.period(number)
        run.apply(net)
        net.load.p_mw = load
        pp.runpp(net, numba=False)
        level += net.res_storage.p_mw[0]
        assert level == pytest.approx(day.storage["energy_mwh"][number], abs=1e-5)
        assert net.res_ext_grid.p_mw[0] == pytest.approx(run.dispatch.filter(element="ext_grid")["p_mw"][0], abs=1e-4)
    assert day.storage["energy_mwh"].to_list() == pytest.approx([1, 1, 0.6, 0.2], abs=1e-2)


@pytest.mark.parametrize("is_controllable", [True, False])
def test_a_battery_is_idle_where_nothing_tracks_its_energy(is_controllable):
    net = feeder()
    net.storage[["controllable", "p_mw"]] = [is_controllable, -0.3]
    day = ddsopf.series(net, pd.DataFrame({"time": HOURS, "homes": LOADS}), level=0)
    assert day.schedule.filter(element="storage")["p_mw"].to_list() == [0] * 4


def valley():
    network = pypsa.Network()
    network.set_snapshots(HOURS)
    network.add("Bus", ["hill", "town"], v_nom=110)
    network.add("Line", "valley", bus0="hill", bus1="town", r=0.001, x=1, s_nom=100)
    network.add("Generator", "base", bus="hill", p_nom=30, marginal_cost=10, control="Slack")
    network.add("Generator", "peak", bus="town", p_nom=60, marginal_cost=pd.Series([90, 80, 70, 95], HOURS))
    network.add("Load", "homes", bus="town", p_set=10 * pd.Series(LOADS, HOURS))
    return network


def by_hour(*values):
    return pd.Series(values, HOURS, dtype=float)


DAM = {"p_nom": 15, "max_hours": 2, "efficiency_store": 0.9, "efficiency_dispatch": 0.8, "standing_loss": 0.02}


@pytest.mark.parametrize(
    "changes",
    [
        {"inflow": 1.0},
        {"inflow": by_hour(0, 0, 9, 3), "standing_loss": by_hour(0, 0.2, 0.3, 0.1)},
        {"efficiency_store": by_hour(0.5, 0.6, 0.9, 0.9), "marginal_cost": by_hour(0, 0, 0, 200)},
        {"p_max_pu": by_hour(1, 0, 1, 1), "p_min_pu": by_hour(-1, 0, -1, -1)},
        {"efficiency_store": 0.0, "p_min_pu": 0.0, "state_of_charge_initial": 20.0, "standing_loss": 0.0},
    ],
)
def test_a_storage_unit_has_the_levels_of_pypsas_own_optimum(changes):
    network = valley()
    network.add("StorageUnit", "dam", bus="town", **(DAM | changes))
    day = ddsopf.series(network, level=0, horizon=4, controls="storage")

    peer = network.copy()
    peer.optimize(solver_name="highs")
    assert day.summary["cost"] == pytest.approx(peer.objective, rel=1e-3)
    levels = peer.storage_units_t.state_of_charge["dam"]
    assert day.storage["energy_mwh"].to_list() == pytest.approx(levels.to_list(), abs=0.02)
    for number in range(4):
        day.period(number).apply(network)
    network.pf()
    assert np.allclose(network.storage_units_t.p["dam"], day.storage["p_mw"], atol=1e-5)
    assert np.allclose(network.generators_t.p["base"], day.schedule.filter(element_id="base")["p_mw"], atol=1e-3)


def test_a_store_keeps_a_floor_that_varies():
    network = valley()
    network.add("Store", "tank", bus="town", e_nom=30, e_min_pu=by_hour(0, 0, 1, 0.5))
    day = ddsopf.series(network, level=0, horizon=4, controls="storage")
    assert day.storage["energy_mwh"].to_list()[2:] == pytest.approx([30, 15], abs=1e-3)
    day.verify()


@pytest.mark.parametrize("cause", ["weight", "state_of_charge_set"])
def test_a_store_whose_energy_pypsa_counts_otherwise_is_not_dispatched(cause):
    network = valley()
    pinned = {} if cause == "weight" else {cause: by_hour(np.nan, 5, np.nan, np.nan)}
    network.add("StorageUnit", "dam", bus="town", **DAM, **pinned)
    network.snapshot_weightings["stores"] = 3.0 if cause == "weight" else 1.0
    day = ddsopf.series(network, level=0, horizon=4, controls="storage")
    assert cause in day.statement
    assert day.schedule.filter(element="StorageUnit").is_empty()
