"""`runs`: the draws, the ranges that follow from them, and which doubt matters."""

import os
import subprocess
import sys

import numpy as np
import pytest

import contraflow_sim as cf
from contraflow_sim import processes
from contraflow_sim.evaluation.ranges.runner import Runner
from contraflow_sim.model.draws import drawn, latin_hypercube
from contraflow_sim.model.notices.ranges import RangeKind
from contraflow_sim.report.ranges import ranged_count, ranged_time
from tests.ranges.towns import QUICK, fire, minutes, one_road, town
from tests.support import kinds_in, shown

OUTBOUND = cf.Plan.from_edges([("x", "home")])


@pytest.mark.parametrize("planner", ["street", "simpy", "ccrp", "optimal"])
def test_the_range_of_the_time_follows_that_of_the_demand(tmp_path, planner):
    # 250 to 750 vehicles at 25 a minute, and a minute's drive. So 5% take under 12 minutes, and 5% over 30.
    found = cf.simulate(one_road(500, tmp_path, "demand = [0.5, 1.5]"), runs=20, planner=planner, one_judge=True)
    runs = found.summary()["runs"]
    assert runs["count"] == 20
    assert list(map(minutes, runs["objective_time"].values())) == pytest.approx([12, 21, 30], abs=1.1)
    frame = found.to_frames()["runs"]
    assert minutes(frame.objective_time.to_numpy()) == pytest.approx(20 * frame.demand.to_numpy() + 1, abs=0.4)


def test_a_plan_and_no_plan_meet_the_same_draws(tmp_path):
    scenario = one_road(500, tmp_path, 'demand = [0.6, 1.4]\nsetup_delay = [0, "6min"]')
    checked = cf.validate(scenario, OUTBOUND, runs=21, rank=0, **QUICK)
    frame = checked.to_frames()["runs"]
    # The second lane opens a minute after the crews are there, and then takes half of those who are left.
    opens = frame.setup_delay.to_numpy() + 1
    queue = 20 * frame.demand.to_numpy()
    assert minutes(frame.objective_time_before.to_numpy()) == pytest.approx(queue + 1, abs=0.4)
    assert minutes(frame.objective_time.to_numpy()) == pytest.approx(opens + (queue - opens) / 2 + 1, abs=0.7)
    summary = checked.summary()
    assert (summary["runs"]["helps"], summary["gain_range_over"]["seeds"]) == (1, 21)
    assert summary["gain_range"][0] <= summary["runs"]["gain"]["p5"] < summary["runs"]["gain"]["p95"]


def test_simulate_draws_the_set_up_of_its_plan(tmp_path):
    found = cf.simulate(one_road(500, tmp_path, "setup_delay = [0, 12]"), plan=OUTBOUND, runs=7, **QUICK)
    frame = found.to_frames()["runs"]
    assert minutes(frame.objective_time.to_numpy()) == pytest.approx(11.5 + frame.setup_delay.to_numpy() / 2, abs=0.7)


def test_each_input_takes_one_value_from_each_part_of_its_range(tmp_path):
    scenario = cf.load(one_road(10, tmp_path, 'informed = ["10%", "50%"]\nexit_bias = [0, 8]'))
    for seed in range(5):
        draws = latin_hypercube(scenario, 8, seed)
        assert np.sort([draw.values["informed"] for draw in draws]) == pytest.approx(
            0.125 + np.arange(8) / 20, abs=0.026
        )
        assert np.sort([draw.exit_bias[0] for draw in draws]) == pytest.approx(0.5 + np.arange(8), abs=0.51)


def test_each_vehicles_departure_is_drawn_from_the_stretched_curve(tmp_path):
    scenario = cf.load(one_road(4000, tmp_path, "departure_stretch = [2, 2]"), departures="drill")
    early = []
    for draw in latin_hypercube(scenario, 20, 0):
        network = drawn(scenario, draw).network
        assert network.ready_count.sum() == 4000
        early.append(network.ready_count[minutes(network.ready_step) <= 2 * 18].sum())
    # 67% leave within 18 minutes in the drill. A count of 4,000 such draws has a standard deviation of 30.
    assert (np.mean(early), np.std(early)) == (pytest.approx(2680, abs=25), pytest.approx(30, abs=15))


def test_the_uninformed_go_to_the_exit_that_seems_nearer(tmp_path):
    places = {"home": (0, 0, 10, ""), "xe": (1000, 0, 0, ""), "xw": (-3000, 0, 0, "")}
    scenario = town(places, [("home", "xe", 1500), ("home", "xw", 1500)], tmp_path, "exit_bias = [0, 20]")
    frame = cf.simulate(scenario, informed=0, runs=20, **QUICK).to_frames()["runs"]
    lead = frame["exit_bias:xe"] - frame["exit_bias:xw"]
    # The western exit is 2 minutes further, which may feel like three times that. The bias itself takes no time.
    assert minutes(frame.objective_time[lead > 6]).tolist() == pytest.approx([3.4] * (lead > 6).sum(), abs=0.3)
    assert minutes(frame.objective_time[lead < 2]).tolist() == pytest.approx([1.4] * (lead < 2).sum(), abs=0.3)
    assert (lead > 6).any()


def test_the_input_that_moves_the_time_most_comes_first(tmp_path):
    ranges = "demand = [0.5, 1.5]\ncapacity_factor = [0.9, 1]\ninformed = [0, 1]"
    doubts = cf.simulate(one_road(500, tmp_path, ranges), runs=30, **QUICK).summary()["runs"]["doubts"]
    effects = {row["input"]: minutes(row["effect"]) for row in doubts if row["clear"]}
    # 500 more vehicles at 95% of 25 a minute take 21 minutes. 500 take 22.2 at 90%, and 20 at 100%.
    assert doubts[0]["input"] == "demand"
    assert (effects["demand"], effects["capacity_factor"]) == pytest.approx((21, -2.2), abs=0.5)
    assert "informed" not in effects


def test_a_value_that_is_asked_for_is_not_drawn(tmp_path):
    found = cf.simulate(one_road(10, tmp_path, "informed = [0, 1]\ndemand = [1, 2]"), informed=0.3, runs=2, **QUICK)
    assert found.summary()["runs"]["ranges"] == {"demand": [1, 2]}


def test_a_scenario_whose_own_value_lies_outside_its_range_says_so(tmp_path):
    found = cf.simulate(one_road(10, tmp_path, "informed = [0, 0.5]"), runs=2, **QUICK)
    assert {"outside_its_range", "too_few_runs"} <= set(kinds_in(found.summary()))


@pytest.mark.usefixtures("usual_runs")
def test_ranges_or_a_hazard_bring_runs_unasked_on_streets(tmp_path):
    ranged = one_road(10, tmp_path, "demand = [1, 2]")
    assert cf.simulate(ranged, **QUICK).summary()["runs"]["count"] == 40
    assert cf.simulate(one_road(10), hazard=fire(tmp_path, "home,30"), **QUICK).summary()["runs"]["count"] == 60
    for found in (cf.simulate(ranged, runs=0, **QUICK), cf.simulate(one_road(10), **QUICK), cf.simulate(ranged)):
        assert "runs" not in found.summary()


def test_ranges_are_saved_with_their_scenario(tmp_path):
    scenario = cf.load(one_road(10, tmp_path, 'setup_delay = ["10min", "1h"]\ndemand = [1, 2]'))
    cf.save(scenario, tmp_path / "again")
    assert cf.load(tmp_path / "again").settings.uncertain == (("demand", 1, 2), ("setup_delay", 10, 60))


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("demand = [1.2, 0.8]", "upside down"),
        ("speed = [1, 2]", "'speed', which is no input"),
        ("demand = 1.2", r"\[least, most\]"),
        ("demand = [true, 2]", r"\[least, most\]"),
        ("informed = [0, 2]", "from 0 to 1"),
        ("capacity_factor = [0, 1]", "leaves nothing"),
        ("demand = [1, nan]", "not a number"),
        ("setup_delay = [-5, 5]", "setup_delay"),
    ],
)
def test_a_range_that_cannot_be_names_its_file(tmp_path, line, cause):
    with pytest.raises(cf.InputError, match=f"scenario.toml: .*{cause}"):
        cf.load(one_road(10, tmp_path, line))


@pytest.mark.parametrize(("runs", "cause"), [(10_001, "limit of 10,000"), (-1, "whole number"), (2.5, "whole number")])
def test_a_count_that_cannot_be_is_refused_before_anything_is_read(runs, cause):
    with pytest.raises(cf.InputError, match=cause):
        cf.simulate("no-such-town", runs=runs)


def test_ctrl_c_keeps_the_runs_so_far(tmp_path, monkeypatch):
    run = Runner.__call__

    def interrupted(runner, task):
        if task.draw == 7:
            raise KeyboardInterrupt
        return run(runner, task)

    monkeypatch.setattr(Runner, "__call__", interrupted)
    checked = cf.validate(one_road(50, tmp_path, "demand = [1, 2]"), OUTBOUND, runs=30, **QUICK)
    [notice] = shown(checked, RangeKind.RUNS_CUT_SHORT)
    assert (notice.values["count"], notice.values["wanted"], len(checked.to_frames()["runs"])) == (7, 30, 7)


def test_runs_that_strand_anyone_have_no_time(tmp_path):
    folder = one_road(100, tmp_path, "demand = [0.5, 1.5]")
    nodes = cf.load(folder).to_frames()["nodes"].assign(capacity=[None, 120])
    nodes.to_csv(folder / "nodes.csv", index=False)
    found = cf.simulate(folder, runs=20, **QUICK)
    # The shelter is full at 1.2 times the demand, which 30% of the runs exceed.
    assert shown(found, RangeKind.RUNS_STRAND)[0].values["count"] == 6
    assert found.summary()["runs"]["objective_time"]["p95"] is None
    assert "never" in str(found)


@pytest.mark.slow
def test_one_core_several_and_dask_give_the_same(tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed")
    scenario = cf.load(one_road(100, tmp_path, "demand = [0.5, 1.5]"), hazard="-0.02,0,E,3km/h", s_curve=5)

    def figures(cores, **options):
        monkeypatch.setenv("CONTRAFLOW_CORES", cores)
        return cf.simulate(scenario, runs=20, **QUICK, **options).summary() | {"command": ""}

    alone = figures("1")
    monkeypatch.setattr(processes, "_SECONDS_ALONE", 0)
    assert figures("2") == alone
    with distributed.LocalCluster(n_workers=1, processes=False, dashboard_address=None) as cluster:
        assert figures("1", scheduler=cluster.scheduler_address) == alone


@pytest.mark.parametrize(
    ("figure", "step_seconds", "text"),
    [
        ((7000, 8130, 9950), 1, "2 h 15 min (1 h 55 min to 2 h 50 min)"),
        ((601, 640, 700), 1, "11 min (10 min to 12 min)"),
        ((22, 22, 22), None, "22 steps"),
        ((-130, 20, 400), 1, "0 min (-3 min to 7 min)"),
    ],
)
def test_a_time_is_rounded_to_what_its_range_supports(figure, step_seconds, text):
    assert str(ranged_time(dict(zip(("p5", "p50", "p95"), figure, strict=True)), step_seconds)) == text


def test_a_few_caught_are_not_rounded_to_none():
    assert str(ranged_count({"p5": 0, "p50": 3, "p95": 1234})) == "3 (0 to 1,400)"


@pytest.mark.skipif(os.name != "posix", reason="only there does a process learn that its parent is gone")
def test_helping_processes_end_with_a_parent_that_is_killed():
    program = "import os; from contraflow_sim.processes import new_process; pool = new_process()\n"
    program += "pool.submit(int).result(); os.kill(os.getpid(), 9)"
    # The output ends only when every process that holds it has ended.
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, timeout=60)
    assert done.returncode == -9
