"""Routes that are chosen under the street model, and what is said of slow ones. A lane takes one every 2 s."""

import pytest

import contraflow_sim as cf
from contraflow_sim.evaluation.evaluation import Evaluation
from contraflow_sim.evaluation.run import RunSet
from contraflow_sim.model.notices.results import ResultKind
from contraflow_sim.roads.zoned.search import RouteSearch
from tests.street.support import streets
from tests.support import shown

# Each road from j takes 60 s, and the one from e to n 85 s. At half a vehicle a step, the first leaves in step 1.
ROUND_A_BAN = [("w", "j", 1), ("j", "n", 1), ("j", "e", 1), ("e", "n", 1)]
TWO_EXITS = [("w", "j", 2), ("j", "n", 1), ("n", "j", 1), ("j", "s", 1)]


def west(evacuees, roads, exits="n", **more):
    return streets({"w": {"evacuees": evacuees, "zone": "West"}} | dict.fromkeys(exits, "exit"), roads, **more)


def routes(outcome):
    return sorted((route["nodes"], route["share"]) for route in outcome.summary()["zones"][0]["routes"])


def on_streets(checked):
    run = checked._evaluation.on_streets
    return cf.Evacuation(Evaluation.of_runs(RunSet(run.scenario, (run,))), "")


@pytest.mark.parametrize("planner", ["street", "sumo"])
def test_our_routes_obey_bans(planner):
    run = cf.simulate(west(10, ROUND_A_BAN, turns=[("w", "j", "n", 0)]), planner=planner, routing="zoned")
    assert routes(run) == [(["w", "j", "e", "n"], 1)]
    assert not shown(run, ResultKind.ROUTES_TAKE_BANNED_TURN)
    # The ideal model drives the same route, though it knows of no ban.
    assert run.summary()["judges"][1]["evacuation_time"] == 1 + 9 * 2 + 60 + 60 + 85


def test_a_zone_is_split_evenly_over_equal_exits_and_the_file_repeats_the_run(tmp_path):
    town = west(400, TWO_EXITS, "ns")
    run = cf.simulate(town, planner="street", routing="zoned", seed=3)
    assert routes(run) == [(["w", "j", "n"], 0.5), (["w", "j", "s"], 0.5)]
    run.save(tmp_path)
    again = cf.validate(town, tmp_path / "routes.csv", planner="street", seed=3)
    assert again.after.result.journeys.arrival.tolist() == run.result.journeys.arrival.tolist()


@pytest.mark.parametrize("planner", ["simpy", "street"])
def test_a_slow_route_says_by_how_much_wherever_it_is_offered(tmp_path, planner):
    (tmp_path / "long.csv").write_text("zone,nodes\nWest,w > j > e > n\n")
    run = cf.simulate(west(1, ROUND_A_BAN), planner=planner, routes=tmp_path / "long.csv")
    (caution,) = shown(run, ResultKind.ROUTES_SLOWER)
    times = {"told": 1 + 60 + 60 + 85, "left_alone": 1 + 60 + 60}
    assert caution.values["times"] == [{"objective": "90%", **times}, {"objective": "last", **times}]
    assert caution.text in run.summary()["cautions"]
    checked = cf.validate(west(1, ROUND_A_BAN), tmp_path / "long.csv", planner=planner)
    assert shown(checked, ResultKind.ROUTES_SLOWER) == [caution]
    assert shown(checked, ResultKind.ROUTES_STRAND) == []
    run.save(tmp_path / "out")
    report = (tmp_path / "out" / "report.html").read_text()
    assert caution.text in report.split('id="zone-cards"')[1].split("</article>")[0]


def test_the_street_opinion_of_ideal_routes_drives_those_routes():
    checked = cf.validate(west(10, ROUND_A_BAN, turns=[("w", "j", "n", 0)]), cf.Plan.from_edges(), routing="zoned")
    assert routes(checked) == routes(on_streets(checked)) == [(["w", "j", "n"], 1)]


def test_a_route_that_nobody_could_follow_is_printed_as_it_was_announced(tmp_path):
    (tmp_path / "north.csv").write_text("zone,nodes\nWest,w > j > n\n")
    town = west(10, TWO_EXITS, "ns", closures=[{"from": "j", "to": "n", "start": 0}])
    run = cf.simulate(town, planner="street", routes=tmp_path / "north.csv")
    assert routes(run) == [(["w", "j", "n"], 1)]
    (notice,) = shown(run, ResultKind.ROUTES_UNUSED)
    assert notice.values == {"without_plan": False, "zones": ["West"]}


def test_a_search_chooses_routes_only_for_what_it_prints(monkeypatch, tmp_path):
    searches, choose = [], RouteSearch.routes
    monkeypatch.setattr(RouteSearch, "routes", lambda self: searches.append(self) or choose(self))
    town = west(600, [("w", "j", 1), ("j", "w", 1), ("j", "e", 1), ("e", "j", 1)], "e")
    found = cf.plan(town, method="roads", routing="zoned", rank=0)
    # Without the plan, with it, and for its row of the menu.
    assert (len(found.plan), len(searches)) == (2, 3)
    found.save(tmp_path)
    again = cf.validate(town, tmp_path / "plan.csv", planner="street", routes=tmp_path / "routes.csv", stress=True)
    assert again.evacuation_time == found.evacuation_time


def test_the_stress_test_keeps_the_printed_routes(monkeypatch):
    searches, choose = [], RouteSearch.routes
    monkeypatch.setattr(RouteSearch, "routes", lambda self: searches.append(self) or choose(self))
    plan = cf.Plan.from_edges([("n", "j")])
    cf.validate(west(40, TWO_EXITS, "ns"), plan, planner="street", routing="zoned", stress=True, rank=0)
    assert len(searches) == 2


def test_a_route_onto_a_turned_one_way_road_gains_nothing_if_that_leads_nowhere(tmp_path):
    town = streets({"j": {"evacuees": 100, "zone": "A"}, "e": "exit", "n": "exit"}, [("j", "e", 1), ("n", "j", 2)])
    (tmp_path / "routes.csv").write_text("zone,nodes\nA,j > n\n")
    checked = cf.validate(town, cf.Plan.from_edges([("n", "j")]), planner="street", routes=tmp_path / "routes.csv")
    summary = checked.summary()
    # While the two lanes are cleared, 30 take the other road. That makes 60 + 70 + 60 s, against 200 + 60 s.
    assert 1 - summary["objective_time"] / summary["objective_time_before"] == pytest.approx(70 / 260, abs=0.02)
    assert summary["gain_without_room"] == pytest.approx(0, abs=0.02)
