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


def test_a_battery_is_idle_where_nothing_tracks_its_energy():
    day = ddsopf.series(feeder(), pd.DataFrame({"time": HOURS, "homes": LOADS}), level=0)
    assert day.schedule.filter(element="storage")["p_mw"].to_list() == [0] * 4


def test_a_storage_unit_has_the_levels_of_pypsas_own_optimum():
    network = pypsa.Network()
    network.set_snapshots(HOURS)
    network.add("Bus", ["hill", "town"], v_nom=110)
    network.add("Line", "valley", bus0="hill", bus1="town", r=0.001, x=1, s_nom=100)
    network.add("Generator", "base", bus="hill", p_nom=30, marginal_cost=10, control="Slack")
    network.add("Generator", "peak", bus="town", p_nom=60, marginal_cost=pd.Series([90, 80, 70, 95], HOURS))
    network.add("Load", "homes", bus="town", p_set=10 * pd.Series(LOADS, HOURS))
    losses = {"efficiency_store": 0.9, "efficiency_dispatch": 0.8, "standing_loss": 0.02}
    network.add("StorageUnit", "dam", bus="town", p_nom=15, max_hours=2, inflow=1.0, **losses)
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
