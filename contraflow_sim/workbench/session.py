"""What the server holds between requests, and what each request does to it."""

import threading
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import count
from pathlib import Path

from contraflow_sim.model.errors import ContraflowError, InputError
from contraflow_sim.model.plan import REVERSE, SHUT
from contraflow_sim.report.map_data import network_data
from contraflow_sim.storage.folder import bundled_scenarios
from contraflow_sim.workbench import display, opening
from contraflow_sim.workbench.board import Board
from contraflow_sim.workbench.carry_over import carried_over
from contraflow_sim.workbench.edits import EDITS
from contraflow_sim.workbench.folder import OWN, WorkingFolder, read_json, write_json
from contraflow_sim.workbench.measures import edited_edges
from contraflow_sim.workbench.request import Given
from contraflow_sim.workbench.saving import save_work
from contraflow_sim.workbench.searching import find_offers
from contraflow_sim.workbench.starting import Draft, drawn
from contraflow_sim.workbench.town import Town
from contraflow_sim.workbench.work import Row, Work, key_of, result_key
from contraflow_sim.workbench.worker import Worker

_MOST_NOTICES, _DRAFT_FILE = 5, "zone.json"


class Session:
    """Requests come on several threads, one at a time for `do`. The page asks for the `state` when `version` moves."""

    def __init__(self, working: WorkingFolder, servers: Row) -> None:
        self.working = working
        self._servers = servers
        self.version = 0
        self._versions = count(1)
        self._requests = threading.RLock()
        self._lock = threading.RLock()
        self._town: Town | None = None
        self._draft: Draft | None = None
        self._named: Path | None = None
        self._board = Board(self.changed)
        self._searching = Worker(self.changed)
        self._compared: int | None = None
        self._proposal_count = 0
        self._best: Row | None = None
        self._town_document = b""
        self._setting_facts = Row()
        self.saved: Row | None = None
        self.notices = deque[str](maxlen=_MOST_NOTICES)
        self.is_compiling = False
        self._choices = opening.choices(working)

    @property
    def edge_count(self) -> int:
        return len(self._town.base.edges) if self._town else 0

    def changed(self) -> None:
        self.version = next(self._versions)

    def start(self, scenario: str | None) -> None:
        """Go on with the latest work on this scenario, or on any. Raises ContraflowError if it cannot be opened."""
        if scenario is not None:
            self._named = (path := opening.named(scenario)).resolve()
            return self._show(opening.town_at(self.working, path))
        try:
            asked = read_json(path) if (path := self.working.inside(OWN, _DRAFT_FILE)).exists() else {}
            if town := opening.latest(self.working):
                self._show(town)
            # A place is downloaded only when the user asks for it.
            if "upload" in asked:
                self._read_map(Given(asked))
        except ContraflowError as error:
            self.notices.append(str(error))
        return None

    def do(self, given: Given) -> None:
        actions: dict[str, Callable[[Given], None]] = {
            **{name: partial(self._edit, edit) for name, edit in EDITS.items()},
            "open": self._open,
            "resume": self._resume,
            "reopen": self._reopen,
            "read-map": self._read_map,
            "draw-again": lambda _: self._read_map(Given(self._open_town.about.get("map", {}))),
            "outline": self._outline,
            "import": self._import,
            "drop-map": lambda _: self._set_draft(None),
            "run": self._run,
            "undo": partial(self._step, -1),
            "redo": partial(self._step, 1),
            "compare": self._compare,
            "search": self._search,
            "save": self._save,
        }
        if (name := given.choice("do", [*actions, "stop"])) == "stop":
            return self._searching.stop()
        try:
            with self._requests:
                self.notices.clear()
                actions[name](given)
                self.changed()
                return self.keep(lists_changed=name not in EDITS)
        finally:
            self.changed()

    def keep(self, *, lists_changed: bool = True) -> None:
        """Write the work to the disk."""
        with self._requests:
            if self._town:
                self._town.keep()
            if lists_changed:
                self._choices = opening.choices(self.working)

    def state(self) -> Row:
        with self._lock:
            town = self._town
            draft = self._draft
            running = self._board.worker
            plainly = self.working.plainly
            # In this order, results are at least as new as the version, and whole if nothing runs.
            return {
                "version": self.version,
                "search": {"activity": self._searching.activity, "error": self._searching.error, "best": self._best},
                "run": {"activity": running.activity, "error": plainly(running.error)},
                "town": town and self._town_state(town),
                "draft": draft and {"key": draft.key, "title": draft.title, "asked": draft.asked},
                "choices": self._choices,
                "notices": [plainly(notice) for notice in self.notices.copy()],
                "isCompiling": self.is_compiling,
            }

    def document(self, key: str) -> bytes | None:
        with self._lock:
            if self._draft and key == self._draft.key:
                return self._draft.document
            return self._town_document if self._town and key == self._town.key else self._board.document(key)

    def _town_state(self, town: Town) -> Row:
        work, history = town.history.work, town.history
        proposals = [
            {
                "name": proposal["name"],
                "measures": [
                    {"label": one["label"], "canFlip": len(one.get("ways", ())) > 1} for one in proposal["measures"]
                ],
                "result": self._board.result(work, index),
            }
            for index, proposal in enumerate(work["proposals"])
        ]
        menu = town.menu and town.menu | {
            "offers": [{**offer, "measures": None} for offer in town.menu["offers"]],
            "isStale": town.menu["setting"] != key_of(work["setting"]),
        }
        saved = self.saved
        is_saved = saved and saved["of"] == result_key(work, work["active"]) and Path(saved["folder"]).is_dir()
        return {
            "key": town.key,
            "title": town.base.title,
            "canRedraw": "map" in town.about,
            "zone": town.about.get("map", {}).get("zone", []),
            "hasFire": "fire" in town.about,
            "hasRun": town.has_run,
            "isOutdated": town.is_outdated,
            "menu": menu,
            **self._setting_facts,
            "setting": work["setting"],
            "proposals": proposals,
            "active": work["active"],
            "edited": {
                action: edited_edges(town.base, work["proposals"][work["active"]]["measures"], action)
                for action in (REVERSE, SHUT)
            },
            "saved": saved if is_saved else None,
            "compared": self._compared,
            "canUndo": history.place > 0,
            "canRedo": history.place < len(history.states) - 1,
        }

    @property
    def _open_town(self) -> Town:
        if self._town is None:
            raise InputError("Open a town first.")
        return self._town

    @property
    def _open_draft(self) -> Draft:
        if self._draft is None:
            raise InputError("Choose a map first.")
        return self._draft

    def _open(self, given: Given) -> None:
        if "bundled" in given:
            path = bundled_scenarios()[given.choice("bundled", bundled_scenarios())]
        else:
            path = self.working.inside(*given.choice("folder", self.working.scenarios()).split("/"))
        self._show(opening.town_at(self.working, path))

    def _resume(self, given: Given) -> None:
        folders = {folder.name: folder for folder in self.working.towns()}
        self._show(Town.kept_in(self.working, folders[given.choice("number", folders)]))

    def _reopen(self, _: Given) -> None:
        if not (town := self._open_town).is_outdated:
            return
        path = Path(town.about["path"])
        if path not in (self._named, *bundled_scenarios().values()) and not opening.is_listed(self.working, path):
            raise InputError(f"{path} is not among this folder's scenarios. Name it when you start the workbench.")
        self._show(opening.town_at(self.working, path, town))

    def _read_map(self, given: Given) -> None:
        if "upload" in given and (scenario := opening.uploaded_scenario(self.working.upload(given.text("upload")))):
            self._show(Town.new(self.working, scenario, {}))
        else:
            self._set_draft(Draft.read(self.working, given, self._servers))

    def _outline(self, given: Given) -> None:
        draft = self._open_draft
        changed = {key: own for key, own in drawn(given).items() if key == "zone" or key in given}
        self._set_draft(replace(draft, asked=draft.asked | changed))

    def _set_draft(self, draft: Draft | None) -> None:
        path, self._draft = self.working.inside(OWN, _DRAFT_FILE), draft
        if draft:
            write_json(path, draft.asked)
        else:
            path.unlink(missing_ok=True)

    def _import(self, given: Given) -> None:
        scenario, asked = self._open_draft.imported(self.working, given)
        (town := Town.new(self.working, scenario, {"map": asked})).keep()
        town = Town.kept_in(self.working, town.folder)  # with its numbers as files hold them
        self.notices.clear()  # they are the town's own warnings now
        earlier = self._town.about.get("map", {}) if self._town else {}
        if self._town and any(key in asked and earlier.get(key) == asked[key] for key in ("upload", "place")):
            town = carried_over(self._town, town, "The town is built anew.")
        self._show(town)

    def _show(self, town: Town) -> None:
        document = display.encoded({"network": network_data(town.where), **display.town_facts(town.base)})
        facts = self._facts(town, town.history.work)
        self._searching.start(None)
        with self._lock:
            self._board.clear()
            self._set_draft(None)
            self._town, self._town_document, self._compared, self.saved = town, document, None, None
            self._refresh(facts)

    def _facts(self, town: Town, work: Work) -> Row:
        """Raises ContraflowError if the work makes no scenario."""
        scenario = town.scenario(work["setting"])
        return {"evacuees": scenario.evacuees, "hazard": display.hazard_facts(scenario)}

    def _edit(self, edit: Callable[[Town, Work, Given], None], given: Given) -> None:
        town = self._open_town
        edit(town, work := town.history.draft(), given)
        facts = self._facts(town, work)
        with self._lock:
            # Exits and the zone are still part of setting a town up.
            town.has_run |= given.text("do") not in ("exit", "area")
            town.history.add(work)
            self._refresh(facts)

    def _step(self, by: int, _: Given) -> None:
        town = self._open_town
        facts = self._facts(town, town.history.states[place := town.history.place_after(by)])
        with self._lock:
            town.history.place = place
            self._refresh(facts)

    def _run(self, _: Given) -> None:
        with self._lock:
            self._open_town.has_run = True
            self._board.clear()
            self._refresh(self._setting_facts)

    def _compare(self, given: Given) -> None:
        with self._lock:
            proposals = self._open_town.history.work["proposals"]
            self._compared = given.position("index", len(proposals)) if "index" in given else None
            self._refresh(self._setting_facts)

    def _refresh(self, facts: Row) -> None:
        town, self._setting_facts = self._open_town, facts
        work = town.history.work
        # When a proposal comes or goes, another may take the compared one's position.
        if work["active"] == self._compared or len(work["proposals"]) != self._proposal_count:
            self._compared, self._proposal_count = None, len(work["proposals"])
        self._board.show(town, [work["active"], *([] if self._compared is None else [self._compared])])

    def _search(self, given: Given) -> None:
        town = self._open_town
        budget = {key: given.whole(key, 0, 1000) for key in ("max_roads", "max_posts") if key in given}
        scenario = town.scenario((work := town.history.work)["setting"])

        def best_so_far(best: Row) -> None:
            self._best = best
            self.changed()

        def job() -> None:
            try:
                menu: Row = find_offers(scenario, budget, best_so_far) | {"setting": key_of(work["setting"])}
            finally:
                self._best = None
            with self._requests:
                self._searching.check()
                town.menu = menu
                # Someone who has gone on editing keeps their own proposal in front.
                for index, offer in enumerate(menu["offers"]):
                    if offer["recommended"] and town.history.work == work:
                        self._edit(EDITS["take-offer"], Given({"index": index}))
                town.keep()

        self._searching.start(job)

    def _save(self, given: Given) -> None:
        town, name = self._open_town, given.text("name")
        self.saved = save_work(self.working, town, town.history.work, name, may_replace=given.flag("replace"))
