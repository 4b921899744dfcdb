"""`roads` for drivers who need direction, and when it says to do nothing."""

from dataclasses import replace

import pytest

import contraflow_sim as cf
from contraflow_sim.model.notices.results import ResultKind
from contraflow_sim.model.notices.searching import SearchKind
from tests.orders.maps import drawn
from tests.street.test_diverts import fork
from tests.support import kinds_in, shown

QUICK = {"method": "roads", "one_judge": True, "rank": 0}


def test_the_search_finds_the_divert_at_a_fork():
    frames = fork().to_frames()
    town = cf.Scenario.from_frames(frames["nodes"].drop(columns="zone"), frames["edges"]).adjusted(informed=0)
    summary = cf.plan(town, max_roads=0, **QUICK).summary()
    assert summary["diverts"] == [{"from": "h", "node": "f", "to": "xs", "share": 0.5}]


def test_a_message_comes_before_officers_and_roads():
    town = fork(2400)
    town = replace(town, settings=replace(town.settings, ignore=0.36)).adjusted(step=5, setup_delay=10)
    summary = cf.plan(town, **QUICK).summary()
    cheapest = summary["menu"][0]
    assert (cheapest["roads"], cheapest["posts"], cheapest["zones_told"]) == (0, 0, 1)
    # 90% of 2,400 pass one lane in 72 minutes, and two in 36.
    assert summary["objective_time_before"] / 12 == pytest.approx(72 + 4, abs=0.5)
    assert cheapest["objective_time"] / 12 < 50
    assert all(row["objective_time"] <= summary["objective_time_before"] for row in summary["menu"])
    assert summary["gain_range_over"]["informed"] == [0, 0.05, 0.5]


def test_a_plan_that_harms_informed_drivers_is_not_recommended():
    class BadForTheInformed:
        """The street model, in which a reversal ruins the roads if half of the drivers are informed."""

        model = "street"
        supports = ("closures", "shifts")

        def __call__(self, scenario):
            if scenario.edges.turned.any() and scenario.settings.informed == 0.5:
                scenario = scenario.adjusted(capacity_factor=0.25)
            return cf.get_planner("street")(scenario)

    found = cf.plan(one_road(900), planner=BadForTheInformed(), **QUICK)
    [notice] = shown(found, SearchKind.REVERSAL_NOT_WORTH_IT)
    assert (found.reversals, notice.values["reason"], notice.values["informed"]) == (0, "does_harm", 0.5)


def one_road(vehicles):
    """A minute's drive, in a lane that takes 30 a minute."""
    return drawn({"h": (0, 0), "x": (1000, 0)}, [("Main Road", "primary", "h x")], {"h": vehicles}).adjusted(step=5)


@pytest.mark.parametrize(("vehicles", "reversals"), [(300, 0), (400, 1)])
def test_a_road_must_save_five_minutes(vehicles, reversals):
    # The second lane opens after a minute, and so saves (0.9 n - 30) / 60 minutes: 4 for 300, and 5.5 for 400.
    assert cf.plan(one_road(vehicles), **QUICK).reversals == reversals


def test_where_departures_set_the_time_that_comes_first_and_nothing_is_searched():
    runs = []

    class Counting:
        model = "street"
        supports = ("departures", "closures", "shifts")

        def __call__(self, scenario):
            runs.append(scenario.edges.turned.any())
            return cf.get_planner("street")(scenario)

    found = cf.plan(one_road(500).adjusted(departures="drill"), planner=Counting(), **QUICK)
    [notice] = shown(found, SearchKind.DEPARTURES_SET_THE_TIME)
    assert found.plan.is_empty
    assert str(found).splitlines()[2].startswith("Do nothing: departures set the time")
    assert (any(runs), len(runs) < 15) == (False, True)
    # 90% have set off after 57 minutes. A lane that is full from minute 6 has taken 90% of 1,800 by minute 60,
    # and of 2,000 by minute 66.
    assert notice.values["on_empty_roads"] / 12 == pytest.approx(57 + 1, abs=1)
    assert notice.values["demand"] == pytest.approx(3.8, abs=0.2)


def test_street_results_for_ideal_people_get_a_caution():
    [notice] = shown(cf.simulate(one_road(10), planner="street"), ResultKind.IDEAL_PEOPLE)
    assert notice.values == {"all_at_once": True, "all_informed": True, "no_set_up": False}
    assert "ideal_people" not in kinds_in(cf.simulate(one_road(10), planner="optimal").summary())
    assert "ideal_people" not in kinds_in(cf.simulate("hillside", demand=0.01, one_judge=True).summary())
