"""The lists of a field order: roads, posts, barricades, signs and all else that crews set up."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from contraflow_sim.model.minor_entries import CROSSOVER, MinorEntry, minor_entries
from contraflow_sim.model.names import junction_title
from contraflow_sim.model.units import counted, format_time
from contraflow_sim.orders.clock import rounded_down, rounded_up
from contraflow_sim.orders.field_order import ENTRY
from contraflow_sim.orders.names import road_name
from contraflow_sim.orders.wording import POST, UNNAMED_SIDE_STREET
from contraflow_sim.report.field_order.sheet import Post, ReversedRoad, Sheet
from contraflow_sim.report.field_order.steps import ON_COMMAND
from contraflow_sim.report.ranges import trigger_place
from contraflow_sim.report.summaries.ranges import trigger_row
from contraflow_sim.report.tables.field_order import lanes_text, messages
from contraflow_sim.report.tables.inbound import arrival_text
from contraflow_sim.report.view import Summary

_RAMP_USES = {
    "loads": "REVERSED, as a way on",
    "unloads": "REVERSED, as a way off",
    "closed": "CLOSED",
    "open": "Stays open",
    "open to inbound traffic": "Stays open, but not to or from the reversed lanes",
}


class Listing(NamedTuple):
    key: str
    title: str
    note: str
    headers: list[str]
    rows: list[list[str]]


def barricade_label(index: int) -> str:
    return f"B{index + 1}"


def roads(sheet: Sheet) -> Listing:
    has_names = any(sheet.scenario.edges.name)
    rows = []
    for road in sheet.roads:
        length = "" if road.row["km"] is None else f"{road.row['km']:.1f} km"
        way = f"post {road.entry_post} to post {road.end_post}"
        name = road.row["name"] if has_names else ""
        rows.append([road.label, name, way, length, _lanes(sheet, road)])
    headers = ["Road", "Name", "Entry to end", "Length", "What to reverse"]
    return _listing("roads", "Roads to reverse", "", headers, rows)


def lists(sheet: Sheet) -> list[Listing]:
    """Those that have anything in them."""
    every = (
        _triggers,
        _posts,
        _barricades,
        _ways_in,
        _sent_elsewhere,
        _divided_roads,
        _side_streets,
        _other_signs,
        _signals,
        _cones,
        _zones,
        _messages,
    )
    return [listing for make in every if (listing := make(sheet)).rows]


def _listing(key: str, title: str, note: str, headers: list[str], rows: list[list[str]]) -> Listing:
    """Without its empty columns."""
    kept = [column for column in range(len(headers)) if any(row[column] for row in rows)]
    cells = [[row[column][:1].upper() + row[column][1:] for column in kept] for row in rows]
    return Listing(key, title, note, [headers[column] for column in kept], cells)


def _lanes(sheet: Sheet, road: ReversedRoad) -> str:
    order = sheet.view.order.roads[road.number - 1]
    partial = sheet.view.partial_lanes
    if not partial.keys().isdisjoint(order.edges):
        text = f"inbound lanes: {lanes_text(sheet.scenario, order.corridor, partial)}. The others stay inbound"
    elif road.row["keeps_inbound_lanes"]:
        text = "all inbound lanes. A loop or a second road beside it stays as it is"
    elif road.row["carriageway"]:
        text = f"the whole {road.row['carriageway']} carriageway"
    else:
        text = "all inbound lanes"
    for feeder in order.feeders:
        entry, end = sheet.ends_of(feeder)
        text += f". Also {road_name(sheet.scenario, feeder)}, from post {entry} to post {end}"
    return text


def _posts(sheet: Sheet) -> Listing:
    note = "One officer to a post, and more where a post covers a wide junction."
    if sheet.roads:
        note += " No post lets anyone into the reversed lanes before they are opened, or against the flow."
    if any(post.row and post.row["signal"] for post in sheet.posts):
        note += " To override a signal, switch it off or to flashing, and direct traffic by hand."
    headers = ["Post", "Place", "What to do", "Be there", "Leave by", "Way out"]
    return _listing("posts", "Posts", note, headers, [_post_cells(sheet, post) for post in sheet.posts])


def _ways_in(sheet: Sheet) -> Listing:
    step = sheet.scenario.step_seconds
    rows = []
    for row in sheet.view.responders:
        way = ", then ".join(row["roads"]) or " - ".join(row["route"])
        times = format_time(row["time"], step), arrival_text(row, step)
        rows.append([row["from_name"], row["to_name"], way, *times])
    note = (
        "Times count from the evacuation order. Let responders and buses through a barricade only while the road "
        "behind it is clear of the hazard, and never against the flow in reversed lanes."
    )
    return _listing("ways-in", "The way in for responders", note, ["From", "To", "By", "Set off", "Arrive"], rows)


def _post_cells(sheet: Sheet, post: Post) -> list[str]:
    if post.row is None:
        return [str(post.number), post.place, "POST NOBODY HERE: the hazard comes first.", "", "", ""]
    duties = post.row["instruction"]
    if post.row["instead"]:
        duties += " Barricade the way in."
    if any(role == ENTRY for role, _ in post.stop.duties):
        duties += " Keep a barricade to close the entry."
    for index, row in enumerate(sheet.instructions["shut_roads"]):
        if _node(sheet, row) in post.stop.nodes:
            duties += f" Set barricade {barricade_label(index)}."
    leave = ON_COMMAND if post.leave is None else sheet.clock.ending(post.leave)
    return [str(post.number), post.place, duties, sheet.clock.setting_up(post.arrive), leave, _way_out(sheet, post)]


def _way_out(sheet: Sheet, post: Post) -> str:
    if post.row and post.row["way_out"]:
        return str(post.row["way_out"])
    if sheet.scenario.nodes.destination[list(post.stop.nodes)].any():
        return "This is an exit: go on outbound."
    return "None on this map. Find one before you take the post."


def _node(sheet: Sheet, row: Summary) -> int:
    return sheet.scenario.nodes.position[row["node"]]


def _place(sheet: Sheet, node: int) -> str:
    """A post's place is in its own line."""
    if node in sheet.post_at:
        return f"post {sheet.post_at[node]}"
    return junction_title(sheet.scenario, node)


def _with_times(sheet: Sheet, listing: Listing, timed: Sequence[Summary]) -> Listing:
    """Adds when each thing is set up and taken away. A time that holds for all of them is given once."""
    starts = [sheet.clock.setting_up(sheet.start_of(row)) for row in timed]
    ends = ["" if end is None else sheet.clock.ending(end) for end in map(sheet.ending_of, timed)]
    note = listing.note
    if len(set(starts)) == 1:
        note = f"Set by {starts[0]}. {note}"
        starts = [""] * len(starts)
    rows = [[*cells, start, end] for cells, start, end in zip(listing.rows, starts, ends, strict=True)]
    return _listing(listing.key, listing.title, note, [*listing.headers, "Set by", "Until"], rows)


def _barricades(sheet: Sheet) -> Listing:
    shut = sheet.instructions["shut_roads"]
    rows = [
        [barricade_label(index), _place(sheet, _node(sheet, row)), row["instruction"]] for index, row in enumerate(shut)
    ]
    note = "The posts at both ends of the reversed lanes have their own as well." if sheet.roads else ""
    return _with_times(sheet, Listing("barricades", "Barricades", note, ["No.", "Place", "What to close"], rows), shut)


def _sent_elsewhere(sheet: Sheet) -> Listing:
    rows = [
        [f"Inbound drivers at post {post.number}", post.row["instead"]]
        for post in sheet.posts
        if post.row and post.row["instead"]
    ]
    for index, row in enumerate(sheet.instructions["shut_roads"]):
        rows.append([f"Drivers stopped at {barricade_label(index)}", row["instead"]])
    return _listing("instead", "Who is sent where, instead of in", "", ["Who", "Where to"], rows)


def _divided_roads(sheet: Sheet) -> Listing:
    position = sheet.scenario.nodes.position
    rows = []
    for road in sheet.roads:
        if road.row["carriageway"]:
            what = f"the {road.row['carriageway']} carriageway of {road.row['name']}"
            rows.append([road.label, what, f"post {road.entry_post} to post {road.end_post}", "REVERSED"])
        for ramp in road.row["ramps"]:
            where = _along_road(sheet, road, position[ramp["node"]])
            rows.append([road.label, ramp["name"], where, _RAMP_USES[ramp["use"]]])
    for crossover in sheet.view.plan.crossovers:
        start = _place(sheet, position[crossover.tail])
        if crossover.tail == crossover.head:
            rows.append(["", "crossover", f"beyond {start}", "Lead the reversed lanes back, and stop inbound traffic"])
        else:
            end = _place(sheet, position[crossover.head])
            way = f"at {start}" if start == end else f"from {start} to {end}"
            rows.append(["", "crossover", way, "Open the gap in the median, and cone a lane through it"])
    note = (
        "A carriageway and its ramps are named as traffic uses them on an ordinary day. "
        "Cone off each closed ramp where it meets the reversed lanes."
    )
    return _listing("ramps", "Divided roads and their ramps", note, ["Road", "Part", "Where", "What happens"], rows)


def _along_road(sheet: Sheet, road: ReversedRoad, node: int) -> str:
    """On a freeway, the distance driven finds a place better than a street that lies beside it."""
    stop = next((stop for stop in road.row["junctions"] if _node(sheet, stop) == node), None)
    if stop is None or stop["km"] is None or node in sheet.post_at:
        return _place(sheet, node)
    return f"{stop['km']:.1f} km from post {road.entry_post}"


def _side_streets(sheet: Sheet) -> Listing:
    rows = [
        [
            f"{road.label}, post {stretch['from_post']} to {stretch['to_post']}",
            _signed_streets(stretch),
            "; ".join(stretch["unsigned"]),
        ]
        for road in sheet.roads
        for stretch in road.row["stretches"]
    ]
    note = "Put a sign on each side from which the street comes in. Set them when inbound traffic is stopped."
    headers = ["Stretch", "Sign “Turn outbound only” at", "No such sign at"]
    return _listing("side-streets", "Signs at side streets", note, headers, rows)


def _signed_streets(stretch: Summary) -> str:
    """Where every side street gets a sign, crews find those without a name by driving along."""
    streets = stretch["outbound_only"]
    named = [street for street in streets if not street.startswith(UNNAMED_SIDE_STREET)]
    if stretch["unsigned"] or len(named) == len(streets):
        return "; ".join(streets)
    return "; ".join([*named, f"{counted(len(streets) - len(named), 'unnamed street')}"])


def _other_signs(sheet: Sheet) -> Listing:
    bans = sheet.instructions["banned_turns"]
    rows = [[row["name"], row["instruction"]] for row in bans]
    return _with_times(sheet, Listing("signs", "Signs for banned turns", "", ["Place", "Sign"], rows), bans)


def _signals(sheet: Sheet) -> Listing:
    rows = []
    for road in sheet.roads:
        places = [stop["name"] for stop in road.row["junctions"] if stop["action"] != POST and stop["signal"]]
        if places:
            rows.append([road.label, "; ".join(dict.fromkeys(places))])
    note = "Leave each running, and cover any arrow that points into the reversed lanes against the flow."
    return _listing("signals", "Signals without an officer", note, ["Road", "Signals"], rows)


def _cones(sheet: Sheet) -> Listing:
    rows = []
    told: set[MinorEntry] = set()
    for road, order in zip(sheet.roads, sheet.view.order.roads, strict=True):
        for stretch in (part for corridor in (order.corridor, *order.feeders) for part in _stretches(sheet, corridor)):
            entries = [entry for entry in minor_entries(sheet.scenario, stretch) if entry not in told]
            told.update(entries)
            if not entries:
                continue
            start, end = sheet.ends_of(stretch)
            kinds = Counter(entry.kind for entry in entries)
            counts = ", ".join(counted(count, kind) for kind, count in kinds.most_common())
            names = "; ".join(dict.fromkeys(entry.name for entry in entries if entry.name))
            rows.append([f"{road.label}, post {start} to {end}", counts, names])
    note = "Cone each so that drivers can only turn outbound. The map may not have them all."
    if any(entry.kind == CROSSOVER for entry in told):
        note += " A crossover is a gap in the median: block it."
    return _listing("cones", "Driveways and other minor entries", note, ["Stretch", "To cone", "Among them"], rows)


def _stretches(sheet: Sheet, corridor: Sequence[int]) -> Iterator[list[int]]:
    """The edges from each post to the next."""
    stretch = []
    for edge in corridor:
        stretch.append(edge)
        post = sheet.post_at.get(int(sheet.scenario.edges.tail[edge]))
        if post and (post != sheet.ends_of(stretch)[0] or edge == corridor[-1]):
            yield stretch
            stretch = []


def _triggers(sheet: Sheet) -> Listing:
    clock = sheet.clock
    rows = []
    for trigger in sorted(sheet.view.triggers, key=lambda own: (own.zone is not None, own.order)):
        place = trigger_place(trigger_row(sheet.scenario, trigger), len(sheet.scenario.hazards))
        rows.append(
            [trigger.zone or "The whole town", place, clock.ending(rounded_down(clock.from_steps(trigger.order)))]
        )
    note = (
        "Give the evacuation order at the time or when the front gets there, whichever comes first. "
        "Distances are from the nearest home. The report's map has the lines."
    )
    return _listing("triggers", "Trigger lines", note, ["Zone", "Order before the front is", "And by"], rows)


def _zones(sheet: Sheet) -> Listing:
    stages = sorted(sheet.view.stages, key=lambda stage: stage.delay)
    rows = [[stage.zone, sheet.clock.setting_up(rounded_up(stage.delay))] for stage in stages]
    note = "All other zones leave at the evacuation order."
    return _listing("zones", "Zones that are held back", note, ["Zone", "Told to leave at"], rows)


def _messages(sheet: Sheet) -> Listing:
    table = messages(sheet.instructions)
    return _listing("messages", "Messages for residents", table.note, table.headers, table.rows)
