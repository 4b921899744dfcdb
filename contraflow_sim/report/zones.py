"""A zone's name and routes in words."""

from contraflow_sim.report.notices.results import zone_label
from contraflow_sim.report.view import Summary


def zone_name(row: Summary) -> str:
    return zone_label(row["zone"])


def route_lines(row: Summary) -> list[str]:
    routes = row["routes"]
    if len(routes) == 1:
        return [routes[0]["directions"]]
    return [f"{route['share']:.0%}: {route['directions']}" for route in routes]
