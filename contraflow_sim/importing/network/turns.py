"""From a reader's rules on links to the rows of turns.csv, which know only nodes."""

import math
from collections import defaultdict
from dataclasses import replace

import numpy as np

from contraflow_sim.importing.network.junctions import Junctions
from contraflow_sim.importing.network.roads import Link, Roads, Turn
from contraflow_sim.importing.network.splitting import halve
from contraflow_sim.model.notices.importing import ImportKind
from contraflow_sim.model.parts import Turns
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.model.units import counted
from contraflow_sim.roads.turns import blocking_bans

# The node before the turn, its own, and the one after it.
_Nodes = tuple[str, str, str]
_LEFT_OUT = "Turn rules left out of turns.csv"


def separate_parallel_roads(roads: Roads) -> None:
    """Put a node in the middle of a road if its ban would also hit another road between the same two nodes."""
    if not (roads.turns and roads.has_scale):
        return
    junctions, links = Junctions(roads, roads.links), list[Link]()
    for nodes, rules in _by_nodes(roads.turns, junctions)[0].items():
        bans = [rule for rule in rules if not rule.allowed]
        if bans and not _covers(bans, nodes, junctions):
            arriving, leaving = _between(nodes, junctions)
            links += [ban.from_link for ban in bans if len(arriving) > 1]
            links += [ban.to_link for ban in bans if len(leaving) > 1]
    if links := [link for link in links if link.line]:
        halve(roads, links)


def banned_turns(roads: Roads) -> set[_Nodes]:
    bans = [turn for turn in roads.turns if not turn.allowed]
    nodes = {ban.from_link.head for ban in bans}
    junctions = Junctions(roads, (link for link in roads.links if link.tail in nodes or link.head in nodes))
    return {own for own, rules in _by_nodes(bans, junctions)[0].items() if _covers(rules, own, junctions)}


def with_turns(scenario: Scenario, roads: Roads, links: list[Link]) -> Scenario:
    """The scenario of these links with every rule that it can hold. The others are counted in the notes."""
    if not roads.turns:
        return scenario
    rows = _rows(roads, Junctions(roads, links))
    lifted = []
    # One at a time, since lifting one ban may free the way past another.
    while True:
        scenario = replace(scenario, turns=_as_turns(rows, scenario))
        blocking = blocking_bans(scenario)
        if not blocking:
            break
        nodes = list(rows)[blocking[0].turn]
        lifted.append(nodes)
        del rows[nodes]
        roads.tally(_LEFT_OUT, "bans that leave evacuees no way out")
    if lifted:
        shown = lifted[:3]
        junctions = [roads.place(node) for _, node, _ in shown]
        roads.caution(ImportKind.TURN_BANS_LIFTED, places=junctions, turns=shown, count=len(lifted))
    bans = sum(not rule.allowed for rule in rows.values())
    if rows:
        roads.notes.append(
            f"turns.csv bans {counted(bans, 'turn')} and limits the lanes of {counted(len(rows) - bans, 'turn')}."
        )
    return scenario


def _rows(roads: Roads, junctions: Junctions) -> dict[_Nodes, Turn]:
    rules_at, lost = _by_nodes(roads.turns, junctions)
    for _ in range(lost):
        roads.tally(_LEFT_OUT, "on roads that the scenario does not have")
    rows = {}
    for nodes, rules in rules_at.items():
        bans = [rule for rule in rules if not rule.allowed]
        limits = [rule for rule in rules if rule.allowed and _limits(rule, roads)]
        if _covers(bans, nodes, junctions):
            rows[nodes] = replace(bans[0], lanes=math.nan)
        elif not bans and _covers(limits, nodes, junctions):
            rows[nodes] = max(limits, key=lambda rule: rule.lanes)
        elif bans or limits:
            roads.tally(_LEFT_OUT, "for only one of several edges between the same nodes")
    return rows


def _limits(rule: Turn, roads: Roads) -> bool:
    return rule.lanes >= 1 and (rule.lanes < rule.from_link.lanes or roads.is_our_export)


def _by_nodes(turns: list[Turn], junctions: Junctions) -> tuple[dict[_Nodes, list[Turn]], int]:
    """The rules on the links that theirs have become, and how many have lost a link."""
    found, lost = defaultdict(list), 0
    for turn in turns:
        node = turn.from_link.head
        arriving = _successors(turn.from_link, junctions.arriving[node])
        leaving = _successors(turn.to_link, junctions.leaving[node])
        lost += not (arriving and leaving)
        for one, other in ((one, other) for one in arriving for other in leaving):
            found[one.tail, node, other.head].append(replace(turn, from_link=one, to_link=other))
    return found, lost


def _successors(link: Link, candidates: list[Link]) -> list[Link]:
    found = [other for other in candidates if link.id in other.source_ids]
    # Some sources give several links one id.
    return [other for other in found if (other.tail, other.head) == (link.tail, link.head)] or found


def _between(nodes: _Nodes, junctions: Junctions) -> tuple[list[Link], list[Link]]:
    tail, node, head = nodes
    arriving = [link for link in junctions.arriving[node] if link.tail == tail]
    return arriving, [link for link in junctions.leaving[node] if link.head == head]


def _covers(rules: list[Turn], nodes: _Nodes, junctions: Junctions) -> bool:
    """Whether every pair of edges through these nodes has one of the rules."""
    arriving, leaving = _between(nodes, junctions)
    return len({(id(rule.from_link), id(rule.to_link)) for rule in rules}) == len(arriving) * len(leaving)


def _as_turns(rows: dict[_Nodes, Turn], scenario: Scenario) -> Turns:
    position = scenario.nodes.position
    tail, node, head = (np.array([position[nodes[index]] for nodes in rows], np.int64) for index in range(3))
    allowed = np.array([rule.allowed for rule in rows.values()], np.bool_)
    return Turns(tail, node, head, allowed, np.floor([rule.lanes for rule in rows.values()]))
