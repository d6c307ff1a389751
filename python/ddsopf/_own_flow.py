"""What a net would have to do, for a run's result to hold in that net's own power flow."""

from collections.abc import Iterator, Mapping
from typing import Any


def conditions(summary: Mapping[str, Any]) -> Iterator[str]:
    for finding in summary.get("not_studied", []):
        yield f"the result does not cover what was not studied: {finding}"
    for need in summary.get("own_flow", []):
        yield f"the result holds in the net's own power flow only if {need}"
    if summary.get("actions"):
        yield "after some outages, the result holds only with the corrective actions in `run.actions`"
    if buses := summary["fixed_q_buses"]:
        finding = "the certificate is for fixed reactive output at these buses, where the net holds a voltage"
        yield f"{finding}: {buses}. voltage_control='hold' rules that out"
