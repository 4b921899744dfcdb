"""Work on other cores changes no answer, and never outlives the call."""

import threading

import pytest

import contraflow_sim as cf
from contraflow_sim import progress
from tests.methods.test_roads import town


@pytest.fixture(params=[1, 3])
def cores(request, monkeypatch):
    monkeypatch.setattr(progress, "cores", lambda: request.param)
    return request.param


@pytest.mark.slow
@pytest.mark.parametrize("method", ["certified", "roads"])
def test_a_plan_and_its_stress_test_are_the_same_on_any_number_of_cores(method, monkeypatch):
    people = 600 if method == "roads" else 60  # a road must save five minutes
    answers = []
    for count in (1, 3):
        monkeypatch.setattr(progress, "cores", lambda count=count: count)
        solution = cf.plan(town(people), method=method)
        answers.append((solution.summary(), cf.validate(town(people), solution.plan, stress=True).summary()))
    assert answers[0] == answers[1]
    assert answers[0][0]["reversals"]


def test_background_work_gives_its_value_its_effort_and_its_error(cores):
    before = progress.effort()
    with progress.in_background(lambda: progress.note_effort(7) or "done") as value:
        assert progress.effort() == before
        assert value() == "done"
    assert progress.effort() == before + 7
    with progress.in_background(lambda: 1 / 0) as value, pytest.raises(ZeroDivisionError):
        value()


def test_background_work_that_nobody_waits_for_is_stopped(cores):
    def endless():
        while True:
            progress.checkpoint("going round")

    threads = set(threading.enumerate())
    with progress.in_background(endless):
        pass
    assert set(threading.enumerate()) <= threads
