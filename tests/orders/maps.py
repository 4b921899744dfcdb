"""Small maps for field orders, drawn in metres."""

import math
from itertools import pairwise

import pandas as pd

import contraflow_sim as cf
from tests.support import scenario


def drawn(places, roads, people, *, bans=(), trips=(), closures=None, crs=""):
    """Roads are (name, class, nodes along it), and one-way if the nodes are joined by ">". Exits are called x..."""
    nodes = {
        node: {"x": x, "y": y, "evacuees": people.get(node, 0), "destination": node.startswith("x")}
        for node, (x, y) in places.items()
    }
    edges = []
    for name, kind, way in roads:
        for pair in pairwise(way.replace(">", " ").split()):
            metres = math.dist(*map(places.get, pair))
            columns = {"lanes": 1, "length_m": metres, "name": name, "road_class": kind}
            edges += [(*ends, 1800, metres / 1000, columns) for ends in (pair, pair[::-1])[: 1 + (">" not in way)]]
    frames = scenario(nodes, edges, in_minutes=True, closures=closures).to_frames()
    tables = {"turns": (bans, ["from", "node", "to"]), "trips": (trips, ["from", "to", "evacuees"])}
    frames |= {key: pd.DataFrame(rows, columns=columns) for key, (rows, columns) in tables.items() if rows}
    return cf.Scenario.from_frames(**frames, crs=crs).adjusted(step=1)


def high_street(people=None, *, back_way=True, **rest):
    """High Street runs east through a, b and c to the exit x. Oak Lane crosses it at b, and Mill Road at c.

    With a `back_way`, Oak Lane goes on north to the exit xn.
    """
    places = {"a": (0, 0), "b": (500, 0), "c": (1000, 0), "x": (3000, 0), "s": (500, -300), "n": (500, 300)}
    places["m"] = (1000, -300)
    oak_lane = "s b n"
    if back_way:
        places["xn"] = (500, 600)
        oak_lane += " xn"
    roads = [("High Street", "primary", "a b c x"), ("Mill Road", "secondary", "m c")]
    roads.append(("Oak Lane", "residential", oak_lane))
    return drawn(places, roads, people or {"s": 10}, **rest)


OUTBOUND = cf.Plan.from_edges([("b", "a"), ("c", "b"), ("x", "c")])


def typed(tmp_path, *rows):
    (tmp_path / "plan.csv").write_text("\n".join(["action,from,node,to", *rows]))
    return tmp_path / "plan.csv"
