"""Writes a dispatch into a pandapower net."""

import math
import warnings
from typing import Any

Row = dict[str, Any]
SAME_DEGREES = 1e-6
POSITIONS = {"trafo": "tap_pos", "trafo3w": "tap_pos", "shunt": "step", "dcline": "p_mw"}


def _table(unit: Row) -> str:
    return "dcline" if unit["element"].startswith("dcline_") else str(unit["element"])


def _tied_buses(net: Any) -> set[int]:
    """A closed switch may have made each of these one with another."""
    ties = net.switch.query("et == 'b' and closed")
    return {*ties["bus"], *ties["element"]}


def has(net: Any, unit: Row, bus: Row) -> bool:
    if _table(unit) not in net or int(unit["element_id"]) not in net[_table(unit)].index:
        return False
    if unit["element"] not in ("ext_grid", "gen", "sgen", "storage", "load"):
        return True
    own = net[_table(unit)].at[int(unit["element_id"]), "bus"]
    return own == bus["bus"] or own in _tied_buses(net)


def has_control(net: Any, control: Row) -> bool:
    return control["table"] in POSITIONS and int(control["table_id"]) in net[control["table"]].index


def _turn(net: Any, grid: int, degrees: float) -> None:
    before = net.ext_grid.at[grid, "va_degree"]
    if abs(math.remainder(degrees - before, 360)) > SAME_DEGREES:
        change = f"ext_grid {grid}: va_degree changes from {before:.6g} to {degrees:.6g}"
        warnings.warn(f"{change}, which gives it the run's output while the forecast has no error", stacklevel=5)
        net.ext_grid.at[grid, "va_degree"] = degrees


def _commit(net: Any, units: list[Row], buses: dict[Any, Row]) -> None:
    """A period of a series may have other units on than the net has."""
    changed = []
    for kind in ("gen", "sgen"):
        table = net[kind]
        is_on = table.index.isin([int(unit["element_id"]) for unit in units if unit["element"] == kind])
        is_studied = is_on | table["bus"].isin(list(buses))
        for index in table.index[is_studied & (table["in_service"] != is_on)]:
            table.at[index, "in_service"] = not table.at[index, "in_service"]
            changed.append(f"{kind} {index} {'on' if table.at[index, 'in_service'] else 'off'}")
    if changed:
        warnings.warn(f"as in the run, this switches {', '.join(changed)}", stacklevel=5)


def _follows_a_profile(net: Any, unit: Row) -> bool:
    table = net[_table(unit)]
    profile = table.at[int(unit["element_id"]), "profile"] if "profile" in table else None
    return bool(net.get("profiles")) and isinstance(profile, str) and profile != ""


def write(net: Any, units: list[Row], buses: dict[Any, Row], controls: list[Row], is_of_one_time: bool) -> None:
    if is_of_one_time:
        _commit(net, units, buses)
    if is_of_one_time and any(_follows_a_profile(net, unit) for unit in units):
        warnings.warn(
            "the p_mw of what follows a profile stays, since the profile multiplies it. "
            "Set the loads and plants to the run's time, and hold each plant to its cap_mw",
            stacklevel=4,
        )
    for control in controls:
        value = round(control["value"]) if control["unit"] == "step" else control["value"]
        net[control["table"]].at[int(control["table_id"]), POSITIONS[control["table"]]] = value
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
            _turn(net, index, reference + angle)
            values = {"vm_pu": unit["v_pu"]}
        elif kind == "gen":
            values = {"p_mw": per_mw * unit["p_mw"], "vm_pu": unit["v_pu"]}
        elif kind in ("sgen", "storage", "load"):
            values = {"p_mw": per_mw * unit["p_mw"], "q_mvar": per_mw * unit["q_mvar"]}
        elif kind.startswith("dcline_"):
            values = {f"vm_{kind.removeprefix('dcline_')}_pu": unit["v_pu"]}
        if is_of_one_time and _follows_a_profile(net, unit):
            values.pop("p_mw", None)
        # A later study would take a max_p_mw for the plant's capacity.
        if unit.get("cap_mw") is not None or "cap_mw" in table:
            table.at[index, "cap_mw"] = math.nan if unit.get("cap_mw") is None else unit["cap_mw"]
        for column, value in values.items():
            # What only rounding would change stays as the user wrote it.
            if not (math.isnan(value) or math.isclose(value, table.at[index, column], rel_tol=1e-13)):
                table.at[index, column] = value


def write_loads(net: Any, loads: list[tuple[str, float, float]]) -> None:
    """Each with what it draws. `scaling` stays, unless it is 0."""
    rows = [load for load in loads if int(load[0]) in net.load.index]
    index = [int(name) for name, _, _ in rows]
    scaling = net.load.scaling[index].replace(0.0, 1.0)
    net.load.loc[index, "scaling"] = scaling
    net.load.loc[index, "p_mw"] = [p_mw for _, p_mw, _ in rows] / scaling
    net.load.loc[index, "q_mvar"] = [q_mvar for _, _, q_mvar in rows] / scaling
