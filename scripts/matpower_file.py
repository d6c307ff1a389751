"""Reads a plain MATPOWER file, such as solved.m, for other power flow tools."""

import re
from pathlib import Path
from typing import Any

import numpy as np


def read_case(path: Path) -> dict[str, Any]:
    text = re.sub(r"%.*", "", path.read_text())
    case: dict[str, Any] = {"version": "2", "baseMVA": float(re.findall(r"mpc\.baseMVA\s*=\s*([^;]+);", text)[0])}
    for name, body in re.findall(r"mpc\.(bus|gen|branch|gencost)\s*=\s*\[(.*?)\]", text, re.DOTALL):
        case[name] = np.array([[float(cell) for cell in row.split()] for row in body.split(";") if row.strip()])
    return case
