"""A hazard in the report, the figures and the maps.

By hand: 10 at A take a road that admits 2 a step and takes 3 steps, so pairs arrive in steps 3 to 7. If the road is
reached at 6, the last pair is caught, and the order had to come at -1. With the other half reversed, the last
arrive in step 5, and the order may come at 1.
"""

import json

import pytest

import contraflow_sim as cf
from contraflow_sim.model.notices.hazards import HazardKind
from contraflow_sim.model.notices.notice import Notice
from contraflow_sim.report.hazard import MEANING
from tests.report.test_page import (
    MARKUP,
    REVERSE_B_A,
    cards,
    drawn,
    edge_place,
    point_at,
    report_data,
    rows,
    totals,
    traces,
)

TEN = {"evacuees": [10, 0], "zone": ["Town", ""]}
ROAD_AT_6 = ",A,B,6,"


@pytest.fixture
def hazard(tmp_path):
    def written(*lines, name="fire"):
        (tmp_path / f"{name}.csv").write_text("\n".join(["node,from,to,start,end", *lines, ""]))
        return str(tmp_path / f"{name}.csv")

    return written


def show_frame(page, frame):
    page.locator(".map-player input").fill(str(frame))
    return totals(page)


def test_a_plan_leads_with_the_caught_and_the_latest_order(open_report, scenario, hazard):
    page, summary = open_report(cf.validate(scenario(TEN), REVERSE_B_A, hazard=hazard(ROAD_AT_6), routing="shortest"))
    figures = [summary[key] for key in ("caught_before", "caught", "latest_order_before", "latest_order")]
    assert figures == [2, 0, -1, 1]
    assert list(cards(page).values())[:4] == ["2", "0", "step -1", "step 1"]
    assert MEANING in page.locator("#notes").inner_text()
    before, after, *marks = traces(page, "order")
    for line, suffix in ((before, "_before"), (after, "")):
        tried = {point["order_at"]: point["caught"] for point in summary[f"order_curve{suffix}"]}
        assert dict(zip(line["x"], line["y"], strict=True)) == tried | {0: summary[f"caught{suffix}"]}
    assert [mark["x"] for mark in marks] == [[-1], [1]]
    assert [line["y"][-1] for line in traces(page, "caught")] == [2, 0]
    assert [line["y"][-1] for line in traces(page, "evacuated")] == [80, 100]
    assert rows(page, "zones")[0]["Margin"] == "1 step to spare"
    page.click("[data-view=zones]")
    zones = report_data(page)["map"]["zones"]
    assert zones["bands"][zones["band"][0]]["label"] == "up to 1 step to spare"


def test_the_map_plays_the_front_and_the_caught(open_report, scenario, hazard):
    page, _ = open_report(cf.simulate(scenario(TEN), hazard=hazard(",A,B,6,50"), routing="shortest"), live=True)
    steps = report_data(page)["map"]["steps"]
    assert show_frame(page, steps.index(5)) == ["0 caught, 6 out (60%)"]
    assert ({road["state"] for road in drawn(page, "front")}, drawn(page, "caught")) == ({""}, [])
    assert show_frame(page, steps.index(6)) == ["2 caught, 8 out (80%)"]
    assert ({road["state"] for road in drawn(page, "front")}, len(drawn(page, "caught"))) == ({"front"}, 1)
    lines = point_at(page, edge_place(page, 0))[1]
    assert lines[-2:] == ["Reached at step 6, until step 50", "2 caught here by step 6"]


def test_the_playback_runs_on_until_the_last_is_caught(open_report, scenario, hazard):
    page, summary = open_report(cf.simulate(scenario(TEN), hazard=hazard(",A,B,-1,", "A,,,5000,")))
    steps = report_data(page)["map"]["steps"]
    assert (summary["caught"], steps[-1]) == (10, 5000)
    assert len(steps) < 150
    assert show_frame(page, len(steps) - 2) == ["0 caught, 0 out (0%)"]
    assert show_frame(page, len(steps) - 1) == ["10 caught, 0 out (0%)"]


def test_an_invalid_plan_still_says_who_is_caught_without_it(open_report, scenario, hazard):
    outcome = cf.validate(scenario(TEN), cf.Plan.from_edges([("A", "Z")]), hazard=hazard(ROAD_AT_6))
    shown = cards(open_report(outcome)[0])
    assert (shown["before"], shown["invalid"]) == ("2", "Invalid")


def test_several_hazards_show_the_worst_and_names_stay_text(open_report, scenario, hazard, tmp_path):
    (tmp_path / "both.csv").write_text(f"hazard,from,to,start\nmild,A,B,6\n{MARKUP},A,B,4\n")
    page, _ = open_report(cf.plan(scenario(TEN), hazard=str(tmp_path / "both.csv")))
    shown = {row["Hazard"]: (row["Caught without"], row["Caught"]) for row in rows(page, "hazards")}
    assert shown == {"mild": ("2", "0"), f"{MARKUP} (worst)": ("6", "2")}
    assert (cards(page)["before"], cards(page)["after"]) == ("6", "2")


@pytest.mark.parametrize("planner", ["simpy", "ccrp", "optimal"])
@pytest.mark.parametrize("row", [ROAD_AT_6, "A,,,-3,", ",A,B,-1,", "A,,,900,"])
def test_the_notebook_and_the_page_show_the_caught(scenario, hazard, tmp_path, planner, row):
    outcome = cf.simulate(scenario(TEN), hazard=hazard(row), planner=planner)
    caught = {ROAD_AT_6: 2, "A,,,900,": 0}.get(row, 10)
    assert f'font-weight: 600">{caught}</div>' in outcome._repr_html_()
    outcome.save(tmp_path / "out")
    assert f'<div class="value">{caught}</div>' in (tmp_path / "out" / "report.html").read_text()


def test_figures(scenario, hazard):
    outcome = cf.validate(scenario(TEN), REVERSE_B_A, hazard=hazard(ROAD_AT_6), routing="shortest")
    for kind, label in (("hazard-before", "Caught"), ("map", "Reached"), ("zones", "more to spare")):
        assert label in [text.get_text() for text in outcome.figure(kind).legends[0].get_texts()]
    assert [outcome.figure(kind).axes[0].lines[0].get_ydata()[-1] for kind in ("caught", "evacuated")] == [2, 80]
    assert "Latest: step -1" in [text.get_text() for text in outcome.figure("order").axes[0].texts]


def test_maps_carry_the_hazard(scenario, hazard, tmp_path):
    town = scenario(TEN | {"x": [0, 0.01], "y": [0, 0]}, crs="EPSG:4326")
    cf.export(town, out=tmp_path / "export", format="geojson", hazard=hazard(",A,B,6,50"), routing="shortest")
    cf.simulate(town, hazard=hazard(",A,B,6,50"), routing="shortest").save(tmp_path / "run")
    for folder in ("export", "run"):
        flows, nodes = (
            [one["properties"] for one in json.loads((tmp_path / folder / f"{name}.geojson").read_text())["features"]]
            for name in ("flows", "nodes")
        )
        assert [(row["reached_steps"], row["reopens_steps"], row["caught"]) for row in flows] == [
            (6, 50, 2),
            (6, 50, 0),
        ]
        assert [(row["reached_steps"], row["zone_margin_steps"]) for row in nodes] == [(None, -1), (None, None)]


def test_the_bundled_fire_is_synthetic_and_only_there_when_asked_for(open_report, plan_file):
    assert not cf.load("hillside").hazards
    plan = plan_file("action,from,to,zone,delay\nreverse,ridge-bend,ridge-0,,\nstage,,,Centre,10\n")
    page, summary = open_report(cf.validate("hillside", plan, hazard="fire.csv", planner="simpy", demand=0.1, rank=0))
    assert summary["hazards"][0]["name"] == "Synthetic fire"
    assert rows(page, "stages") == [{"Zone": "Centre", "Held back by": "10 min", "Order out at": "10 min"}]
    assert all(row["Leave by"] for row in rows(page, "posts"))
    assert len(rows(page, "posts")) == len(summary["posts"]) > 0


def test_a_saved_sketch_still_says_that_it_is_one(tmp_path):
    cf.save(cf.load("hillside", hazard="-24.99,0.033,S,3km/h", demand=0.01), tmp_path)
    assert str(Notice.of(HazardKind.SKETCH)) in str(cf.load(tmp_path).hazards[0].understood[0])
