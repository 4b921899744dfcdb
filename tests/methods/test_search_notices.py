"""What the method `roads` says of the plans that it does not recommend."""

import json

import contraflow_sim as cf
from contraflow_sim.model.notices.searching import SearchKind
from tests.street.support import streets


class Seeded:
    """The street planner, with other drivers on request."""

    model = "street"

    def __init__(self, seed=0):
        self.seed = seed

    def with_seed(self, seed):
        return Seeded(seed)

    def __call__(self, scenario):
        return cf.get_planner("street", seed=self.seed)(scenario)


def notices_of(town, **options):
    report = cf.Report()
    plan = cf.get_method("roads", objective="last", **options)(town, Seeded(), report=report)
    assert plan.is_empty
    json.dumps([notice.values for notice in report._notes], allow_nan=False)
    return [(notice.kind, notice.values) for notice in report._notes]


def test_a_town_without_a_reversible_road():
    town = streets({"w": 10, "e": "exit"}, [("w", "e", 1, {"reversible": 0})])
    assert notices_of(town) == [(SearchKind.NOTHING_TO_REVERSE, {})]


def test_a_road_that_does_not_fit_the_budget():
    town = streets({"w": 300, "e": "exit"}, [("w", "e", 1), ("e", "w", 1)])
    assert notices_of(town, max_km=0.5) == [(SearchKind.NO_ROAD_SAVES_TIME, {})]


def test_a_road_that_saves_less_than_the_tolerance():
    # A second lane takes the time from about 1,260 s to 690 s, so the town is less than twice as slow without it.
    town = streets({"w": 600, "e": "exit"}, [("w", "e", 1), ("e", "w", 1)])
    assert notices_of(town, tolerance="100%") == [
        (SearchKind.REVERSAL_NOT_WORTH_IT, {"reason": "within_tolerance", "tolerance": 1})
    ]


def test_officers_that_save_less_than_the_tolerance():
    # An officer takes the time from about 120 + 99 * 5.8 = 694 s to 120 + 99 * 2.4 = 358 s.
    roads = [("w", "j", 1), ("s", "j", 1, {"road_class": "residential"}), ("j", "e", 2)]
    crossing = streets({"w": 100, "s": 100, "e": "exit"}, roads, control="all-way-stop")
    assert notices_of(crossing, tolerance="100%")[-1] == (
        SearchKind.OFFICERS_NOT_WORTH_IT,
        {"reason": "within_tolerance", "tolerance": 1},
    )
