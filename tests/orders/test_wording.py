"""The order as crews read it, and the names of places."""

import json

import pytest

import contraflow_sim as cf
from contraflow_sim.model.names import junction_title, road_title
from contraflow_sim.report.answers import page_tables
from tests.orders.maps import OUTBOUND, drawn, high_street, typed


def test_the_order_leads_with_the_posts_and_gives_each_stretch_one_line():
    checked = cf.validate(high_street(), OUTBOUND, one_judge=True)
    summary, text = checked.summary(), str(checked)
    assert [(post["post"], post["role"], post["name"]) for post in summary["posts"]] == [
        (1, "entry", "High Street, 500 m west of Oak Lane"),
        (2, "main crossing", "High Street at Mill Road"),
        (3, "end", "High Street, 2 km east of Mill Road"),
    ]
    assert (summary["forced_turns"], summary["barricades"], summary["banned_turns"]) == (1, 0, [])
    line = "High Street, post 1 to 2: turn outbound only from Oak Lane."
    assert text.index("Staff 3 posts") < text.index("Reverse 3 edges") < text.index(line)
    assert page_tables(checked._view)["side-streets"].rows == [["1", "High Street", "1 to 2", "Oak Lane"]]


def test_a_side_street_that_must_still_cross_has_a_post():
    summary = cf.validate(high_street(trips=[("s", "xn", 10)]), OUTBOUND, one_judge=True).summary()
    [post] = [post for post in summary["posts"] if post["node"] == "b"]
    assert post["instruction"] == "Let the other road join or cross in turn, and nobody against the flow."


def test_a_road_reversed_both_ways_from_a_middle_point_is_two_roads_with_one_entry():
    places = {"xw": (-500, 0), "m": (0, 0), "xe": (500, 0)}
    town = drawn(places, [("High Street", "primary", "xw m xe")], {"m": 9})
    summary = cf.validate(town, cf.Plan.from_edges([("xw", "m"), ("xe", "m")]), one_judge=True).summary()
    assert [(road["entry"], road["second_exit"]) for road in summary["roads"]] == [("m", None)] * 2
    assert len(summary["posts"]) == 3
    assert all(f"High Street ({side})" in summary["posts"][0]["instruction"] for side in ("east", "west"))


def test_officers_bans_and_shut_roads_alone_are_printed_everywhere(tmp_path):
    rows = ["officer,,c,", "ban,m,c,b", "ban,n,b,n", "shut,b,,n", "shut,n,,b", "shut,n,,xn", "shut,xn,,n", "shut,b,,a"]
    town = high_street(crs="EPSG:32610")
    checked = cf.validate(town, typed(tmp_path, *rows), planner="street", one_judge=True)
    told = [
        "Let each road go in turn. No turn from Mill Road (south) into High Street (west).",
        "No U-turn on Oak Lane (north).",
        "Close Oak Lane from High Street to Oak Lane, 600 m north of High Street, both ways.",
        "Close High Street from Oak Lane to High Street, 500 m west of Oak Lane, westbound only.",
    ]
    assert checked.to_frames()["posts"].instruction.tolist() == told
    assert [post["node"] for post in checked.summary()["posts"]] == ["c"]
    assert "In all: 1 post, 1 other junction with a ban, 2 shut roads." in str(checked)
    pytest.importorskip("pyproj")
    checked.save(tmp_path / "out")
    page = (tmp_path / "out" / "report.html").read_text()
    assert all(words in str(checked) and f"<td>{words}</td>" in page for words in told)
    features = json.loads((tmp_path / "out" / "posts.geojson").read_text())["features"]
    assert [feature["properties"]["instruction"] for feature in features] == told


def test_places_are_named_from_the_nearest_street_that_has_a_name():
    places = {"a": (0, 0), "b": (0, 120), "c": (0, 620), "x": (0, 900), "d": (200, 370), "e": (-80, 0), "f": (-90, -90)}
    roads = [("Clark Road", "primary", "a b c x"), ("Bille Crescent", "residential", "b d c"), ("", "service", "a e f")]
    town = drawn(places, roads, {"a": 1})
    assert {node: junction_title(town, town.nodes.position[node]) for node in "abe"} == {
        "a": "Clark Road, 120 m south of Bille Crescent (south junction)",
        "b": "Clark Road at Bille Crescent (south junction)",
        "e": "unnamed road, 140 m southwest of Clark Road at Bille Crescent (south junction)",
    }
    assert road_title(town, 0) == "Clark Road, 120 m south of Bille Crescent (south junction), going north"


@pytest.mark.parametrize(("crs", "name"), [("EPSG:4326", "unnamed road at 39.75000 N, 121.60000 W"), ("", "node a")])
def test_coordinates_are_the_last_resort_on_a_real_map(crs, name):
    town = drawn({"a": (-121.6, 39.75), "x": (-121.5, 39.75)}, [("", "primary", "a x")], {"a": 1}, crs=crs)
    assert junction_title(town, 0) == name


def test_a_road_is_found_without_its_kind_and_each_side_street_gets_its_sign(tmp_path):
    (tmp_path / "plan.csv").write_text("road,entry,exit\nRidge,Market,School\n")
    (road,) = cf.validate("hillside", tmp_path / "plan.csv", planner="simpy", one_judge=True).summary()["roads"]
    told = [(stop["node"], stop["instruction"]) for stop in road["junctions"] if stop["action"] != "post"]
    assert told == [(node, "Sign the side street: turn outbound only.") for node in ("ridge-3", "ridge-2")]


def test_an_edge_that_the_order_would_reverse_and_the_run_would_shut_is_refused(tmp_path):
    with pytest.raises(cf.PlanError, match="row 3: edge x -> c is both shut and reversed"):
        high_street().reconfigured(cf.load_plan(typed(tmp_path, "reverse,x,,c", "shut,x,,c")))


@pytest.mark.parametrize(("word", "meant"), [("shutt", "shut"), ("Close road", "shut"), ("oficer", "officer")])
def test_a_mistyped_action_is_not_taken_for_a_reversal(tmp_path, word, meant):
    with pytest.raises(cf.InputError, match=f"row 3: '{word.lower()}' is no action. Write {meant}"):
        cf.load_plan(typed(tmp_path, ",x,,c", f"{word},c,,b"))


def test_a_remark_in_the_column_of_actions_is_still_a_reversal(tmp_path):
    with pytest.warns(cf.InputWarning, match="'flip it' is read as reverse"):
        assert list(cf.load_plan(typed(tmp_path, "flip it,x,,c"))) == [("x", "c")]


def test_a_barricade_beside_reversed_lanes_says_that_they_stay_in_use(tmp_path):
    plan = typed(tmp_path, "reverse,x,,c", "shut,c,,x")
    (barricade,) = cf.validate(high_street(), plan, planner="street", one_judge=True).summary()["shut_roads"]
    assert barricade["instruction"].endswith("eastbound only. The reversed lanes beside it stay in use.")


def test_a_way_out_begins_with_its_first_turn_even_if_that_road_has_no_name(tmp_path):
    places = {"a": (0, 0), "b": (0, 40), "x": (3000, 40)}
    town = drawn(places, [("", "service", "a b"), ("High Street", "primary", "b x")], {"a": 1})
    (post,) = cf.validate(town, typed(tmp_path, "officer,,a,"), planner="street", one_judge=True).summary()["posts"]
    assert post["way_out"] == "Take the unnamed road (north), High Street east."
