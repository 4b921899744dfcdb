"""A hazard on streets. Roads are 1 km and take 60 s, and a lane lets a vehicle through every 2 s."""

import random
from types import SimpleNamespace

import pandas as pd
import pytest

import contraflow_sim as cf
from contraflow_sim.evaluation.evaluator import Evaluator
from contraflow_sim.flows.exposure import fewest_caught
from contraflow_sim.methods.roads.saving import _descend
from tests.hazards.oracle import with_hazard
from tests.street.support import drive, random_streets, streets
from tests.street.towns import built, random_town

FORK = [("w", "j", 1), ("j", "e", 1), ("j", "n", 1, {"travel_minutes": 3})]


def burning(people, roads, *rows, **options):
    return with_hazard(streets(people, roads, **options), rows).adjusted(smoke=1)


def road(ends, start, end=None):
    return {"from": ends[0], "to": ends[1], "start": start, "end": end}


def fates(town):
    return list(drive(town).caught.by_fate().values())


def about(*counts):
    return pytest.approx(counts, abs=1)


def test_those_on_the_road_are_caught_and_those_behind_cut_off():
    town = burning({"w": 100, "j": "exit"}, [("w", "j", 1)], road("wj", 2))
    summary = cf.simulate(town, planner="street").summary()
    assert list(summary["caught_by"].values()) == about(0, 30, 40)
    # The last would be out after 99 headways and a minute.
    assert summary["latest_order"] == pytest.approx(120 - 258, abs=2)
    assert [(row["fate"], row["first"]) for row in summary["caught_places"]] == [("cut_off", None), ("road", 120)]
    assert [
        cf.simulate(town, planner="street", order_at=(summary["latest_order"] + k) / 60).caught > 0 for k in (0, 1)
    ] == [False, True]


def test_the_others_wait_until_the_road_reopens():
    result = drive(burning({"w": 100, "j": "exit"}, [("w", "j", 1)], road("wj", 2, 45)))
    assert list(result.caught.by_fate().values()) == about(0, 30, 0)
    assert result.evacuation_time == pytest.approx(45 * 60 + 78 + 60, abs=35)


def test_those_who_wait_are_caught_at_home_when_it_gets_there():
    town = burning({"w": 100, "j": "exit"}, [("w", "j", 1)], road("wj", 2), {"node": "w", "start": 600})
    caught = drive(town).caught
    assert (list(caught.by_fate().values()), caught.step.max()) == (about(40, 30, 0), 36_000)


def test_a_queue_is_overtaken():
    """After a minute, one gets through every 10 s. Of the road's 133 places, 20 are gaps on their way back."""
    roads = [("w", "j", 1), ("j", "e", 1, {"capacity_per_hour": 360})]
    assert fates(burning({"w": 200, "e": "exit"}, roads, road("wj", 5))) == pytest.approx(
        [0, 113, 200 - 113 - 25], abs=3
    )


@pytest.mark.parametrize("informed", [1, 0])
@pytest.mark.parametrize("row", [road("je", 1.5), {"node": "e", "start": 1.5}])
def test_drivers_do_not_foresee_it_but_turn_away_once_it_is_there(row, informed):
    """Fifteen have turned towards the near exit by then, and none has reached it."""
    town = burning({"w": 40, "e": "exit", "n": "exit"}, FORK, row).adjusted(informed=informed)
    assert fates(town) == about(0, 15, 0)
    assert fewest_caught(town.network, town._exposure).caught == 0


def test_drivers_turn_round_and_give_up_a_goal_that_they_cannot_reach():
    roads = [("w", "j", 1), ("j", "w", 1), ("j", "e", 1), ("w", "n", 1)]
    town = burning({"w": 10, "e": "exit", "n": "exit"}, roads, road("je", 0.9), trips=[("w", "e", 10)])
    result = drive(town)
    assert (result.caught.total, set(result.trace.arrival_node)) == (0, {town.nodes.position["n"]})


def test_a_followed_vehicle_learns_that_it_is_caught():
    engine = cf.Engine(burning({"w": 1, "j": "exit"}, [("w", "j", 1)], road("wj", 0.5)), rules="street")
    vehicle = engine.follow("w")
    engine.run()
    assert (vehicle.arrived.value, engine.outcome().summary()["caught"]) == (None, 1)


def test_a_post_is_left_in_time_and_never_staffed_where_the_hazard_comes_first():
    roads = [(*ends, 1) for ends in ("wj", "jw", "je", "ej")]
    plan = cf.Plan.from_edges([("j", "w"), ("e", "j")])
    town = burning({"w": 50, "e": "exit"}, roads, road("je", 43))
    summary = cf.validate(town, plan, planner="street").summary()
    # The last way out of w is at 41 minutes. Less ten, and rounded down to five, that is 30.
    assert [(post["node"], post["leave_by"]) for post in summary["posts"]] == [("w", 1800), ("e", None)]
    # That holds whenever the evacuation order is given.
    later = cf.validate(town, plan, planner="street", order_at=10)
    assert later.to_frames()["posts"].leave_by[0] == "30 min on the hazard's clock"
    assert "30 min on the hazard's clock" in str(later)
    late = cf.validate(town, plan, planner="street", order_at=35)
    assert ([post["node"] for post in late.summary()["posts"]], late.safe) == (["e"], False)
    assert "No officer can be posted at node w" in str(late)


def test_a_small_shelter_is_no_way_out_for_an_officer():
    roads = [(*ends, 1) for ends in ("wj", "jw", "je", "ej", "wn")]
    town = burning({"w": 50, "e": "exit", "n": {"destination": 1, "capacity": 5}}, roads, road("je", 43))
    summary = cf.validate(town, cf.Plan.from_edges([("j", "w"), ("e", "j")]), planner="street").summary()
    assert summary["posts"][0]["leave_by"] == 1800


@pytest.mark.parametrize("method", ["roads", "certified"])
def test_no_method_reverses_a_road_that_cannot_be_staffed(method):
    town = burning({"w": 300, "j": "exit"}, [("w", "j", 1), ("j", "w", 1)], road("wj", 8), step=5)
    assert cf.plan(town, method=method, planner="street").reversals == 0
    assert cf.plan(town, method=method, planner="street", order_at=-10, demand=2).reversals == 1


def test_a_junction_loses_its_officer_in_the_simulation_too():
    """An all-way stop lets one through every 3.9 s, and the officer one every 2 s until told to leave at 5 minutes."""
    town = burning(
        {"w": 400, "e": "exit"}, [("w", "j", 1), ("j", "e", 1), ("n", "j", 1)], road("je", 17), control="all-way-stop"
    )
    plan = cf.Plan.from_frame(pd.DataFrame([{"action": "officer", "node": "j"}]))
    checked = cf.validate(town, plan, planner="street")
    assert checked.summary()["posts"][0]["leave_by"] == 300
    assert checked.after.evacuated == pytest.approx(240 / 2 + 660 / 3.9, rel=0.03)


def test_a_plan_holds_back_a_zone_that_has_time(tmp_path):
    """Two zones share one lane. Side by side, 600 get out of the north in the 40 minutes that it has, of 900."""
    people = {"w": {"evacuees": 900, "zone": "West"}, "n": {"evacuees": 900, "zone": "North"}, "e": "exit"}
    roads = [(*ends, 1, {"reversible": False}) for ends in ("wj", "nj", "je")]
    town = burning(people, roads, road("nj", 40), control="merge", step=5)
    solution = cf.plan(town, method="roads")
    summary = solution.summary()
    assert summary["caught_before"] == pytest.approx(300, abs=25)
    assert (summary["caught"], [row["zone"] for row in summary["stages"]]) == (0, ["West"])
    assert "Order out West only" in str(solution)
    solution.save(tmp_path)
    again = cf.validate(town, tmp_path / "plan.csv", planner="street").summary()
    assert all(again[key] == summary[key] for key in ("caught", "latest_order", "stages", "evacuation_time"))


def test_a_plan_shuts_a_road_that_leads_into_danger():
    roads = [
        (*ends, 1, columns | {"reversible": False})
        for ends, columns in (("wj", {}), ("je", {}), ("jn", {"travel_minutes": 3}))
    ]
    town = burning({"w": 300, "e": "exit", "n": "exit"}, roads, road("je", 5), step=2)
    solution = cf.plan(town, method="roads")
    assert (solution.summary()["caught_before"], solution.summary()["caught"]) == about(30, 0)
    assert [row[:2] for row in solution.plan.shut] == [("j", "e")]


@pytest.mark.parametrize(
    ("caught", "kept"), [((100, 98, 96, 10), 3), ((100, 98, 96, 94, 10), 0), ((100, 50, 49), 1), ((100, 98), 0)]
)
def test_steps_within_the_noise_stay_only_if_a_clear_gain_soon_follows(caught, kept):
    """`caught` is for each number of barricades, and two seeds differ by 20."""
    plans = [SimpleNamespace(size=size, plan=lambda _: None) for size in range(len(caught))]
    search = SimpleNamespace(
        task=None,
        trials=SimpleNamespace(
            runs=0, are_drawn=False, times=lambda plan: [caught[plan.size] - 10, caught[plan.size] + 10]
        ),
        time=lambda plan: caught[plan.size],
        with_a_precaution=lambda plan: next(iter(plans[plan.size + 1 :]), None),
        with_a_road=lambda _: None,
        with_a_ramp=lambda _: None,
        with_control_points=lambda _: None,
        without_the_needless=lambda plan, _: plan,
    )
    assert _descend(search, plans[0], lambda _: None, 1).size == kept


@pytest.mark.filterwarnings("ignore:.*do not agree")
@pytest.mark.parametrize("seed", range(24))
def test_nobody_is_lost_from_the_count_and_no_bound_is_beaten(seed):
    rng, town = random.Random(seed), built(random_town(seed), step=5) if seed % 2 else random_streets(seed)
    ids, edges, rows = town.nodes.id, town.edges, []
    for _ in range(rng.randint(1, 12)):
        edge, start = rng.randrange(len(edges)), rng.uniform(0, 8)
        place = rng.choice([{"node": rng.choice(ids)}, {"from": ids[edges.tail[edge]], "to": ids[edges.head[edge]]}])
        rows.append(place | {"start": start, "end": rng.choice([None, start + rng.uniform(0.01, 5)])})
    town = with_hazard(town, rows)
    result = Evaluator.of("street").confirmed(town)
    assert result.caught.total + result.trace.arrival_count.sum() == town.evacuees
    assert result.caught.total >= fewest_caught(town.network, town._exposure).caught
