"""No way leads into reversed lanes against the flow, by a checker that shares no code with the completion."""

import random
import warnings
from collections import Counter

import networkx as nx
import pytest

import contraflow_sim as cf
from tests.orders.checker import Order
from tests.orders.maps import OUTBOUND, high_street
from tests.orders.test_completion import random_corridors, town_with_dead_ends
from tests.source_maps import ways_in_by_place
from tests.support import DATA

QUICK = {"planner": "street", "one_judge": True, "rank": 0}


def order_for(town, plan, **options):
    """None if the plan is not valid."""
    with warnings.catch_warnings(action="ignore", category=cf.InputWarning):
        checked = cf.validate(town, plan, **QUICK, **options)
    return Order(town, checked) if checked.valid else None


@pytest.mark.parametrize(
    ("part", "fault"),
    [("posts", "nothing keeps m > c"), ("signed", "nothing keeps s > b"), ("bans", "nothing keeps n > b")],
)
def test_the_checker_finds_what_is_taken_out_of_an_order(part, fault):
    order = order_for(high_street(), OUTBOUND)
    assert order.faults() == []
    getattr(order, part).clear()
    assert any(found.startswith(fault) for found in order.faults())


def test_random_towns(tmp_path):
    seen = Counter()
    for seed in range(16):
        rng = random.Random(seed)
        town = town_with_dead_ends(seed).adjusted(demand=0.1)
        plan = random_corridors(town, rng, outwards=seed % 4 > 0)
        options = {"setup_delay": rng.choice([0, 3, 10])}
        if seed % 2:
            (tmp_path / "fire.csv").write_text(f"node,start\n{rng.choice(plan.head)},{rng.randint(40, 70)}\n")
            options["hazard"] = tmp_path / "fire.csv"
        order = order_for(town, plan, **options)
        if order:
            assert order.faults() == [], seed
            seen.update(orders=1, signs=len(order.signed), closing=any(r["closes"] for r in order.summary["roads"]))
    assert seen["orders"] >= 10
    assert seen["signs"] >= 10
    assert seen["closing"] >= 3


def inbound_roads(town, rng, road_class):
    """A plan that reverses a stretch of up to 40 edges, which follows one road and starts on this class."""
    edges = town.to_frames()["edges"]
    rows = edges[edges.get("reversible", True) & ~edges.duplicated(["from", "to"], keep=False)]
    graph = nx.from_pandas_edgelist(rows.fillna({"name": ""}), "from", "to", ["name", "road_class"], nx.DiGraph)
    way = list(rng.choice(sorted(ends for *ends, kind in graph.edges(data="road_class") if kind == road_class)))
    first = graph.edges[way]
    for _ in range(rng.randint(3, 40)):
        onward = [node for node in graph[way[-1]] if node not in way and graph.edges[way[-1], node] == first]
        if not onward:
            break
        way.append(onward[0])
    return cf.Plan.from_edges(nx.utils.pairwise(way))


@pytest.mark.parametrize(
    ("file", "circle", "classes"),
    [
        ("bangor", "-68.778,44.805,2.5", ["motorway", "motorway", "primary", "secondary", "tertiary"]),
        ("newport", "-3.02,51.575,1.6", ["motorway", "primary", "tertiary", "residential"]),
        ("Helsinki", "24.9443,60.1705,0.45", ["primary", "secondary", "tertiary", "residential"]),
    ],
    ids=["bangor", "newport", "helsinki"],
)
def test_source_maps(file, circle, classes):
    path = DATA / "raw" / "osm" / f"{file}.osm.pbf"
    if not path.exists():
        pytest.skip("the reference data is absent; set CONTRAFLOW_DATA")
    with warnings.catch_warnings(action="ignore", category=cf.InputWarning):
        # One vehicle, so that a plan which traps a street still gets its order.
        town = cf.import_network(path, circle=circle, evacuees=1, spread="even", unreachable="move")
    ways_at = ways_in_by_place(path)
    seen = Counter()
    for seed, road_class in enumerate(classes * 2):
        order = order_for(town, inbound_roads(town, random.Random(seed), road_class), setup_delay=10)
        if order:
            assert order.faults() == [], seed
            assert order.unknown_ways(ways_at) == [], seed
            seen.update(orders=1, closures=len(order.shut))
    assert seen["orders"] >= len(classes)
    assert seen["closures"] > 0
