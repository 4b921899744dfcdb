"""What the server holds between requests, and what each request does to it."""

import threading
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from itertools import count
from pathlib import Path

from contraflow_sim.model.errors import ContraflowError, InputError
from contraflow_sim.model.plan import REVERSE, SHUT
from contraflow_sim.report.field_order.page import field_order_html
from contraflow_sim.report.map_data import network_data
from contraflow_sim.report.view import NetworkView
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
from contraflow_sim.workbench.starting import Draft
from contraflow_sim.workbench.town import Town
from contraflow_sim.workbench.words import FIELDS, all_in_page_words, in_page_words
from contraflow_sim.workbench.work import Correction, Measure, Row, Work, key_of, result_key
from contraflow_sim.workbench.worker import Worker

_MOST_NOTICES, _DRAFT_FILE = 5, "zone.json"
_OPEN_TWICE = (
    "Another workbench in this folder has changed this town too. Nothing is lost: your work here goes on as a copy, "
    "and both are under Open another town."
)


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
        # While a request takes long, nothing that can wait competes with it.
        self._is_working = False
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
            self._show(opening.town_at(self.working, path))
            return
        with self._noting_errors():
            if town := opening.latest(self.working):
                self._show(town)
        with self._noting_errors():
            asked = self._kept_draft()
            # A place is downloaded only when the user asks for it.
            if "upload" in asked and not asked.get("is_set_aside"):
                self._read_map(Given(asked))

    @contextmanager
    def _noting_errors(self) -> Iterator[None]:
        try:
            yield
        except ContraflowError as error:
            self.notices.append(str(error))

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
            "go-on-drawing": lambda _: self._read_map(Given(self._kept_draft())),
            "open-gates": self._open_gates,
            "run": self._run,
            "undo": partial(self._step, -1),
            "redo": partial(self._step, 1),
            "compare": self._compare,
            "search": self._search,
            "save": self._save,
        }
        if (name := given.choice("do", [*actions, "stop"])) == "stop":
            return self._searching.stop()
        with self._requests:
            earlier = list(self.notices)
            self.notices.clear()
            self._is_working = True
            try:
                actions[name](given)
                self.changed()
                return self.keep(lists_changed=name not in EDITS)
            except ContraflowError:
                # Nothing was done, so what was said before still stands.
                self.notices.extend(notice for notice in earlier if notice not in self.notices)
                raise
            finally:
                self._is_working = False
                self.changed()

    def keep(self, *, lists_changed: bool = True) -> None:
        """Write the work to the disk."""
        with self._requests:
            is_forked = self._town is not None and self._town.keep()
            if is_forked:
                self.notices.append(_OPEN_TWICE)
            if lists_changed or is_forked:
                self._choices = opening.choices(self.working)

    def plainly(self, message: str) -> str:
        """In the page's own words."""
        scenario = self._town.base if self._town and not self._draft else None
        return in_page_words(self.working.plainly(message), scenario)

    def field_order(self) -> str | None:
        work = self._open_town.history.work
        outcome = self._board.outcome(work, work["active"])
        view = outcome._view if outcome else None
        return field_order_html(view.order, view.where) if isinstance(view, NetworkView) and view.order else None

    def state(self) -> Row:
        with self._lock:
            town = self._town
            draft = self._draft
            running = self._board.worker
            plainly = self.plainly
            search = {"activity": self._searching.activity, "error": self._searching.error, "best": self._best}
            # In this order, results are at least as new as the version, and whole if nothing runs.
            return {
                "version": self.version,
                "search": all_in_page_words(search, town.base if town else None),
                "ranging": {"activity": self._board.ranging.activity, "error": plainly(self._board.ranging.error)},
                "run": {"activity": running.activity, "error": plainly(running.error)},
                "town": town and self._town_state(town),
                "draft": draft
                and {"key": draft.key, "title": draft.title, "asked": draft.asked, "people": draft.people_key},
                "choices": self._choices | {"hasDraft": not draft and self.working.inside(OWN, _DRAFT_FILE).exists()},
                "fields": FIELDS,
                "notices": [plainly(notice) for notice in self.notices.copy()],
                "isCompiling": self.is_compiling,
            }

    def document(self, key: str) -> bytes | None:
        with self._lock:
            if self._draft and key == self._draft.key:
                return self._draft.document
            if self._draft and key == self._draft.people_key:
                return display.encoded(self._draft.people)
            return self._town_document if self._town and key == self._town.key else self._board.document(key)

    def _town_state(self, town: Town) -> Row:
        work, history = town.history.work, town.history
        proposals = [
            {
                "name": proposal["name"],
                "measures": [
                    _listed(town, one) | {"canFlip": len(one.get("ways", ())) > 1} for one in proposal["measures"]
                ],
                "result": self._board.result(work, index),
            }
            for index, proposal in enumerate(work["proposals"])
        ]
        menu = None
        if town.menu:
            offers = [{**offer, "measures": None} for offer in town.menu["offers"]]
            menu = all_in_page_words({**town.menu, "offers": offers}, town.base)
            menu["isStale"] = town.menu["setting"] != key_of(work["setting"])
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
            "corrections": [{**one, **_listed(town, one)} for one in work["setting"]["corrections"]],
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
        self._show_instead(opening.town_at(self.working, path))

    def _resume(self, given: Given) -> None:
        folders = {folder.name: folder for folder in self.working.towns()}
        self._show_instead(Town.kept_in(self.working, folders[given.choice("number", folders)]))

    def _reopen(self, _: Given) -> None:
        if not (town := self._open_town).is_outdated:
            return
        path = Path(town.about["path"])
        if path not in (self._named, *bundled_scenarios().values()) and not opening.is_listed(self.working, path):
            raise InputError(f"{path} is not among this folder's scenarios. Name it when you start the workbench.")
        self._show(opening.town_at(self.working, path, town))

    def _read_map(self, given: Given) -> None:
        if "upload" in given and (scenario := opening.uploaded_scenario(self.working.upload(given.text("upload")))):
            self._show_instead(Town.new(self.working, scenario, {}))
        else:
            self._set_draft(Draft.read(self.working, given, self._servers))

    def _outline(self, given: Given) -> None:
        self._set_draft(self._open_draft.outlined(self.working, given))

    def _open_gates(self, _: Given) -> None:
        """Read the map again with its private roads, and if a town was built on it, build that again."""
        asked = self._draft.asked if self._draft else self._open_town.about.get("map", {})
        is_built = self._draft is None
        self._read_map(Given(asked | {"gated": "open"}))
        if is_built:
            self._import(Given(asked | asked["form"] | {"replace": True}))

    def _kept_draft(self) -> Row:
        path = self.working.inside(OWN, _DRAFT_FILE)
        return read_json(path) if path.exists() else {}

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
        self.keep()
        self._set_draft(None)

    def _show_instead(self, town: Town) -> None:
        """A zone that was being drawn is kept, but no longer comes up by itself."""
        self._show(town)
        with suppress(InputError):
            if asked := self._kept_draft():
                write_json(self.working.inside(OWN, _DRAFT_FILE), asked | {"is_set_aside": True})

    def _show(self, town: Town) -> None:
        document = display.encoded({"network": network_data(town.where), **display.town_facts(town.base)})
        facts = self._facts(town, town.history.work)
        self._searching.start(None)
        with self._lock:
            self._board.clear()
            self._draft = None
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
        shown = [work["active"], *([] if self._compared is None else [self._compared])]
        self._board.show(town, shown, lambda: self._searching.activity is not None or self._is_working)

    def _search(self, given: Given) -> None:
        town = self._open_town
        budget = {key: given.whole(key, 0, 1000) for key in ("max_roads", "max_posts") if key in given}
        scenario = town.scenario((work := town.history.work)["setting"])
        kept = work["proposals"][work["active"]]["measures"]
        if not given.flag("keep"):
            kept = [one for one in kept if one["rows"][0]["action"] == SHUT and not one.get("is_found")]

        def best_so_far(best: Row) -> None:
            self._best = best
            self.changed()

        def job() -> None:
            try:
                menu = find_offers(scenario, budget, kept, best_so_far)
                menu["setting"] = key_of(work["setting"])
            finally:
                self._best = None
            with self._requests:
                self._searching.check()
                town.menu = menu
                # Someone who has gone on editing keeps their own proposal in front.
                for index, offer in enumerate(menu["offers"]):
                    if offer["recommended"] and town.history.work == work:
                        self._edit(EDITS["take-offer"], Given({"index": index}))
                self.keep(lists_changed=False)

        self._searching.start(job)
        self._pause_ranges()

    def _pause_ranges(self) -> None:
        with self._lock:
            if self._board.ranging.activity and not self._board.worker.activity:
                self._refresh(self._setting_facts)

    def _save(self, given: Given) -> None:
        town, name = self._open_town, given.text("name")
        self._pause_ranges()
        options = {"may_replace": given.flag("replace"), "with_ranges": given.flag("ranges")}
        self.saved = save_work(self.working, town, town.history.work, name, **options)


def _listed(town: Town, item: Measure | Correction) -> Row:
    return {"label": in_page_words(item["label"], town.base), "key": key_of(item)}
