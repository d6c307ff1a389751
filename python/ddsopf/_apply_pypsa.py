"""Writes a dispatch into a PyPSA network."""

import math
import warnings
from datetime import datetime
from typing import Any

from ._command import InputError
from ._inputs import pypsa_series

Row = dict[str, Any]
UNITS = {"Generator": "generators", "StorageUnit": "storage_units", "Store": "stores"}
LISTS = {"Transformer": "transformers", "ShuntImpedance": "shunt_impedances", "Link": "links"}
# By the unit of a position.
ATTRIBUTES = {"step": "tap_position", "ratio": "tap_ratio", "deg": "phase_shift", "MVAr": "b", "MW": "p_set"}


def has(network: Any, unit: Row, bus: Row) -> bool:
    if unit["element"] not in UNITS:
        return False
    return bool(getattr(network, UNITS[unit["element"]])["bus"].get(unit["element_id"]) == bus["name"])


def has_control(network: Any, control: Row) -> bool:
    return control["table"] in LISTS and control["table_id"] in getattr(network, LISTS[control["table"]]).index


def snapshots_of(network: Any, asked: Any) -> Any:
    """The one that was asked for, by its name or its number, or else all."""
    if asked is None:
        return network.snapshots
    text = str(asked)
    # With an investment period, a snapshot is that and a time.
    steps = network.snapshots.get_level_values(-1)
    spellings = [text, *(text.replace("T", " ", 1) + rest for rest in ("", ":00", " 00:00:00"))]
    named = (at for at, step in enumerate(steps) if str(step) in spellings)
    place = next(named, int(text) if text.isdecimal() else -1)
    if not 0 <= place < len(steps):
        raise InputError(f"the network has no snapshot {asked}")
    return network.snapshots[[place]]


def write(network: Any, units: list[Row], buses: dict[Any, Row], controls: list[Row], snapshot: Any) -> None:
    snapshots = snapshots_of(network, snapshot)
    for control in controls:
        _move(network, snapshots, control)
    for unit in units:
        name, components = unit["element_id"], UNITS[unit["element"]]
        sign = getattr(network, components).at[name, "sign"]
        _put(network, snapshots, (components, name, "p_set"), unit["p_mw"] / sign)
        _put(network, snapshots, (components, name, "q_set"), unit["q_mvar"] / sign)
        _put(network, snapshots, ("buses", buses[unit["bus"]]["name"], "v_mag_pu_set"), unit["v_pu"])
    _schedule_results(network, snapshots)


def write_loads(network: Any, loads: list[tuple[str, float, float]], snapshot: Any) -> None:
    """Each with what it draws."""
    snapshots = snapshots_of(network, snapshot)
    for name, p_mw, q_mvar in (load for load in loads if load[0] in network.loads.index):
        sign = network.loads.at[name, "sign"]
        _put(network, snapshots, ("loads", name, "p_set"), -p_mw / sign)
        _put(network, snapshots, ("loads", name, "q_set"), -q_mvar / sign)


def snapshot_at(network: Any, time: datetime) -> str | None:
    """The name of the one that a period begins with. A time with a zone is in UTC."""
    name = str(time.replace(tzinfo=None))
    return name if name in map(str, network.snapshots.get_level_values(-1)) else None


def _move(network: Any, snapshots: Any, control: Row) -> None:
    """What PyPSA cannot vary in time moves in all snapshots."""
    components, name, attribute = LISTS[control["table"]], control["table_id"], ATTRIBUTES[control["unit"]]
    static = getattr(network, components)
    value = round(control["value"]) if control["unit"] == "step" else control["value"]
    if attribute == "b":
        value /= network.buses.at[static.at[name, "bus"], "v_nom"] ** 2
    if attribute in pypsa_series(network, components):
        _put(network, snapshots, (components, name, attribute), value)
        return
    if len(snapshots) < len(network.snapshots) and not math.isclose(static.at[name, attribute], value, abs_tol=1e-9):
        finding = f"PyPSA has one {attribute} for all snapshots, so that of {name} changes in the others too"
        warnings.warn(f"{finding}. Run pf() on each snapshot before you apply the next", stacklevel=5)
    static.at[name, attribute] = value


def _put(network: Any, snapshots: Any, cell: tuple[str, str, str], value: Any) -> None:
    components, name, attribute = cell
    static = getattr(network, components)
    varying = pypsa_series(network, components)[attribute]
    if name not in varying and len(snapshots) == len(network.snapshots):
        static.at[name, attribute] = value
        return
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "DataFrame is highly fragmented")
        if name not in varying:
            varying[name] = float(static.at[name, attribute])
    varying.loc[snapshots, name] = value


def _schedule_results(network: Any, snapshots: Any) -> None:
    """What has no set point was studied at the result of an optimisation, which a power flow does not read."""
    for components, component, result in [
        ("storage_units", "StorageUnit", "p"),
        ("stores", "Store", "p"),
        ("links", "Link", "p0"),
        ("processes", "Process", "p"),
    ]:
        if not hasattr(network, components):
            continue
        results = pypsa_series(network, components)[result]
        given = network.get_switchable_as_dense(component, "p_set").loc[snapshots[0]]
        for name in results.columns.intersection(given.index[given.isna()]):
            _put(network, snapshots, (components, name, "p_set"), results.at[snapshots[0], name])
