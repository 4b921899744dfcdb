"""An external planner that needs nothing but Python: everyone takes the free-flow route to the nearest destination.

contraflow simulate paper-example --planner external --command "python docs/examples/external_planner.py"
"""

import csv
import heapq
import sys
from collections import Counter, defaultdict
from fractions import Fraction
from itertools import count
from math import floor
from pathlib import Path


def read(path: Path) -> list[dict[str, str]]:
    return list(csv.DictReader(path.read_text().splitlines()))


def write(path: Path, header: str, rows: list[tuple[int, ...]]) -> None:
    path.write_text("\n".join([header, *(",".join(map(str, row)) for row in rows)]) + "\n")


def allowance(rate: str, step: int) -> int:
    return floor((step + 1) * Fraction(rate)) - floor(step * Fraction(rate))


def next_edges(nodes: list[dict[str, str]], edges: list[dict[str, str]]) -> dict[str, dict[str, str]]:
    """The edge to take from each node, nearest nodes first."""
    into = defaultdict(list)
    for edge in edges:
        if Fraction(edge["capacity"]):
            into[edge["to"]].append(edge)
    frontier = [(0, -1, node["id"]) for node in nodes if node["takes"] == ""]
    heapq.heapify(frontier)
    taken: dict[str, int] = {}
    while frontier:
        distance, number, node = heapq.heappop(frontier)
        if node not in taken:
            taken[node] = number
            for edge in into[node]:
                heapq.heappush(frontier, (distance + int(edge["travel_time"]), int(edge["id"]), edge["from"]))
    return {node: edges[number] for node, number in taken.items() if number >= 0}


def main(question: Path, answer: Path) -> None:
    nodes, edges = read(question / "nodes.csv"), read(question / "edges.csv")
    route = next_edges(nodes, edges)
    waiting = Counter({node["id"]: int(node["evacuees"]) for node in nodes})
    if any(node not in route for node in +waiting):
        sys.exit("This example needs a road from every source to a destination without a capacity.")
    arriving: Counter[tuple[str, int]] = Counter()
    flow: Counter[int] = Counter()
    moves: list[tuple[int, ...]] = []
    left, last_arrival = waiting.total(), 0
    for step in count():
        if not left:
            break
        for node, edge in reversed(route.items()):
            waiting[node] += arriving.pop((node, step), 0)
            rates = filter(None, (edge["capacity"], nodes[int(node)]["may_leave"]))
            if going := min(waiting[node], *(allowance(rate, step) for rate in rates)):
                arrival = step + int(edge["travel_time"])
                waiting[node] -= going
                arriving[edge["to"], arrival] += going
                flow[int(edge["id"])] += going
                moves.append((int(edge["id"]), step, going))
                if edge["to"] not in route:
                    left, last_arrival = left - going, max(last_arrival, arrival)
    write(answer / "result.csv", "evacuation_time", [(last_arrival,)])
    write(answer / "flow_history.csv", "edge,flow", list(flow.items()))
    write(answer / "schedule.csv", "edge,step,count", moves)


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]))
