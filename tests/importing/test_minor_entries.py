"""Driveways and other minor ways are no edges, but the edges that they lead into list them."""

import networkx as nx
import pandas as pd
import pytest

import contraflow_sim as cf
from contraflow_sim.model.minor_entries import MinorEntry, entries_cell, minor_entries
from tests.importing.drawn_maps import road


def street(**columns):
    nodes = pd.DataFrame({"id": ["a", "b"], "evacuees": [1, 0], "destination": [False, True]})
    edges = pd.DataFrame({"from": ["a", "b"], "to": ["b", "a"], "capacity": 1, "travel_time": 1, **columns})
    return cf.Scenario.from_frames(nodes, edges)


def test_a_cell_is_readable():
    entries = [MinorEntry("driveway", "", -68.7781, 44.0), MinorEntry("private road", "Mill Lane", 500.0, 0.0)]
    assert entries_cell(entries) == "driveway at -68.7781 44; private road at 500 0: Mill Lane"


@pytest.mark.parametrize("name", ["", "=1+1", "A; track at 1 2", "50%3B", 'a "b",\nc', "Töölö: 東 at 3 4"])
def test_any_name_is_saved_and_loaded(name, tmp_path):
    track = MinorEntry("track", name, 1.5, -2.25)
    driveway = MinorEntry("driveway", "", 0.0000001, 5e6)
    cf.save(street(minor_entries=[entries_cell([track, driveway]), entries_cell([driveway])]), tmp_path / "saved")
    loaded = cf.load(tmp_path / "saved")
    assert minor_entries(loaded, [0, 1]) == [track, driveway]
    assert minor_entries(loaded, [1, 0]) == [driveway, track]


@pytest.mark.parametrize("columns", [{}, {"minor_entries": [3, 4]}, {"minor_entries": ["two at the mill", ""]}])
def test_a_column_that_is_absent_or_holds_something_else_lists_none(columns):
    assert minor_entries(street(**columns), [0, 1]) == []


def listed(scenario):
    """The kind, name and node number of each entry, by edge. Node N of the fixture `osm` lies at longitude N / 100."""
    edges = scenario.edges
    ids = scenario.nodes.id
    return {
        f"{ids[edges.tail[edge]]}>{ids[edges.head[edge]]}": [(e.kind, e.name, round(e.x * 100)) for e in entries]
        for edge in range(len(edges))
        if (entries := minor_entries(scenario, [edge]))
    }


@pytest.mark.parametrize(
    ("tags", "kind"),
    [
        ({"highway": "track"}, "track"),
        ({"access": "private"}, "private road"),
        ({"highway": "service", "access": "private"}, "service road"),
        ({"highway": "service", "service": "driveway", "access": "private"}, "driveway"),
        ({"highway": "service", "service": "parking_aisle"}, "parking aisle"),
        ({"highway": "service", "service": "emergency_access"}, "emergency access"),
        ({"highway": "busway"}, "bus road"),
        ({"access": "no", "psv": "yes"}, "bus road"),
        ({"motor_vehicle": "no"}, "restricted road"),
        ({"highway": "pedestrian", "motor_vehicle": "delivery"}, "pedestrian street"),
        ({"highway": "construction"}, "road under construction"),
        ({"highway": "track", "oneway": "-1"}, "track"),
    ],
)
def test_a_minor_way_is_listed_on_both_directions_and_is_no_edge(osm, imported, tags, kind):
    scenario = imported(osm(([1, 2, 3], {}), ([2, 9], {"name": "Mill Lane", **tags})), exits="3")
    assert len(scenario.edges) == 2
    assert listed(scenario) == {"1>3": [(kind, "Mill Lane", 2)], "3>1": [(kind, "Mill Lane", 2)]}


@pytest.mark.parametrize(
    "tags",
    [
        *({"highway": highway} for highway in ("footway", "cycleway", "path", "pedestrian", "proposed", "bus_stop")),
        {"highway": "construction", "construction": "footway"},
        {"highway": "track", "oneway": "yes"},
    ],
)
def test_what_no_motor_vehicle_comes_out_of_is_not_listed(osm, imported, tags):
    assert "minor_entries" not in imported(osm(([1, 2, 3], {}), ([2, 9], tags)), exits="3").edges.extra


def test_a_road_behind_a_locked_gate_and_one_that_the_map_cuts_off_are_listed(osm, imported):
    gate = {8: {"barrier": "gate", "locked": "yes"}}
    path = osm(([1, 2, 3, 4], {}), ([2, 8], {}), ([3, 9], {}), node_tags=gate, missing=[9])
    entries = [("gated road", "", 2), ("road", "", 3)]
    assert listed(imported(path, exits="4")) == {"1>4": entries, "4>1": entries[::-1]}


def test_an_entry_at_a_junction_is_on_every_edge_there(osm, imported):
    scenario = imported(osm(([1, 2, 3], {}), ([2, 4], {}), ([2, 9], {"highway": "track"})), exits="3")
    assert listed(scenario) == {key: [("track", "", 2)] for key in ["1>2", "2>1", "2>3", "3>2", "2>4", "4>2"]}


def test_entries_stay_with_their_piece_of_a_road_that_is_cut_for_a_shelter(osm, imported, write):
    path = osm(([1, 2, 3, 4], {}), ([2, 8], {"highway": "track"}), ([3, 9], {"access": "private"}))
    scenario = imported(path, shelters=write("shelters.csv", "x,y\n0.025,0.0001\n"))
    (shelter,) = (scenario.nodes.id[node] for node in scenario.nodes.destination.nonzero()[0])
    track = [("track", "", 2)]
    private = [("private road", "", 3)]
    assert listed(scenario) == {
        f"1>{shelter}": track,
        f"{shelter}>1": track,
        f"4>{shelter}": private,
        f"{shelter}>4": private,
    }


def test_entries_survive_the_merging_of_a_graph_s_shape_points(imported):
    graph = nx.MultiDiGraph(crs="EPSG:4326")
    graph.add_nodes_from((node, {"x": node / 100, "y": 0}) for node in (1, 2, 3, 9))
    graph.add_edges_from([(1, 2), (2, 3)], highway="primary", osmid=1, oneway=True)
    graph.add_edge(9, 2, highway="track", osmid=2, oneway=True)
    assert listed(imported(graph, exits="3")) == {"1>3": [("track", "", 2)]}


@pytest.mark.parametrize(("uses", "entries"), [("bus", {"1>2": [("restricted road", "Bus Gate", 2)]}), ("walk", {})])
def test_a_model_s_links_are_listed_if_they_are_for_motor_vehicles(imported, write, uses, entries):
    write("net/node.csv", "node_id,x_coord,y_coord\n1,0.01,0\n2,0.02,0\n9,0.02,0.01\n")
    links = f"link_id,from_node_id,to_node_id,name,allowed_uses\na,1,2,Main,auto\nb,9,2,Bus Gate,{uses}\n"
    assert listed(imported(write("net/link.csv", links).parent, exits="2")) == entries


def test_entries_come_back_from_a_gmns_export(osm, imported, tmp_path):
    scenario = imported(osm(([1, 2, 3], {}), ([2, 9], {"highway": "track"})), exits="3")
    cf.export(scenario, format="gmns", out=tmp_path / "out")
    assert listed(imported(tmp_path / "out", exits="3")) == {key: [("track", "", 2)] for key in ["1>3", "3>1"]}


@pytest.mark.parametrize(
    ("other_half", "kind"),
    [
        (road(5, 14, 13, 2, oneway="yes"), "crossover"),
        (road(5, 14, 13, 2, oneway="yes", name="Frontage Road"), "emergency access"),
        (road(2, 13, 14, 5, oneway="yes"), "emergency access"),
    ],
    ids=["the other half", "another road", "the same direction"],
)
def test_a_closed_way_between_the_halves_of_one_road_is_a_crossover(town, other_half, kind):
    across = road(4, 20, 14, highway="service", service="emergency_access", name="")
    at = {13: (1.5, 0.03), 14: (3, 0.03), 20: (3, 0.015)}
    scenario = town(road(1, 2), road(2, 3, 4, 5, oneway="yes"), other_half, across, at=at, exits="5")
    for node in ("4", "14"):
        at_node = scenario.edges.at_node[scenario.nodes.position[node]]
        assert [entry.kind for entry in minor_entries(scenario, at_node)] == [kind]
