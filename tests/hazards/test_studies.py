"""`sweep`, `compare` and `check_planner` with a hazard.

By hand: 10 evacuees, and a road that admits 2 a step and takes 3 steps, so pairs arrive 3 to 7 steps after the order.
A hazard that reaches the road at 6 catches the last pair, and one more for each step that the order is later.
With the other half reversed, 4, 4 and 2 arrive after 3, 4 and 5 steps.
"""

import csv
import json
import re
from dataclasses import replace

import pytest

import contraflow_sim as cf
from contraflow_sim.flows.order_times import Timeline
from contraflow_sim.hazards import reading
from contraflow_sim.model.notices.options import OptionKind
from contraflow_sim.report.studies import study_chart
from contraflow_sim.studies import sweeping
from tests.support import warns_of


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "town").mkdir()
    files = {
        "town/nodes.csv": "id,evacuees,destination,zone\na,10,0,A\nz,0,1,\n",
        "town/edges.csv": "from,to,capacity,travel_time\na,z,2,3\nz,a,2,3\n",
        "road.csv": "from,to,start\na,z,6\n",
        "runs.csv": "from,to,slow,fast\na,z,6,5\n",
        "home.csv": "node,start\na,3\n",
        "plan.csv": "from,to\nz,a\n",
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    return tmp_path


def swept(folder, text, **options):
    (folder / "study.toml").write_text(f'scenario = "town"\n{text}')
    return cf.sweep(folder / "study.toml", **(options if "scheduler" in options else {"workers": 1, **options}))


def figures(study, *keys):
    return [tuple(row[key] for key in keys) for row in study.summary()["rows"]]


def spy(monkeypatch, owner, name):
    calls, real = [], getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *given, **more: calls.append(given) or real(*given, **more))
    return calls


def test_each_step_of_a_later_order_costs_two_and_the_latest_is_sought_once(folder, monkeypatch):
    searches = spy(monkeypatch, Timeline, "order_times")
    study = swept(folder, 'hazard = "road.csv"\norder_at = [-1, 0, 1, 2]')
    assert figures(study, "caught", "caught_lower_bound", "latest_order", "evacuation_time") == [
        (0, 0, -1, 7),
        *((caught, caught, -1, None) for caught in (2, 4, 6)),
    ]
    assert all(
        sum(row[1:]) == row[0] for row in figures(study, "caught", "caught_home", "caught_road", "caught_cut_off")
    )
    assert [detail.name for _, detail, _ in searches] == ["TOWN"]
    chart = study_chart(study.summary())
    assert (chart.title, chart.series[0].x, chart.series[0].y) == ("Caught by order_at", [-1, 0, 1, 2], [0, 2, 4, 6])


def test_hazards_are_an_axis_and_each_file_is_read_once(folder, monkeypatch):
    (folder / "town/hazard.csv").write_text("node,start\na,1\n")
    reads = spy(monkeypatch, reading, "read_table")
    text = 'hazard = ["none", "road.csv", "home.csv", ["road.csv", "home.csv"]]\nmethod = ["none", "certified"]'
    study = swept(folder, text + '\nobjective = "caught"\nhazard_lasts = "forever"')
    assert sorted(path.name for path, *_ in reads) == ["home.csv", "road.csv"]
    assert figures(study, "hazard", "caught_before", "caught", "latest_order_before", "latest_order") == [
        *[("none", None, None, None, None)] * 2,
        ("road.csv", None, 2, None, -1),
        ("road.csv", 2, 0, -1, 1),
        *(
            row
            for name in ("home.csv", "road.csv + home.csv")
            for row in ((name, None, 4, None, -2), (name, 4, 0, -2, 0))
        ),
    ]
    assert figures(study, "evacuation_time")[:2] == [(7,), (5,)]
    study.save(folder / "out")
    with (folder / "out/sweep.csv").open(encoding="utf-8-sig") as stream:
        assert [row["caught"] for row in csv.DictReader(stream)] == ["", "", "2", "0", "4", "0", "4", "0"]
    page = (folder / "out/report.html").read_text(encoding="utf-8")
    assert all(words in page for words in ("4 caught", "Latest order: step 1.", "Caught in each run"))
    assert all(words in str(study) for words in ("no hazard", "not reached", "step -2", "no forecast of deaths"))


@pytest.mark.filterwarnings("ignore:.*'slow' has no effect")
def test_a_column_and_a_given_plan(folder):
    study = swept(folder, 'hazard = "runs.csv:fast"\nplan = ["none", "plan.csv"]')
    assert figures(study, "caught_before", "caught", "latest_order") == [(None, 4, -2), (4, 0, 0)]


def test_a_study_without_a_hazard_says_nothing_of_one(folder):
    for text in ("demand = [1, 2]", 'hazard = "none"'):
        summary = swept(folder, text).summary()
        assert not summary["failed"]
        assert not any(word in json.dumps([list(summary), summary["rows"]]) for word in ("caught", "latest", "clock"))


@pytest.mark.parametrize(
    ("value", "words"),
    [
        ("[]", "Give"),
        ("[[]]", "Give"),
        ("[3]", "Give"),
        ('[["none", "road.csv"]]', "a case of its own"),
        ('"lost.csv"', "no such file"),
        ('"none"\nmargin = 5', "none is given"),
    ],
)
def test_a_wrong_hazard_is_refused_before_any_run(folder, value, words):
    with pytest.raises(cf.InputError, match=rf"study\.toml: .*{words}"):
        swept(folder, f"hazard = {value}")


def test_resuming_notices_a_changed_hazard(folder, monkeypatch):
    runs = spy(monkeypatch, sweeping, "run_here")
    text = 'hazard = ["road.csv", "home.csv"]\norder_at = [0, 1]'
    for _ in range(2):
        study = swept(folder, text, resume=folder / "out")
        assert figures(study, "caught", "latest_order") == [(2, -1), (4, -1), (4, -2), (6, -2)]
    (folder / "road.csv").write_text("from,to,start\na,z,7\n")
    study = swept(folder, text, resume=folder / "out")
    assert figures(study, "caught", "latest_order") == [(0, 0), (2, 0), (4, -2), (6, -2)]
    assert [len(cases) for (cases,) in runs] == [4, 0, 2]


def test_a_dask_worker_needs_no_hazard_file(folder, monkeypatch):
    distributed = pytest.importorskip("distributed")

    def without_the_file(*given, run=sweeping.run_on_dask):
        (folder / "road.csv").unlink()
        return run(*given)

    monkeypatch.setattr(sweeping, "run_on_dask", without_the_file)
    options = {"n_workers": 1, "threads_per_worker": 1, "processes": False, "dashboard_address": None}
    with distributed.LocalCluster(host="127.0.0.1", protocol="tcp", scheduler_port=0, **options) as cluster:
        study = swept(folder, 'hazard = "road.csv"\norder_at = [0, 1]', scheduler=cluster.scheduler_address)
    assert figures(study, "caught", "latest_order") == [(2, -1), (4, -1)]


def test_filed_tables_print_no_time_that_is_not_reached(folder):
    frames = swept(folder, 'hazard = "road.csv"\nevacuate = "A"\nplan = "plan.csv"').to_frames()
    for name in ("ete_90", "ete_100"):
        assert frames[name].to_numpy().tolist() == [["A", "not reached", "5 steps"]]


def test_filed_times_hold_under_every_hazard_of_a_case(folder):
    """Zone B's 20 shadow evacuees are all caught by the worst hazard, which spares zone A. The other does not."""
    (folder / "town/nodes.csv").write_text("id,evacuees,destination,zone\na,10,0,A\nb,20,0,B\nz,0,1,\n")
    (folder / "town/edges.csv").write_text("from,to,capacity,travel_time\na,z,2,3\nb,z,20,1\n")
    (folder / "b.csv").write_text("node,start\nb,0\n")
    study = swept(folder, 'hazard = ["b.csv", ["b.csv", "road.csv"]]\nevacuate = "A"\nshadow = 1')
    assert figures(study, "caught", "zones_caught") == [(20, 0), (20, 2)]
    assert study.to_frames()["ete_100"].to_numpy().tolist() == [["A", "7 steps", "not reached"]]


def plain(scenario):
    return cf.Engine(scenario).run()


def test_compare_counts_the_caught_and_shows_a_refusal(folder):
    study = cf.compare(
        folder / "town",
        hazard=folder / "road.csv",
        planner=["optimal", plain],
        routing="shortest",
        method="certified",
        plan=folder / "plan.csv",
    )
    assert figures(study, "caught", "latest_order", "lower_bound") == [
        *[(2, -1, None)] * 2,
        (None, None, None),
        *[(0, 1, 5)] * 2,
    ]
    assert "Row 3 failed: The planner 'plain' cannot tell who is caught" in str(study)
    assert study.to_frame().caught.count() == 4


def test_each_case_counts_the_homes_in_reach_with_its_own_demand(folder):
    study = swept(folder, 'hazard = "home.csv"\ndemand = [0.5, 2]\n')
    counts = [re.search(r"homes of (\d+) of (\d+)", line).groups() for line in study.summary()["understood"]]
    assert counts == [("5", "5"), ("20", "20")]


def test_compare_leaves_out_the_scenarios_planner_if_it_refuses(folder):
    (folder / "town/scenario.toml").write_text('planner = "sumo"\n')
    with warns_of(OptionKind.PLANNER_LEFT_OUT) as notices:
        study = cf.compare(folder / "town", hazard=folder / "road.csv")
    assert notices[0].values == {"planner": "sumo"}
    assert set(figures(study, "error", "caught", "latest_order")) == {(None, 2, -1), (None, 0, 1)}


def test_a_planner_that_returns_the_engines_run_conforms_under_hazards():
    hazards = set()

    def aware(scenario):
        hazards.update(hazard.name for hazard in scenario.hazards)
        return plain(scenario)

    aware.supports = ("hazards",)
    cf.check_planner(aware)
    assert len(hazards) == 3


def test_a_planner_that_ignores_the_hazard_does_not_conform():
    def blind(scenario):
        return plain(replace(scenario, hazards=()))

    cf.check_planner(blind)
    blind.supports = ("hazards",)
    with pytest.raises(cf.PlannerError, match=r"with a hazard that takes a road: .* With a hazard, it must"):
        cf.check_planner(blind)
