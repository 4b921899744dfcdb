"""Synthetic towns whose figures can be worked out by hand. They lie on the equator, and are drawn in metres."""

import math

import pandas as pd

import contraflow_sim as cf

METRES_PER_DEGREE = 111_195
QUICK = {"planner": "street", "one_judge": True}


def town(places, roads, tmp_path=None, uncertain=""):
    """A place is x, y, vehicles and zone, and an exit if its id starts with x. Roads are from, to and vehicles an hour.

    They are two-way, and driven at 60 km/h. With a `tmp_path`, the town is saved there with these ranges.
    """
    nodes = [
        {"id": node, "x": x / METRES_PER_DEGREE, "y": y / METRES_PER_DEGREE, "evacuees": people, "zone": zone}
        | {"destination": node.startswith("x"), "name": node.title()}
        for node, (x, y, people, zone) in places.items()
    ]
    edges = []
    for one, other, capacity in roads:
        metres = math.dist(places[one][:2], places[other][:2])
        road = {"capacity_per_hour": capacity, "travel_minutes": metres / 1000, "length_m": metres, "lanes": 1}
        edges += [
            {"from": tail, "to": head, "name": f"{one} road", **road} for tail, head in [(one, other), (other, one)]
        ]
    made = cf.Scenario.from_frames(pd.DataFrame(nodes), pd.DataFrame(edges), crs="EPSG:4326").adjusted(step=10)
    if tmp_path is None:
        return made
    cf.save(made, tmp_path / "town")
    with (tmp_path / "town" / "scenario.toml").open("a") as file:
        file.write(f"[uncertain]\n{uncertain}\n")
    return tmp_path / "town"


def one_road(vehicles=1000, tmp_path=None, uncertain=""):
    """A minute's drive east, on a road that takes 25 vehicles a minute."""
    places = {"home": (0, 0, vehicles, "Village"), "x": (1000, 0, 0, "")}
    return town(places, [("home", "x", 1500)], tmp_path, uncertain)


def fire(tmp_path, *rows, name="fire.csv", header="node,start"):
    (tmp_path / name).write_text("\n".join([header, *rows]) + "\n")
    return tmp_path / name


def minutes(steps):
    return steps / 6
