"""Writes a dispatch back into the pandapower net or the PyPSA network that it was made for."""

import warnings
from typing import Any

import polars as pl

from . import _apply_pandapower, _apply_pypsa
from ._command import InputError
from ._inputs import OF_GRIDS, library_of

Row = dict[str, Any]


def write(
    net: Any, dispatch: pl.DataFrame, voltages: pl.DataFrame, controls: list[Row], snapshot: Any, is_period: bool
) -> None:
    """Nothing is written unless the net has every unit and every control."""
    library = library_of(net)
    if library not in OF_GRIDS:
        raise InputError(f"apply takes a pandapower net or a PyPSA network, and no {type(net).__name__}")
    if "element" not in dispatch.columns:
        raise InputError("this run's case was no pandapower net and no PyPSA network, so it has no elements to match")
    is_added = pl.col("element").is_in(["plant", "store"])
    plants = dispatch.filter(is_added)["name"].to_list()
    units, buses = (
        dispatch.filter(~is_added).to_dicts(),
        voltages.rows_by_key("bus", named=True, unique=True, include_key=True),
    )
    own = _apply_pandapower if library == "pandapower" else _apply_pypsa
    missing = [_name(unit, buses) for unit in units if not own.has(net, unit, buses[unit["bus"]])]
    missing += [f"{row['table']} {row['table_id']}" for row in controls if not own.has_control(net, row)]
    if missing:
        raise InputError(f"this is not the net of the run: it has no {', '.join(missing[:10])}")
    if plants:
        warnings.warn(f"the study added these plants or stores, which the net lacks: {', '.join(plants)}", stacklevel=3)
    if library == "pandapower":
        _apply_pandapower.write(net, units, buses, controls, is_period or snapshot is not None)
    else:
        _apply_pypsa.write(net, units, buses, controls, snapshot)


def write_loads(net: Any, devices: pl.DataFrame, snapshot: Any) -> None:
    loads = devices.filter(pl.col("element").is_in(["load", "Load"])).select("element_id", "draw_mw", "draw_mvar")
    if library_of(net) == "pandapower":
        _apply_pandapower.write_loads(net, loads.rows())
    else:
        _apply_pypsa.write_loads(net, loads.rows(), snapshot)


def _name(unit: Row, buses: dict[Any, Row]) -> str:
    return f"{unit['element']} {unit['element_id']} at bus {buses[unit['bus']]['name'] or unit['bus']}"
