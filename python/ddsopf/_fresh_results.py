"""Puts results that belong to the new set points in place of a net's old ones."""

import importlib
import importlib.util
import warnings
from typing import Any

import polars as pl

from ._apply_pypsa import snapshots_of
from ._inputs import library_of
from ._pypsa_flow import write_result


def solve_net(net: Any, *, enforce_q_lims: bool) -> None:
    """Runs pandapower's own power flow, and leaves no results where that fails."""
    pandapower = importlib.import_module("pandapower")
    options = {"enforce_q_lims": True} if enforce_q_lims else {}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            pandapower.runpp(net, numba=importlib.util.find_spec("numba") is not None, **options)
    except Exception as fault:  # noqa: BLE001 (the set points are written, whatever pandapower raises)
        for name in [name for name in net if name.startswith("res_") and hasattr(net[name], "iloc")]:
            net[name] = net[name].iloc[:0]
        warnings.warn(f"pandapower's power flow fails on this net, so it has no results: {fault!r}", stacklevel=3)


def write_prices(net: Any, buses: pl.DataFrame, snapshot: Any) -> None:
    """Where each tool's own optimisation puts them."""
    if buses.is_empty():
        return
    if library_of(net) == "pandapower":
        net.res_bus["lam_p"] = net.res_bus.index.map(dict(buses.select("bus", "price").rows()))
    else:
        prices = dict(buses.select("name", "price").rows())
        write_result(net, snapshots_of(net, snapshot), ("buses", "marginal_price"), prices)
