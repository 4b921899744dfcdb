"""Where things are drawn."""

from dataclasses import replace

import numpy as np
import pytest

from contraflow_sim.report.geography import EXTENT, geography, lay_out, pinned_nodes
from contraflow_sim.report.map_data import network_data, scene_data
from contraflow_sim.report.view import NetworkView
from contraflow_sim.storage.stored_warnings import input_notices


def test_degrees_are_drawn_to_scale(scenario):
    # At 60 degrees north, a degree of longitude is half a degree of latitude.
    where = geography(scenario({"x": [10.005, 10.205], "y": [59.95, 60.05]}))
    assert where.points.tolist() == [[0, 0], [EXTENT, EXTENT]]
    assert where.metres_per_unit * EXTENT == pytest.approx(11_119.5)


def test_the_date_line_makes_no_gap(scenario):
    where = geography(scenario({"x": [179.95, -179.95], "y": [-0.05, 0.05]}, crs="EPSG:4326"))
    assert where.points.tolist() == [[0, 0], [EXTENT, EXTENT]]


@pytest.mark.parametrize("origin", [0, 58, 4_000_000])
def test_plane_coordinates_keep_their_shape_and_get_no_scale_bar(scenario, origin):
    where = geography(scenario({"x": [origin, origin + 2], "y": [origin, origin + 1]}))
    assert where.points.tolist() == [[0, 0], [EXTENT, EXTENT / 2]]
    assert where.metres_per_unit is None


@pytest.mark.parametrize(
    "wkt",
    [
        "LINESTRING (0 0, 1 1, 3 1, 4 0)",
        "linestring z (4 0 9, 3 1 9, 1 1 9, 0 0 9)",
        "MULTILINESTRING ((0 0, 1 1), (3 1, 4 0))",
    ],
)
def test_a_reversed_edge_follows_its_geometry_backwards(scenario, wkt):
    where = geography(scenario({"x": [0, 4], "y": [0, 0]}, {"geometry": [wkt, ""]}))
    assert (where.route([0]) * 4 / EXTENT).tolist() == [[4, 0], [3, 1], [1, 1], [0, 0]]


@pytest.mark.parametrize(
    "wkt", ["LINESTRING EMPTY", "LINESTRING (a b, c)", "POINT (1 1)", "LINESTRING (90 9, 91 9, 94 9)"]
)
def test_unusable_geometry_is_drawn_straight(scenario, wkt):
    where = geography(scenario({"x": [0, 4], "y": [0, 0]}, {"geometry": [wkt, ""]}))
    assert where.line(0).tolist() == [[0, 0], [EXTENT, 0]]


def test_a_node_without_coordinates_is_placed_and_declared(scenario):
    nodes = {"id": list("ABC"), "evacuees": 1, "destination": [0, 1, 0], "x": [0, 100, None], "y": [0, 0, None]}
    where = geography(scenario(nodes, {"from": ["A", "C"], "to": ["C", "B"]}))
    assert where.points[2, 0] == pytest.approx(EXTENT / 2, abs=EXTENT / 10)
    assert where.note == "Positions are made up for 1 node without coordinates."


@pytest.mark.parametrize("side", [6, 60])
def test_layout_unfolds_a_grid(side):
    grid = np.arange(side * side).reshape(side, side)
    tail, head = np.append(grid[:-1], grid[:, :-1]), np.append(grid[1:], grid[:, 1:])
    points = lay_out(side * side, tail, head)
    assert (points == lay_out(side * side, tail, head)).all()
    truth = np.column_stack(np.divmod(grid.ravel(), side))
    drawn, real = (np.hypot(*(spots - spots[side + 1]).T) for spots in (points, truth))
    assert np.corrcoef(drawn, real)[0, 1] > 0.97


@pytest.mark.parametrize(("count", "tail", "head"), [(1, [], []), (3, [], []), (7, [0, 0, 0, 4, 6], [1, 2, 3, 5, 6])])
def test_layout_keeps_loose_parts_apart(count, tail, head):
    points = lay_out(count, np.array(tail, np.int64), np.array(head, np.int64))
    assert np.isfinite(points).all()
    assert len(np.unique(points.round(1), axis=0)) == count


def test_the_page_gets_back_longitudes_and_latitudes(scenario):
    wkt = "LINESTRING (179.95 60, -179.99 60.02, -179.95 60.01)"
    where = geography(scenario({"x": [179.95, -179.95], "y": [60, 60.01]}, {"geometry": [wkt, ""]}, crs="EPSG:4326"))
    data = network_data(where)
    points = data["corner"] + np.reshape(data["points"], (-1, 2)).cumsum(axis=0) * data["unit"]
    assert (data["isOnEarth"], data["edges"]["bends"]) == (True, [1, 0])
    assert points == pytest.approx(np.array([[179.95, 60], [180.05, 60.01], [180.01, 60.02]]), abs=1e-6)
    assert where.lonlat == pytest.approx(points[:2], abs=1e-9)


def test_a_plane_is_laid_out_at_true_scale(scenario):
    edges = {"from": list("ABAB"), "to": list("BABA"), "id": list("1234"), "length_m": 1111.95}
    where = geography(scenario({"x": [500, 504], "y": [700, 700]}, edges))
    assert not network_data(where)["isOnEarth"]
    assert where.lonlat == pytest.approx(np.array([[0, 0], [0.01, 0]]))


def test_a_scene_takes_its_people_from_the_subject_and_needs_no_run(scenario):
    other = scenario({"evacuees": [0, 7], "destination": [1, 0]})
    scene = scene_data(NetworkView("inspection", {}, other), geography(scenario()))
    assert (scene["nodes"]["evacuees"], scene["nodes"]["exits"], scene["runs"]) == ([0, 7], [0], [])


def test_a_warning_that_an_earlier_release_stored_finds_its_places(scenario):
    town = scenario({"x": [0, 100], "y": [0, 0]})
    stored = (
        "A node is odd (node B at 100, 0), as is node A at 0, -1e-05.",
        "Dropped: node 7 at 99.5, 0.5 and node 8 at 50, 0.",
    )
    town = replace(town, settings=replace(town.settings, warnings=stored))
    assert [pinned_nodes(town, notice) for notice in input_notices(town)] == [[1, 0], [1]]
