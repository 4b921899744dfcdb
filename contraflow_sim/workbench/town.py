"""An open town: its scenario as it came, the work on it, and the scenario that the two make."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from threading import RLock

import numpy as np

from contraflow_sim.hazards.sketch import is_sketch
from contraflow_sim.loading import load
from contraflow_sim.model.errors import InputError
from contraflow_sim.model.hazard_notes import with_hazards_noted
from contraflow_sim.model.hazard_reach import with_reach_recounted
from contraflow_sim.model.names import junction_title
from contraflow_sim.model.options import HazardOptions, declared
from contraflow_sim.model.parts import carried, with_carried
from contraflow_sim.model.scenario import Scenario, with_note
from contraflow_sim.model.streets import Control
from contraflow_sim.model.what_if import with_evacuees
from contraflow_sim.report.geography import Geography, geography
from contraflow_sim.storage.folder import save
from contraflow_sim.workbench.folder import OWN, WorkingFolder, read_json, stamp_of, write_json
from contraflow_sim.workbench.work import History, Row, Setting, key_of, no_work

# A scenario may come from anyone, and other planners and methods run other people's code.
_PLANNERS = ("", "street", "simpy", "ccrp", "optimal")
_METHODS = ("", "roads", "certified", "greedy", "bottleneck-relief", "integer-program", "annealing")
_CONDITIONS = ("demand", "s_curve", "order_at")
_FORMAT = 1


@dataclass(eq=False)
class Town:
    """`about` says where it came `from`. `menu` is what the last search offered."""

    working: WorkingFolder
    folder: Path
    base: Scenario
    about: Row
    history: History = field(default_factory=History)
    menu: Row | None = None
    has_run: bool = False

    def __post_init__(self) -> None:
        self.key, self._latest, self._lock = f"town-{self.folder.name}", dict[str, tuple[str, Scenario]](), RLock()

    @classmethod
    def new(cls, working: WorkingFolder, scenario: Scenario, about: Row) -> "Town":
        _require_our_own_code(scenario)
        return cls(working, working.new_folder("towns"), scenario, about | {"title": scenario.title})

    @classmethod
    def kept_in(cls, working: WorkingFolder, folder: Path) -> "Town":
        saved, scenario = read_json(path := folder / "work.json"), load(folder / "scenario")
        _require_our_own_code(scenario)
        try:
            if saved["format_version"] != _FORMAT:
                raise ValueError("it is from a later release")
            if (history := History(saved["states"], saved["place"])).work.keys() != no_work().keys():
                raise ValueError("it is not whole")
            return cls(working, folder, scenario, saved["about"], history, saved["menu"], saved["has_run"])
        except (KeyError, IndexError, TypeError, ValueError, AttributeError) as error:
            raise InputError(f"{path}: the work in it cannot be read ({error}). Open the town afresh.") from None

    def keep(self) -> None:
        """With a copy of the scenario, so that the user's own files stay as they are, and may change."""
        if not (path := self.folder / "work.json").exists():
            save(self.base, self.folder / "scenario", force=True)
        work = {"states": self.history.states, "place": self.history.place, "menu": self.menu, "has_run": self.has_run}
        write_json(path, {"format_version": _FORMAT, "about": self.about, **work})

    @property
    def is_outdated(self) -> bool:
        """Whether the files that it came from have changed, other than by saving it over them."""
        known = ("", self.about.get("stamp"), self.about.get("stamp_saved"))
        return "path" in self.about and stamp_of(Path(self.about["path"])) not in known

    @cached_property
    def where(self) -> Geography:
        return geography(self.base)

    def scenario(self, setting: Setting) -> Scenario:
        """As it is run, and saved."""
        conditions = {name: value for name, value in setting["conditions"].items() if name in _CONDITIONS}
        return self._cached("run", setting, lambda: self.corrected(setting).adjusted(**conditions))

    def corrected(self, setting: Setting) -> Scenario:
        """With all but the sliders."""
        return self._cached("corrected", {**setting, "conditions": None}, lambda: self._with_corrections(setting))

    def with_hazard(self, hazard: Row) -> Scenario:
        """The scenario as it came, with this hazard in place of its own."""
        if not hazard:
            return self.base
        options = {name: hazard[name] for name in declared(HazardOptions) if name in hazard}
        if "upload" in hazard:
            path = self.working.inside(OWN, "uploads", *filter(None, (hazard["upload"], hazard["file"])))
            options["hazard"] = f"{path}:{hazard['column']}" if hazard["column"] else str(path)
        elif not (hazard["hazard"] == "none" or is_sketch(hazard["hazard"])):
            raise InputError("This hazard cannot be read. Load it again.")
        return self._cached("hazard", hazard, lambda: with_hazards_noted(self.base.adjusted(**options)))

    def _with_corrections(self, setting: Setting) -> Scenario:
        scenario = self.with_hazard(setting["hazard"])
        if setting["area"]:
            from matplotlib.path import Path as Outline

            is_inside = Outline(setting["area"]).contains_points(self.where.lonlat)
            scenario = with_evacuees(scenario, scenario.nodes.evacuees * is_inside)
            scenario = with_note(scenario, "Only those inside a drawn zone leave. The others are not counted.")
        if setting["closed_exits"]:
            scenario = _without_exits(scenario, setting["closed_exits"])
        for correction in setting["corrections"]:
            if "control" in correction:
                scenario = _with_control(scenario, correction["node"], correction["control"])
            else:
                scenario = _with_lanes(scenario, correction["edges"], correction["lanes"])
            scenario = with_note(scenario, f"Corrected in the workbench: {correction['label']}.")
        return scenario

    def _cached(self, kind: str, source: object, make: Callable[[], Scenario]) -> Scenario:
        """Only the latest of each kind is kept. The same object lets the commands reuse its bounds and names."""
        key = key_of(source)
        with self._lock:
            if kind not in self._latest or self._latest[kind][0] != key:
                self._latest[kind] = key, make()
            return self._latest[kind][1]


def _without_exits(scenario: Scenario, closed: list[int]) -> Scenario:
    nodes = scenario.nodes
    is_closed = np.isin(np.arange(len(nodes)), closed)
    if is_closed[scenario.trips.destination].any():
        raise InputError("Some evacuees are bound for that exit by the scenario's trips, so it must stay open.")
    names = ", ".join(junction_title(scenario, node) for node in closed)
    nodes = replace(
        nodes, destination=nodes.destination & ~is_closed, capacity=np.where(is_closed, np.nan, nodes.capacity)
    )
    changed = with_reach_recounted(replace(scenario, nodes=nodes))
    return with_note(changed, f"Switched off as exits in the workbench: {names}.")


def _with_control(scenario: Scenario, node: int, control: str) -> Scenario:
    nodes, edges = scenario.nodes, scenario.edges
    controls = list(carried(nodes, "control"))
    controls[node] = control
    nodes = replace(nodes, extra=with_carried(nodes.extra, "control", controls))
    signs = list(carried(edges, "sign"))
    # Signs would overrule the control.
    if any(signs) and control != Control.OFFICER.word:
        for edge in np.flatnonzero(edges.head == node):
            signs[edge] = ""
        edges = replace(edges, extra=with_carried(edges.extra, "sign", signs))
    return replace(scenario, nodes=nodes, edges=edges)


def _with_lanes(scenario: Scenario, changed: list[int], lane_count: int) -> Scenario:
    """Each of these edges keeps its capacity per lane."""
    lanes = scenario.edges.lanes.copy()
    capacity = scenario.edges.capacity.copy()
    capacity[changed] = capacity[changed] / lanes[changed] * lane_count
    lanes[changed] = lane_count
    return replace(scenario, edges=replace(scenario.edges, lanes=lanes, capacity=capacity))


def _require_our_own_code(scenario: Scenario) -> None:
    settings = scenario.settings
    for key, name, known in (("planner", settings.planner, _PLANNERS), ("method", settings.method, _METHODS)):
        if name not in known:
            raise InputError(
                f"scenario.toml: the {key} is {name!r}, and the workbench runs only {', '.join(known[1:])}. "
                "Change that line, or use the command line."
            )
