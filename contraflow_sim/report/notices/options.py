"""Notices about options in words."""

from contraflow_sim.model.errors import listed
from contraflow_sim.model.notices.notice import Notice
from contraflow_sim.model.notices.options import OptionKind
from contraflow_sim.model.notices.reading import ReadingKind
from contraflow_sim.model.options import flag_of
from contraflow_sim.report.notices.phrases import Wordings
from contraflow_sim.report.notices.reading import WORDING as READING


def _other_method(notice: Notice) -> str:
    values = notice.values
    why = f"{flag_of(values['option'])} needs it" if values["option"] else "some have no way out without a plan"
    text = f"The method is {values['method']}, not {values['usual']}, since {why}."
    if "planner" in values:
        text += f" Its own judge is {values['planner']}, and its objective {values['objective']}."
    return text


def _budget_needs_roads(notice: Notice) -> str:
    values = notice.values
    return f"The method is roads, not {values['usual']}, since that cannot keep to {flag_of(values['option'])}."


def _planner_cannot_run(notice: Notice) -> str:
    values = notice.values
    why = "it has no streets to drive" if values["usual"] == "street" else "that cannot run this in time, or at all"
    return f"The judge is {values['planner']}, not {values['usual']}, since {why}."


def _regions_without_shadow(notice: Notice) -> str:
    why = READING[ReadingKind.NO_SHADOW_EVACUEES]
    return f"There are no shadow evacuees for {listed(notice.values['regions'])}: {why}"


WORDING: Wordings = {
    OptionKind.OTHER_METHOD: _other_method,
    OptionKind.BUDGET_NEEDS_ROADS: _budget_needs_roads,
    OptionKind.PLANNER_CANNOT_RUN: _planner_cannot_run,
    OptionKind.OPTION_NEEDS_SIMPY: (
        "The judge is simpy in the ideal model, not {usual}, since this --{option} needs it."
    ),
    OptionKind.ROUTES_TO_IGNORE: "Each zone is told a route of our choice, since --ignore needs routes to ignore.",
    OptionKind.DIRECTION_LEFT_OUT: (
        "The format {format!r} holds no diverts or announced routes, so those of the plan are left out."
    ),
    OptionKind.PLANNER_LEFT_OUT: (
        "The scenario's planner {planner!r} is left out, as it cannot tell who is caught by a hazard."
    ),
    OptionKind.OPTION_UNUSED: "--{option} has no effect, as no planner here takes it.",
    OptionKind.BAN_LOST_IN_GMNS: (
        "GMNS cannot say that a ban holds where an officer stands, so importing these files lifts it."
    ),
    OptionKind.REGIONS_WITHOUT_SHADOW: _regions_without_shadow,
}
ON_THE_PAGE: Wordings = {
    OptionKind.ROUTES_TO_IGNORE: "Each zone is told a route of our choice, which some drivers then ignore.",
}
