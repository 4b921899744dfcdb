"""Each edit that the page can ask for, as a change to a draft of the work. One that fails changes nothing."""

import math
import re
from collections.abc import Callable
from copy import deepcopy
from pathlib import Path

import numpy as np

from contraflow_sim.hazards.sketch import FOREST, GRASS
from contraflow_sim.model.errors import InputError
from contraflow_sim.model.names import junction_title
from contraflow_sim.model.plan import OFFICER, REVERSE, SHUT
from contraflow_sim.model.streets import Control
from contraflow_sim.model.units import counted
from contraflow_sim.orders.completion import own_rows
from contraflow_sim.storage.folder import load_plan
from contraflow_sim.storage.plan import plan_from_columns
from contraflow_sim.workbench import measures
from contraflow_sim.workbench.clicks import Click, inbound_first, ways_between
from contraflow_sim.workbench.folder import main_file
from contraflow_sim.workbench.request import Given
from contraflow_sim.workbench.town import Town
from contraflow_sim.workbench.work import Correction, Measure, Proposal, Row, Work

_CONTROLS = tuple(control.word for control in Control)
_MOST_PROPOSALS, _MOST_LANES, _ENDS = 12, 8, ("start", "end")
_HAZARD_OPTIONS = {"hazard_unit": str, "hazard_crs": str, "hazard_depth": str, "hazard_lasts": str, "margin": float}
_EXCLUDES = {REVERSE: SHUT, SHUT: REVERSE}
_RANGES = {"demand": (0.01, 10), "s_curve": (0, 1440), "order_at": (-100_000, 100_000)}


def _ways(town: Town, given: Given) -> list[list[int]]:
    nodes, edges = len(town.base.nodes), len(town.base.edges)
    first, second = (
        Click(own.position("edge", edges), own.position("node", nodes), own.flag("isBetween"))
        for own in map(given.part, _ENDS)
    )
    return ways_between(town.where, first, second)


def _add_measures(work: Work, new: list[Measure]) -> None:
    """What the proposal holds already is not added again."""
    own = work["proposals"][work["active"]]["measures"]
    before = len(own)

    def order(row: Row) -> tuple[object, ...]:
        return tuple(row.get(key) or "" for key in ("action", "from", "node", "to", "id", "zone"))

    for measure in new:
        held = {order(row): one["label"] for one in own for row in one["rows"]}
        against = (row | {"action": _EXCLUDES.get(row["action"])} for row in measure["rows"])
        if clash := next(filter(None, (held.get(order(row)) for row in against)), None):
            raise InputError(f"A road cannot be both shut and reversed. First remove this from the plan: {clash}.")
        if rows := [row for row in measure["rows"] if order(row) not in held]:
            own.append({**measure, "rows": rows})
    if len(own) == before:
        raise InputError("The plan has that already.")


def _reverse(town: Town, work: Work, given: Given) -> None:
    scenario = town.corrected(work["setting"])
    _add_measures(work, [measures.reversal(scenario, inbound_first(scenario, _ways(town, given)))])


def _flip(town: Town, work: Work, given: Given) -> None:
    """Reverse the road's other half instead."""
    scenario, own = town.corrected(work["setting"]), work["proposals"][work["active"]]["measures"]
    if len(ways := own[index := given.position("index", len(own))].get("ways", [])) < 2:
        raise InputError("This road runs one way only, so it has no other half.")
    own[index] = measures.reversal(scenario, ways[::-1])


def _shut(town: Town, work: Work, given: Given) -> None:
    _add_measures(work, [measures.shutting(town.base, _ways(town, given))])


def _officer(town: Town, work: Work, given: Given) -> None:
    _add_measures(work, [measures.posting(town.base, given.position("node", len(town.base.nodes)))])


def _by_name(town: Town, work: Work, given: Given) -> None:
    scenario, action = town.corrected(work["setting"]), given.choice("action", (REVERSE, SHUT, OFFICER))
    plan = plan_from_columns({"action": [action], **{key: [given.text(key)] for key in ("road", "entry", "exit")}})
    _add_measures(work, measures.measures_of(scenario, plan.resolved(scenario)))


def _remove(_: Town, work: Work, given: Given) -> None:
    own = work["proposals"][work["active"]]["measures"]
    del own[given.position("index", len(own))]


def _lanes(town: Town, work: Work, given: Given) -> None:
    ways, lanes = _ways(town, given), given.whole("lanes", 1, _MOST_LANES)
    edges, title = [edge for way in ways for edge in way], measures.stretch_title(town.base, ways[0])
    if not (town.base.edges.lanes[edges] > 0).all():
        raise InputError(f"{title} has no count of lanes, so its capacity cannot be scaled. Give it one in edges.csv.")
    label = f"{title} has {counted(lanes, 'lane')}{measures.extent(town.base, ways, with_ways=True)}"
    work["setting"]["corrections"].append(Correction(label=label, edges=edges, lanes=lanes))


def _control(town: Town, work: Work, given: Given) -> None:
    node, control = given.position("node", len(town.base.nodes)), given.choice("control", _CONTROLS)
    others = [one for one in work["setting"]["corrections"] if one.get("node") != node]
    label = f"{junction_title(town.base, node)} has the control {control}"
    work["setting"]["corrections"] = [*others, Correction(label=label, node=node, control=control)]


def _uncorrect(_: Town, work: Work, given: Given) -> None:
    own = work["setting"]["corrections"]
    del own[given.position("index", len(own))]


def _exit(town: Town, work: Work, given: Given) -> None:
    exits, node = (
        set(np.flatnonzero(town.base.nodes.destination).tolist()),
        given.position("node", len(town.base.nodes)),
    )
    closed = set(work["setting"]["closed_exits"]) ^ {node}
    if not closed < exits:
        raise InputError("One exit must stay open." if node in exits else "That place is no exit.")
    work["setting"]["closed_exits"] = sorted(closed)


def _area(town: Town, work: Work, given: Given) -> None:
    work["setting"]["area"] = given.polygon("zone") if "zone" in given else []
    if not town.corrected(work["setting"]).evacuees:
        raise InputError("Nobody lives inside that zone. Draw it round some of the town's streets.")


def _condition(town: Town, work: Work, given: Given) -> None:
    name, conditions = given.choice("name", _RANGES), work["setting"]["conditions"]
    conditions[name] = given.number("value", *_RANGES[name])
    if conditions[name] == {"demand": 1, "s_curve": 0, "order_at": town.base.settings.order_at}[name]:
        del conditions[name]


def _sketch(town: Town, work: Work, given: Given) -> None:
    (x, y), towards, speed = given.point("at"), given.number("towards", 0, 360), given.number("speed", 0.1, 30)
    if not (town.base.settings.crs and town.where.earth):
        raise InputError("An ignition needs a scenario in longitude and latitude, with its crs. Load a file instead.")
    text = f"{x},{y},{math.floor(towards) % 360},{speed:.1f}km/h"
    fuel = given.choice("fuel", (FOREST, GRASS)) if "fuel" in given else FOREST
    if fuel == GRASS:
        text += f",{GRASS}"
    work["setting"]["hazard"] = {
        "hazard": text,
        "hazard_crs": "EPSG:4326",
        "at": [x, y],
        "towards": towards,
        "speed": speed,
        "fuel": fuel,
    }


def _hazard_file(town: Town, work: Work, given: Given) -> None:
    upload = town.about.get("fire", "") if given.flag("bundled") else given.text("upload")
    path = main_file(town.working.upload(upload))
    file_name = path.name if path.is_file() else ""
    source = {"upload": upload, "file": file_name, "column": given.column()}
    work["setting"]["hazard"] = source | given.options(_HAZARD_OPTIONS)


def _no_hazard(town: Town, work: Work, _: Given) -> None:
    work["setting"]["hazard"] = {"hazard": "none"} if town.base.hazards else {}
    work["setting"]["conditions"].pop("order_at", None)


def _add_proposal(work: Work, name: str, own_measures: list[Measure]) -> None:
    """Add a proposal and make it the active one. It takes the place of an empty one that stands alone."""
    proposals = work["proposals"]
    if own_measures and len(proposals) == 1 and not proposals[0]["measures"]:
        proposals.clear()
    if len(proposals) >= _MOST_PROPOSALS:
        raise InputError(f"There are {_MOST_PROPOSALS} proposals already. Delete one first.")
    taken = {proposal["name"] for proposal in proposals}
    proposals.append(Proposal(name=_unused_name(name, taken), measures=deepcopy(own_measures)))
    work["active"] = len(proposals) - 1


def _unused_name(wanted: str, taken: set[str]) -> str:
    """The wanted name, or if that is taken, the first free one of `wanted 2`, `wanted 3` and so on."""
    name = wanted
    number = 1
    while name in taken:
        number += 1
        name = f"{wanted} {number}"
    return name


def _new_proposal(_: Town, work: Work, given: Given) -> None:
    active = work["proposals"][work["active"]]
    _add_proposal(
        work,
        *(
            (re.sub(r" copy( \d+)?$", "", active["name"]) + " copy", active["measures"])
            if given.flag("copy")
            else ("My plan", [])
        ),
    )


def _plan_file(town: Town, work: Work, given: Given) -> None:
    add_plan(town, work, path := main_file(town.working.upload(given.text("upload"))), path.stem)


def add_plan(town: Town, work: Work, path: Path, name: str) -> None:
    scenario = town.corrected(work["setting"])
    _add_proposal(work, name, measures.measures_of(scenario, own_rows(scenario, load_plan(path).resolved(scenario))))


def _take_offer(town: Town, work: Work, given: Given) -> None:
    offers = town.menu["offers"] if town.menu else []
    offer = offers[given.position("index", len(offers))]
    _add_proposal(work, offer["name"], offer["measures"])


def _switch(_: Town, work: Work, given: Given) -> None:
    work["active"] = given.position("index", len(work["proposals"]))


def _rename(_: Town, work: Work, given: Given) -> None:
    proposal = work["proposals"][work["active"]]
    proposal["name"] = given.text("name") or proposal["name"]


def _delete_proposal(_: Town, work: Work, __: Given) -> None:
    del work["proposals"][work["active"]]
    work["proposals"] = work["proposals"] or [Proposal(name="My plan", measures=[])]
    work["active"] = max(work["active"] - 1, 0)


EDITS: dict[str, Callable[[Town, Work, Given], None]] = {
    "reverse": _reverse,
    "flip": _flip,
    "shut": _shut,
    "officer": _officer,
    "by-name": _by_name,
    "remove": _remove,
    "lanes": _lanes,
    "control": _control,
    "uncorrect": _uncorrect,
    "exit": _exit,
    "area": _area,
    "condition": _condition,
    "sketch": _sketch,
    "hazard-file": _hazard_file,
    "no-hazard": _no_hazard,
    "new-proposal": _new_proposal,
    "plan-file": _plan_file,
    "take-offer": _take_offer,
    "switch": _switch,
    "rename": _rename,
    "delete-proposal": _delete_proposal,
}
