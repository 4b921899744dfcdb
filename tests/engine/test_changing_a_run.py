import pytest
from matplotlib.figure import Figure

import contraflow_sim as cf
from tests.inbound.support import town


@pytest.mark.parametrize("rules", ["paper", "street"])
def test_undoing_a_reversal_gives_the_capacity_back(rules):
    engine = cf.Engine(town(evacuees={"mid": 2000}).adjusted(efficiency=0.8), rules=rules)

    def police():
        yield engine.reverse("out", "mid")
        yield engine.env.timeout(60)
        yield engine.reverse("mid", "out")

    engine.env.process(police())
    engine.run()
    edges = engine.outcome().scenario.to_frames()["edges"].tail(2)
    assert edges[["from", "capacity_per_hour"]].to_numpy().tolist() == [["mid", 1440], ["out", 1800]]


def test_follow_means_those_who_have_just_been_added():
    engine = cf.Engine(town(), rules="street")
    engine.run(until=1000)
    engine.add_evacuees("mid", 1)
    vehicle = engine.follow("mid")
    engine.run()
    assert vehicle.path == [(pytest.approx(1000, abs=1), "mid", "out")]


@pytest.mark.parametrize("rules", ["paper", "street"])
@pytest.mark.parametrize("by_closing", [False, True])
def test_a_road_that_a_process_has_closed_can_be_opened(rules, by_closing):
    engine = cf.Engine(town(), rules=rules)

    def police():
        engine.close("mid", "out")
        yield engine.env.timeout(3000)
        if by_closing:
            engine.close("mid", "out", capacity_factor=1)
        else:
            engine.open("mid", "out")

    engine.env.process(police())
    # Ten cars, 2 s apart, on a road of 6 minutes.
    assert engine.run().evacuation_time == pytest.approx(3000 + 18 + 360, abs=2)


def test_a_road_that_something_else_shuts_is_not_opened_in_silence():
    engine = cf.Engine(town(closures=[{"from": "home", "to": "mid", "start": 0}]))
    with pytest.raises(cf.InputError, match="shut by the scenario"):
        engine.open("home", "mid")
    engine.reverse("out", "mid")
    with pytest.raises(cf.InputError, match="has been reversed"):
        engine.open("out", "mid")


def test_a_run_has_its_flow_history_and_draws_on_given_axes():
    run = cf.simulate(town())
    assert run.flow_history.tolist() == [0, 10, 0, 0]
    figure = Figure()
    left, right = figure.subplots(1, 2)
    assert run.figure("evacuated", ax=left) is run.figure("map", ax=right) is figure
    assert figure.axes == [left, right]
    assert left.lines
    assert right.collections


def test_new_homes_at_a_place_are_shown_before_and_after():
    run = cf.simulate(town(), add_homes="home:300")
    figures = run.summary()
    assert (figures["without_new_homes"]["evacuees"], figures["evacuees"]) == (10, 310)
    assert figures["without_new_homes"]["evacuation_time"] == pytest.approx(18 + 360, abs=2)
    assert figures["evacuation_time"] == pytest.approx(598 + 600, abs=2)
    assert "Before" in str(run)
    with pytest.raises(cf.InputError, match="add_homes"):
        cf.simulate(town(), add_homes="moon:300")
