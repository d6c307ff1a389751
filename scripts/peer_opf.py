"""Solves a run's plain AC-OPF with CasADi's own Ipopt. Prints the seconds of the solve alone, and the cost or nan."""

import sys
import time
from pathlib import Path
from typing import Any

import casadi
import numpy as np
import polars as pl
from scipy.sparse import csc_matrix

MOST_SECONDS = 60


def picker(numbers: pl.Series, buses: pl.Series) -> Any:
    """The matrix that takes a vector by bus to its entries at these bus numbers."""
    row_of = {number: row for row, number in enumerate(buses)}
    places = (np.arange(len(numbers)), [row_of[number] for number in numbers])
    return casadi.DM(csc_matrix((np.ones(len(numbers)), places), shape=(len(numbers), len(buses))))


def end_flow(own: Any, mutual: Any, v_near: Any, v_far: Any, angle: Any) -> tuple[Any, Any]:
    cos, sin = v_near * v_far * casadi.cos(angle), v_near * v_far * casadi.sin(angle)
    p = v_near**2 * own.real + cos * mutual.real + sin * mutual.imag
    return p, sin * mutual.real - cos * mutual.imag - v_near**2 * own.imag


def solve(grid: Path) -> tuple[float, float]:
    bus = pl.read_parquet(grid / "buses.parquet").filter(pl.col("kind") != "isolated")
    unit, line = (pl.read_parquet(grid / f"{name}.parquet").filter("in_service") for name in ("generators", "branches"))
    base = bus["system_base_mva"][0]

    def column(table: pl.DataFrame, name: str, per: float = 1.0) -> Any:
        return table[name].to_numpy() / per

    angle, v = (casadi.MX.sym(name, len(bus)) for name in ("angle", "v"))
    p, q = (casadi.MX.sym(name, len(unit)) for name in ("p", "q"))
    at_from, at_to, at_unit = (
        picker(numbers, bus["bus"]) for numbers in (line["from_bus"], line["to_bus"], unit["bus"])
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
    rows = [
        (p_out, -column(bus, "load_mw", base), -column(bus, "load_mw", base)),
        (q_out, -column(bus, "load_mvar", base), -column(bus, "load_mvar", base)),
        (p_from**2 + q_from**2, np.full(len(line), -np.inf), squared_rating),
        (p_to**2 + q_to**2, np.full(len(line), -np.inf), squared_rating),
        (across, np.radians(column(line, "angle_min_deg")), np.radians(column(line, "angle_max_deg"))),
    ]
    free = np.where(bus["kind"].to_numpy() == "slack", 0, np.inf)
    variables = [
        (angle, -free, free),
        (v, column(bus, "v_min_pu"), column(bus, "v_max_pu")),
        (p, column(unit, "p_min_mw", base), column(unit, "p_max_mw", base)),
        (q, column(unit, "q_min_mvar", base), column(unit, "q_max_mvar", base)),
    ]
    costs = np.array([[*terms, 0, 0, 0][:3] for terms in unit["cost"]])
    cost = casadi.sum1(costs[:, 0] + base * p * costs[:, 1] + (base * p) ** 2 * costs[:, 2])

    (x, lowest, highest), (g, least, most) = (zip(*triples, strict=True) for triples in (variables, rows))
    options = {"expand": True, "print_time": False, "ipopt": {"tol": 1e-6, "print_level": 0, "sb": "yes"}}
    options["ipopt.max_wall_time"] = MOST_SECONDS
    ipopt = casadi.nlpsol("opf", "ipopt", {"x": casadi.vertcat(*x), "f": cost, "g": casadi.vertcat(*g)}, options)
    flat = np.concatenate([np.zeros(len(bus)), np.ones(len(bus)), *((a + b) / 2 for _, a, b in variables[2:])])
    bounds = {"lbx": lowest, "ubx": highest, "lbg": least, "ubg": most}
    started = time.perf_counter()
    found = ipopt(x0=flat, **{name: np.concatenate(parts) for name, parts in bounds.items()})
    return time.perf_counter() - started, float(found["f"]) if ipopt.stats()["success"] else float("nan")


if __name__ == "__main__":
    print(*solve(Path(sys.argv[1]) / "grid"))
