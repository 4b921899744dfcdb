"""A map of what was imported, assumed and dropped, to check by eye."""

import math
from itertools import compress
from typing import Any

import numpy as np

from contraflow_sim.importing.network.roads import Link, Roads
from contraflow_sim.importing.places.evacuation_zone import Circle, Zone
from contraflow_sim.model.arrays import Floats
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.report.embedding import embedded, script_json
from contraflow_sim.report.geography import EXTENT, Geography, geography, pinned_nodes
from contraflow_sim.report.map_data import differences, network_data
from contraflow_sim.storage.stored_warnings import input_notices
from contraflow_sim.tables.geo import as_array

CHECK_PAGE = "check.html"
_MOST_LANES_DRAWN = 4
# Dropped lines are shown this far from the middle of the network.
_REACH = 0.65 * EXTENT
_COLOURS = {
    "motorway": "#7a2104",
    "trunk": "#d55e00",
    "primary": "#e69f00",
    "secondary": "#009e73",
    "tertiary": "#0072b2",
    "other": "#8a96a1",
}


def check_page(roads: Roads, links: list[Link], zone: Zone | None, scenario: Scenario) -> str:
    """`links` are the scenario's edges."""
    import jinja2

    where = geography(scenario)
    warnings = scenario.settings.warnings
    keys = [(link.road_class, f"{link.lanes:g}", round(link.capacity_per_hour), tuple(link.assumed)) for link in links]
    examples = dict(zip(keys, links, strict=True))
    number = {key: position for position, key in enumerate(examples)}
    dropped, reasons = _dropped(roads, where)
    outline = [where.placed(_as_given(roads, ring)) for ring in _outline(zone)] if where.placed else []
    pinned = [{"text": str(notice), "nodes": pinned_nodes(scenario, notice)} for notice in input_notices(scenario)]
    data = {
        "network": network_data(where),
        "kinds": [_kind(link) for link in examples.values()],
        "kindOf": [number[key] for key in keys],
        "evacuees": scenario.nodes.evacuees.tolist(),
        "exits": np.flatnonzero(scenario.nodes.destination).tolist(),
        "dropped": dropped,
        "reasons": reasons,
        "outline": {"points": differences(np.vstack([as_array([]), *outline])), "counts": list(map(len, outline))},
        "warnings": pinned,
    }
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("contraflow_sim.importing.checks", "."), autoescape=True
    )
    return environment.get_template("check.html.jinja").render(
        title=scenario.title,
        colours=_COLOURS,
        warnings=pinned,
        notes=[note for note in (where.note, *scenario.settings.assumptions) if note and note not in warnings],
        data=script_json(data),
        embedded=embedded(["check.js"]),
    )


def _kind(link: Link) -> dict[str, Any]:
    """How links like this one are drawn and described."""
    colour = _COLOURS.get(link.road_class.removesuffix("_link"), _COLOURS["other"])
    width = 1 if math.isnan(link.lanes) else min(link.lanes, _MOST_LANES_DRAWN)
    if colour != _COLOURS["other"]:
        width *= 2
    text = f"{link.road_class or 'no class'}, lanes {link.lanes:g}, {link.capacity_per_hour:,.0f} an hour"
    if link.assumed:
        text += f" (assumed: {', '.join(link.assumed)})"
    return {"colour": colour, "width": width, "assumed": "lanes" in link.assumed, "text": text}


def _dropped(roads: Roads, where: Geography) -> tuple[dict[str, Any], list[str]]:
    """The dropped lines that lie near the network, and the reason for each."""
    rows = [(reason, line) for reason, line in roads.dropped if line]
    if not rows or where.placed is None:
        return {"points": [], "counts": []}, []
    counts = np.array([len(line) for _, line in rows])
    points, starts = where.placed(as_array([point for _, line in rows for point in line])), np.cumsum(counts) - counts
    away = abs(points - where.points.max(axis=0) / 2).max(axis=1)
    # A line with an unknown point has NaN as its least, and is left out.
    kept = np.minimum.reduceat(away, starts) < _REACH
    lines = {"points": differences(points[np.repeat(kept, counts)]), "counts": counts[kept].tolist()}
    return lines, [reason for reason, _ in compress(rows, kept)]


def _as_given(roads: Roads, flat: Floats) -> Floats:
    return roads.lonlat_of(flat) if roads.lonlat else flat / (roads.unit_m if roads.has_scale else 1)


def _outline(zone: Zone | None) -> list[Floats]:
    if isinstance(zone, Circle):
        angles = np.linspace(0, 2 * np.pi, 121)
        return [zone.centre + zone.radius * np.column_stack([np.cos(angles), np.sin(angles)])]
    parts: Any = () if zone is None else getattr(zone.shape, "geoms", [zone.shape])
    return [np.array(part.exterior.coords)[:, :2] for part in parts if hasattr(part, "exterior")]
