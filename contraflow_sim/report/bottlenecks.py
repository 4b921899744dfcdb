"""What limits a run, in words and as the places that a map marks."""

from dataclasses import dataclass

from contraflow_sim.evaluation.bottlenecks import HoldUp, Limit
from contraflow_sim.evaluation.run import Run
from contraflow_sim.model.errors import listed
from contraflow_sim.model.names import junction_title, road_title
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.model.units import counted, format_time


@dataclass(frozen=True)
class Marked:
    """`roads` are (from, to) node positions, and `gates` are nodes. `text` says why they are marked."""

    roads: tuple[tuple[int, int], ...]
    gates: tuple[int, ...]
    text: str


def marked_limit(scenario: Scenario, limit: Limit, *, any_plan: bool = False) -> Marked:
    return Marked(limit.roads, limit.gates, limit_text(scenario, limit, any_plan=any_plan))


def marked_in_run(run: Run) -> Marked:
    """On streets, the places where queues start and those of any gridlock. Otherwise the bottleneck."""
    if run.result.delays is None:
        return marked_limit(run.scenario, run.limit)
    edges = run.scenario.edges
    hold_ups = run.hold_ups
    gridlocks = sorted(run.gridlocks)
    roads = [(int(edges.tail[one.position]), int(edges.head[one.position])) for one in hold_ups if not one.is_junction]
    junctions = [one.position for one in hold_ups if one.is_junction]
    text = "Nobody queues on streets."
    if hold_ups:
        names = listed((hold_up_name(run.scenario, one) for one in hold_ups), 3)
        text = f"On streets, the longest queues start at the marked places: {names}."
    if gridlocks:
        text += " The junctions with a gridlock are marked too."
    return Marked(tuple(roads), tuple(dict.fromkeys(junctions + gridlocks)), text)


def hold_up_name(scenario: Scenario, hold_up: HoldUp) -> str:
    if hold_up.is_junction:
        return junction_title(scenario, hold_up.position)
    return road_title(scenario, hold_up.position)


def limit_text(scenario: Scenario, limit: Limit, *, any_plan: bool = False) -> str:
    if limit.kind == "capacity":
        heading = "The bottleneck, even with contraflow" if any_plan else "The bottleneck"
        return f"{heading}: {limit.people:,} evacuees must pass {_narrow_places(scenario, limit)}."
    empty_roads = f"even on empty roads it takes {format_time(limit.free_flow, scenario.step_seconds)}."
    if limit.kind == "distance":
        return f"Distance sets the time: {empty_roads}"
    last_ready = format_time(limit.last_ready, scenario.step_seconds)
    text = f"Departures set the time: the last are ready after {last_ready}, and {empty_roads}"
    if not limit.contraflow_may_help:
        text += " Contraflow cannot help the last to leave."
    return text


def _narrow_places(scenario: Scenario, limit: Limit) -> str:
    places = []
    if limit.roads:
        names = dict.fromkeys(_road_name(scenario, tail, head) for tail, head in limit.roads)
        places.append(f"{counted(len(limit.roads), 'road')} ({listed(names, 5)})")
    if limit.gates:
        names = dict.fromkeys(scenario.nodes.name[node] or scenario.nodes.id[node] for node in limit.gates)
        places.append(f"{counted(len(limit.gates), 'node')} of limited capacity ({listed(names, 5)})")
    return " or ".join(places)


def _road_name(scenario: Scenario, tail: int, head: int) -> str:
    edges = scenario.edges
    for edge in edges.between.get((tail, head), []) + edges.between.get((head, tail), []):
        if edges.name[edge]:
            return edges.name[edge]
    return f"{scenario.nodes.id[tail]} -> {scenario.nodes.id[head]}"
