"""Caps, taps, shunts and DC lines, judged by pandapower and PyPSA themselves."""

import numpy as np
import pandapower as pp
import pandapower.networks
import pandas as pd
import polars as pl
import pypsa
import pytest

import ddsopf

pytestmark = [pytest.mark.usefixtures("in_own_folder"), pytest.mark.filterwarnings("ignore")]
SUN = [{"kind": "PV", "share": 0.1, "distribution": "gaussian"}]


def sunny_feeder(tap_side="hv"):
    net = pp.create_empty_network()
    band = {"min_vm_pu": 0.96, "max_vm_pu": 1.04}
    buses = [pp.create_bus(net, kv, **band) for kv in [110, 20, 20, 20, 20]]
    pp.create_poly_cost(net, pp.create_ext_grid(net, buses[0], 1.02), "ext_grid", 50)
    pp.create_transformer(net, buses[0], buses[1], "25 MVA 110/20 kV", max_loading_percent=100)
    net.trafo["tap_side"] = tap_side
    for near, far in zip(buses[1:], buses[2:], strict=False):
        pp.create_line(net, near, far, 9, "94-AL1/15-ST1A 20.0", max_loading_percent=100)
        pp.create_load(net, far, 0.4, 0.1, name=f"homes {far}")
        pp.create_sgen(net, far, 4, sn_mva=6, type="PV", name=f"sun {far}")
    pp.create_shunt(net, buses[4], 0.2, step=0, max_step=3)
    return net


@pytest.mark.parametrize("tap_side", ["hv", "lv"])
def test_pandapower_breaks_the_same_samples_under_caps_taps_and_shunts(tap_side):
    net = sunny_feeder(tap_side)
    run = ddsopf.iterate(net, plant=SUN, controls="all", risk=0.1, q="none")
    assert run.status == "certified"
    assert run.summary["curtailed_mw"] > 0.1
    run.apply(net)
    assert net.trafo.tap_pos[0] == run.controls["value"][0] != 0
    assert net.shunt.step[0] == 3

    sources = run.table("grid/sources").to_dicts()
    caps = dict(run.dispatch.filter(element="sgen").select("element_id", pl.col("cap_mw").fill_null(np.inf)).rows())
    samples = run.table("validation/samples").join(run.table("validation/outcomes"), on="scenario")
    chosen = pl.concat([samples.filter("violated").head(15), samples.head(30)])
    assert 0 < chosen["violated"].sum() < len(chosen)
    for sample in chosen.to_dicts():
        for source, dp_mw in zip(sources, sample["dp_mw"], strict=True):
            index = source["element_id"]
            made = min(4 - dp_mw, caps[index]) if source["element"] == "sgen" else 0.4 + dp_mw
            net[source["element"]].at[int(index), "p_mw"] = made
        pp.runpp(net, numba=False)
        voltages = net.res_bus.vm_pu
        excess = max(voltages.max() - 1.04, 0.96 - voltages.min(), net.res_line.loading_percent.max() / 100 - 1)
        assert excess > 0.99e-4 if sample["violated"] else excess < 1.01e-4


def test_a_plant_that_the_net_marks_as_controllable_is_capped_without_being_asked():
    net = sunny_feeder()
    net.sgen[["controllable", "min_p_mw", "max_p_mw", "min_q_mvar", "max_q_mvar"]] = [True, 0.0, 6.0, 0.0, 0.0]
    run = ddsopf.iterate(net, plant=SUN)
    assert run.status == "certified"
    assert run.dispatch["cap_mw"].drop_nulls().min() < 4


def test_a_net_with_no_costs_curtails_only_what_it_must():
    priced = ddsopf.iterate(sunny_feeder(), plant=SUN, controls="curtailment")
    net = sunny_feeder()
    net.poly_cost = net.poly_cost.iloc[:0]
    free = ddsopf.iterate(net, plant=SUN, controls="curtailment")
    assert free.summary["curtailed_mw"] == pytest.approx(priced.summary["curtailed_mw"], rel=0.02)


@pytest.mark.parametrize("p_mw", [20, -20])
def test_a_dc_line_costs_what_pandapowers_opf_finds(p_mw):
    net = pp.create_empty_network()
    buses = [pp.create_bus(net, 380, min_vm_pu=0.95, max_vm_pu=1.05) for _ in range(3)]
    limits = {"min_p_mw": 0, "max_p_mw": 900, "min_q_mvar": -400, "max_q_mvar": 400}
    pp.create_poly_cost(net, pp.create_ext_grid(net, buses[0], **limits), "ext_grid", 10)
    pp.create_poly_cost(net, pp.create_gen(net, buses[2], 0, controllable=True, **limits), "gen", 40)
    for near in range(2):
        pp.create_line(net, buses[near], buses[near + 1], 60, "490-AL1/64-ST1A 380.0", max_loading_percent=50)
    pp.create_load(net, buses[2], 700, 50)
    ends = [buses[0], buses[2]][:: np.sign(p_mw)]
    reactive = {f"{side}_q_{end}_mvar": q for end in ["from", "to"] for side, q in [("min", -50), ("max", 50)]}
    pp.create_dcline(net, *ends, p_mw, 0, 2, 1.0, 1.0, max_p_mw=250, **reactive)
    pp.create_poly_cost(net, 0, "dcline", 1.5)
    run = ddsopf.iterate(net, level=0, controls="dc_lines")
    pp.runopp(net, numba=False)
    assert run.summary["cost"] == pytest.approx(net.res_cost, rel=1e-4)
    assert run.controls["value"][0] == pytest.approx(250 * np.sign(p_mw))

    run.apply(net)
    pp.runpp(net, numba=False)
    assert net.res_ext_grid.p_mw[0] == pytest.approx(run.dispatch["p_mw"][0], abs=1e-3)


def test_simbench_profiles_are_a_forecast_as_they_stand():
    net = sunny_feeder()
    net.load["profile"], net.sgen["profile"] = "H0", "PV1"
    times = [f"21.06.2016 12:{minute:02}" for minute in (0, 15, 30)]
    net["profiles"] = {
        "load": pd.DataFrame({"time": times, "H0_pload": [1.0, 0.5, 2.0], "H0_qload": [1.0, 1.0, 1.0]}),
        "renewables": pd.DataFrame({"time": times, "PV1": [-1e-5, 0.1, 1.0]}),
        "powerplants": pd.DataFrame({"time": times}),
    }
    day = ddsopf.series(net, plant=[{"kind": "PV", "share": 0.01}], controls="all")
    assert day.status == "certified"
    assert day.periods["load_mw"].to_list() == pytest.approx([1.2, 0.6, 2.4])
    made = day.schedule.filter(element="sgen").group_by("period").agg(pl.col("p_mw").sum()).sort("period")["p_mw"]
    assert made[:2].to_list() == pytest.approx([0, 1.2], abs=1e-4)
    assert made[2] < 12
    assert day.controls["period"].to_list() == [0, 0, 1, 1, 2, 2]
    day.verify()


def test_apply_leaves_what_a_later_study_reads():
    net = sunny_feeder()
    net.load["profile"], net.sgen["profile"] = "H0", "PV1"
    times = ["21.06.2016 12:00", "21.06.2016 12:15"]
    net["profiles"] = {
        "load": pd.DataFrame({"time": times, "H0_pload": [1.0, 0.5], "H0_qload": [1.0, 1.0]}),
        "renewables": pd.DataFrame({"time": times, "PV1": [0.9, 1.0]}),
    }
    study = {"snapshot": 0, "plant": [{"kind": "PV", "share": 0.05}], "controls": "curtailment"}
    first, rated = ddsopf.iterate(net, **study), net.sgen.p_mw.to_list()
    with pytest.warns(UserWarning) as caught:
        first.apply(net)
    assert any("the profile multiplies it" in str(warning.message) for warning in caught)
    assert net.sgen.p_mw.to_list() == rated
    assert net.sgen.cap_mw.min() == first.dispatch["cap_mw"].min()
    assert ddsopf.iterate(net, **study).table("grid/sources").equals(first.table("grid/sources"))


def test_a_plant_does_not_hide_the_reactive_limits_of_the_unit_that_holds_its_bus():
    net = pp.create_empty_network()
    pp.create_buses(net, 2, 110, min_vm_pu=0.95, max_vm_pu=1.05)
    pp.create_ext_grid(net, 0, 1.0)
    pp.create_line(net, 0, 1, 30, "149-AL1/24-ST1A 110.0")
    pp.create_gen(net, 1, 5, min_p_mw=5, max_p_mw=5, min_q_mvar=-2, max_q_mvar=2)
    pp.create_load(net, 1, 50, 10)
    pp.create_sgen(net, 1, 20, sn_mva=40, type="PV")
    plant = {"kind": "PV", "share": 0.15, "q_min_mvar": -20, "q_max_mvar": 20}
    run = ddsopf.iterate(net, plant=[plant], buses="none", risk=0.05, voltage_control="hold", search=False)
    assert run.status == "infeasible"
    assert any("keep their reactive power" in note for note in run.notes)


@pytest.mark.filterwarnings("ignore:these set points are for one period")
def test_a_unit_that_is_out_of_service_takes_an_order_to_come_on():
    net = pandapower.networks.case9()
    net.gen["name"], net.gen["in_service"] = ["A", "B"], [True, False]
    hours = pd.date_range("2025-01-01", periods=2, freq="h")
    day = ddsopf.series(net, pd.DataFrame({"B": [200.0, 200.0], "on_B": [0, 1]}, index=hours), level=0)
    idle = ddsopf.series(net, pd.DataFrame({"B": [200.0, 200.0]}, index=hours), level=0)
    assert "B" not in idle.schedule["name"]
    with pytest.warns(UserWarning, match="switches gen 1 on"):
        day.period(1).apply(net)
    pp.runpp(net, numba=False)
    assert net.res_ext_grid.p_mw[0] == pytest.approx(day.period(1).dispatch["p_mw"][0], abs=1e-3)


def windy_network():
    network = pypsa.Network()
    network.set_snapshots(pd.date_range("2025-03-01", periods=3, freq="h"))
    network.add("Bus", ["coast", "city"], v_nom=110, v_mag_pu_min=1.0, v_mag_pu_max=1.02)
    network.add("Bus", "homes", v_nom=20, v_mag_pu_min=1.02, v_mag_pu_max=1.05)
    network.add("Line", "shore", bus0="coast", bus1="city", r=0.5, x=5, s_nom=15)
    network.add("Transformer", "down", bus0="city", bus1="homes", type="40 MVA 110/20 kV")
    network.add("Link", "cable", bus0="coast", bus1="city", p_nom=10, efficiency=0.97, marginal_cost=1)
    network.add("Generator", "gas", bus="city", p_nom=60, marginal_cost=60, control="Slack")
    network.add("Generator", "wind", bus="coast", p_nom=50, p_max_pu=[0.1, 0.4, 0.9])
    network.add("Load", "town", bus="homes", p_set=[30, 32, 34], q_set=5)
    return network


def test_a_networks_own_snapshots_are_a_forecast_and_pypsa_accepts_each_hour():
    network = windy_network()
    day = ddsopf.series(network, level=0, controls="all")
    assert day.status == "plain"
    wind = day.schedule.filter(name="wind")["p_mw"].to_list()
    assert wind == pytest.approx([5, 20, 25], abs=0.1)
    for period in range(3):
        run = day.period(period)
        run.apply(network, snapshot=period)
        network.pf(network.snapshots[period], use_seed=True)
        voltages = network.buses_t.v_mag_pu.iloc[period]
        assert voltages.to_list() == pytest.approx(run.voltages["v_pu"].to_list(), abs=1e-6)
        assert network.transformers.tap_position["down"] < 0
