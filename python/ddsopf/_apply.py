"""Writes a dispatch back into the pandapower net or the PyPSA network that it was made for."""

import math
import warnings
from functools import partial
from typing import Any

import polars as pl

from ._command import InputError
from ._inputs import OF_GRIDS, library_of

Row = dict[str, Any]


def write(net: Any, dispatch: pl.DataFrame, voltages: pl.DataFrame, snapshot: Any) -> None:
    """Nothing is written unless the net has every unit."""
    library = library_of(net)
    if library not in OF_GRIDS:
        raise InputError(f"apply takes a pandapower net or a PyPSA network, and no {type(net).__name__}")
    if "element" not in dispatch.columns:
        raise InputError("this run's case was no pandapower net and no PyPSA network, so it has no elements to match")
    plants = dispatch.filter(element="plant")["name"].to_list()
    units, buses = (
        dispatch.filter(pl.col("element") != "plant").to_dicts(),
        voltages.rows_by_key("bus", named=True, unique=True, include_key=True),
    )
    has = partial(_is_in_pandapower, _tied_buses(net)) if library == "pandapower" else _is_in_pypsa
    if missing := [_name(unit, buses) for unit in units if not has(net, unit, buses[unit["bus"]])]:
        raise InputError(f"this is not the net of the run: it has no {', '.join(missing[:10])}")
    if plants:
        warnings.warn(f"the study added these plants, which the net lacks: {', '.join(plants)}", stacklevel=3)
    if library == "pandapower":
        _to_pandapower(net, units, buses)
    else:
        _to_pypsa(net, units, buses, _snapshots(net, snapshot))


def _table(unit: Row) -> str:
    return "dcline" if unit["element"].startswith("dcline_") else str(unit["element"])


def _name(unit: Row, buses: dict[Any, Row]) -> str:
    return f"{unit['element']} {unit['element_id']} at bus {buses[unit['bus']]['name'] or unit['bus']}"


def _tied_buses(net: Any) -> set[int]:
    """A closed switch may have made each of these one with another."""
    ties = net.switch.query("et == 'b' and closed")
    return {*ties["bus"], *ties["element"]}


def _is_in_pandapower(tied: set[int], net: Any, unit: Row, bus: Row) -> bool:
    if _table(unit) not in net or int(unit["element_id"]) not in net[_table(unit)].index:
        return False
    if unit["element"] not in ("ext_grid", "gen", "sgen", "storage", "load"):
        return True
    own = net[_table(unit)].at[int(unit["element_id"]), "bus"]
    return own == bus["bus"] or own in tied


def _is_in_pypsa(network: Any, unit: Row, bus: Row) -> bool:
    return bool(unit["element"] == "Generator" and network.generators["bus"].get(unit["element_id"]) == bus["name"])


def _to_pandapower(net: Any, units: list[Row], buses: dict[Any, Row]) -> None:
    # pandapower holds the angle of a slack generator at 0.
    slacks = [unit for unit in units if unit["element"] == "gen" and net.gen.at[int(unit["element_id"]), "slack"]]
    reference = -buses[slacks[0]["bus"]]["angle_deg"] if slacks else None
    if len({unit["bus"] for unit in slacks}) > 1:
        finding = "several generators are slacks, so pandapower's power flow will not give the run's voltages"
        warnings.warn(finding, stacklevel=4)
    for unit in units:
        kind, table, index = unit["element"], net[_table(unit)], int(unit["element_id"])
        # pandapower multiplies a set point by its scaling. Loads and storage count what they draw.
        scaling = table.at[index, "scaling"] if "scaling" in table else 1.0
        per_mw = (-1.0 if kind in ("load", "storage") else 1.0) / scaling if scaling else math.nan
        values = {}
        if kind == "ext_grid":
            # Each external grid fixes its angle. The first keeps its own.
            angle = buses[unit["bus"]]["angle_deg"]
            reference = table.at[index, "va_degree"] - angle if reference is None else reference
            values = {"vm_pu": unit["v_pu"], "va_degree": reference + angle}
        elif kind == "gen":
            values = {"p_mw": per_mw * unit["p_mw"], "vm_pu": unit["v_pu"]}
        elif kind in ("sgen", "storage", "load"):
            values = {"p_mw": per_mw * unit["p_mw"], "q_mvar": per_mw * unit["q_mvar"]}
        elif kind.startswith("dcline_"):
            values = {f"vm_{kind.removeprefix('dcline_')}_pu": unit["v_pu"]}
        for column, value in values.items():
            # What only rounding would change stays as the user wrote it.
            if not (math.isnan(value) or math.isclose(value, table.at[index, column], rel_tol=1e-13)):
                table.at[index, column] = value


def _snapshots(network: Any, asked: Any) -> Any:
    """The one that was asked for, by its name or its number, or else all."""
    if asked is None:
        return network.snapshots
    names, text = [str(name) for name in network.snapshots], str(asked)
    spellings = [text, *(text.replace("T", " ", 1) + rest for rest in ("", ":00", " 00:00:00"))]
    place = next((at for at, name in enumerate(names) if name in spellings), int(text) if text.isdecimal() else -1)
    if not 0 <= place < len(names):
        raise InputError(f"the network has no snapshot {asked}")
    return network.snapshots[[place]]


def _to_pypsa(network: Any, units: list[Row], buses: dict[Any, Row], snapshots: Any) -> None:
    def put(components: str, name: str, attribute: str, value: Any) -> None:
        static, varying = getattr(network, components), getattr(network, f"{components}_t")[attribute]
        if name not in varying and len(snapshots) == len(network.snapshots):
            static.at[name, attribute] = value
            return
        if name not in varying:
            varying[name] = float(static.at[name, attribute])
        varying.loc[snapshots, name] = value

    for unit in units:
        name = unit["element_id"]
        sign = network.generators.at[name, "sign"]
        put("generators", name, "p_set", unit["p_mw"] / sign)
        put("generators", name, "q_set", unit["q_mvar"] / sign)
        put("buses", buses[unit["bus"]]["name"], "v_mag_pu_set", unit["v_pu"])
    # What has no set point was studied at the result of an optimisation, which a power flow does not read.
    for components, component, result in [
        ("storage_units", "StorageUnit", "p"),
        ("stores", "Store", "p"),
        ("links", "Link", "p0"),
    ]:
        results = getattr(network, f"{components}_t")[result]
        given = network.get_switchable_as_dense(component, "p_set").loc[snapshots[0]]
        for name in results.columns.intersection(given.index[given.isna()]):
            put(components, name, "p_set", results.at[snapshots[0], name])
