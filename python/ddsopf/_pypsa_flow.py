"""Runs PyPSA's power flow on a copy of one island in one snapshot, so that a failure spoils nothing."""

import cmath
import logging
import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ._inputs import pypsa_series

# Each component, with its list and the column that places it.
COMPONENTS = [
    ("LineType", "line_types", None),
    ("TransformerType", "transformer_types", None),
    ("Bus", "buses", None),
    ("Line", "lines", "bus0"),
    ("Transformer", "transformers", "bus0"),
    ("Generator", "generators", "bus"),
    ("Load", "loads", "bus"),
    ("ShuntImpedance", "shunt_impedances", "bus"),
    ("StorageUnit", "storage_units", "bus"),
    ("Store", "stores", "bus"),
    ("Link", "links", None),
    ("Process", "processes", None),
]

# What a power flow finds for each list.
RESULTS = {
    "buses": ["v_mag_pu", "v_ang", "p", "q"],
    **{name: ["p0", "q0", "p1", "q1"] for name in ("lines", "transformers")},
    **{name: ["p", "q"] for name in ("generators", "loads", "shunt_impedances", "storage_units", "stores")},
    "links": ["p0", "p1"],
}


@contextmanager
def _quietly() -> Iterator[None]:
    logger = logging.getLogger("pypsa")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    finally:
        logger.setLevel(level)


def _active(table: Any) -> Any:
    return table[table["active"].astype(bool)] if "active" in table else table


def _island(network: Any, bus: str) -> set[str]:
    neighbours: dict[str, list[str]] = {}
    for table in map(_active, (network.lines, network.transformers)):
        for one, other in zip(table["bus0"], table["bus1"], strict=True):
            neighbours.setdefault(one, []).append(other)
            neighbours.setdefault(other, []).append(one)
    found: set[str] = set()
    waiting = [bus]
    while waiting:
        if (name := waiting.pop()) not in found:
            found.add(name)
            waiting.extend(neighbours.get(name, []))
    return found


def _copy(network: Any, snapshot: Any, island: set[str]) -> Any:
    """PyPSA's own `copy` refuses a network that has just been optimised."""
    single = type(network)(ignore_standard_types=True)
    for component, name, place in COMPONENTS:
        if not hasattr(network, name):
            continue
        static = getattr(network, name).copy()
        for attribute, series in pypsa_series(network, name).items():
            if attribute in static and not series.empty:
                static.loc[series.columns, attribute] = series.loc[snapshot]
        if place == "bus0":
            static = _active(static)
        if place or component == "Bus":
            static = static[(static[place] if place else static.index).isin(island)]
        if not static.empty:
            single.add(component, static.index, **static)
    return single


class Flow:
    """`voltages` are the run's: each bus's magnitude and angle in radians, by its name."""

    def __init__(self, network: Any, snapshot: Any, voltages: dict[str, tuple[float, float]]) -> None:
        with _quietly():
            self._network = _copy(network, snapshot, _island(network, next(iter(voltages))))
            self._network.determine_network_topology()
        self.slack_bus: str = self._network.sub_networks["slack_bus"].iloc[0]
        self.slack_generator: str = self._network.buses.at[self.slack_bus, "generator"]
        self.further_buses: list[str] = [bus for bus in self._network.buses.index if bus not in voltages]
        reference = voltages.get(self.slack_bus, (1.0, 0.0))[1]
        self.seed = {bus: (size, angle - reference) for bus, (size, angle) in voltages.items()}

    def largest_gap(self, *, use_seed: bool) -> tuple[float, str]:
        """How far its voltages lie from the run's at most, in p.u., and where. Infinite if it finds none."""
        network = self._network
        with _quietly():
            _write_seed(network, network.snapshots, dict.fromkeys(self.further_buses, (1.0, 0.0)) | self.seed)
            if not network.pf(use_seed=use_seed)["converged"].all(axis=None):
                return math.inf, ""
        sizes = network.buses_t.v_mag_pu.iloc[0]
        angles = network.buses_t.v_ang.iloc[0]
        return max((abs(cmath.rect(sizes[bus], angles[bus]) - cmath.rect(*own)), bus) for bus, own in self.seed.items())

    def write_results(self, network: Any, snapshots: Any) -> None:
        """Those of the last power flow."""
        for name, attributes in RESULTS.items():
            found = pypsa_series(self._network, name)
            for attribute in (attribute for attribute in attributes if not found[attribute].empty):
                write_result(network, snapshots, (name, attribute), found[attribute].iloc[0].to_dict())


def write_result(network: Any, snapshots: Any, place: tuple[str, str], values: dict[str, float]) -> None:
    """`place` is a list and an attribute. What had no such result gets PyPSA's default in the other snapshots."""
    name, attribute = place
    results, known = pypsa_series(network, name), getattr(network, name).index
    table = results[attribute].reindex(columns=known, fill_value=float(attribute == "v_mag_pu")).astype(float)
    own = [element for element in values if element in known]
    table.loc[snapshots, own] = [[values[element] for element in own]] * len(snapshots)
    results[attribute] = table


def _write_seed(network: Any, snapshots: Any, seed: dict[str, tuple[float, float]]) -> None:
    """Where `pf(use_seed=True)` starts."""
    for part, attribute in enumerate(["v_mag_pu", "v_ang"]):
        write_result(network, snapshots, ("buses", attribute), {bus: voltage[part] for bus, voltage in seed.items()})
