"""An open town: its scenario as it came, the work on it, and the scenario that the two make."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from threading import RLock

from contraflow_sim.hazards.sketch import is_sketch
from contraflow_sim.loading import load
from contraflow_sim.model.errors import InputError
from contraflow_sim.model.hazard_notes import with_hazards_noted
from contraflow_sim.model.options import HazardOptions, declared
from contraflow_sim.model.plan import REVERSE, SHUT
from contraflow_sim.model.scenario import Scenario, with_note
from contraflow_sim.model.what_if import with_evacuees
from contraflow_sim.report.geography import Geography, geography
from contraflow_sim.storage.folder import save
from contraflow_sim.workbench.corrections import with_corrections, with_start, without_exits
from contraflow_sim.workbench.folder import OWN, WorkingFolder, read_json, stamp_of, unreadable, write_json
from contraflow_sim.workbench.measures import edited_edges, with_whole_reversals
from contraflow_sim.workbench.work import History, Menu, Row, Setting, Work, has_shape, key_of, plan_of

# A scenario may come from anyone, and other planners and methods run other people's code.
_PLANNERS = ("", "street", "simpy", "ccrp", "optimal")
_METHODS = ("", "roads", "certified", "greedy", "bottleneck-relief", "integer-program", "annealing")
_CONDITIONS = ("demand", "departures", "s_curve", "informed", "setup_delay", "order_at")
_FORMAT = 1


@dataclass(eq=False)
class Town:
    """`about` says where it came `from`. `menu` is what the last search offered."""

    working: WorkingFolder
    folder: Path
    base: Scenario
    about: Row
    history: History = field(default_factory=History)
    menu: Menu | None = None
    has_run: bool = False
    # Digests of its file as this server last read or wrote it, and of what was then in memory.
    _on_disk: str = ""
    _kept: str = ""

    def __post_init__(self) -> None:
        self.key, self._latest, self._lock = f"town-{self.folder.name}", dict[str, tuple[str, Scenario]](), RLock()

    @classmethod
    def new(cls, working: WorkingFolder, scenario: Scenario, about: Row) -> "Town":
        _require_our_own_code(scenario)
        return cls(
            working,
            working.new_folder("towns"),
            scenario,
            about | {"title": scenario.title, "evacuees": scenario.evacuees},
        )

    @classmethod
    def kept_in(cls, working: WorkingFolder, folder: Path) -> "Town":
        saved, scenario = read_json(path := folder / "work.json"), load(folder / "scenario")
        _require_our_own_code(scenario)
        if isinstance(saved.get("format_version"), int) and saved["format_version"] > _FORMAT:
            raise InputError("This earlier work is from a later release. Upgrade contraflow-sim to open it.")
        try:
            history = History(saved["states"], saved["place"])
            town = cls(working, folder, scenario, saved["about"], history, saved["menu"], bool(saved["has_run"]))
            town._check()
        except (LookupError, TypeError, ValueError, AttributeError, ArithmeticError):
            raise unreadable(path) from None
        for work in history.states:
            for proposal in work["proposals"]:
                proposal["measures"] = with_whole_reversals(scenario, proposal["measures"])
        town._on_disk, town._kept = key_of(saved), key_of(town._document())
        return town

    def _check(self) -> None:
        """Raises ValueError or the like if a file has given it anything that the workbench would not have written."""
        history = self.history
        shapes = (history.states, list[Work]), (history.place, int), (self.about, Row), (self.about.get("map", {}), Row)
        if not all(has_shape(*own) for own in shapes) or not (self.menu is None or has_shape(self.menu, Menu)):
            raise ValueError
        if not 0 <= history.place < len(history.states) or not isinstance(self.about.get("path", ""), str):
            raise ValueError
        for work in history.states:
            if not 0 <= work["active"] < len(work["proposals"]):
                raise ValueError
            for proposal in work["proposals"]:
                for action in (REVERSE, SHUT):
                    edited_edges(self.base, proposal["measures"], action)
        self.scenario(history.work["setting"])
        for proposal in history.work["proposals"]:
            plan_of(proposal["measures"])

    def keep(self) -> bool:
        """With a copy of the scenario, so that the user's own files stay as they are, and may change.

        If another server has written to this town since, the work goes on in a folder of its own. Returns whether so.
        """
        document = self._document()
        path = self.folder / "work.json"
        if key_of(document) == self._kept and path.exists():
            return False
        is_taken = path.exists() and _digest(path) != self._on_disk
        if is_taken:
            self.folder = self.working.new_folder("towns")
        if not (path := self.folder / "work.json").exists():
            save(self.base, self.folder / "scenario", force=True)
        write_json(path, document)
        self._on_disk = self._kept = key_of(document)
        return is_taken

    def _document(self) -> Row:
        work = {"states": self.history.states, "place": self.history.place, "menu": self.menu, "has_run": self.has_run}
        return {"format_version": _FORMAT, "about": self.about, **work}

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

        def made() -> Scenario:
            scenario = self.corrected(setting).adjusted(**conditions)
            start = setting["conditions"].get("start")
            return with_start(scenario, start) if start and not scenario.settings.start else scenario

        return self._cached("run", setting, made)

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
            scenario = replace(scenario, _inbound=scenario._inbound.only_at(is_inside))
            scenario = with_note(scenario, "Only those inside a drawn zone leave. The others are not counted.")
        if setting["closed_exits"]:
            scenario = without_exits(scenario, setting["closed_exits"])
        return with_corrections(scenario, setting["corrections"])

    def _cached(self, kind: str, source: object, make: Callable[[], Scenario]) -> Scenario:
        """Only the latest of each kind is kept. The same object lets the commands reuse its bounds and names."""
        key = key_of(source)
        with self._lock:
            if kind not in self._latest or self._latest[kind][0] != key:
                self._latest[kind] = key, make()
            return self._latest[kind][1]


def _digest(path: Path) -> str:
    try:
        return key_of(read_json(path))
    except InputError:
        return ""


def _require_our_own_code(scenario: Scenario) -> None:
    settings = scenario.settings
    for key, name, known in (("planner", settings.planner, _PLANNERS), ("method", settings.method, _METHODS)):
        if name not in known:
            raise InputError(
                f"In this scenario the {key} is {name!r}, and the workbench runs only {', '.join(known[1:])}. "
                "Ask whoever made it for one that uses those."
            )
