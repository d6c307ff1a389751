"""Solves a run's AC-OPF with CasADi's own Ipopt. Prints the seconds of the solve alone, and the cost or nan.

It has a copy of the grid for each branch outage that the run has secured, in which buses hold their voltage.
"""

import sys
import time
from pathlib import Path
from typing import Any

import casadi
import numpy as np
import polars as pl
from scipy.sparse import csc_matrix

MOST_SECONDS = 60
# An expression, with its lower and upper bounds.
Bounded = tuple[Any, Any, Any]


def picker(numbers: pl.Series, buses: pl.Series) -> Any:
    """The matrix that takes a vector by bus to its entries at these bus numbers."""
    row_of = {number: row for row, number in enumerate(buses)}
    places = (np.arange(len(numbers)), [row_of[number] for number in numbers])
    return casadi.DM(csc_matrix((np.ones(len(numbers)), places), shape=(len(numbers), len(buses))))


def end_flow(own: Any, mutual: Any, v_near: Any, v_far: Any, angle: Any) -> tuple[Any, Any]:
    cos, sin = v_near * v_far * casadi.cos(angle), v_near * v_far * casadi.sin(angle)
    p = v_near**2 * own.real + cos * mutual.real + sin * mutual.imag
    return p, sin * mutual.real - cos * mutual.imag - v_near**2 * own.imag


def column(table: pl.DataFrame, name: str, per: float = 1.0) -> Any:
    return table[name].to_numpy() / per


class Grid:
    def __init__(self, folder: Path) -> None:
        self.bus = pl.read_parquet(folder / "buses.parquet").filter(pl.col("kind") != "isolated")
        self.unit = pl.read_parquet(folder / "generators.parquet").filter("in_service")
        self.line = pl.read_parquet(folder / "branches.parquet").filter("in_service")
        self.limit = pl.read_parquet(folder / "limits.parquet")
        self.base = self.bus["system_base_mva"][0]

    def variables(self, v_min: Any, v_max: Any) -> list[Bounded]:
        """Angles, magnitudes, P and Q."""
        bus, unit, base = self.bus, self.unit, self.base
        free = np.where(bus["kind"].to_numpy() == "slack", 0, np.inf)
        bounds = [
            (-free, free),
            (v_min, v_max),
            (column(unit, "p_min_mw", base), column(unit, "p_max_mw", base)),
            (column(unit, "q_min_mvar", base), column(unit, "q_max_mvar", base)),
        ]
        return [(casadi.MX.sym("x", len(lower)), lower, upper) for lower, upper in bounds]

    def rows(self, variables: list[Bounded], line: pl.DataFrame) -> list[Bounded]:
        """The balances, the flows at both ends, and last the angles."""
        bus, base, (angle, v, p, q) = self.bus, self.base, (symbol for symbol, _, _ in variables)
        at_from, at_to, at_unit = (
            picker(numbers, bus["bus"]) for numbers in (line["from_bus"], line["to_bus"], self.unit["bus"])
        )
        series = 1 / (column(line, "r_pu") + 1j * column(line, "x_pu"))
        ratio = np.where(column(line, "tap") == 0, 1, column(line, "tap")) * np.exp(
            1j * np.radians(column(line, "shift_deg"))
        )
        own_from, own_to = (
            series + column(line, f"g_{end}_pu") + 1j * column(line, f"b_{end}_pu") for end in ("from", "to")
        )
        across = (at_from - at_to) @ angle
        p_from, q_from = end_flow(own_from / abs(ratio) ** 2, -series / ratio.conj(), at_from @ v, at_to @ v, across)
        p_to, q_to = end_flow(own_to, -series / ratio, at_to @ v, at_from @ v, -across)

        p_out = at_from.T @ p_from + at_to.T @ p_to + v**2 * column(bus, "shunt_mw", base) - at_unit.T @ p
        q_out = at_from.T @ q_from + at_to.T @ q_to - v**2 * column(bus, "shunt_mvar", base) - at_unit.T @ q
        squared_rating = np.where(column(line, "rate_a_mva") > 0, column(line, "rate_a_mva", base) ** 2, np.inf)
        return [
            (p_out, -column(bus, "load_mw", base), -column(bus, "load_mw", base)),
            (q_out, -column(bus, "load_mvar", base), -column(bus, "load_mvar", base)),
            (p_from**2 + q_from**2, np.full(len(line), -np.inf), squared_rating),
            (p_to**2 + q_to**2, np.full(len(line), -np.inf), squared_rating),
            (across, np.radians(column(line, "angle_min_deg")), np.radians(column(line, "angle_max_deg"))),
        ]

    def after(self, lost: int, intact: list[Bounded]) -> tuple[list[Bounded], list[Bounded]]:
        """The variables and rows after the loss of a branch."""

        def emergency(kind: str, elements: pl.Series, missing: float) -> Any:
            bounds = dict(self.limit.filter(kind=kind).select("element", "emergency_bound").rows())
            return np.array([bounds.get(element, missing) for element in elements])

        line = self.line.filter(pl.col("branch") != lost)
        line = line.with_columns(rate_a_mva=emergency("flow_from", line["branch"], 0.0))
        variables = self.variables(emergency("v_min", self.bus["bus"], 0), emergency("v_max", self.bus["bus"], 2))
        held = self.bus["bus"].is_in(self.unit.filter(pl.col("q_max_mvar") > pl.col("q_min_mvar"))["bus"].to_list())
        at_slack = self.unit["bus"] == self.bus.filter(kind="slack")["bus"][0]
        balances = self.unit["slack"] if self.unit["slack"].any() else at_slack
        same = [(1, held.arg_true().to_list()), (2, (~balances).arg_true().to_list())]
        ties = [
            ((variables[at][0] - intact[at][0])[kept], np.zeros(len(kept)), np.zeros(len(kept))) for at, kept in same
        ]
        return variables, self.rows(variables, line)[:-1] + ties


def solve(run: Path) -> tuple[float, float]:
    grid = Grid(run / "grid")
    intact = grid.variables(column(grid.bus, "v_min_pu"), column(grid.bus, "v_max_pu"))
    variables, rows, lost = list(intact), grid.rows(intact, grid.line), []
    if (run / "outages.parquet").is_file():
        lost = pl.read_parquet(run / "outages.parquet").filter(status="secured")["branches"].list.first().to_list()
    for branch in lost:
        own_variables, own_rows = grid.after(branch, intact)
        variables, rows = variables + own_variables, rows + own_rows
    costs, p_mw = np.array([[*terms, 0, 0, 0][:3] for terms in grid.unit["cost"]]), grid.base * intact[2][0]
    cost = casadi.sum1(costs[:, 0] + p_mw * costs[:, 1] + p_mw**2 * costs[:, 2])

    (x, lowest, highest), (g, least, most) = (zip(*triples, strict=True) for triples in (variables, rows))
    options = {"expand": True, "print_time": False, "ipopt": {"tol": 1e-6, "print_level": 0, "sb": "yes"}}
    options["ipopt.max_wall_time"] = MOST_SECONDS
    ipopt = casadi.nlpsol("opf", "ipopt", {"x": casadi.vertcat(*x), "f": cost, "g": casadi.vertcat(*g)}, options)
    size = len(grid.bus)
    flat = np.concatenate([np.zeros(size), np.ones(size), *((a + b) / 2 for _, a, b in intact[2:])])
    bounds = {"lbx": lowest, "ubx": highest, "lbg": least, "ubg": most}
    started = time.perf_counter()
    found = ipopt(x0=np.tile(flat, 1 + len(lost)), **{name: np.concatenate(parts) for name, parts in bounds.items()})
    return time.perf_counter() - started, float(found["f"]) if ipopt.stats()["success"] else float("nan")


if __name__ == "__main__":
    print(*solve(Path(sys.argv[1])))
