"""Real SUMO on small cases. Its lanes carry between 1,400 and 2,500 an hour, so figures are checked within that."""

import subprocess
from collections import defaultdict
from pathlib import Path
from xml.etree import ElementTree

import pandas as pd
import pytest

import contraflow_sim as cf
from contraflow_sim.model.notices.results import ResultKind
from planners import sumo as planner
from tests.street.support import seconds, streets
from tests.support import shown

sumo = pytest.importorskip("sumo")
pytestmark = pytest.mark.slow

ROAD = streets(
    {"w": 300, "e": "exit"}, [("w", "j", 1), ("j", "w", 1), ("j", "e", 1, {"name": 'A <b> & "c"'}), ("e", "j", 1)]
)
OUTBOUND = cf.Plan.from_edges([("j", "w"), ("e", "j")])
FORK = [("w", "j", 1), ("j", "e", 1), ("j", "n", 1), ("n", "far", 1)]


@pytest.mark.parametrize("micro", [False, True])
def test_a_doubled_road_is_about_twice_as_fast(micro):
    # Everyone sets off at 3 minutes, when the lanes have opened, and the drive takes 2 more.
    frames = ROAD.to_frames() | {"departures": pd.DataFrame([{"time": 3, "share": 1}])}
    road = cf.Scenario.from_frames(**frames).adjusted(step=1)
    summary = cf.validate(road, OUTBOUND, planner="sumo", micro=micro, rank=0).summary()
    assert 300 * 3600 / 2500 < summary["evacuation_time_before"] - 300 < 300 * 3600 / 1400
    assert (summary["evacuation_time"] - 300) / (summary["evacuation_time_before"] - 300) == pytest.approx(0.5, abs=0.1)
    assert (summary["model"], summary["teleports"], summary["optimal"], summary["replayed"]) == (
        "sumo",
        0,
        False,
        False,
    )
    assert summary["clearance"]["50"] < summary["clearance"]["90"] < summary["evacuation_time"]


def test_greedy_and_compare_run_against_it():
    solution = cf.plan(ROAD, method="greedy", doc=1, planner="sumo", rank=0)
    assert sorted(solution.plan) == sorted(OUTBOUND)
    assert solution.before.result.flow_history.tolist() == [300, 0, 300, 0]
    # The reversed lanes open after two minutes, in which 50 to 80 have left.
    usual, turned = solution.after.result.flow_history[:2]
    assert (usual + turned, usual - turned) == (300, pytest.approx(65, abs=15))
    assert cf.compare(ROAD, planner=["sumo", "street"]).to_frame().model.tolist() == ["sumo", "street"]


def test_departures_efficiency_and_set_up_delay_are_honoured():
    late = streets({"w": 1, "j": "exit"}, [("w", "j", 1)], departures=[{"time": 10, "share": 1}])
    assert seconds(late, planner="sumo") == pytest.approx(660, abs=20)
    # The lanes open after 120 s, and the drive takes as long.
    full = seconds(ROAD, planner="sumo", plan=OUTBOUND) - 240
    assert seconds(ROAD, planner="sumo", plan=OUTBOUND, efficiency=0.5) - 240 == pytest.approx(full / 0.75, rel=0.12)
    flows = cf.simulate(ROAD, planner="sumo", plan=OUTBOUND, setup_delay=3).flow_by_step()
    assert flows.step[flows.id.isin(["2", "4"])].min() >= 180 + 120


@pytest.mark.parametrize("micro", [False, True])
def test_closures_turn_drivers_away_or_make_them_wait(micro):
    shut = [{"from": "j", "to": "e", "start": 0.5}]
    run = cf.simulate(streets({"w": 20, "e": "exit", "far": "exit"}, FORK, closures=shut), planner="sumo", micro=micro)
    assert run.result.flow_history.tolist() == [20, 0, 20, 20]
    for start in (0, 0.5):
        for_a_while = [{"from": "j", "to": "e", "start": start, "end": 20}]
        town = streets({"w": 20, "e": "exit"}, FORK[:2], closures=for_a_while)
        assert 1260 < seconds(town, planner="sumo", micro=micro) < 1500
    with pytest.raises(cf.StrandedError, match="20 evacuees"):
        seconds(streets({"w": 20, "e": "exit"}, FORK[:2], closures=shut), planner="sumo", micro=micro)


@pytest.mark.parametrize(
    "control", ["stop", "all-way-stop", "signal", "timed-signal", "roundabout", "merge", "officer"]
)
def test_every_control_runs(control):
    town = streets({"w": 30, "s": 30, "e": "exit"}, [("w", "j", 1), ("s", "j", 1), ("j", "e", 1)], control=control)
    assert 120 + 59 * 1.4 < seconds(town, planner="sumo") < 600


@pytest.mark.parametrize(
    ("nodes", "closures", "message"),
    [
        ({"j": {"destination": 1, "capacity": 9}}, None, "shelters of limited capacity"),
        ({"j": "exit", "w": {"evacuees": 1, "capacity_per_hour": 100}}, None, "node capacities"),
        ({"j": "exit"}, [{"from": "w", "to": "j", "start": 1, "capacity_factor": 0.5}], "only narrow a road"),
    ],
)
def test_what_it_cannot_do_is_refused_by_name(nodes, closures, message):
    with pytest.raises(cf.InputError, match=message):
        seconds(streets({"w": 1, **nodes}, [("w", "j", 1)], closures=closures), planner="sumo")


def test_a_time_out_and_a_crash_are_clear_errors(tmp_path, monkeypatch):
    with pytest.raises(cf.PlannerError, match="SUMO timed out"):
        seconds(ROAD.adjusted(demand=100), planner="sumo", micro=True, timeout=0.01)
    (tmp_path / "bin").mkdir()
    (tmp_path / "bin" / "netconvert").symlink_to(Path(sumo.SUMO_HOME, "bin", "netconvert"))
    (tmp_path / "bin" / "sumo").write_text("#!/bin/sh\nkill -SEGV $$")
    (tmp_path / "bin" / "sumo").chmod(0o755)
    monkeypatch.setattr(sumo, "SUMO_HOME", str(tmp_path))
    with pytest.raises(cf.PlannerError, match="SUMO ended with exit code -11"):
        seconds(ROAD, planner="sumo")


def test_the_export_runs_as_it_is_and_is_the_same_each_time(tmp_path):
    one, other = (cf.export(ROAD, plan=OUTBOUND, format="sumo", out=tmp_path / name) for name in "ab")
    assert [path.read_bytes() for path in one] == [path.read_bytes() for path in other]
    command = [Path(sumo.SUMO_HOME, "bin", "sumo"), "-c", one[0], "--duration-log.statistics"]
    assert "Inserted: 300" in subprocess.run(command, capture_output=True, text=True, check=True).stdout


def test_teleports_are_counted_and_warned_of():
    side = {"road_class": "residential"}
    town = streets(
        {"w": 700, "s": 60, "n": 60, "e": "exit"},
        [("w", "j", 1), ("s", "j", 1, side), ("n", "j", 1, side), ("j", "e", 1)],
    )
    run = cf.simulate(town, planner="sumo")
    (notice,) = shown(run, ResultKind.TELEPORTS)
    assert notice.values == {"before": None, "after": run.summary()["teleports"], "has_plan": False}
    assert ["12.0% of the vehicles" in text for text in planner._cautions(12, 100)] == [True]
    assert planner._cautions(1, 100) == ()


def connections(town, folder):
    """Each turn's lanes and SUMO's states for it, by its three nodes."""
    cf.export(town, format="sumo", out=folder, force=True)
    names = pd.read_csv(folder / "sumo_edges.csv").drop_duplicates("sumo_edge").set_index("sumo_edge")
    found = defaultdict(lambda: (set(), set()))
    for turn in ElementTree.parse(folder / "network.net.xml").iter("connection"):
        one, other = (names.loc[int(turn.get(end))] for end in ("from", "to"))
        lanes, states = found[one["from"], one["to"], other["to"]]
        lanes.add(int(turn.get("fromLane")))
        states.add(turn.get("state"))
    return dict(found)


def with_rows(town, **tables):
    keys = {"turns": ["from", "node", "to", "allowed", "lanes"], "trips": ["from", "to", "evacuees"]}
    frames = {name: pd.DataFrame(rows, columns=keys[name]) for name, rows in tables.items()}
    return cf.Scenario.from_frames(**town.to_frames(), **frames).adjusted(step=1)


@pytest.mark.parametrize(
    ("west", "south", "north", "control", "states"),
    [
        ({"sign": "stop"}, {"road_class": "residential"}, {"sign": "yield"}, "", "sMm"),
        ({"sign": "yield"}, {}, {"sign": "yield"}, "merge", "mMm"),
        ({"sign": "stop"}, {"sign": "stop"}, {"sign": "stop"}, "", "www"),
        ({"road_class": "residential"}, *[{"road_class": "motorway_link"}] * 2, "", "Mmm"),
    ],
)
def test_signs_and_ramps_say_who_gives_way(tmp_path, west, south, north, control, states):
    roads = [("w", "j", 1, west), ("s", "j", 1, south), ("n", "j", 1, north), ("j", "e", 1, {"road_class": "tertiary"})]
    found = connections(streets({"w": 1, "e": "exit"}, roads, control=control), tmp_path)
    assert [found[arm, "j", "e"][1] for arm in "wsn"] == [{state} for state in states]


@pytest.mark.parametrize(
    ("north", "east", "lanes"), [(0, 90, [{2}, {0, 1, 2}]), (60, 30, [{1, 2}, {0}]), (45, 45, [{1, 2}, {0, 1}])]
)
def test_lanes_are_shared_by_the_traffic(tmp_path, north, east, lanes):
    town = streets({"w": 90, "n": "exit", "e": "exit"}, [("w", "j", 3), ("j", "n", 4), ("j", "e", 3)])
    found = connections(with_rows(town, trips=[("w", "n", north), ("w", "e", east)]), tmp_path)
    assert [found["w", "j", arm][0] for arm in "ne"] == lanes


def test_reversing_an_unused_road_changes_nothing():
    roads = [(*ends, 2) for arm in "wen" for ends in ((arm, "j"), ("j", arm))]
    town = streets({"w": 400, "e": "exit"}, roads)
    plan = cf.Plan.from_edges([("n", "j")])
    assert seconds(town, planner="sumo", plan=plan) == pytest.approx(seconds(town, planner="sumo"), rel=0.02)


@pytest.mark.parametrize("side_road", [[], [("j", "e", 3)]])
def test_two_lanes_go_round_a_corner_unless_a_rule_allows_one(side_road):
    def queueing(lanes, control=""):
        town = streets({"w": 300, "n": "exit"}, [("w", "j", 2), ("j", "n", 2), *side_road], control=control)
        return seconds(with_rows(town, turns=[("w", "j", "n", 1, lanes)]), planner="sumo") - 120

    assert 150 * 3600 / 2500 < queueing(None) < 150 * 3600 / 1400
    assert 300 * 3600 / 2500 < queueing(1) < 300 * 3600 / 1400
    assert 150 * 3600 / 2500 < queueing(1, "officer") < 150 * 3600 / 1400


@pytest.mark.parametrize("options", [{}, {"informed": 0}, {"routing": "zoned"}])
def test_a_ban_is_kept_unless_an_officer_lifts_it(options):
    def flows(control):
        town = streets({"w": {"evacuees": 5, "zone": "A"}, "e": "exit"}, [*FORK[:3], ("n", "e", 1)], control=control)
        run = cf.simulate(with_rows(town, turns=[("w", "j", "e", 0, None)]), planner="sumo", **options)
        return run.result.flow_history.tolist()

    assert (flows(""), flows("officer")) == ([5, 0, 5, 5], [5, 5, 0, 0])


def test_a_plan_that_leaves_only_a_banned_turn_strands():
    town = with_rows(streets({"w": 5, "e": "exit"}, [*FORK[:3], ("n", "e", 1)]), turns=[("w", "j", "e", 0, None)])
    with pytest.raises(cf.StrandedError, match="the ban on w -> j -> e"):
        cf.simulate(town.reconfigured(cf.Plan.from_edges([("n", "e")])), planner="sumo")


@pytest.mark.parametrize("micro", [False, True])
def test_the_uninformed_keep_to_the_main_road_unless_it_is_shut(micro):
    def flows(informed, start=None):
        # The back street takes 1 min, and the main road 1.4 min.
        roads = [("w", "j", 1), ("j", "n", 1, {"road_class": "residential"}), ("j", "e", 1, {"travel_minutes": 1.4})]
        shut = None if start is None else [{"from": "j", "to": "e", "start": start}]
        town = streets({"w": 10, "n": "exit", "e": "exit"}, roads, closures=shut)
        return cf.simulate(town, planner="sumo", micro=micro, informed=informed).result.flow_history.tolist()[1:]

    assert [flows(share) for share in (1, 0.5, 0)] == [[10, 0], [5, 5], [0, 10]]
    assert flows(0, start=0) == [10, 0]
    # They are a minute from the fork when it shuts.
    assert flows(0, start=0.5) == [10, 0]
