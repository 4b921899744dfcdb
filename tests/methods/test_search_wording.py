"""The words of the search's notices."""

import pytest

from contraflow_sim.model.notices.notice import Notice
from contraflow_sim.model.notices.searching import SearchKind
from contraflow_sim.report.notices.wording import page_sentence

QUIET = {
    "objective": "90%",
    "on_empty_roads": 58,
    "minutes": 5,
    "most_demand": 32,
    "evacuees": 1230,
    "step_seconds": 60,
}
DO_NOTHING = (
    "Do nothing: departures set the time, not the roads. Even on empty roads, 90% are out after 58 min, "
    "so only people who set off sooner can be out much sooner."
)


@pytest.mark.parametrize(
    ("kind", "values", "sentence"),
    [
        (SearchKind.NOTHING_TO_REVERSE, {}, "Do not reverse: no edge may be reversed."),
        (
            SearchKind.NO_ROAD_SAVES_TIME,
            {},
            "Do not reverse: no busy road that may be reversed, and fits the budget, saves any time.",
        ),
        (
            SearchKind.FURTHER_ROAD_NOT_WORTH_IT,
            {"needed_gain": 60, "step_seconds": 2},
            "A further road would not earn its place. "
            "A road must save 2 min, to be worth its crews and clear of chance.",
        ),
        (
            SearchKind.NO_ROAD_SAVES_ENOUGH,
            {"needed_gain": 150, "step_seconds": 2},
            "Do not reverse: no road saves the 5 min that would make it worth its crews.",
        ),
        (
            SearchKind.DEPARTURES_SET_THE_TIME,
            QUIET | {"demand": 2.5},
            f"{DO_NOTHING} That would change at about 2.5 times the demand, or 3,080 vehicles, "
            "when queues add 5 minutes to that time.",
        ),
        (
            SearchKind.DEPARTURES_SET_THE_TIME,
            QUIET | {"demand": None},
            f"{DO_NOTHING} That still holds with 32 times as many vehicles.",
        ),
        (
            SearchKind.LARGER_PLAN_NOT_WORTH_IT,
            {"reason": "not_worth_the_crews", "gain": 90, "needed_gain": 300, "step_seconds": 2},
            "A larger plan is not recommended: it saves only 3 min, "
            "and its roads must save 10 min to be worth their crews.",
        ),
        (
            SearchKind.LARGER_PLAN_NOT_WORTH_IT,
            {"reason": "does_harm", "informed": 0.05},
            "A larger plan is not recommended: it is worse than none when 5% of the drivers react to traffic.",
        ),
        (
            SearchKind.LARGER_PLAN_NOT_WORTH_IT,
            {"reason": "within_chance", "gain": 15, "needed_gain": 60, "step_seconds": 2},
            "A larger plan is not recommended: on fresh seeds it saves only 30 s, and 2 min would be clear of chance.",
        ),
        (
            SearchKind.OFFICERS_NOT_WORTH_IT,
            {"reason": "within_chance", "gain": -1, "needed_gain": 3, "step_seconds": None},
            "Officers alone are not worth it either: on fresh seeds it saves nothing, "
            "and 3 steps would be clear of chance.",
        ),
        (
            SearchKind.LARGER_PLAN_NOT_WORTH_IT,
            {"reason": "strands_some"},
            "A larger plan is not recommended: with some drivers, not everyone gets out.",
        ),
        (
            SearchKind.LARGER_PLAN_NOT_WORTH_IT,
            {"reason": "depends_on_drivers", "informed": 0.5},
            "A larger plan is not recommended: it does not always help when 50% of the drivers react to traffic.",
        ),
        (
            SearchKind.LARGER_PLAN_NOT_WORTH_IT,
            {"reason": "within_tolerance", "tolerance": 0.1},
            "A larger plan is not recommended: it saves less than the tolerance of 10%.",
        ),
        (
            SearchKind.REVERSAL_NOT_WORTH_IT,
            {"reason": "too_many_roads"},
            "Do not reverse: the best plan that was found is not worth it, "
            "since its gain is too small for so many roads.",
        ),
    ],
)
def test_wording(kind, values, sentence):
    notice = Notice.of(kind, **values)
    assert str(notice) == sentence
    assert "--" not in page_sentence(notice)
