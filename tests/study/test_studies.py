"""`compare` and `sweep`, here, on local processes and on a Dask cluster on loopback."""

import json
import subprocess
import sys
import time

import pytest

import contraflow_sim as cf
from contraflow_sim import progress
from contraflow_sim.studies import workers
from tests.support import ROOT

STUDY = """
scenario = "paper-example"
planner = "optimal"
demand = [1, 2]
departures = ["none", "late.csv"]
closures = ["none", "cut.csv"]
method = ["none", "certified"]
seed = 0
"""


@pytest.fixture
def study(tmp_path):
    (tmp_path / "late.csv").write_text("time,share\n100,1\n")
    (tmp_path / "cut.csv").write_text("from,to,start\nA,B,0\nB,A,0\n")
    (tmp_path / "study.toml").write_text(STUDY)
    return tmp_path / "study.toml"


def test_compare_puts_all_on_one_table():
    frame = cf.compare("paper-example").to_frame().set_index("name")
    times = {"optimal": 22, "ccrp": 23, "simpy, adaptive": 23, "bottleneck-relief": 11, "certified": 11}
    assert frame.evacuation_time[list(times)].to_dict() == times
    assert frame.gap["ccrp"] == pytest.approx(1 / 22, abs=1e-6)
    assert (frame.reversals["certified"], frame.reversals["ccrp"]) == (4, 0)
    assert (frame.seconds >= 0).all()


def test_a_sweep_keeps_the_others_when_a_case_fails(study):
    frame = cf.sweep(study, workers=1).to_frame()
    assert len(frame) == 16
    assert frame[frame.closures == "cut.csv"].error.str.contains("at node A").all()
    assert frame[(frame.closures == "none") & (frame.demand == 1)].evacuation_time.tolist() == [22, 11, 122, 111]


def test_local_processes_equal_the_serial_run(study):
    assert cf.sweep(study, workers=2).summary() == cf.sweep(study, workers=1).summary()


def test_a_worker_that_dies_loses_only_its_own_case(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "fatal.py").write_text("import os\ndef planner(scenario): os._exit(9)\n")
    (tmp_path / "study.toml").write_text('scenario = "paper-example"\nplanner = ["fatal:planner", "ccrp", "optimal"]')
    rows = cf.sweep(tmp_path / "study.toml", workers=2).summary()["rows"]
    assert [row["evacuation_time"] for row in rows] == [None, 23, 22]
    assert "died" in rows[0]["error"]


def test_an_interrupted_study_resumes(study, tmp_path, monkeypatch):
    def interrupt(activity, _share):
        if activity.startswith("6 of 16"):
            raise KeyboardInterrupt

    whole = cf.sweep(study, workers=1).summary()
    with pytest.raises(KeyboardInterrupt), progress.watched_by(interrupt):
        cf.sweep(study, workers=1, resume=tmp_path / "out")
    ran, run_case = [], workers.run_case
    monkeypatch.setattr(workers, "run_case", lambda case: ran.append(case) or run_case(case))
    assert cf.sweep(study, workers=1, resume=tmp_path / "out").summary() == whole
    # Two of the first six had failed, and failures are tried again.
    assert len(ran) == 12
    (tmp_path / "late.csv").write_text("time,share\n200,1\n")
    assert cf.sweep(study, workers=1, resume=tmp_path / "out").summary()["rows"][4]["evacuation_time"] == 222


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("methods = []", "unknown key 'methods'"),
        ("demand = []", "demand is"),
        ('method = ["best"]', "no method 'best'"),
        ('closures = "gone.csv"', "no such file"),
    ],
)
def test_a_bad_study_is_refused_before_anything_runs(tmp_path, line, message):
    (tmp_path / "study.toml").write_text(f'scenario = "paper-example"\n{line}\n')
    with pytest.raises(cf.InputError, match=f"study.toml: .*{message}"):
        cf.sweep(tmp_path / "study.toml")


# Says which process runs it and then waits, so that the test can kill a worker in the middle of a case.
WAITING_PLANNER = """
import os, pathlib, time
import contraflow_sim as cf

def planner(scenario):
    here = pathlib.Path(__file__).parent
    (here / f"busy-{os.getpid()}").touch()
    while not (here / "go").exists():
        time.sleep(0.05)
    return cf.get_planner("ccrp")(scenario)
"""


def wait_for(condition):
    for _ in range(1200):
        if found := condition():
            return found
        time.sleep(0.1)
    pytest.fail("the cluster did not get there")


def test_a_dask_cluster_that_loses_a_worker_equals_the_serial_run(tmp_path, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=None)
    (tmp_path / "waiting.py").write_text(WAITING_PLANNER)
    study, card = tmp_path / "study.toml", tmp_path / "scheduler.json"
    study.write_text(
        'scenario = "paper-example"\nplanner = "waiting:planner"\ndemand = [1, 2, 3]\nmethod = ["none", "greedy"]'
    )
    loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    processes = []

    def start(*arguments):
        processes.append(
            subprocess.Popen(
                [sys.executable, "-m", *map(str, arguments)],
                cwd=ROOT,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
            )
        )
        return processes[-1]

    try:
        start("dask", "scheduler", "--port", 0, "--scheduler-file", card, *loopback)
        address = json.loads(
            wait_for(lambda: card.exists() and card.read_text().rstrip().endswith("}") and card.read_text())
        )["address"]
        pair = [
            start("dask", "worker", address, "--nthreads", 1, "--no-nanny", "--local-directory", tmp_path, *loopback)
            for _ in range(2)
        ]
        client = start("contraflow_sim", "sweep", study, "--scheduler", address, "--json")
        victim = wait_for(lambda: [worker for worker in pair if (tmp_path / f"busy-{worker.pid}").exists()])[0]
        victim.kill()
        (tmp_path / "go").touch()
        summary = json.loads(client.communicate(timeout=180)[0])
    finally:
        for process in processes:
            process.kill()
            process.wait()
    assert summary == cf.sweep(study, workers=1).summary()
    assert (summary["failed"], summary["rows"][0]["evacuation_time"]) == (0, 23)


@pytest.fixture
def local_cluster():
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 1, "threads_per_worker": 1, "processes": False, "dashboard_address": None}
    with distributed.LocalCluster(host="127.0.0.1", protocol="tcp", scheduler_port=0, **options) as running:
        yield running.scheduler_address


def test_a_worker_of_another_version_is_refused(study, local_cluster, monkeypatch):
    monkeypatch.setattr("contraflow_sim.cluster.build", lambda: "9.9.9")
    with pytest.raises(cf.InputError, match=r"this is contraflow-sim 9\.9\.9, but a worker has \d"):
        cf.sweep(study, scheduler=local_cluster)


def test_a_cancelled_case_fails_instead_of_hanging(study, local_cluster, monkeypatch):
    from distributed import Client

    def cancelled(client, *arguments, submit=Client.submit, **options):
        future = submit(client, *arguments, **options, workers=["nobody"])
        future.cancel()
        return future

    monkeypatch.setattr(Client, "submit", cancelled)
    assert cf.sweep(study, scheduler=local_cluster).to_frame().error.str.contains("cancelled").all()


def test_a_value_of_the_wrong_kind_is_refused_with_its_key(tmp_path):
    (tmp_path / "study.toml").write_text('scenario = "paper-example"\nmethod = "greedy"\nmax_reversals = [1, "two"]\n')
    with pytest.raises(cf.InputError, match=r"study\.toml: max_reversals is \[1, 'two'\]"):
        cf.sweep(tmp_path / "study.toml")
