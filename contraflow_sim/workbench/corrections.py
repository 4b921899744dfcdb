"""What the user knows of a town, applied to its scenario: exits, lanes, controls, lost roads and those who drive in."""

from dataclasses import replace

import numpy as np

from contraflow_sim.model.errors import InputError
from contraflow_sim.model.hazard_reach import with_reach_recounted
from contraflow_sim.model.inbound import Fleet, Responders, Riders
from contraflow_sim.model.names import junction_title
from contraflow_sim.model.notices.notice import Notice
from contraflow_sim.model.parts import carried, with_carried
from contraflow_sim.model.scenario import Scenario, with_note
from contraflow_sim.model.streets import Control
from contraflow_sim.roads.driving_in import unserved_pickups
from contraflow_sim.workbench.work import Correction


def with_corrections(scenario: Scenario, corrections: list[Correction]) -> Scenario:
    for correction in corrections:
        if "control" in correction:
            scenario = _with_control(scenario, correction["node"], correction["control"])
        elif "lanes" in correction:
            scenario = _with_lanes(scenario, correction["edges"], correction["lanes"])
        elif "edges" in correction:
            scenario = _with_lost(scenario, correction["edges"])
        else:
            scenario = _with_inbound(scenario, correction)
        scenario = with_note(scenario, f"Corrected in the workbench: {correction['label']}.")
    _require_ways_for_buses(scenario)
    return scenario


def with_start(scenario: Scenario, start: str) -> Scenario:
    """With a time of day for a clock that had none. No time moves."""

    def on_the_clock(notice: Notice) -> Notice:
        return replace(notice, values={**notice.values, "start": start}) if "start" in notice.values else notice

    hazards = tuple(replace(hazard, notes=tuple(map(on_the_clock, hazard.notes))) for hazard in scenario.hazards)
    return replace(scenario, hazards=hazards, settings=replace(scenario.settings, start=start))


def _with_lost(scenario: Scenario, lost: list[int]) -> Scenario:
    """Nobody can use them, from the start and with any plan."""
    capacity = scenario.edges.capacity.copy()
    reversible = scenario.edges.reversible.copy()
    capacity[lost], reversible[lost] = 0, False
    return replace(scenario, edges=replace(scenario.edges, capacity=capacity, reversible=reversible))


def _with_inbound(scenario: Scenario, correction: Correction) -> Scenario:
    inbound, node = scenario._inbound, correction["node"]
    if "pickup" in correction:
        table, own = "pickups", correction["pickup"]
        riders = Riders(node, int(own["people"]), own["load"])
        if "row" in own:
            pickups = tuple(riders if number == own["row"] else row for number, row in enumerate(inbound.pickups))
            return replace(scenario, _inbound=replace(inbound, pickups=pickups))
        inbound = replace(inbound, pickups=(*inbound.pickups, riders))
    elif "buses" in correction:
        table, own = "buses", correction["buses"]
        fleet = Fleet(node, int(own["buses"]), int(own["seats"]), own["ready"], own["unload"])
        inbound = replace(inbound, buses=(*inbound.buses, fleet))
    else:
        table = "responders"
        responders = Responders(node, correction["drive_to"], correction["time"], vehicles=1)
        inbound = replace(inbound, responders=(*inbound.responders, responders))
    longer = {header: (*cells, "") for header, cells in inbound.extra.get(table, {}).items()}
    return replace(scenario, _inbound=replace(inbound, extra={**inbound.extra, table: longer}))


def _require_ways_for_buses(scenario: Scenario) -> None:
    """A scenario with such a pick-up could be saved, and not be read again."""
    for row in unserved_pickups(scenario):
        place = junction_title(scenario, scenario._inbound.pickups[row].node)
        raise InputError(
            f"Then no bus could fetch the people at {place}. "
            "Put buses where they have a way there, or set that pick-up to 0 people first."
        )


def without_exits(scenario: Scenario, closed: list[int]) -> Scenario:
    nodes = scenario.nodes
    is_closed = np.isin(np.arange(len(nodes)), closed)
    if is_closed[scenario.trips.destination].any():
        raise InputError("Some vehicles are bound for that very exit, so it must stay open.")
    names = ", ".join(junction_title(scenario, node) for node in closed)
    nodes = replace(
        nodes, destination=nodes.destination & ~is_closed, capacity=np.where(is_closed, np.nan, nodes.capacity)
    )
    changed = with_reach_recounted(replace(scenario, nodes=nodes))
    return with_note(changed, f"Switched off as exits in the workbench: {names}.")


def _with_control(scenario: Scenario, node: int, control: str) -> Scenario:
    nodes, edges = scenario.nodes, scenario.edges
    controls = list(carried(nodes, "control"))
    controls[node] = control
    nodes = replace(nodes, extra=with_carried(nodes.extra, "control", controls))
    signs = list(carried(edges, "sign"))
    # Signs would overrule the control.
    if any(signs) and control != Control.OFFICER.word:
        for edge in np.flatnonzero(edges.head == node):
            signs[edge] = ""
        edges = replace(edges, extra=with_carried(edges.extra, "sign", signs))
    return replace(scenario, nodes=nodes, edges=edges)


def _with_lanes(scenario: Scenario, changed: list[int], lane_count: int) -> Scenario:
    """Each of these edges keeps its capacity per lane."""
    lanes = scenario.edges.lanes.copy()
    capacity = scenario.edges.capacity.copy()
    capacity[changed] = capacity[changed] / lanes[changed] * lane_count
    lanes[changed] = lane_count
    return replace(scenario, edges=replace(scenario.edges, lanes=lanes, capacity=capacity))
