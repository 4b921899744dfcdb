"""The words of the search's notices."""

import pytest

from contraflow_sim.model.notices.notice import Notice
from contraflow_sim.model.notices.searching import SearchKind
from contraflow_sim.report.notices.wording import page_sentence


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
            "A further road would not earn its place. A road must save more than 2 min, to be well clear of chance.",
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
