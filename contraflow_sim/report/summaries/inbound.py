"""The keys of riders and responders. A scenario that has none has no such keys."""

from itertools import groupby

from contraflow_sim.evaluation.evaluation import Evaluation
from contraflow_sim.evaluation.inbound import riders_clearance, worst_for_riders, worst_responses
from contraflow_sim.model.discretise import first_step_from
from contraflow_sim.model.inbound import InboundResult, Response
from contraflow_sim.model.names import junction_title
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.report.summaries.common import Row, minutes


def inbound_keys(evaluation: Evaluation) -> Row:
    """Each is None if the planner leaves them out."""
    inbound = evaluation.scenario._inbound
    keys: Row = {}
    if inbound.responders:
        keys["responders"] = responder_rows(evaluation) or None
    if inbound.riders:
        keys["riders"] = _riders(evaluation)
    return keys


def responder_rows(evaluation: Evaluation) -> list[Row]:
    if evaluation.after is None:
        return []
    scenario = evaluation.after.scenario
    ids = scenario.nodes.id
    before = worst_responses(evaluation.before)
    rows = []
    for number, response in enumerate(worst_responses(evaluation.after)):
        given = scenario._inbound.responders[number]
        row: Row = {
            "from": ids[given.origin],
            "to": ids[given.goal],
            "from_name": junction_title(scenario, given.origin),
            "to_name": junction_title(scenario, given.goal),
            "time": first_step_from(given.time, scenario.step_seconds),
            "vehicles": given.vehicles,
            **_response_keys(scenario, response, ""),
        }
        if evaluation.proposal:
            row |= _response_keys(evaluation.scenario, before[number] if before else None, "_before")
        rows.append(row)
    return rows


def bus_trip_rows(evaluation: Evaluation) -> list[Row]:
    """A row for each time that people get on a bus."""
    result = worst_for_riders(evaluation.after)
    scenario = evaluation.scenario
    ids = scenario.nodes.id
    return [
        {
            "bus": trip.bus + 1,
            "pickup": ids[scenario._inbound.pickups[trip.pickup].node],
            "people": trip.people,
            "boarding": trip.boarding,
            "destination": None if trip.destination is None else ids[trip.destination],
            "arrival": trip.arrival,
            "boarding_minutes": minutes(trip.boarding, scenario),
            "arrival_minutes": minutes(trip.arrival, scenario),
        }
        for trip in sorted(result.trips if result else (), key=lambda trip: (trip.bus, trip.boarding))
    ]


def _response_keys(scenario: Scenario, response: Response | None, suffix: str) -> Row:
    arrival = response.arrival if response else None
    nodes, edges = (response.nodes, response.edges) if response and arrival is not None else ((), ())
    names = filter(None, (scenario.edges.name[edge] for edge in edges if edge < len(scenario.edges)))
    keys = {
        "arrival": arrival,
        "arrival_minutes": minutes(arrival, scenario),
        "caught": bool(response and response.is_caught),
        "route": [scenario.nodes.id[node] for node in nodes],
        "roads": [name for name, _ in groupby(names)],
    }
    return {key + suffix: value for key, value in keys.items()}


def _riders(evaluation: Evaluation) -> Row | None:
    scenario = evaluation.scenario
    after = worst_for_riders(evaluation.after)
    if after is None:
        return None
    row: Row = {
        "people": scenario._inbound.riders,
        "buses": scenario._inbound.bus_count,
        **_rider_figures(scenario, after),
        "fewest_buses": evaluation.fewest_buses,
    }
    before = worst_for_riders(evaluation.before)
    if evaluation.proposal and before:
        row |= {f"{key}_before": value for key, value in _rider_figures(scenario, before).items()}
    return row


def _rider_figures(scenario: Scenario, result: InboundResult) -> Row:
    return {
        "evacuated": result.evacuated,
        "caught": sum(result.caught),
        "stranded": sum(result.stranded),
        "last_arrival": result.last_arrival,
        "last_arrival_minutes": minutes(result.last_arrival, scenario),
        "clearance": riders_clearance(result),
    }
