"""What every outcome has: a summary, a text, tables, figures, a report, and saving."""

from abc import ABC, abstractmethod
from copy import deepcopy
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from contraflow_sim.exporting.maps import map_file_names
from contraflow_sim.model.notices.notice import Notice, collecting
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.model.units import printable
from contraflow_sim.model.zones import Zones
from contraflow_sim.report.csv_tables import Tables
from contraflow_sim.report.summaries.common import json_text, warning_keys
from contraflow_sim.report.text import text_of
from contraflow_sim.report.view import NetworkView, Summary, View
from contraflow_sim.storage.scenario import Columns
from contraflow_sim.tables.files import PathLike, write_results
from contraflow_sim.tables.reading import csv_text
from contraflow_sim.tables.workbook import workbook_bytes

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

WORKBOOK = "tables.xlsx"
FIELD_ORDER = "field-order.html"
# These have a row for each edge or step, and are left out of the workbook.
_FOR_PROGRAMS = ("flow_history", "arrivals", "paths")
_OF_A_RUN = ("report.html", "flow_history.csv", "arrivals.csv")
_OF_A_PLAN = (WORKBOOK, *_OF_A_RUN, FIELD_ORDER, "plan.csv", "corridors.csv", "posts.csv")
_FILES = {
    "simulate": _OF_A_RUN,
    "validate": _OF_A_PLAN,
    "plan": (*_OF_A_PLAN, "curve.csv"),
    "inspect": (WORKBOOK, "bottleneck.csv", "ways_out.csv", "critical_roads.csv"),
    "compare": (WORKBOOK, "report.html", "compare.csv"),
    "sweep": (WORKBOOK, "report.html", "sweep.csv"),
}


class Outcome(ABC):
    @abstractmethod
    def _make_view(self) -> View:
        """The summary, the notices and whatever else the report draws on."""

    @abstractmethod
    def _tables(self) -> Tables:
        """The tables by name. Each is saved as NAME.csv."""

    @cached_property
    def _view(self) -> View:
        return self._make_view()

    @property
    def _summary(self) -> Summary:
        return self._view.summary

    def summary(self) -> dict[str, Any]:
        """The figures, as `--json` prints them and summary.json holds them."""
        return deepcopy(dict(self._summary))

    def to_frames(self) -> dict[str, "pd.DataFrame"]:
        """The tables that `save` writes, by name."""
        import pandas as pd

        return {name: pd.DataFrame(columns) for name, columns in self._tables().items()}

    def figure(self, kind: str | None = None, *, ax: "Axes | None" = None) -> "Figure":
        """A Matplotlib figure, whose `savefig` writes PNG, SVG or PDF.

        The kinds are `map`, `congestion`, `congestion-before`, `congestion-after`, `evacuated`, `curve` and `study`,
        and with a hazard `hazard-before`, `zones`, `chance`, `order` and `caught`.
        The default is the first that this outcome has. Asking for one that it lacks raises InputError.
        With `ax`, it is drawn on those axes of your own figure.
        """
        from contraflow_sim.report.figures import figure

        return figure(self._view, kind, ax)

    def save(self, out: PathLike, *, force: bool = False) -> None:
        """Write what `--out` writes. Files that are not our own untouched results are kept unless `force`."""
        self._save(out, force=force)

    def _save(self, out: PathLike, *, force: bool) -> Summary:
        """Return the summary as it was saved. It has the warnings that arise only in drawing the maps too."""
        with collecting() as warnings:
            maps = self._maps()
        view = _with_warnings(self._view, warnings)
        write_results(Path(out), self._files(view) | maps, force=force, supersedes_plan=self._supersedes_plan())
        return view.summary

    def _supersedes_plan(self) -> bool:
        """Whether an earlier plan.csv is out of date even though this outcome writes none."""
        return False

    def _maps(self) -> dict[str, str | bytes]:
        """The files for a GIS, by name."""
        return {}

    def _files(self, view: View) -> dict[str, str | bytes]:
        from contraflow_sim.report.field_order.page import field_order_html
        from contraflow_sim.report.page import report_html

        files: dict[str, str | bytes] = {"summary.json": json_text(view.summary)}
        if view.kind != "inspection":
            files["report.html"] = report_html(view)
        if isinstance(view, NetworkView) and view.order:
            files[FIELD_ORDER] = field_order_html(view.order, view.where)
        tables = self._tables()
        for_people = {name: _readable(columns) for name, columns in tables.items() if name not in _FOR_PROGRAMS}
        if for_people:
            files[WORKBOOK] = workbook_bytes(for_people)
        return files | {f"{name}.csv": csv_text(columns) for name, columns in tables.items()}

    def _repr_html_(self) -> str | None:
        """The notebook display. With None, a notebook shows the text."""
        from contraflow_sim.report.page import notebook_html

        return None if self._view.kind == "inspection" else notebook_html(self._view)

    def __str__(self) -> str:
        return printable(text_of(self._view))

    def __repr__(self) -> str:
        return str(self)


def _with_warnings(view: View, warnings: list[Notice]) -> View:
    if not warnings:
        return view
    notices = list(dict.fromkeys([*view.notices, *warnings]))
    return replace(view, summary={**view.summary, **warning_keys(notices)}, notices=notices)


def _readable(columns: Columns) -> Columns:
    return {header: cells for header, cells in columns.items() if header != "geometry"}


def expected_files(verb: str, scenario: Scenario | None, *, stress: bool) -> list[str]:
    """The files that a command will save. Without the scenario, only those that do not depend on it."""
    names = ["summary.json", *_FILES[verb]]
    if stress:
        names.append("stress.csv")
    if scenario is None or "flow_history.csv" not in names:
        return names
    names += map_file_names(scenario, with_plan="plan.csv" in names)
    if scenario.hazards:
        names += ["caught.csv", WORKBOOK]
    if scenario._inbound.riders:
        names += ["bus_trips.csv", WORKBOOK]
    if Zones.of(scenario.nodes):
        names += ["zones.csv", "routes.csv", WORKBOOK]
    return names
