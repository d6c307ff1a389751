"""A finished run's folder, as a summary and tables."""

import html
import json
import os
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import polars as pl

from . import _apply, _apply_pypsa, _fresh_results, _own_flow
from ._command import InputError, call
from ._inputs import library_of

REPORT_PIXELS = 900


class Result:
    """What a run and a series have in common. Either opens from its folder, as in `Run("runs/my")`."""

    def __init__(self, folder: str | os.PathLike[str], notes: Sequence[str] = ()) -> None:
        self.folder = Path(folder).absolute()
        if not (self.folder / "summary.json").is_file():
            raise InputError(f"{folder}: it holds no finished run")
        self.summary: dict[str, Any] = json.loads((self.folder / "summary.json").read_text("utf-8"))
        self.notes = list(notes)
        """What the run remarked on, such as how it understood a history."""

    @property
    def status(self) -> str:
        return str(self.summary["status"])

    @property
    def statement(self) -> str:
        """The result in plain words."""
        return "\n".join(self.summary["statement"])

    def table(self, name: str) -> pl.DataFrame:
        """Any table by its path in the folder, such as `prices`, `grid/limits` or `validation/violations`."""
        path = self.folder / f"{name}.parquet"
        if not path.is_file():
            raise InputError(f"{self.folder}: it has no table `{name}`")
        return pl.read_parquet(path, glob=False, hive_partitioning=False)

    @property
    def prices(self) -> pl.DataFrame:
        """The limits whose margins cost anything."""
        return self.table("prices")

    @property
    def buses(self) -> pl.DataFrame:
        """Each bus's voltage and nodal price, with the parts of that, if the forecasts come true."""
        return self.table("buses")

    @property
    def flows(self) -> pl.DataFrame:
        """Each branch's flows and loading, and with outages, its worst loading."""
        return self.table("flows")

    @property
    def actions(self) -> pl.DataFrame:
        """With `corrective`: the new set points after each outage that has an action."""
        return self.table("actions")

    @property
    def controls(self) -> pl.DataFrame:
        """The position of each tap changer, phase shifter, shunt and DC line that `controls` frees."""
        return self.table("controls")

    def verify(self) -> str:
        """Checks the files and recomputes the certificate. It raises if they do not agree."""
        return "\n".join(call("verify", [f"run={self.folder}"]).output)

    def report(self) -> Path:
        """Writes the report, and returns its path."""
        call("report", [f"run={self.folder}"])
        return self.folder / "report.html"

    def __repr__(self) -> str:
        return f"<ddsopf.{type(self).__name__} in {self.folder}>\n{self.statement}"

    def _repr_html_(self) -> str:
        # A frame keeps the report's styles apart from the notebook's.
        page = html.escape(self.report().read_text("utf-8"))
        return f'<iframe sandbox srcdoc="{page}" style="width: 100%; height: {REPORT_PIXELS}px; border: 0"></iframe>'


class Run(Result):
    @property
    def dispatch(self) -> pl.DataFrame:
        """The set points, with a row for each generator in service."""
        return self.table("dispatch")

    @property
    def buses(self) -> pl.DataFrame:
        """Each bus's voltage and nodal price. A period of a horizon has the prices of that horizon's plan."""
        rows = self._rows_in_series("buses")
        return self.table("buses") if rows is None else rows.drop("period", "time")

    @property
    def outages(self) -> pl.DataFrame:
        """What became of each outage, in a run that has any."""
        return self.table("outages")

    @property
    def voltages(self) -> pl.DataFrame:
        """Each bus's voltage at those set points, with no error in the forecast."""
        names = self.table("grid/buses").select("bus", "name")
        voltages = self.table("dispatch.buses").select("bus", "v_pu", "angle_deg")
        return voltages.join(names, on="bus", how="left").sort("bus")

    def apply(self, net: Any, *, snapshot: Any = None, loads: bool = False) -> Any:
        """Writes the set points into the pandapower net or the PyPSA network that was the case, and returns that.

        It leaves the results of the net's own power flow in it, with the nodal prices. A network with several
        snapshots gets all this in the run's own, or else in `snapshot`. `loads=True` writes the run's loads too, as
        a period of a series needs. It warns of whatever the net would have to do, for the result to hold in its
        own power flow.
        """
        if self.status not in ("certified", "plain"):
            warnings.warn(f"these set points are not certified: the run's status is {self.status}", stacklevel=2)
        made_from = json.loads((self.folder / "grid/reading.json").read_text("utf-8"))["provenance"]
        is_period = "conditions" in made_from["inputs"]
        snapshot = made_from["settings"].get("snapshot") if snapshot is None else snapshot
        if is_period and not loads and made_from["settings"].get("snapshot") is None:
            finding = "these set points are for one period of a series, whose loads are not written without loads=True"
            warnings.warn(finding, stacklevel=2)
        if is_period and snapshot is None and library_of(net) == "pypsa":
            snapshot = self._snapshot_in(net)
        slacks = self.table("grid/generators").select("generator", pl.col("^slack$"))
        dispatch = self.dispatch.join(slacks, on="generator")
        controls = self.controls.to_dicts() if (self.folder / "controls.parquet").is_file() else []
        _apply.write(net, dispatch, self.voltages, controls, snapshot, is_period)
        if loads:
            _apply.write_loads(net, self.table("grid/devices"), snapshot)
        if library_of(net) == "pandapower":
            switches = self.table("grid/buses")["switches"].any()
            agrees = _fresh_results.solve_net(net, self.voltages, enforce_q_lims=switches)
        else:
            slack = next((unit["element_id"] for unit in dispatch.to_dicts() if unit.get("slack")), None)
            agrees = _fresh_results.solve_network(net, self.voltages, snapshot, slack)
        has_prices = agrees and (self.folder / "buses.parquet").is_file()
        unpriced = self.voltages.with_columns(price=pl.lit(None, pl.Float64))
        _fresh_results.write_prices(net, self.buses if has_prices else unpriced, snapshot)
        for condition in _own_flow.conditions(self.summary):
            warnings.warn(condition, stacklevel=2)
        return net

    def _rows_in_series(self, table: str) -> pl.DataFrame | None:
        """This period's rows in a table of its series, if it lies in one."""
        series = self.folder.parent.parent
        if not all((series / f"{name}.parquet").is_file() for name in ("periods", table)):
            return None
        periods = Series(series).periods.filter(run=f"{self.folder.parent.name}/{self.folder.name}")
        return None if periods.is_empty() else Series(series).table(table).filter(period=periods["period"][0])

    def _snapshot_in(self, network: Any) -> str | None:
        """This period's own, in a network whose snapshots the series did not read."""
        rows = self._rows_in_series("periods")
        snapshot = None if rows is None else _apply_pypsa.snapshot_at(network, rows["time"][0])
        if snapshot is None and len(network.snapshots) > 1:
            warnings.warn("no snapshot has this period's time, so all get it. snapshot= picks one", stacklevel=3)
        return snapshot


class Frontier(Run):
    """The run at the risk nearest to 1%, with the table of all risks."""

    @property
    def frontier(self) -> pl.DataFrame:
        return self.table("frontier")

    def at(self, risk: float) -> Run:
        """The run at one of the risks."""
        rows = self.frontier.filter(risk=risk)
        if rows.is_empty():
            raise InputError(f"the frontier has no run at risk={risk}, only at {self.frontier['risk'].to_list()}")
        return Run(self.folder / "frontier" / rows["run"][0])


class Series(Result):
    @property
    def periods(self) -> pl.DataFrame:
        return self.table("periods")

    @property
    def schedule(self) -> pl.DataFrame:
        """The set points, with a row for each period and generator."""
        return self.table("schedule")

    @property
    def storage(self) -> pl.DataFrame:
        """Each store's output and level, with a row for each period, in a series with a `horizon`."""
        return self.table("storage")

    def period(self, number: int) -> Run:
        """One period's run, counted from 0."""
        return Run(self.folder / self.periods["run"][number])
