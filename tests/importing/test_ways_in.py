"""Every way into a reversible edge is in the scenario, and those kept for that alone change nothing without a plan."""

from itertools import pairwise

import pytest

import contraflow_sim as cf
from contraflow_sim.model.minor_entries import minor_entries
from contraflow_sim.tables.geo import parse_wkt_line
from tests.importing.drawn_maps import both, outside, road
from tests.source_maps import ways_in_by_place

# A freeway leaves eastwards by 2, 3, 4, 5 and comes back by 15, 14, 13, with one lane each way. It widens at 6.
# Mill Street crosses it from 20 by 21 and 22 to 23, between 4 and 5.
HALF = {"lanes": 1, "oneway": "yes", "highway": "motorway", "name": "I 9"}
FREEWAY = (
    road(1, 2),
    road(2, 3, 4, 5, 6, **HALF),
    road(6, 15, 14, 13, 2, **HALF),
    road(6, 7, 8, lanes=4, highway="motorway", oneway="no", name="I 9"),
)
MILL_STREET = road(20, 21, 22, 23, highway="tertiary", name="Mill Street")
AT = {8: (10, 0), 13: (1.5, 0.03), 14: (3, 0.03), 15: (4, 0.03), 16: (3.2, 0.1), 17: (3.4, 0.3)}
AT |= {20: (3.5, 0.6), 21: (3.5, 0.2), 22: (3.5, -0.2), 23: (3.5, -0.6)}


def ramp(*nodes):
    return road(*nodes, lanes=1, highway="motorway_link", name="")


def added(town, *ways, base=FREEWAY, at=AT):
    """The scenario, and its outside edges that `base` alone lacks: those that can be reversed, and the others."""
    scenario = town(*base, *ways, at=at)
    usual = set().union(*outside(town(*base, at=at)))
    reversible, fixed = outside(scenario)
    return scenario, reversible - usual, fixed - usual


def name(scenario, node):
    return scenario.nodes.name[scenario.nodes.position[node]]


def steps_to_clear(scenario):
    return cf.simulate(scenario, planner="optimal", step="10s").evacuation_time


def test_an_on_ramp_is_kept_back_to_its_fork_which_is_named(town):
    scenario, reversible, fixed = added(town, MILL_STREET, ramp(21, 16, 14))
    assert (reversible, fixed) == (set(), {"21>16", "16>14"})
    assert name(scenario, "21") == "Mill Street at I 9 on-ramp"


def test_both_branches_of_a_ramp_are_kept(town):
    _, _, fixed = added(town, MILL_STREET, ramp(21, 16, 14), ramp(20, 17, 16))
    assert fixed == {"21>16", "20>17", "17>16", "16>14"}


def test_a_fork_whose_branches_join_again_is_not_the_last(town):
    _, _, fixed = added(town, MILL_STREET, ramp(21, 17, 14), ramp(17, 16, 14))
    assert fixed == {"21>17", "17>14", "17>16", "16>14"}


def test_the_far_end_is_kept_back_to_the_last_off_ramp(town):
    """Reversed traffic finds room by the slip road from 14 to 4, where the outbound half has three lanes."""
    outbound = road(1, 2), road(2, 3, 4, **HALF), road(4, 5, 6, 7, **HALF | {"lanes": 3})
    inbound = road(7, 15, 18, 14, 13, 2, **HALF)
    scenario = town(*outbound, inbound, road(14, 4, **HALF), MILL_STREET, ramp(15, 21), at=AT | {18: (3.5, 0.03)})
    reversible, fixed = outside(scenario)
    assert "14>13" in reversible
    assert fixed == {"14>4", "4>5", "15>18", "18>14"}
    assert name(scenario, "15") == "I 9 at Mill Street off-ramp"


def test_an_interchange_is_kept_as_a_crossover(town, destinations):
    scenario, reversible, fixed = added(town, MILL_STREET, ramp(21, 14), ramp(22, 5))
    assert (reversible, fixed) == ({"21>14"}, {"22>5"} | both("21>22", "20>21"))
    assert destinations(scenario) == {"7"}
    assert steps_to_clear(scenario) == steps_to_clear(town(*FREEWAY, at=AT))


def test_a_plan_can_cross_over_by_the_ramps(town):
    scenario = town(*FREEWAY, MILL_STREET, ramp(21, 14), ramp(22, 5), at=AT)
    plan = cf.Plan.from_edges([("13", "2"), ("14", "13"), ("21", "14")])
    graph = scenario.reconfigured(plan).to_networkx()
    assert all(graph.has_edge(*step) for step in pairwise(["2", "13", "14", "21", "22", "5"]))


def test_an_off_ramp_to_a_road_that_evacuees_drive_can_be_reversed(town):
    hill_road = road(1, 24, 20, 25, name="Hill Road")
    at = AT | {24: (1, 1), 25: (6, 4)}
    # With lanes as wide as the ramp's, the freeway's own traffic has no use for the ramp.
    freeway = [(nodes, tags | {"highway": "trunk"}) for nodes, tags in FREEWAY]
    _, reversible, _ = added(town, ramp(15, 20), base=(*freeway, hill_road), at=at)
    assert reversible == {"15>20"}


def test_a_ramp_from_a_road_that_evacuees_drive_is_no_short_cut(town):
    """Hill Road narrows past 20. By the ramp, its traffic could get round that."""
    base = (
        *FREEWAY,
        road(1, 24, 20, lanes=4, name="Hill Road"),
        road(20, 25, lanes=1, highway="tertiary", name="Hill Road"),
    )
    at = AT | {24: (1, 1), 25: (6, 4)}
    scenario, reversible, fixed = added(town, ramp(20, 14), base=base, at=at)
    assert (reversible, fixed) == (set(), {"20_copy>14"})
    assert name(scenario, "20_copy") == "Hill Road at I 9 on-ramp"
    assert steps_to_clear(scenario) == steps_to_clear(town(*base, at=at))


def test_a_street_between_two_junctions_is_kept_at_both_and_joins_neither(town):
    lane = road(3, 8, 4, highway="residential", name="Back Lane")
    _, _, fixed = added(town, lane, base=(road(1, 2, 3, 4, 5),), at={8: (2, 0.5)})
    assert fixed == both("3>8", "4>8_copy")


def test_a_street_that_is_no_exit_keeps_what_leads_into_its_end(town):
    lane = road(1, 8, 9, 10, highway="residential", name="Far Lane")
    _, _, fixed = added(town, lane, base=(road(1, 2, 3, 4, 5),), at={8: (0, 1.2), 9: (0, 1.4), 10: (0, 1.6)})
    assert fixed == both("8>9")


def test_the_roads_into_an_open_exit_are_listed_on_its_edges(town):
    scenario = town(road(1, 2, 3, 4), road(3, 8, name="Hill Road"), at={8: (2, 1)}, open_exits=True)
    at_exit = scenario.edges.at_node[scenario.nodes.position["3"]]
    assert len(scenario.edges) == 4
    assert {entry[:2] for entry in minor_entries(scenario, at_exit)} == {("road", "Valley Road"), ("road", "Hill Road")}


@pytest.mark.parametrize(
    ("file", "options"),
    [
        ("bangor", {"circle": "-68.778,44.805,2.5"}),
        ("bangor", {"circle": "-68.778,44.805,2.5", "open_exits": True}),
        ("newport", {"circle": "-3.02,51.575,1.6"}),
        ("Helsinki", {"circle": "24.9443,60.1705,0.45"}),
    ],
    ids=["bangor", "bangor with open exits", "newport", "helsinki"],
)
def test_every_way_into_a_reversible_edge_of_a_real_map_is_an_edge_or_a_minor_entry(raw, imported, file, options):
    path = raw / "osm" / f"{file}.osm.pbf"
    scenario = imported(path, spread="even", **options)
    ways_at = ways_in_by_place(path)
    lines = [parse_wkt_line(geometry) for geometry in scenario.edges.geometry]
    steps = {step for line in lines for step in pairwise(line)}
    known = set()
    unknown = set()
    for edge in scenario.edges.reversible.nonzero()[0]:
        line = lines[edge]
        listed = {(entry.x, entry.y) for entry in minor_entries(scenario, [edge])}
        for way in (way for place in line for way in ways_at.get(place, ())):
            is_the_road_itself = (way.place, way.from_place) in pairwise(line)
            if is_the_road_itself or (way.from_place, way.place) in steps or way.place in listed:
                known.add(way)
            else:
                unknown.add(way)
    assert unknown == set()
    assert len(known) > 1000
