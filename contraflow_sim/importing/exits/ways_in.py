"""The roads beyond the zone that lead into a reversible edge. A plan must close them, so the scenario keeps them."""

from contraflow_sim.importing.exits.interchanges import keep_interchanges
from contraflow_sim.importing.exits.junction_names import name_fork, name_junctions
from contraflow_sim.importing.exits.layout import Layout
from contraflow_sim.importing.exits.stubs import Stubs
from contraflow_sim.importing.network.roads import Link, Roads, end_nodes
from contraflow_sim.model.units import counted


def keep_ways_in(roads: Roads, layout: Layout, in_zone: set[str]) -> None:
    """Add the first edge of each street that leads in, and each one-way road as far back as its last fork.

    Roads into an exit are only listed, in `layout.past_exits`, since the edges into an exit count as its width.
    """
    count = len(layout.links)
    if count == len(roads.links) or roads.reading.walk:
        return
    stubs = Stubs(roads, layout, in_zone)
    keep_interchanges(stubs)
    ends = sorted(end_nodes(link for link in layout.links if link.reversible) - in_zone)
    arrivals = [(link, node) for node in ends for link in stubs.on_map.arriving[layout.on_map(node)]]
    layout.past_exits = [link for link, node in arrivals if node in layout.destinations and not stubs.is_kept(link)]
    arrivals = [(link, node) for link, node in arrivals if node not in layout.destinations]
    one_way = [(link, node) for link, node in arrivals if not stubs.way_back(link)]
    _keep_to_the_last_forks(stubs, one_way, in_zone)
    # Evacuees can drive to the end of a street, so the streets come last, and share their ends with no other stub.
    for link, node in arrivals:
        back = stubs.way_back(link)
        if back and not stubs.arrives(link, node):
            end = stubs.unused(link.tail)
            stubs.add(link, end, node)
            stubs.add(back, node, end)
    name_junctions(stubs)
    _note(roads, layout, len(layout.links) - count)


def _keep_to_the_last_forks(stubs: Stubs, arrivals: list[tuple[Link, str]], in_zone: set[str]) -> None:
    """Keep these one-way links into their nodes of the layout, and every link before them that leads nowhere else.

    A fork whose branches all lead into reversible edges is not the last, since a plan may close them all.
    """
    layout = stubs.layout
    reversible_at = {layout.on_map(node) for node in end_nodes(link for link in layout.links if link.reversible)}
    # The nodes of the map from which a driver cannot avoid a reversible edge.
    committed = set(reversible_at)
    followed: set[str] = set()
    waiting = [(link, node, link.head) for link, node in arrivals]
    while waiting:
        link, head, joins_at = waiting.pop()
        tail = stubs.start_of(link, head)
        stubs.add(link, tail, head)
        if tail in in_zone or tail in layout.destinations:
            continue
        leaving = stubs.on_map.leaving[link.tail]
        if len(leaving) > 1:
            name_fork(stubs, tail, link, joins_at)
        has_a_choice = any(other.head not in committed or stubs.way_back(other) for other in leaving)
        # On a road that can itself be reversed, a barricade stands at the first fork.
        is_on_such_road = link.tail in reversible_at and len(leaving) > 1
        if not (has_a_choice or is_on_such_road or tail in followed):
            committed.add(link.tail)
            followed.add(tail)
            waiting += [(earlier, tail, joins_at) for earlier in stubs.on_map.arriving[link.tail]]


def _note(roads: Roads, layout: Layout, added: int) -> None:
    if added:
        roads.notes.append(
            f"Also kept beyond the zone, for a plan to close or use: {counted(added, 'edge')} of the streets and ramps "
            "that lead into reversible roads. They give no new way out."
        )
    if any(link.outside for link in layout.links):
        kept = {(link.id, layout.on_map(link.tail), layout.on_map(link.head)) for link in layout.links}
        dropped = len(roads.links) - len(kept)
        roads.notes.append(f"The scenario leaves out {counted(dropped, 'edge')} of the map in all.")
