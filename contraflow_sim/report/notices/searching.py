"""Notices of the search in words."""

from contraflow_sim.model.notices.notice import Notice
from contraflow_sim.model.notices.searching import Reason, SearchKind
from contraflow_sim.model.units import format_time
from contraflow_sim.report.notices.phrases import Wordings, own_text

_REASONS = {
    Reason.STRANDS_SOME: "with some drivers, not everyone gets out",
    Reason.DEPENDS_ON_DRIVERS: "it does not always help when {informed:.0%} of the drivers react to traffic",
    Reason.WITHIN_TOLERANCE: "it saves less than the tolerance of {tolerance:.0%}",
    Reason.TOO_MANY_ROADS: "its gain is too small for so many roads",
}


def _time(notice: Notice, name: str) -> str:
    return format_time(notice.values[name], notice.values["step_seconds"])


def _reason(notice: Notice) -> str:
    reason = Reason(notice.values["reason"])
    if reason is not Reason.WITHIN_CHANCE:
        return _REASONS[reason].format(**notice.values)
    saves = f"saves only {_time(notice, 'gain')}" if notice.values["gain"] > 0 else "saves nothing"
    return f"on fresh seeds it {saves}, and {_time(notice, 'needed_gain')} would be clear of chance"


def _further_road(notice: Notice) -> str:
    return (
        "A further road would not earn its place. "
        f"A road must save more than {_time(notice, 'needed_gain')}, to be well clear of chance."
    )


def _larger_plan(notice: Notice) -> str:
    return f"A larger plan is not recommended: {_reason(notice)}."


def _reversal(notice: Notice) -> str:
    return f"Do not reverse: the best plan that was found is not worth it, since {_reason(notice)}."


def _officers(notice: Notice) -> str:
    return f"Officers alone are not worth it either: {_reason(notice)}."


WORDING: Wordings = {
    SearchKind.METHOD_NOTE: own_text,
    SearchKind.NOTHING_TO_REVERSE: "Do not reverse: no edge may be reversed.",
    SearchKind.NO_ROAD_SAVES_TIME: (
        "Do not reverse: no busy road that may be reversed, and fits the budget, saves any time."
    ),
    SearchKind.FURTHER_ROAD_NOT_WORTH_IT: _further_road,
    SearchKind.LARGER_PLAN_NOT_WORTH_IT: _larger_plan,
    SearchKind.REVERSAL_NOT_WORTH_IT: _reversal,
    SearchKind.OFFICERS_NOT_WORTH_IT: _officers,
}
ON_THE_PAGE: Wordings = {}
