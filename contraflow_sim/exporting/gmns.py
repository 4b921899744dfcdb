"""Write a scenario as a GMNS network."""

import math
from collections import defaultdict

import numpy as np

from contraflow_sim.model.errors import InputError
from contraflow_sim.model.notices.notice import Notice, warn
from contraflow_sim.model.notices.reading import ReadingKind
from contraflow_sim.model.parts import take, with_carried
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.model.streets import (
    IGNORING_SIGNS,
    SIGNALS,
    Control,
    Sign,
    controls_by_signs,
    flat_positions,
    signs,
    stated_controls,
    whole_lanes,
)
from contraflow_sim.storage.scenario import Columns, joined
from contraflow_sim.storage.turns import require_no_blocking_ban
from contraflow_sim.tables.reading import csv_text

MOVEMENT_FILE = "movement.csv"
CTRL_TYPE = {
    **dict.fromkeys((Control.PRIORITY, Control.ROUNDABOUT), "yield"),
    Control.STOP: "stop",
    Control.ALL_WAY_STOP: "4_stop",
    **dict.fromkeys(SIGNALS, "signal"),
    **dict.fromkeys((Control.MERGE, Control.OFFICER), "none"),
}

_FASTEST_KMH = 200
_MOVEMENT_KEYS = ("node_id", "ib_link_id", "start_ib_lane", "end_ib_lane", "ob_link_id", "type", "ctrl_type", "lanes")
_STRAIGHT_ON = math.radians(45)


def gmns_files(scenario: Scenario) -> dict[str, str]:
    """node.csv, link.csv, config.csv and, for turn rules or signs, movement.csv.

    What GMNS has no field for goes in columns of our own.
    """
    if not scenario.edges.in_minutes:
        raise InputError(
            "GMNS needs real units, and this scenario is in steps. Give its edges capacity_per_hour and "
            "travel_minutes, or export it with --format scenario."
        )
    if len(scenario.departures) or len(scenario.closures) or len(scenario.trips):
        warn(Notice.of(ReadingKind.GMNS_LEAVES_OUT_TABLES))
    if np.isnan(scenario.nodes.x + scenario.nodes.y).any():
        warn(Notice.of(ReadingKind.GMNS_LACKS_COORDINATES))
    require_no_blocking_ban(scenario)
    has_movements = len(scenario.turns) > 0 or bool(signs(scenario).any())
    config = {
        "dataset_name": scenario.title,
        "short_length": "meter",
        "long_length": "kilometer",
        "speed": "kph",
        "crs": scenario.settings.crs,
        "geometry_field_format": "wkt",
        "id_type": "string",
        "drive_on": scenario.settings.drive_on,
        **({"all_movements": "1"} if has_movements else {}),
    }
    return {
        "node.csv": csv_text(_nodes(scenario)),
        "link.csv": csv_text(_links(scenario)),
        "config.csv": csv_text({key: [value] for key, value in config.items()}),
        **({MOVEMENT_FILE: csv_text(_movements(scenario))} if has_movements else {}),
    }


def _nodes(scenario: Scenario) -> Columns:
    nodes = scenario.nodes
    carried = dict(nodes.extra)
    try:
        stated = stated_controls(scenario)
        acting = controls_by_signs(scenario, scenario.edges.capacity > 0).tolist()
        kinds = [CTRL_TYPE[control] if word else "" for word, control in zip(stated, acting, strict=True)]
        if any(stated):
            carried = with_carried(carried, "control", stated)
    except InputError as error:  # the column may mean something else
        warn(Notice.of(ReadingKind.GMNS_LACKS_CONTROLS, error=error))
        kinds = [""] * len(nodes)
    ours = {
        "node_id": nodes.id,
        "name": nodes.name,
        "x_coord": nodes.x,
        "y_coord": nodes.y,
        "node_type": np.where(nodes.through, "", "centroid").tolist(),
        "ctrl_type": kinds,
        **{key: getattr(nodes, key) for key in ("evacuees", "destination", "capacity", "capacity_per_hour")},
    }
    return joined(ours, carried)


def _movements(scenario: Scenario) -> Columns:
    """Every turn that is not banned. Lanes count from the centre line."""
    edges, turns, lanes = scenario.edges, scenario.turns, whole_lanes(scenario).tolist()
    tails, heads, leaving = edges.tail.tolist(), edges.head.tolist(), defaultdict(list)
    for edge in np.flatnonzero(edges.tail != edges.head).tolist():
        leaving[tails[edge]].append(edge)
    rule = {turn: row for row, turn in enumerate(turns.triples)}
    place = flat_positions(scenario) @ [1, 1j]
    heading, ctrl_types, rows = place[edges.head] - place[edges.tail], _approach_types(scenario), []
    for edge in np.flatnonzero(edges.tail != edges.head).tolist():
        for onward in leaving[heads[edge]]:
            row = rule.get((tails[edge], heads[edge], heads[onward]))
            if row is not None and not turns.allowed[row]:
                continue
            bend = np.angle(heading[onward] * heading[edge].conjugate())
            kind = "left" if bend > _STRAIGHT_ON else "right" if bend < -_STRAIGHT_ON else "thru"
            kind = "uturn" if heads[onward] == tails[edge] else kind
            limit = math.nan if row is None else float(turns.lanes[row])
            count = min(lanes[edge], lanes[onward], limit)
            first = 1 if kind not in ("thru", scenario.settings.drive_on) else lanes[edge] - count + 1
            inbound = scenario.nodes.id[heads[edge]], edges.id[edge], first, first + count - 1
            rows.append((*inbound, edges.id[onward], kind, ctrl_types[edge], limit))
    columns = {key: [row[index] for row in rows] for index, key in enumerate(_MOVEMENT_KEYS)}
    return {"mvmt_id": range(1, len(rows) + 1), **columns}


def _approach_types(scenario: Scenario) -> list[str]:
    """The ctrl_type of each edge's movements. Blank where the classes decide."""
    head, sign = scenario.edges.head, signs(scenario)
    control = controls_by_signs(scenario, scenario.edges.capacity > 0)[head]
    kinds = {
        "signal": np.isin(control, SIGNALS),
        "": np.isin(control, IGNORING_SIGNS),
        "stop_4_way": control == Control.ALL_WAY_STOP,
        "stop": sign == Sign.STOP,
        "yield": sign == Sign.YIELD,
        "no_control": np.isin(head, head[sign > Sign.NONE]),
    }
    found: list[str] = np.select(list(kinds.values()), list(kinds), "").tolist()
    return found


def _links(scenario: Scenario) -> Columns:
    edges = scenario.edges
    # GMNS counts whole lanes and gives capacity for each, so their product must be the edge's capacity.
    lanes = np.maximum(np.round(np.nan_to_num(edges.lanes)), 1)
    with np.errstate(divide="ignore", invalid="ignore"):
        speed = edges.length_m * 0.06 / edges.travel
    carried = dict(edges.extra)
    ours = {
        "link_id": edges.id,
        "name": edges.name,
        "from_node_id": take(scenario.nodes.id, edges.tail),
        "to_node_id": take(scenario.nodes.id, edges.head),
        "directed": ["true"] * len(edges),
        "geometry": edges.geometry,
        "dir_flag": [1 if line else 0 for line in edges.geometry],
        "length": (edges.length_m / 1000).round(6),
        "facility_type": carried.pop("road_class", ("",) * len(edges)),
        "capacity": edges.capacity / lanes,
        "free_speed": np.where(speed <= _FASTEST_KMH, speed, np.nan).round(4),
        "lanes": lanes,
        "travel_minutes": edges.travel,
        "reversible": edges.reversible,
    }
    return joined(ours, carried)
