"""Small synthetic street scenarios. Lanes carry 1,800 an hour, one every 2 s, at 60 km/h."""

import math
import random
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd

import contraflow_sim as cf
from tests.support import scenario

PLACES = {"w": (-1000, 0), "e": (1000, 0), "n": (0, 1000), "s": (0, -1000), "j": (0, 0), "far": (2000, 0)}


def streets(people, roads, *, control="", step=1, trips=(), turns=(), spacing_m=7.5, **tables):
    """`people` maps ids to evacuees, "exit" or columns. Roads are (from, to, lanes[, columns]) between PLACES.

    Trips are (from, to, evacuees), and turns (from, node, to, lanes), where 0 lanes is a ban.
    """
    nodes = {name: {"x": PLACES[name][0], "y": PLACES[name][1]} for road in roads for name in road[:2]}
    for name, value in people.items():
        nodes[name] |= (
            {"destination": 1} if value == "exit" else value if isinstance(value, dict) else {"evacuees": value}
        )
    if control:
        nodes["j"]["control"] = control
    edges = []
    for tail, head, lanes, *columns in roads:
        metres = math.dist(PLACES[tail], PLACES[head])
        edges.append(
            (
                tail,
                head,
                1800 * lanes,
                metres / 1000,
                {"lanes": lanes, "length_m": metres, "road_class": "primary", **dict(*columns)},
            )
        )
    frames = scenario(nodes, edges, in_minutes=True, **tables).to_frames()
    if trips:
        frames["trips"] = pd.DataFrame(trips, columns=["from", "to", "evacuees"])
    if turns:
        rows = [(*turn[:3], turn[3] > 0, turn[3] or None) for turn in turns]
        frames["turns"] = pd.DataFrame(rows, columns=["from", "node", "to", "allowed", "lanes"])
    town = cf.Scenario.from_frames(**frames).adjusted(step=step)
    return replace(town, settings=replace(town.settings, spacing_m=spacing_m))


def arriving_at_random(trips, roads, control, hours, at_once="", ring=""):
    """`trips` maps (from, to) to vehicles. They set off at random within `hours`, except for those from `at_once`."""
    people = {node: {"control": "roundabout"} for node in ring.split()}
    for (origin, exit_), count in trips.items():
        people.setdefault(exit_, {})["destination"] = 1
        people.setdefault(origin, {})["evacuees"] = people.get(origin, {}).get("evacuees", 0) + count
    rng = random.Random(0)
    departures = []
    for node, columns in people.items():
        if node == at_once or hours <= 0:
            continue
        count = columns.get("evacuees", 0)
        departures += [{"node": node, "time": rng.uniform(0, 60 * hours), "share": 1 / count} for _ in range(count)]
    rows = [(*ends, count) for ends, count in trips.items()]
    return streets(people, roads, control=control, trips=rows, departures=departures)


def drive(town, seed=0):
    return cf.Engine(town, rules="street", seed=seed).run()


def arrivals(town, origin, exit_=None):
    """The steps in which those from one node arrive, in order."""
    journeys, position = drive(town).journeys, town.nodes.position
    is_bound = exit_ is None or journeys.exits(town.edges.head) == position[exit_]
    return np.sort(journeys.arrival[(journeys.origin == position[origin]) & is_bound])


def seconds(town, **options):
    run = cf.simulate(town, **{"planner": "street", "one_judge": True, **options})
    return run.evacuation_time * town.step_seconds


@cache
def random_streets(seed):
    """Any mix of controls, lanes, speeds, steps, shelters, node capacities, departures and closures."""
    rng = random.Random(seed)
    names = [f"n{number}" for number in range(rng.randint(3, 10))]
    controls = ["", "stop", "all-way-stop", "signal", "timed-signal", "roundabout", "merge", "officer"]
    nodes = {}
    for number, name in enumerate(names):
        is_shelter = number > 0 and rng.random() < 0.15
        nodes[name] = {
            "evacuees": rng.choice([0, 1, 10, 60]),
            "destination": number == 0 or is_shelter,
            "capacity": rng.randint(3, 80) if is_shelter else None,
            "capacity_per_hour": rng.choice([300, 1000]) if number and not is_shelter and rng.random() < 0.15 else None,
            "control": rng.choice(controls),
            **({"x": rng.uniform(200, 900), "y": rng.uniform(200, 900)} if seed % 5 else {}),
        }
    pairs = [(name, rng.choice(names[:number])) for number, name in enumerate(names) if number]
    pairs += [pair[::-1] for pair in pairs if rng.random() < 0.8] + [tuple(rng.choices(names, k=2)) for _ in names[::2]]
    edges = []
    for number, pair in enumerate(pairs):
        lanes, metres = rng.randint(1, 3), rng.choice([0, 4, 30, 200, 900])
        columns = {"id": f"e{number}", "lanes": lanes, "length_m": metres}
        edges.append(
            (*pair, lanes * rng.choice([200, 900, 1900, 4000]), metres * 0.06 / rng.choice([15, 50, 100]), columns)
        )
    departures = [{"time": rng.uniform(0, 20), "share": 0.5} for _ in range(2)] if seed % 2 else None
    closures = []
    for edge in rng.choices(edges, k=rng.choice([0, 0, 1, 3])):
        start = rng.uniform(0, 6)
        when = {"start": start, "end": rng.choice([None, start + 1, start + 30]), "surprise": rng.random() < 0.5}
        closures.append({"from": edge[0], "to": edge[1], "capacity_factor": rng.choice([0, 0, 0.5]), **when})
    town = scenario(nodes, edges, departures=departures, closures=closures, in_minutes=True).adjusted(
        step=rng.choice([1, 3, 10, 60])
    )
    return replace(town, settings=replace(town.settings, drive_on=rng.choice(["left", "right"])))
