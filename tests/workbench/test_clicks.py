"""What two clicks mean on a synthetic divided road, which leads from the town in the west to an exit in the east."""

from itertools import pairwise, product

import pandas as pd
import pytest

import contraflow_sim as cf
from contraflow_sim.report.geography import geography
from contraflow_sim.workbench.clicks import Click, inbound_first, ways_between

# The carriageways are 40 m apart, have their nodes at other places, and meet only at their ends.
PLACES = {"town": (0, 0), "exit": (4000, 0), "o1": (1000, -20), "o2": (3000, -20), "i1": (2900, 20), "i2": (1150, 20)}
PLACES |= {"lane": (0, 500), "far": (3000, 500), "back": (100, 560)}
ROADS = {
    "Freeway eastbound": [("town", "o1", "o2", "exit")],
    "Freeway (WB)": [("exit", "i1", "i2", "town")],
    "Outward Lane": [("lane", "town")],
    "Crescent": [("lane", "far", "back"), ("back", "far", "lane")],
}


def mapped(places, roads, home, outside=()):
    nodes = [(node, x, y, 10 * (node == home), node == "exit") for node, (x, y) in places.items()]
    edges = pd.DataFrame(
        [
            (
                tail,
                head,
                name,
                abs(complex(*places[tail]) - complex(*places[head])),
                int(bool({tail, head} & {*outside})),
            )
            for name, lines in roads.items()
            for line in lines
            for tail, head in pairwise(line)
        ],
        columns=["from", "to", "name", "length_m", "outside"],
    )
    edges = edges.assign(capacity_per_hour=1800, lanes=1, travel_minutes=edges.length_m / 1000)
    nodes = pd.DataFrame(nodes, columns=["id", "x", "y", "evacuees", "destination"])
    return geography(cf.Scenario.from_frames(nodes, edges))


@pytest.fixture(scope="module")
def where():
    return mapped(PLACES, ROADS, "lane")


def clicked(where, *nodes):
    scenario = where.scenario
    positions = [scenario.nodes.position[node] for node in nodes]
    return ways_between(where, *(Click(scenario.edges.at_node[node][0], node) for node in positions))


def ends(where, way):
    return tuple(
        where.scenario.nodes.id[node]
        for node in (where.scenario.edges.tail[way[0]], where.scenario.edges.head[way[-1]])
    )


@pytest.mark.parametrize("nodes", [*product(("o1", "i2"), ("o2", "i1")), ("o2", "i2"), ("i1", "o1")])
def test_either_carriageway_stands_for_both_and_the_inbound_one_comes_first(where, nodes):
    ways = inbound_first(where.scenario, clicked(where, *nodes))
    assert [ends(where, way) for way in ways] == [("i1", "i2"), ("o1", "o2")]


def test_a_one_way_street_that_leads_out_is_not_reversed_by_a_click(where):
    lane = where.scenario.edges.name.index("Outward Lane")
    click = Click(lane, int(where.scenario.edges.tail[lane]))
    assert ways_between(where, click, click) == [[lane]]
    with pytest.raises(cf.InputError, match="already runs towards the nearest exit"):
        inbound_first(where.scenario, [[lane]])


def test_a_long_way_round_is_refused(where):
    with pytest.raises(cf.InputError, match="a long way round"):
        clicked(where, "lane", "back")


def on(where, tail, head):
    """A click part of the way along an edge, nearer to its tail."""
    position = where.scenario.nodes.position
    return Click(where.scenario.edges.between[position[tail], position[head]][0], position[tail], is_between=True)


def test_clicks_between_junctions_lie_on_the_stretch(where):
    ways = ways_between(where, on(where, "o1", "o2"), on(where, "o2", "exit"))
    assert sorted(ends(where, way) for way in ways) == [("exit", "i2"), ("o1", "exit")]


def test_a_stretch_shorter_than_the_edge_across_the_median_has_both_carriageways():
    places = {"w": (0, 0), "a": (900, -20), "b": (1000, -20), "exit": (4000, 0)}
    short = mapped(places, {"Freeway": [("w", "a", "b", "exit"), ("exit", "w")]}, "w")
    assert [ends(short, way) for way in ways_between(short, *[on(short, "a", "b")] * 2)] == [("a", "b"), ("exit", "w")]


def test_beyond_the_zone_a_road_runs_away_from_it_though_the_nearest_exit_lies_behind():
    places = {"home": (0, 0), "edge": (1000, 0), "exit": (1000, 200), "far": (4000, 0)}
    roads = {"Main": [("home", "edge", "far"), ("far", "edge", "home")], "Side": [("edge", "exit")]}
    town = mapped(places, roads, "home", outside=("far", "exit"))
    assert ends(town, inbound_first(town.scenario, clicked(town, "edge", "far"))[0]) == ("far", "edge")
