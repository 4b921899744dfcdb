"""Seeded synthetic towns, and changes to their tables that should not change an evacuation."""

import random
from dataclasses import replace

import networkx as nx
import numpy as np
import pandas as pd

import contraflow_sim as cf

_CLASSES = {"primary": (2, 60), "tertiary": (1, 45), "residential": (1, 30)}
_CONTROLS = ["", "", "", "", "stop", "all-way-stop", "signal", "timed-signal", "roundabout", "officer"]


def random_town(seed):
    """The frames of a crooked grid with gaps, three classes of road, every control, signs and rules for turns."""
    rng = random.Random(seed)
    side = 6
    graph = nx.grid_2d_graph(side, side)
    for edge in rng.sample(sorted(graph.edges), 14):
        if edge not in set(nx.bridges(graph)):
            graph.remove_edge(*edge)
    exits = [(0, rng.randrange(side)), (side - 1, rng.randrange(side))]
    place = {node: 200 * complex(*node) + complex(rng.uniform(-40, 40), rng.uniform(-40, 40)) for node in graph}
    name = {node: f"{node[0]}-{node[1]}" for node in graph}
    nodes = []
    for node in graph:
        evacuees = rng.randint(5, 45)
        control = rng.choice(_CONTROLS)
        if graph.degree[node] <= 2:
            control = ""
        row = {"id": name[node], "x": place[node].real, "y": place[node].imag, "destination": node in exits}
        nodes.append(row | {"evacuees": evacuees, "control": control})
    classes = [[rng.choice(list(_CLASSES)) for _ in range(side)] for _ in "xy"]
    edges = []
    for one, other in graph.edges:
        kind = classes[0][one[0]] if one[0] == other[0] else classes[1][one[1]]
        lanes, km_h = _CLASSES[kind]
        metres = abs(place[one] - place[other])
        road = {"lanes": lanes, "capacity_per_hour": 1800 * lanes, "length_m": metres, "road_class": kind}
        for tail, head in ((one, other), (other, one)):
            sign = rng.choice(["", "stop", "yield"])
            if kind != "residential" or graph.degree[head] <= 2:
                sign = ""
            edges.append(
                {"from": name[tail], "to": name[head], "travel_minutes": metres * 0.06 / km_h, "sign": sign} | road
            )
    turns = []
    for node in rng.sample([node for node in graph if graph.degree[node] > 2], 4):
        tail, head = rng.sample(sorted(graph[node]), 2)
        is_allowed = rng.random() < 0.5
        rule = {"allowed": is_allowed, "lanes": 1 if is_allowed else None}
        turns.append({"from": name[tail], "node": name[node], "to": name[head]} | rule)
    return {"nodes": pd.DataFrame(nodes), "edges": pd.DataFrame(edges), "turns": pd.DataFrame(turns)}


def built(frames, step=2, drive_on="right"):
    town = cf.Scenario.from_frames(**frames).adjusted(step=step)
    return replace(town, settings=replace(town.settings, drive_on=drive_on))


def shuffled(frames, seed):
    return built({name: frame.sample(frac=1, random_state=seed) for name, frame in frames.items()})


def mirrored(frames, _):
    return built(frames | {"nodes": frames["nodes"].assign(x=-frames["nodes"].x)}, drive_on="left")


def with_half_the_step(frames, _):
    return built(frames, step=1)


def with_a_road_split(frames, seed):
    nodes, edges, turns = frames["nodes"].set_index("id"), frames["edges"], frames["turns"]
    free = edges[~edges["from"].isin(turns.node) & ~edges.to.isin(turns.node)]
    ends = free.sample(random_state=seed).iloc[0][["from", "to"]].tolist()
    is_split = edges["from"].isin(ends) & edges.to.isin(ends)
    halves = edges[is_split].assign(length_m=lambda e: e.length_m / 2, travel_minutes=lambda e: e.travel_minutes / 2)
    edges = pd.concat([edges[~is_split], halves.assign(to="middle", sign=""), halves.assign(**{"from": "middle"})])
    return built(frames | {"nodes": _with_node(frames, "middle", *nodes.loc[ends, ["x", "y"]].mean()), "edges": edges})


def _with_a_dead_end(frames, seed):
    start = frames["nodes"][~frames["nodes"].destination].sample(random_state=seed).iloc[0]
    road = {"lanes": 1, "capacity_per_hour": 1800, "length_m": 85, "travel_minutes": 0.17, "road_class": "residential"}
    added = pd.DataFrame([{"from": start.id, "to": "end", **road}, {"from": "end", "to": start.id, **road}])
    nodes = _with_node(frames, "end", start.x + 60, start.y + 60)
    return frames | {"nodes": nodes, "edges": pd.concat([frames["edges"], added])}, start.id


def with_a_dead_end(frames, seed):
    return built(_with_a_dead_end(frames, seed)[0])


def with_an_unused_road_reversed(frames, seed):
    frames, start = _with_a_dead_end(frames, seed)
    return built(frames).reconfigured(cf.Plan.from_edges([("end", start)]))


def _with_node(frames, name, x, y):
    node = pd.DataFrame([{"id": name, "x": x, "y": y, "evacuees": 0, "destination": False}])
    return pd.concat([frames["nodes"], node])


def ninety_by_seed(town, seeds):
    """Seconds until 90% are out."""
    runs = (cf.Engine(town, rules="street", seed=seed).run().journeys for seed in range(seeds))
    return np.array([np.quantile(run.arrival, 0.9) for run in runs]) * town.step_seconds
