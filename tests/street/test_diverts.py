"""An officer's divert and a plan's announced routes, by hand, in the street model and in SUMO."""

import random

import numpy as np
import pandas as pd
import pytest

import contraflow_sim as cf
from contraflow_sim.model.notices.results import ResultKind
from tests.orders.maps import drawn
from tests.street.towns import built, random_town
from tests.support import shown

QUICK = {"planner": "street", "one_judge": True}
HALF_SOUTH = "divert,h,f,xs,50%"


def fork(vehicles=600, informed=0):
    """Two lanes take 3 minutes from the homes to a fork. Each branch has one lane, and the northern is the shorter."""
    places = {"h": (0, 0), "f": (3000, 0), "xn": (3600, 800), "xs": (3900, -1200), "d": (3000, 500)}
    roads = [("Valley Road", "primary", "h f"), ("North Road", "primary", "f xn"), ("South Road", "primary", "f xs")]
    frames = drawn(places, [*roads, ("Dead End", "residential", "f d")], {"h": vehicles}).to_frames()
    frames["edges"].loc[frames["edges"].name == "Valley Road", ["lanes", "capacity_per_hour"]] = 2, 3600
    frames["nodes"]["zone"] = ["Valley" if node == "h" else "" for node in frames["nodes"].id]
    return cf.Scenario.from_frames(**frames).adjusted(step=2, informed=informed)


@pytest.fixture
def plan(tmp_path):
    def written(*rows, header="action,from,node,to,share,start,end"):
        (tmp_path / "plan.csv").write_text("\n".join([header, *rows]) + "\n")
        return tmp_path / "plan.csv"

    return written


def exits(town, plan, **options):
    summary = cf.simulate(town, plan=plan, **(QUICK | options)).summary()
    return {row["id"]: row["evacuated"] for row in summary["destinations"] if row["evacuated"]}


def test_half_of_the_stream_goes_south_and_the_time_halves(plan):
    checked = cf.validate(fork(), plan(HALF_SOUTH), **QUICK)
    # 600 at 30 a minute and a drive of 4 minutes, against 300 on each branch and a drive of 4.5.
    assert checked.evacuation_time_before / 30 == pytest.approx(20 + 4, abs=0.3)
    assert checked.evacuation_time / 30 == pytest.approx(10 + 4.5, abs=1)
    assert exits(fork(), plan(HALF_SOUTH)) == {"xn": pytest.approx(300, abs=2), "xs": pytest.approx(300, abs=2)}
    [post] = checked.summary()["posts"]
    assert post["instruction"].endswith("Send the right lane of Valley Road (west) down South Road (southeast).")


@pytest.mark.parametrize("planner", ["street", "sumo"])
@pytest.mark.parametrize("informed", [0, 1])
def test_every_driver_obeys(plan, planner, informed):
    if planner == "sumo":
        pytest.importorskip("sumo")
    assert exits(fork(60, informed), plan("divert,h,f,xs,"), planner=planner) == {"xs": 60}


def test_sumo_diverts_the_share(plan):
    pytest.importorskip("sumo")
    assert exits(fork(90), plan("divert,h,f,xs,33%"), planner="sumo")["xs"] == pytest.approx(30, abs=1)


def test_a_divert_holds_only_between_its_times(plan):
    # From minute 3, 30 a minute pass the fork. So 150 do between minutes 5 and 10.
    assert exits(fork(), plan("divert,h,f,xs,100%,5,10"))["xs"] == pytest.approx(150, abs=12)
    assert exits(fork(), plan(HALF_SOUTH), setup_delay=30) == {"xn": 600}


@pytest.mark.parametrize("informed", [0, 1])
def test_the_diverted_do_not_come_round_the_block_to_the_same_junction(plan, informed):
    places = {"h": (0, 0), "f": (500, 0), "xn": (600, 0), "a": (500, -100), "b": (550, -50), "xs": (500, -5000)}
    roads = [("Main Road", "primary", "h f xn"), ("Block", "primary", "f>a>b>f"), ("Long Road", "primary", "a xs")]
    town = drawn(places, roads, {"h": 20}).adjusted(informed=informed)
    assert exits(town, plan("divert,h,f,a,100%")) == {"xs": 20}


@pytest.mark.parametrize(
    ("rows", "row", "cause"),
    [
        (["divert,h,f,q,50%"], 2, "no node 'q'"),
        (["divert,h,xn,f,50%"], 2, "no road runs h -> xn"),
        (["divert,h,f,xs,70%", "divert,h,f,xn,40%"], 3, "add up to 110%"),
        (["divert,h,f,d,50%"], 2, "no way out"),
        (["ban,h,f,xs", HALF_SOUTH], 3, "bans the turn"),
        (["reverse,f,,xs", HALF_SOUTH], 3, "no road runs f -> xs"),
        (["officer,,f,,,10,", "divert,h,f,xs,50%,5,"], 3, "no officer"),
    ],
)
def test_a_divert_that_cannot_be_names_its_row(plan, rows, row, cause):
    [problem] = cf.validate(fork(10), plan(*rows), **QUICK).problems
    assert f"row {row}:" in problem
    assert cause in problem


@pytest.mark.parametrize(("row", "cause"), [("divert,h,f,xs,150%", "share"), ("divert,h,,xs,50%", "from, node and to")])
def test_a_divert_that_cannot_be_read_names_its_row(plan, row, cause):
    with pytest.raises(cf.InputError, match=f"row 2.*{cause}"):
        cf.load_plan(plan(row))


def test_two_diverts_that_send_traffic_to_each_other_are_refused(plan):
    places = {"h": (0, 0), "a": (500, 0), "b": (1000, 0), "xa": (500, 500), "xb": (1000, 500)}
    town = drawn(places, [("", "primary", way) for way in ("h a b xb", "a xa")], {"h": 5})
    problems = cf.validate(town, plan("divert,h,a,b,100%", "divert,a,b,a,100%"), **QUICK).problems
    assert [problem.split(": ")[0][-5:] for problem in problems] == ["row 2", "row 3"]


def test_an_announced_route_is_a_row_of_the_plan(plan, tmp_path):
    path = plan("route,Valley,h > f > xs,", header="action,zone,nodes,share")
    checked = cf.validate(fork(100), path, ignore="36%", setup_delay=30, **QUICK)
    arrived = {row["id"]: row["evacuated"] for row in checked.after.summary()["destinations"]}
    assert arrived == {"xs": pytest.approx(64, abs=1), "xn": pytest.approx(36, abs=1)}
    before = {row["id"]: row["evacuated"] for row in checked.before.summary()["destinations"]}
    assert before["xn"] == 100
    [message] = checked.summary()["messages"]
    assert message["text"].startswith("Take Valley Road east, then South Road south-east")

    checked.save(tmp_path / "out")
    assert message["text"][:40] in (tmp_path / "out" / "field-order.html").read_text(encoding="utf-8")
    again = cf.validate(fork(100), tmp_path / "out" / "plan.csv", ignore="36%", **QUICK)
    assert again.evacuation_time == checked.evacuation_time


def test_the_two_routes_of_one_place_are_driven_at_the_same_time(plan):
    path = plan("route,Valley,h > f > xs,50%", "route,Valley,h > f > xn,50%", header="action,zone,nodes,share")
    assert cf.validate(fork(), path, **QUICK).evacuation_time / 30 == pytest.approx(10 + 4.5, abs=1)


def test_sumo_follows_a_plans_routes(plan):
    pytest.importorskip("sumo")
    assert exits(fork(20), plan("route,Valley,h > f > xs", header="action,zone,nodes"), planner="sumo") == {"xs": 20}


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        (["route,Hill,h > f > xs,"], "no zone 'Hill'"),
        (["route,Valley,h > xs,"], "has a gap"),
        (["route,Valley,h > f,"], "no exit"),
        (["route,Valley,h > f > xs,70%", "route,Valley,h > f > xn,70%"], "add up to 1.4"),
    ],
)
def test_a_route_that_cannot_be_names_its_row(plan, rows, cause):
    [problem] = cf.validate(fork(10), plan(*rows, header="action,zone,nodes,share"), **QUICK).problems
    assert "row 2:" in problem
    assert cause in problem


def test_a_planner_that_routes_everyone_itself_says_what_it_leaves_out(plan):
    path = plan("route,,,,,Valley,h > f > xs", HALF_SOUTH, header="action,from,node,to,share,zone,nodes")
    [notice] = shown(cf.validate(fork(10), path, planner="optimal", one_judge=True), ResultKind.DIRECTION_IGNORED)
    assert notice.values == {"diverts": True, "routes": True}


@pytest.mark.parametrize("control", ["signal", "timed-signal"])
def test_an_officer_who_only_replaces_a_signal_gains_nothing(plan, control):
    places = {"w": (0, 0), "j": (500, 0), "s": (500, -500), "x": (1000, 0)}
    frames = drawn(places, [("", "primary", "w>j>x"), ("", "primary", "s>j")], {"w": 200, "s": 50}).to_frames()
    frames["edges"].loc[frames["edges"].to == "x", ["lanes", "capacity_per_hour"]] = 2, 3600
    frames["nodes"]["control"] = [control if node == "j" else "" for node in frames["nodes"].id]
    checked = cf.validate(cf.Scenario.from_frames(**frames), plan("officer,,j,"), **QUICK)
    assert checked.evacuation_time == checked.evacuation_time_before


def test_on_random_towns_the_diverted_get_out_and_pass_no_officer_twice():
    diverted = 0
    for seed in range(20):
        rng = random.Random(seed)
        frames = random_town(seed)
        town = built(frames).adjusted(informed=rng.choice([0, 0.3, 1]), demand=0.3)
        roads = list(zip(frames["edges"]["from"], frames["edges"].to, strict=True))
        turns = [(a, b, d) for a, b in roads for c, d in roads if b == c and a != d]
        rows = pd.DataFrame(rng.sample(turns, 3), columns=["from", "node", "to"]).assign(action="divert", share=1)
        checked = cf.validate(town, cf.Plan.from_frame(rows), rank=0, **QUICK)
        if not checked.valid:
            assert all("plan, row" in problem for problem in checked.problems), seed
            continue
        moves = checked.after.result.journeys
        ids = np.array(town.nodes.id)
        for vehicle in range(len(moves.origin)):
            path = [ids[moves.origin[vehicle]], *ids[town.edges.head[moves.edge[moves.vehicle == vehicle]]]]
            for before, node, onward in rows[["from", "node", "to"]].itertuples(index=False):
                at = next((n for n in range(1, len(path) - 1) if path[n - 1 : n + 1] == [before, node]), None)
                if at:
                    assert path[at + 1] == onward, seed
                    assert node not in path[at + 1 :], seed
                    diverted += 1
    assert diverted > 200
