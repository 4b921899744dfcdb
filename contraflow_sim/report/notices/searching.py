"""Notices of the search in words."""

from contraflow_sim.model.notices.notice import Notice
from contraflow_sim.model.notices.searching import Reason, SearchKind
from contraflow_sim.model.units import format_time
from contraflow_sim.report.notices.phrases import Wordings, own_text

_REASONS = {
    Reason.STRANDS_SOME: "with some drivers, not everyone gets out",
    Reason.DEPENDS_ON_DRIVERS: "it does not always help when {informed:.0%} of the drivers react to traffic",
    Reason.DOES_HARM: "it is worse than none when {informed:.0%} of the drivers react to traffic",
    Reason.WITHIN_TOLERANCE: "it saves less than the tolerance of {tolerance:.0%}",
    Reason.TOO_MANY_ROADS: "its gain is too small for so many roads",
}


def _time(notice: Notice, name: str) -> str:
    return format_time(notice.values[name], notice.values["step_seconds"])


def _reason(notice: Notice) -> str:
    reason = Reason(notice.values["reason"])
    if reason in _REASONS:
        return _REASONS[reason].format(**notice.values)
    saves = f"saves only {_time(notice, 'gain')}" if notice.values["gain"] > 0 else "saves nothing"
    if reason is Reason.NOT_WORTH_THE_CREWS:
        return f"it {saves}, and its roads must save {_time(notice, 'needed_gain')} to be worth their crews"
    return f"on fresh seeds it {saves}, and {_time(notice, 'needed_gain')} would be clear of chance"


def _further_road(notice: Notice) -> str:
    return (
        "A further road would not earn its place. "
        f"A road must save {_time(notice, 'needed_gain')}, to be worth its crews and clear of chance."
    )


def _no_road_saves_enough(notice: Notice) -> str:
    return f"Do not reverse: no road saves the {_time(notice, 'needed_gain')} that would make it worth its crews."


def _departures(notice: Notice) -> str:
    values = notice.values
    what = {"last": "all are out after", "mean": "the mean time is"}.get(values["objective"])
    what = what or f"{values['objective']} are out after"
    text = (
        f"Do nothing: departures set the time, not the roads. Even on empty roads, {what} "
        f"{_time(notice, 'on_empty_roads')}, so only people who set off sooner can be out much sooner. "
    )
    if values["demand"] is None:
        return f"{text}That still holds with {values['most_demand']} times as many vehicles."
    vehicles = float(f"{values['demand'] * values['evacuees']:.3g}")
    return (
        f"{text}That would change at about {values['demand']:g} times the demand, or {vehicles:,.0f} vehicles, "
        f"when queues add {values['minutes']} minutes to that time."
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
    SearchKind.DEPARTURES_SET_THE_TIME: _departures,
    SearchKind.NO_ROAD_SAVES_ENOUGH: _no_road_saves_enough,
    SearchKind.FURTHER_ROAD_NOT_WORTH_IT: _further_road,
    SearchKind.LARGER_PLAN_NOT_WORTH_IT: _larger_plan,
    SearchKind.REVERSAL_NOT_WORTH_IT: _reversal,
    SearchKind.OFFICERS_NOT_WORTH_IT: _officers,
}
ON_THE_PAGE: Wordings = {}
