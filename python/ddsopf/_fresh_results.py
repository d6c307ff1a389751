"""Puts results that belong to the new set points in place of a net's old ones."""

import cmath
import importlib
import importlib.util
import math
import warnings
from typing import Any

import polars as pl

from ._apply_pypsa import snapshots_of
from ._inputs import library_of, pypsa_series
from ._pypsa_flow import Flow, write_result

# In p.u.
SAME_VOLTAGE = 1e-5


def _warn(finding: str) -> None:
    """At the caller of `apply`."""
    warnings.warn(finding, stacklevel=4)


def solve_net(net: Any, buses: pl.DataFrame, *, enforce_q_lims: bool) -> bool:
    """Runs pandapower's own power flow, and returns whether that gives the run's voltages."""
    pandapower = importlib.import_module("pandapower")
    options = {"calculate_voltage_angles": True, "numba": importlib.util.find_spec("numba") is not None}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            pandapower.runpp(net, **options, **({"enforce_q_lims": True} if enforce_q_lims else {}))
    except Exception as fault:  # noqa: BLE001 (the set points are written, whatever pandapower raises)
        for name in [name for name in net if name.startswith("res_") and hasattr(net[name], "iloc")]:
            net[name] = net[name].iloc[:0]
        _warn(f"pandapower's power flow fails on this net, so it has no results: {fault!r}")
        return False
    gap, bus = _largest_gap(net, buses)
    if not gap < SAME_VOLTAGE:
        finding = f"the net's results are not the run's, and have no prices: at bus {bus} they are {gap:.2g} p.u. apart"
        _warn(f"{finding}. The net has other loads, or something that the run left out")
    return gap < SAME_VOLTAGE


def _largest_gap(net: Any, buses: pl.DataFrame) -> tuple[float, int]:
    """In p.u., with its bus. The two sets of angles may have different references."""
    rows = buses.filter(pl.col("bus").is_in(net.bus.index.to_list())).select("bus", "v_pu", "angle_deg").rows()
    found = net.res_bus.reindex([bus for bus, _, _ in rows]).fillna(0.0)
    turn = found.va_degree.iloc[0] - rows[0][2]
    return max(
        (abs(cmath.rect(own_size, math.radians(own_angle - turn)) - cmath.rect(size, math.radians(angle))), bus)
        for (bus, size, angle), own_size, own_angle in zip(rows, found.vm_pu, found.va_degree, strict=True)
    )


def solve_network(network: Any, buses: pl.DataFrame, snapshot: Any, slack: str | None) -> bool:
    """Tries PyPSA's own power flow. If that gives the run's voltages, this writes its results, and returns true."""
    snapshots = snapshots_of(network, snapshot)
    rows = buses.select("name", "v_pu", "angle_deg").rows()
    try:
        flow = Flow(network, snapshots[0], {name: (size, math.radians(angle)) for name, size, angle in rows})
        is_found = flow.largest_gap(use_seed=False)[0] < SAME_VOLTAGE
        gap, bus = (0.0, "") if is_found else flow.largest_gap(use_seed=True)
    except Exception as fault:  # noqa: BLE001 (the set points are written, whatever PyPSA raises)
        _warn(f"PyPSA's power flow fails on this network, so the set points were not checked in it: {fault!r}")
        return False
    if slack not in (None, flow.slack_generator):
        _warn(
            f"the run's slack is {slack}, and the network's is {flow.slack_generator}. "
            f"Give {slack} the control Slack, and {flow.slack_generator} the control PV"
        )
    if flow.further_buses:
        _warn(
            "PyPSA's power flow also reaches these buses, over branches that the run left out: "
            f"{', '.join(flow.further_buses[:10])}. Give those branches active=False"
        )
    if not gap < SAME_VOLTAGE:
        found = f"is {gap:.2g} p.u. from the run's at bus {bus}" if bus else "finds no solution"
        _warn(f"PyPSA's power flow {found}: the network has changed, or it counts something that the run left out")
        return False
    flow.write_results(network, snapshots)
    if not is_found:
        _warn("from a flat start, pf() misses the run's voltages. They are now in buses_t: call pf(use_seed=True)")
    return True


def write_prices(net: Any, buses: pl.DataFrame, snapshot: Any) -> None:
    """Where each tool's own optimisation puts them. A bus whose price is null loses its old one."""
    is_priced = buses["price"].null_count() < buses.height
    buses = buses.with_columns(pl.col("price").fill_null(math.nan))
    if library_of(net) == "pandapower":
        if is_priced or "lam_p" in net.res_bus:
            net.res_bus["lam_p"] = net.res_bus.index.map(dict(buses.select("bus", "price").rows()))
    elif is_priced or not pypsa_series(net, "buses")["marginal_price"].empty:
        prices = dict(buses.select("name", "price").rows())
        write_result(net, snapshots_of(net, snapshot), ("buses", "marginal_price"), prices)
