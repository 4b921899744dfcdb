"""Each edit that the page can ask for, as a change to a draft of the work. One that fails changes nothing."""

import math
import re
from collections.abc import Callable
from copy import deepcopy
from pathlib import Path

import numpy as np

from contraflow_sim.hazards.sketch import FOREST, GRASS
from contraflow_sim.model.errors import InputError, PlanError
from contraflow_sim.model.mobilisation import CURVES, curve_name
from contraflow_sim.model.names import junction_title
from contraflow_sim.model.plan import DIVERT, OFFICER, REVERSE, ROUTE, SHUT
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.model.streets import Control, missing_for_streets
from contraflow_sim.model.units import counted
from contraflow_sim.orders.completion import own_rows
from contraflow_sim.storage.folder import load_plan
from contraflow_sim.storage.plan import plan_from_columns
from contraflow_sim.workbench import measures
from contraflow_sim.workbench.clicks import Click, inbound_first, turn_between, ways_between
from contraflow_sim.workbench.folder import main_file
from contraflow_sim.workbench.request import Given
from contraflow_sim.workbench.searching import routes_to_announce
from contraflow_sim.workbench.starting import ask_if_it_crosses_itself
from contraflow_sim.workbench.town import Town
from contraflow_sim.workbench.work import Correction, Measure, Proposal, Work, key_of, order_of, plan_of

_CONTROLS = tuple(control.word for control in Control)
_MOST_PROPOSALS, _MOST_LANES, _ENDS = 12, 8, ("start", "end")
_HAZARD_OPTIONS = {"hazard_unit": str, "hazard_crs": str, "hazard_depth": str, "hazard_lasts": str, "margin": float}
_EXCLUDES = {REVERSE: SHUT, SHUT: REVERSE}
_RANGES = {"demand": (0.01, 10), "s_curve": (0, 1440), "order_at": (-100_000, 100_000)}
_RANGES |= {"informed": (0, 1), "setup_delay": (0, 1440)}
_OF_SETTINGS = ("order_at", "informed", "setup_delay")
_LOAD_MINUTES, _UNLOAD_MINUTES = 10, 5


def _ways(town: Town, given: Given) -> list[list[int]]:
    nodes, edges = len(town.base.nodes), len(town.base.edges)
    first, second = (
        Click(own.position("edge", edges), own.position("node", nodes), own.flag("isBetween"))
        for own in map(given.part, _ENDS)
    )
    return ways_between(town.where, first, second)


def _add_measures(work: Work, new: list[Measure]) -> None:
    """A measure that adds nothing is left out."""
    own = work["proposals"][work["active"]]["measures"]
    before = len(own)
    for measure in new:
        held = {order_of(row): one["label"] for one in own for row in one["rows"]}
        against = (row | {"action": _EXCLUDES.get(row["action"])} for row in measure["rows"])
        if clash := next(filter(None, (held.get(order_of(row)) for row in against)), None):
            raise InputError(f"A road cannot be both shut and reversed. First remove this from the plan: {clash}.")
        if any(order_of(row) not in held for row in measure["rows"]):
            own.append(measure)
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
    del own[index]
    _add_measures(work, [measures.reversal(scenario, ways[::-1])])
    own.insert(index, own.pop())


def _shut(town: Town, work: Work, given: Given) -> None:
    _add_measures(work, [measures.shutting(town.base, _ways(town, given))])


def _officer(town: Town, work: Work, given: Given) -> None:
    _add_measures(work, [measures.posting(town.base, given.position("node", len(town.base.nodes)))])


def _divert(town: Town, work: Work, given: Given) -> None:
    """The clicks are on the road before the fork, and on the one to send traffic down."""
    edges, ids = town.base.edges, town.base.nodes.id
    first, second = (given.part(end).position("edge", len(edges)) for end in _ENDS)
    turn = turn_between(town.where, first, second)
    cells = dict(zip(("from", "node", "to"), (ids[node] for node in turn), strict=True))
    share = given.number("share", 1, 100) / 100
    row = {"action": DIVERT, **cells, "share": share}
    own = work["proposals"][work["active"]]["measures"]
    own[:] = [one for one in own if list(map(order_of, one["rows"])) != [order_of(row)]]
    own.append(Measure(label=measures.divert_label(town.base, turn, share), rows=[row]))
    try:
        town.corrected(work["setting"]).reconfigured(plan_of(own))
    except PlanError as error:
        raise InputError(f"Traffic cannot be sent that way: {error.problems[0].partition(': ')[2]}") from None


def _announce(town: Town, work: Work, _: Given) -> None:
    own = work["proposals"][work["active"]]["measures"]
    own[:] = [one for one in own if not any(row["action"] == ROUTE for row in one["rows"])]
    own.append(routes_to_announce(town.scenario(work["setting"]), plan_of(own)))


def _by_name(town: Town, work: Work, given: Given) -> None:
    scenario, action = town.corrected(work["setting"]), given.choice("action", (REVERSE, SHUT, OFFICER))
    plan = plan_from_columns({"action": [action], **{key: [given.text(key)] for key in ("road", "entry", "exit")}})
    _add_measures(work, measures.measures_of(scenario, plan.resolved(scenario)))


def _remove(_: Town, work: Work, given: Given) -> None:
    own = work["proposals"][work["active"]]["measures"]
    _delete(own, given)


def _delete(items: list[Measure] | list[Correction], given: Given) -> None:
    """With the `key` of the one that was meant, a request that comes twice removes nothing more."""
    if "key" in given:
        keys = [key_of(item) for item in items]
        if given.text("key") in keys:
            del items[keys.index(given.text("key"))]
    else:
        del items[given.position("index", len(items))]


def _lost(town: Town, work: Work, given: Given) -> None:
    ways = _ways(town, given)
    edges = [edge for way in ways for edge in measures.with_parallels(town.base, way)]
    label = f"{measures.stretch_title(town.base, ways[0])} is lost{measures.extent(town.base, ways, with_ways=True)}"
    _add_correction(work, Correction(label=label, edges=edges))
    scenario = town.corrected(work["setting"])
    for proposal in work["proposals"]:
        own = proposal["measures"]
        if own and not _can_be_ordered(scenario, own):
            first = next(one for count, one in enumerate(own, 1) if not _can_be_ordered(scenario, own[:count]))
            raise InputError(f"“{proposal['name']}” needs that road. First remove this from it: {first['label']}.")


def _can_be_ordered(scenario: Scenario, own: list[Measure]) -> bool:
    try:
        scenario.reconfigured(plan_of(own))
    except PlanError:
        return False
    return True


def _pickup(town: Town, work: Work, given: Given) -> None:
    node, people = _place(town, given), given.whole("people", 0, 100_000)
    label = f"{people:,} wait for a bus at {junction_title(town.base, node)}"
    pickup = {"people": people, "load": given.number("load", 0, 600) if "load" in given else _LOAD_MINUTES}
    if "row" in given:
        pickup["row"] = given.position("row", len(town.base._inbound.pickups))
    own = work["setting"]["corrections"]

    def is_same_place(one: Correction) -> bool:
        return "pickup" in one and one["node"] == node and one["pickup"].get("row") == pickup.get("row")

    own[:] = [one for one in own if not is_same_place(one)]
    own.append(Correction(label=label, node=node, pickup=pickup))


def _buses(town: Town, work: Work, given: Given) -> None:
    node, count, seats = _place(town, given), given.whole("buses", 1, 500), given.whole("seats", 1, 200)
    ready = given.number("ready", 0, 1440) if "ready" in given else 0
    buses = "1 bus" if count == 1 else f"{count} buses"
    label = f"{buses} of {seats} seats at {junction_title(town.base, node)}, ready after {ready:g} min"
    fleet = {"buses": count, "seats": seats, "ready": ready, "unload": _UNLOAD_MINUTES}
    _add_correction(work, Correction(label=label, node=node, buses=fleet), replaces="buses")


def _responders(town: Town, work: Work, given: Given) -> None:
    start, goal = (_place(town, given.part(end)) for end in _ENDS)
    time = given.number("time", 0, 1440) if "time" in given else 0
    names = [junction_title(town.base, node) for node in (start, goal)]
    label = f"A fire engine leaves {names[0]} for {names[1]} after {time:g} min"
    _add_correction(work, Correction(label=label, node=start, drive_to=goal, time=time))


def _place(town: Town, given: Given) -> int:
    if missing_for_streets(town.base):
        raise InputError("Buses and fire engines need a map of real streets, and this town is only a diagram.")
    return given.position("node", len(town.base.nodes))


def _add_correction(work: Work, new: Correction, replaces: str = "") -> None:
    """It takes the place of any that is the same, or that has the key `replaces` at the same node."""
    own = work["setting"]["corrections"]
    others = [one for one in own if one != new and not (replaces in one and one.get("node") == new.get("node"))]
    work["setting"]["corrections"] = [*others, new]


def _lanes(town: Town, work: Work, given: Given) -> None:
    ways, lanes = _ways(town, given), given.whole("lanes", 1, _MOST_LANES)
    edges, title = [edge for way in ways for edge in way], measures.stretch_title(town.base, ways[0])
    if not (town.base.edges.lanes[edges] > 0).all():
        raise InputError(f"{title} has no count of lanes, so it cannot be given another here.")
    label = f"{title} has {counted(lanes, 'lane')}{measures.extent(town.base, ways, with_ways=True)}"
    _add_correction(work, Correction(label=label, edges=edges, lanes=lanes))


def _control(town: Town, work: Work, given: Given) -> None:
    node, control = given.position("node", len(town.base.nodes)), given.choice("control", _CONTROLS)
    label = f"{junction_title(town.base, node)} has the control {control}"
    _add_correction(work, Correction(label=label, node=node, control=control), replaces="control")


def _uncorrect(_: Town, work: Work, given: Given) -> None:
    own = work["setting"]["corrections"]
    _delete(own, given)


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
    ask_if_it_crosses_itself(work["setting"]["area"], given)
    if not town.corrected(work["setting"]).evacuees:
        raise InputError("Nobody lives inside that zone. Draw it round some of the town's streets.")


def _condition(town: Town, work: Work, given: Given) -> None:
    name, conditions = given.choice("name", _RANGES), work["setting"]["conditions"]
    conditions[name] = given.number("value", *_RANGES[name])
    settings = town.base.settings
    usual = {"demand": 1, "s_curve": 0, **{key: getattr(settings, key) for key in _OF_SETTINGS}}
    if conditions[name] == usual[name]:
        del conditions[name]
    if name == "s_curve":
        conditions.pop("departures", None)


def _departures(town: Town, work: Work, given: Given) -> None:
    conditions = work["setting"]["conditions"]
    conditions.pop("s_curve", None)
    conditions.pop("departures", None)
    if "curve" in given and given.choice("curve", CURVES) != curve_name(town.base.departures):
        conditions["departures"] = given.text("curve")


def _start(town: Town, work: Work, given: Given) -> None:
    """The time of day at which the hazard's clock starts."""
    conditions = work["setting"]["conditions"]
    conditions.pop("start", None)
    if "time" not in given:
        return
    if town.base.settings.start or not re.fullmatch(r"([01]\d|2[0-3]):[0-5]\d", given.text("time")):
        raise InputError("Give a time of day like 14:30. A town that has its own clock keeps it.")
    conditions["start"] = given.text("time")


def _sketch(town: Town, work: Work, given: Given) -> None:
    (x, y), towards, speed = given.point("at"), given.number("towards", 0, 360), given.number("speed", 0.1, 30)
    if not (town.base.settings.crs and town.where.earth):
        raise InputError("This town is not placed on the Earth, so no fire can be sketched on it. Drop a file instead.")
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
    path = main_file(town.working.upload(given.text("upload")))
    if path.is_dir():
        raise InputError("A plan is one file, and these are several. Choose the one that holds it.")
    add_plan(town, work, path, path.stem)


def add_plan(town: Town, work: Work, path: Path, name: str) -> None:
    scenario = town.corrected(work["setting"])
    _add_proposal(work, name, measures.measures_of(scenario, own_rows(scenario, load_plan(path).resolved(scenario))))


def _take_offer(town: Town, work: Work, given: Given) -> None:
    offers = town.menu["offers"] if town.menu else []
    offer = offers[given.position("index", len(offers))]
    same = [index for index, own in enumerate(work["proposals"]) if own["measures"] == offer["measures"]]
    if same:
        work["active"] = same[0]
    else:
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
    "divert": _divert,
    "announce": _announce,
    "lost": _lost,
    "pickup": _pickup,
    "buses": _buses,
    "responders": _responders,
    "departures": _departures,
    "start": _start,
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
