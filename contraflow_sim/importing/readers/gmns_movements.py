"""The junctions of a GMNS network: the nodes' ctrl_type, and the turns, lanes and signs of movement.csv."""

import math
from collections import defaultdict
from typing import NamedTuple

from contraflow_sim.exporting.gmns import CTRL_TYPE
from contraflow_sim.importing.network.junctions import tagged_control
from contraflow_sim.importing.network.roads import CONTROL_OF_WORD, STOP, YIELD, Link, Roads, Turn
from contraflow_sim.importing.readers.cells import words
from contraflow_sim.model.notices.importing import ImportKind
from contraflow_sim.model.streets import SIGNALS, Control, sign_of
from contraflow_sim.storage.turns import check_signs
from contraflow_sim.tables.table import Table, column_key

MOVEMENT_COLUMNS = ("node_id", "ib_link_id", "ob_link_id")

_NOT_READ = "Not read from the GMNS junctions"
# The specification has one list of words for nodes and another for movements. Files mix them.
_CONTROL_OF_TYPE: dict[str, Control | None] = {
    **dict.fromkeys(("", "none", "no_control", "free", "0")),
    "yield": Control.PRIORITY,
    **dict.fromkeys(("stop", "stop_2_way", "2_stop"), Control.STOP),
    **dict.fromkeys(("4_stop", "stop_4_way"), Control.ALL_WAY_STOP),
    **dict.fromkeys(("signal", "signal_with_rtor"), Control.SIGNAL),
}
_SIGN_OF_CONTROL = {Control.PRIORITY: YIELD, Control.STOP: STOP, Control.ALL_WAY_STOP: STOP}


class _Movement(NamedTuple):
    """`lanes` are the numbers of its inbound lanes, and `limit` our own export's count of them."""

    to_link: Link
    kind: str
    ctrl_type: str
    lanes: frozenset[int]
    limit: float

    @property
    def control(self) -> Control | None:
        return _CONTROL_OF_TYPE.get(self.ctrl_type)


def read_signs(links: Table, roads: Roads) -> None:
    """Our own column `sign`, while there is still one link for each row."""
    check_signs(links)
    if None not in (signs := [sign_of(cell) for cell in links.text("sign")]):
        for link, sign in zip(roads.links, signs, strict=True):
            link.sign = sign.word if sign else ""


def read_controls(nodes: Table, roads: Roads) -> None:
    """Our own column `control` says more than ctrl_type can, and counts unless the two disagree."""
    signed = {link.head for link in roads.links if link.sign}
    columns = map(nodes.text, ("ctrl_type", "control", "osm_highway"))
    for node, cell, word, tag in zip(nodes.ids("node_id"), *columns, strict=True):
        stated, own = _stated_control(cell, roads), CONTROL_OF_WORD.get(column_key(word).replace("_", "-"))
        if own is not None:
            follows_signs = node in signed and stated not in SIGNALS and own not in SIGNALS
            if not cell or follows_signs or stated == _CONTROL_OF_TYPE[CTRL_TYPE[own]]:
                stated = own
        if stated is None:
            stated = tagged_control({"highway": tag}, at_junction=True)
        if stated is not None:
            roads.controls[node] = stated


def _stated_control(cell: str, roads: Roads) -> Control | None:
    if column_key(cell) not in _CONTROL_OF_TYPE:
        roads.tally(_NOT_READ, f"the unknown ctrl_type {cell!r}")
    return _CONTROL_OF_TYPE.get(column_key(cell))


def read_movements(table: Table, links: Table, uses: set[str], roads: Roads, *, is_complete: bool) -> None:
    """A link that has movements at a node may make no others there.

    Our export `is_complete`: that holds for every link, and the signs are in the links' own column.
    """
    if missing := [key for key in MOVEMENT_COLUMNS if key not in table]:
        roads.caution(ImportKind.MOVEMENTS_NOT_READ, source=table.source, column=missing[0])
        return
    movements, doubtful = _movements(table, links, uses, roads)
    arriving, leaving = defaultdict(list), defaultdict(list)
    for link in roads.links:
        arriving[link.head].append(link)
        leaving[link.tail].append(link)
    for node, approaches in arriving.items():
        listed = [link for link in approaches if link.id in movements]
        for link in approaches if listed or is_complete else ():
            if is_complete or (link.id in movements and link.id not in doubtful):
                roads.turns += _turns(link, movements.get(link.id, []), leaving[node], is_ours=is_complete)
            else:
                roads.tally("Links that may make any turn", "their junction has movements, but no sound ones for them")
        if listed and not is_complete:
            _read_signs(node, [(link, movements.get(link.id, [])) for link in approaches], roads)


def _movements(table: Table, links: Table, uses: set[str], roads: Roads) -> tuple[dict[str, list[_Movement]], set[str]]:
    """The movements for cars by the id of their inbound link, and the links that a faulty row starts from."""
    ids = links.ids("link_id")
    tails, heads = (links.ids(key, among=roads.position) for key in ("from_node_id", "to_node_id"))
    ends: dict[tuple[str, str, bool], tuple[str, str]] = {}
    for name, tail, head, is_directed in zip(ids, tails, heads, links.flags("directed", default=True), strict=True):
        directions = [(tail, head)] if is_directed else [(head, tail), (tail, head)]
        for start, end in directions:
            ends[name, end, True] = ends[name, start, False] = start, end
    by_id = {link.id: link for link in roads.links}
    between = {(link.tail, link.head): link for link in roads.links}

    def kept(name: str, node: str, *, inbound: bool) -> Link | None:
        link = by_id.get(name)
        wanted = ends.get((name, node, inbound))
        if link is None or wanted is None:
            return None
        own = (one for one in (link, by_id.get(f"{name}_r")) if one and (one.tail, one.head) == wanted)
        return next(own, between.get(wanted))

    first, last = (
        table.numbers(key, default=math.nan, least=-100, most=100, whole=True).tolist()
        for key in ("start_ib_lane", "end_ib_lane")
    )
    limits = table.numbers("lanes", default=math.nan, most=1000, whole=True).tolist()
    kinds, controls, allowed = map(table.text, ("type", "ctrl_type", "allowed_uses"))
    found = defaultdict(list)
    doubtful = set()
    faulty = []
    known = roads.position.keys(), set(ids), set(ids)
    columns = (table.ids(key, among=own) for key, own in zip(MOVEMENT_COLUMNS, known, strict=True))
    for row, (node, inbound, outbound) in enumerate(zip(*columns, strict=True)):
        one = kept(inbound, node, inbound=True)
        other = kept(outbound, node, inbound=False)
        if (inbound, node, True) not in ends or (outbound, node, False) not in ends:
            faulty.append((row, node, inbound, outbound))
            if one:
                doubtful.add(one.id)
        elif one and other and (not allowed[row] or words(allowed[row]) & uses):
            _stated_control(controls[row], roads)
            kind = column_key(kinds[row])
            lanes = _lane_numbers(first[row], last[row])
            found[one.id].append(_Movement(other, kind, column_key(controls[row]), lanes, limits[row]))
        else:
            roads.tally(_NOT_READ, "movements that are not for cars")
    if faulty:
        row, node, inbound, outbound = faulty[0]
        roads.caution(
            ImportKind.FAULTY_MOVEMENTS,
            places=[roads.place(node)] if node in roads.position else [],
            row=table.place(row),
            node=node,
            inbound=inbound,
            outbound=outbound,
            count=len(faulty),
        )
    for key in ("penalty", "capacity"):
        for _ in filter(lambda cell: cell.strip("0.,"), table.text(key)):
            roads.tally(_NOT_READ, f"a movement's {key}")
    return found, doubtful


def _lane_numbers(first: float, last: float) -> frozenset[int]:
    """Pockets by the centre line count down from -1, and there is no lane 0."""
    if math.isnan(first):
        return frozenset()
    low, high = sorted((int(first), int(first if math.isnan(last) else last)))
    return frozenset(range(low, high + 1)) - {0}


def _turns(link: Link, movements: list[_Movement], leaving: list[Link], *, is_ours: bool) -> list[Turn]:
    """A turn may have a row for each lane. Those are a limit only if neither road is as narrow."""
    turns = []
    for onward in leaving:
        if not (rows := [movement for movement in movements if movement.to_link is onward]):
            turns.append(Turn(link, onward, allowed=False))
        elif rows[0].limit > 0 and len(rows) == 1:
            turns.append(Turn(link, onward, lanes=rows[0].limit))
        elif not is_ours and all(row.lanes for row in rows) and onward.head != link.tail:
            count = len(frozenset().union(*(row.lanes for row in rows)))
            if not (count >= link.lanes or count >= onward.lanes):
                turns.append(Turn(link, onward, lanes=count))
    return turns


def _read_signs(node: str, approaches: list[tuple[Link, list[_Movement]]], roads: Roads) -> None:
    stated = roads.controls.get(node)
    controls = {movement.control for _, movements in approaches for movement in movements}
    if stated in SIGNALS or Control.SIGNAL in controls:
        if stated not in SIGNALS and stated != Control.OFFICER:
            roads.controls[node] = Control.SIGNAL
        if controls & _SIGN_OF_CONTROL.keys():
            roads.tally(_NOT_READ, "signs for single turns at a signal")
        return
    if controls == {Control.ALL_WAY_STOP} or stated == Control.ALL_WAY_STOP:
        roads.controls[node] = Control.ALL_WAY_STOP
        return
    signs = [link.sign or _sign(movements, roads) for link, movements in approaches]
    is_two_way = stated == Control.STOP or any(m.ctrl_type == "stop_2_way" for _, rows in approaches for m in rows)
    if len(signs) > 1 and set(signs) == {STOP} and is_two_way:
        # Every movement only repeats the kind of junction, which is no all-way stop.
        roads.controls[node] = Control.STOP
        roads.tally(_NOT_READ, "which road stops, where all movements of a two-way stop say stop")
        return
    for (link, _), sign in zip(approaches, signs, strict=True):
        link.sign = sign


def _sign(movements: list[_Movement], roads: Roads) -> str:
    """That of the way straight on. Without one, all turns must yield, since a main road's left turn does too."""
    rated = [movement for movement in movements if movement.ctrl_type and movement.kind != "uturn"]
    signs = [(m.kind, "" if m.control is None else _SIGN_OF_CONTROL[m.control]) for m in rated]
    has_thru = any(movement.kind == "thru" for movement in movements)
    deciding = {sign for kind, sign in signs if kind == "thru" or not has_thru}
    if len({sign for _, sign in signs}) > 1:
        roads.tally(_NOT_READ, "signs that differ between the turns of one link")
    return STOP if STOP in deciding else YIELD if deciding == {YIELD} else ""
