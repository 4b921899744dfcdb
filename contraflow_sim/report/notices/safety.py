"""Why a plan is not safe, in words. Crews read these too, so none names a flag or a word of the model."""

from contraflow_sim.model.errors import listed
from contraflow_sim.model.notices.notice import Notice
from contraflow_sim.model.notices.safety import SafetyKind
from contraflow_sim.model.units import counted
from contraflow_sim.report.notices.phrases import Wordings

_MOST_TRAPPED_NAMED = 20


def _after_order(notice: Notice, key: str) -> str:
    """Like `16 minutes after the evacuation order`."""
    time = round(notice.values[key], 1)
    side = "before" if time < 0 else "after"
    unit = notice.values["unit"].removesuffix("s") if abs(time) == 1 else notice.values["unit"]
    return f"{abs(time):g} {unit} {side} the evacuation order"


def _trapped(notice: Notice) -> str:
    roads = notice.values["roads"]
    names = "; ".join(roads[:_MOST_TRAPPED_NAMED])
    if len(roads) > _MOST_TRAPPED_NAMED:
        names += f"; and {len(roads) - _MOST_TRAPPED_NAMED:,} more"
    return (
        f"The plan leaves no way out of: {names}. Anyone who is there is trapped. Change the plan before crews use it."
    )


def _head_on(notice: Notice) -> str:
    roads = " and ".join(dict.fromkeys(notice.values["roads"]))
    return (
        f"Two reversals point at each other on {roads}, and meet head-on at {notice.places[0].name}. "
        "Turn one of them round, or end it a junction sooner."
    )


def _no_crossover(notice: Notice) -> str:
    values = notice.values
    place = notice.places[0].name
    if values["side"] == "entry":
        text = f"No crossover or ramp leads into the reversed lanes of {values['road']} at {place}."
    elif values["at_exit"]:
        text = f"The reversed lanes of {values['road']} run off the map at {place}, into traffic that still comes in."
    else:
        text = f"No crossover or ramp leads out of the reversed lanes of {values['road']} at {place}."
    text += " Begin and end them where the carriageways meet, reverse a ramp, or declare a crossover."
    if values["gaps"]:
        text += f" The map shows {counted(values['gaps'], 'gap')} in the median along this road."
    return text


def _no_way_in(notice: Notice) -> str:
    return (
        f"There is no way in to {notice.places[0].name}: the plan takes the roads that the hazard leaves. "
        "Keep one of them inbound."
    )


def _responders_cut_off(notice: Notice) -> str:
    return f"The plan leaves responders no way in to {notice.places[0].name}. Keep a road or a lane inbound."


def _riders_cut_off(notice: Notice) -> str:
    return (
        f"The plan leaves buses no way to fetch the people at {notice.places[0].name}. Keep a road or a lane inbound."
    )


def _road_in_hazard(notice: Notice) -> str:
    return (
        f"{notice.values['road']} is reversed, but the hazard holds it at {notice.places[0].name} before its lanes "
        "could open. Take it out of the plan."
    )


def _divert_into_hazard(notice: Notice) -> str:
    return (
        f"The plan sends traffic down {notice.values['road']} at {notice.places[0].name}, but the hazard is about to "
        "take that way out when the officer arrives. The figures leave this divert out. Take it out of the plan."
    )


def _route_into_hazard(notice: Notice) -> str:
    return (
        f"Zone {notice.values['zone']} is told to drive to {notice.places[0].name}, but the hazard takes that route "
        "while people are still setting off, and another way lasts longer. Announce that one, or none."
    )


def _no_time_to_open(notice: Notice) -> str:
    text = (
        f"There is no time to open the reversed lanes of {notice.values['road']}. They would open "
        f"{_after_order(notice, 'opens')}, but must close {_after_order(notice, 'closes')}"
    )
    if notice.values.get("by_plan"):
        return f"{text} to keep to the plan's own times. They stay shut. Give them, or their officers, a later end."
    return (
        f"{text} to be empty before their posts are left. They stay shut. "
        "Take the road out of the plan, or give the order sooner."
    )


def _not_cleared(notice: Notice) -> str:
    return (
        f"{notice.values['row']}: the reversed lanes of {notice.values['road']} open {_after_order(notice, 'start')}, "
        f"but inbound traffic is not cleared from them until {_after_order(notice, 'cleared')}. "
        "Open them later, or leave their start blank."
    )


def _close_too_late(notice: Notice) -> str:
    return (
        f"{notice.values['row']}: the reversed lanes of {notice.values['road']} close {_after_order(notice, 'end')}, "
        "so they would be in use after a post is left. The figures are for closing them "
        f"{_after_order(notice, 'closes')}. Close them sooner, or leave their end blank."
    )


def _used_unguarded(notice: Notice) -> str:
    return (
        f"These figures count on the reversed lanes of {notice.values['road']} after their first post is left, "
        f"{_after_order(notice, 'left')}. The street model closes them in time, and gives the true figures."
    )


def _queue_keeps_lanes_shut(notice: Notice) -> str:
    return (
        f"The reversed lanes of {notice.values['road']} stay shut in this run, since a queue in them could not get out "
        "before their posts are left."
    )


def _ignores_barricades(notice: Notice) -> str:
    return (
        f"These figures send traffic over roads that the field order closes: {listed(notice.values['roads'], 3)}. "
        "The street model keeps off them."
    )


WORDING: Wordings = {
    SafetyKind.TRAPPED: _trapped,
    SafetyKind.REVERSALS_MEET_HEAD_ON: _head_on,
    SafetyKind.NO_CROSSOVER: _no_crossover,
    SafetyKind.NO_WAY_IN: _no_way_in,
    SafetyKind.RESPONDERS_CUT_OFF: _responders_cut_off,
    SafetyKind.RIDERS_CUT_OFF: _riders_cut_off,
    SafetyKind.ROAD_IN_HAZARD: _road_in_hazard,
    SafetyKind.DIVERT_INTO_HAZARD: _divert_into_hazard,
    SafetyKind.ROUTE_INTO_HAZARD: _route_into_hazard,
    SafetyKind.NO_TIME_TO_OPEN: _no_time_to_open,
    SafetyKind.LANES_NOT_CLEARED: _not_cleared,
    SafetyKind.LANES_CLOSE_TOO_LATE: _close_too_late,
    SafetyKind.LANES_USED_UNGUARDED: _used_unguarded,
    SafetyKind.UNSAFE_CASES: lambda notice: (
        f"The plans of these runs are not safe, and validating each says why: {listed(notice.values['cases'])}."
    ),
    SafetyKind.QUEUE_KEEPS_LANES_SHUT: _queue_keeps_lanes_shut,
    SafetyKind.MODEL_IGNORES_BARRICADES: _ignores_barricades,
    SafetyKind.MODEL_IGNORES_SHIFTS: (
        "In this model, officers and signs act from the evacuation order on, though crews need time to set them up."
    ),
}


def _not_cleared_for_crews(notice: Notice) -> str:
    return (
        f"The reversed lanes of {notice.values['road']} would open {_after_order(notice, 'start')}, but inbound "
        f"traffic is not cleared from them until {_after_order(notice, 'cleared')}. Drivers would meet head-on."
    )


def _close_too_late_for_crews(notice: Notice) -> str:
    return (
        f"The plan closes the reversed lanes of {notice.values['road']} {_after_order(notice, 'end')}, so they would "
        f"be in use after a post is left. They must close {_after_order(notice, 'closes')}."
    )


def _used_unguarded_for_crews(notice: Notice) -> str:
    return (
        f"The plan counts on the reversed lanes of {notice.values['road']} after their first post is left, "
        f"{_after_order(notice, 'left')}. Closing them in time gets fewer people out than it says."
    )


# The field order prints these, so they name no row of a file either.
ON_THE_PAGE: Wordings = {
    SafetyKind.LANES_NOT_CLEARED: _not_cleared_for_crews,
    SafetyKind.LANES_CLOSE_TOO_LATE: _close_too_late_for_crews,
    SafetyKind.LANES_USED_UNGUARDED: _used_unguarded_for_crews,
}
