"""Notices about many runs in words."""

from contraflow_sim.model.errors import listed
from contraflow_sim.model.notices.notice import Notice
from contraflow_sim.model.notices.ranges import RangeKind
from contraflow_sim.model.units import counted, format_time
from contraflow_sim.report.clock import clock_text
from contraflow_sim.report.notices.phrases import Wordings


def _cut_short(notice: Notice) -> str:
    values = notice.values
    text = f"Cut short by {values['by']}, "
    if not values["count"]:
        return f"{text}before any drawn run was done. These figures are those of one run."
    text += f"after {values['count']:,} of {counted(values['wanted'], 'run')}. The ranges are of those."
    return f"{text} The safe order was not found." if values["lacks_safe_order"] else text


def _outlying(notice: Notice) -> str:
    values = notice.values
    homes = "; ".join(dict.fromkeys(place.name for place in notice.places))
    others = values["safe_order_of_others"]
    time = "any time will do" if others is None else f"it is {clock_text(others, values)}"
    return (
        f"The safe order is set by {counted(values['evacuees'], 'evacuee')} in outlying homes: {homes}. "
        f"For everyone else, {time}. Warn those homes first."
    )


def _queue(notice: Notice) -> str:
    values = notice.values
    step = values["step_seconds"]
    lost = format_time(round(values["lost"] * step / 60), 60)
    return (
        f"A queue sets the safe order: the last to get clear lose about {lost}, mostly waiting for {values['place']}."
    )


def _sooner_order(notice: Notice) -> str:
    return (
        f"Not every sooner order is safe. At {clock_text(notice.values['order'], notice.values)}, drivers are still on "
        "a road when the hazard takes it, which a later order finds shut. Barricade that road."
    )


def _loses(notice: Notice) -> str:
    saves, loses = ([f"{count:,} under {name}" for name, count in notice.values[key]] for key in ("saves", "loses"))
    return (
        f"This plan wins under some hazards and loses under others. It saves {listed(saves, 3)}. "
        f"More are caught with it: {listed(loses, 3)}."
    )


def _not_searched(notice: Notice) -> str:
    values = notice.values
    return (
        f"The search saw only {listed(values['searched'])}. Of the {counted(values['others'], 'other hazard')}, the "
        f"plan saves people under {values['wins']}, and more are caught under {values['losses']}."
    )


WORDING: Wordings = {
    RangeKind.RUNS_CUT_SHORT: _cut_short,
    RangeKind.TOO_FEW_RUNS: lambda notice: (
        f"With only {counted(notice.values['count'], 'run')}, the ranges are too narrow, and any safe order too late. "
        f"Make {notice.values['fewest']} or more."
    ),
    RangeKind.RUNS_STRAND: "In {count:,} of the {runs:,} runs, not everyone gets out. runs.csv says which.",
    RangeKind.OUTSIDE_ITS_RANGE: (
        "The scenario has {input} = {value:g}, but the runs draw it from {least:g} to {most:g}. "
        "Change its range under [uncertain] too."
    ),
    RangeKind.OUTLYING_HOMES: _outlying,
    RangeKind.QUEUE_SETS_THE_ORDER: _queue,
    RangeKind.SOONER_ORDER_NOT_SAFE: _sooner_order,
    RangeKind.FRONT_EXTRAPOLATED: (
        "The hazard is known only on the roads. Away from them, the trigger lines assume that it keeps the speed and "
        "direction that it has there. Its own grid or perimeters give better lines."
    ),
    RangeKind.LOSES_UNDER_OTHER_HAZARDS: _loses,
    RangeKind.HAZARDS_NOT_SEARCHED: _not_searched,
}
ON_THE_PAGE: Wordings = {}
