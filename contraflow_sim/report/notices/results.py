"""Notices about results in words."""

from collections.abc import Mapping
from typing import Any

from contraflow_sim.model.errors import listed, stranded_places
from contraflow_sim.model.notices.notice import Notice
from contraflow_sim.model.notices.results import ResultKind
from contraflow_sim.model.units import counted, format_difference, format_time
from contraflow_sim.report.notices.phrases import Wordings, own_text

_MOST_CORRIDORS_NAMED = 10
# A gain or loss below this rounds to 0%.
_NEXT_TO_NOTHING = 0.005
_GRIDLOCK_SIDES = {"no_plan": "On streets", "before": "Without the plan", "after": "With the plan"}
_ROUGH_BOUND = (
    "This scenario is too large for the exact count of the fewest caught, so the bound counts only those "
    "who could not get out even on empty roads."
)
_STRANDS_ON_STREETS = "In the street model not everyone gets out with this plan"


def closure_text(facts: Mapping[str, Any]) -> str:
    road = f"{facts['road']} {facts['edge']}".strip()
    remarks = []
    if facts["is_one_way"]:
        remarks.append("this direction only")
    if facts["is_surprise"]:
        remarks.append("a surprise")
    if remarks:
        road += f" ({'; '.join(remarks)})"
    state = f"at {facts['capacity_factor']:.0%}" if facts["capacity_factor"] else "shut"
    if facts["end"] is None:
        return f"{road} is {state} from {facts['start']:g} {facts['unit']} on"
    return f"{road} is {state} from {facts['start']:g} to {facts['end']:g} {facts['unit']}"


def stress_name(stress: Mapping[str, Any]) -> str:
    match stress["kind"]:
        case "own_routes":
            return "Drivers route themselves"
        case "spillback":
            return "Spillback"
        case "more_demand":
            return f"{stress['more']:.0%} more demand"
        case "road_lost":
            return f"Loss of {stress['road'] or 'the road'} between {' and '.join(stress['ends'])}"
        case _:
            return "Street model: junctions and queues"


def time_with_steps(steps: int, step_seconds: float | None) -> str:
    if step_seconds is None:
        return format_time(steps, None)
    return f"{format_time(steps, step_seconds)} ({steps:,} steps of {step_seconds:g} s)"


def zone_label(name: str) -> str:
    return name or "(in no zone)"


def _place_names(notice: Notice, most: int) -> str:
    return listed((place.name for place in notice.places), most)


def _time(notice: Notice, key: str) -> str:
    return format_time(notice.values[key], notice.values["step_seconds"])


def _teleports(notice: Notice) -> str:
    values = notice.values
    counts = []
    if values["before"] is not None:
        counts.append(f"{values['before']:,} without the plan")
    if values["after"] is not None:
        counts.append(f"{values['after']:,} with it" if values["has_plan"] else f"{values['after']:,}")
    return f"Teleports in SUMO: {' and '.join(counts)}."


def _gridlock(notice: Notice) -> str:
    when = _GRIDLOCK_SIDES[notice.values["side"]]
    times = counted(notice.values["count"], "time")
    return (
        f"{when}, a gridlock had to be broken {times}, at {_place_names(notice, 3)}. "
        "Without an officer there it could last much longer."
    )


def _late_closure(notice: Notice) -> str:
    return (
        f"{counted(notice.values['count'], 'closure')} had no effect, since everyone was out before: "
        f"{closure_text(notice.values['first'])}. "
        "If that is a clock time, write it like 14:30 and give the start in scenario.toml."
    )


def _routes(notice: Notice) -> str:
    return "the routes announced without the plan" if notice.values["without_plan"] else "the announced routes"


def _routes_strand(notice: Notice) -> str:
    return f"In the street model, {_routes(notice)} strand people who get out as drivers left alone."


def _routes_slower(notice: Notice) -> str:
    step = notice.values["step_seconds"]
    losses = []
    for times in notice.values["times"]:
        who = "the last is" if times["objective"] == "last" else f"{times['objective']} are"
        later = format_difference(times["told"], times["left_alone"], step)
        both = f"{format_time(times['told'], step)} against {format_time(times['left_alone'], step)}"
        losses.append(f"{who} out {later} later ({both})")
    return f"In the street model, {_routes(notice)} are slower than drivers left alone: {', and '.join(losses)}."


def _routes_unused(notice: Notice) -> str:
    return f"In these zones, nobody follows one of {_routes(notice)} to its end: {listed(notice.values['zones'])}."


def _routes_take_banned_turn(notice: Notice) -> str:
    return f"The routes of these zones take a banned turn, which drivers go round: {listed(notice.values['zones'])}."


def _shelter_reached(notice: Notice) -> str:
    return (
        f"The hazard {notice.values['hazard']!r} reaches these shelters after people have gone there: "
        f"{_place_names(notice, 8)}. They count as out, so check that the shelters withstand it."
    )


# For each assumption that flatters a result: what it says, and the option that is nearer to what has been observed.
_IDEAL_PEOPLE = {
    "all_at_once": ("everyone sets off at once", "--departures drill"),
    "all_informed": ("every driver knows the traffic", "--informed 20%"),
    "no_set_up": ("crews need no time", "--setup-delay 30min"),
}


def _ideal_people_on_page(notice: Notice) -> str:
    assumed = [what for key, (what, _) in _IDEAL_PEOPLE.items() if notice.values[key]]
    return f"These figures assume that {' and '.join(assumed)}, so real times and gains may be far from them."


def _ideal_people(notice: Notice) -> str:
    options = [option for key, (_, option) in _IDEAL_PEOPLE.items() if notice.values[key]]
    return f"{_ideal_people_on_page(notice)} Try {' '.join(options)}."


def _responders_later(notice: Notice) -> str:
    later = format_time(notice.values["later"], notice.values["step_seconds"])
    return f"The plan costs responders {later} on their way to {notice.places[0].name}."


def _direction_ignored(notice: Notice) -> str:
    rows = " and ".join(key for key in ("diverts", "routes") if notice.values[key])
    return f"This planner chooses everyone's way itself, and leaves out the plan's {rows}. The street model obeys them."


def _unstaffed_post(notice: Notice) -> str:
    return (
        f"No officer can be posted at {listed(notice.values['posts'], 5)}: the hazard, or the loss of the last way "
        "out, comes first. The figures count on nobody there."
    )


def _widened_exit(notice: Notice) -> str:
    where = "where the map ends" if notice.values["at_end_of_map"] else "into an exit"
    text = (
        f"The plan widens the road {where}, at {_place_names(notice, 3)}. The gain holds only if the road beyond has "
        "room for the added lanes: check that, or carry the reversal on to where it has."
    )
    gain = notice.values["gain_without_room"]
    if gain is None:
        return text
    return f"{text} If it is no wider there than the road is today, the plan {_saves(gain)}."


def _saves(gain: float) -> str:
    if gain >= _NEXT_TO_NOTHING:
        return f"saves {gain:.0%}"
    if gain > -_NEXT_TO_NOTHING:
        return "saves nothing"
    return f"adds {-gain:.0%}"


def _strands_under_stress(notice: Notice) -> str:
    places = stranded_places(notice.values["stranded"], 3)
    return f"{stress_name(notice.values['stress'])}: the plan strands people ({places})."


def _junction_cancels_corridor(notice: Notice) -> str:
    values = notice.values
    what = f"a stretch of road {values['road']}" if values["road"] else f"corridor {values['corridor']}"
    return (
        f"On streets, the junction {notice.places[0].name} cancels {what}: "
        "it lets hardly more through than the usual lanes would carry."
    )


def _best_routing_assumed(notice: Notice) -> str:
    guided = time_with_steps(notice.values["guided_time"], notice.values["step_seconds"])
    return (
        "These times take the best possible routing. With guided routing, which simulate and validate use "
        f"by default, the last are out after {guided}."
    )


def _better_routing_possible(notice: Notice) -> str:
    least = time_with_steps(notice.values["least"], notice.values["step_seconds"])
    return f"Better routing might bring this plan down to {least}; --planner optimal finds the best."


def _little_gain_for_length(notice: Notice) -> str:
    km = notice.values["km"]
    return f"This plan reverses {km:.1f} km to save only {_time(notice, 'saved')}. It may not be worth it."


def _corridors_gain_little(notice: Notice) -> str:
    values = notice.values
    ranks = ", ".join(map(str, values["corridors"][:_MOST_CORRIDORS_NAMED]))
    return (
        f"{counted(len(values['corridors']), 'corridor')} of {values['km']:.1f} km in all (number {ranks}) "
        f"save under {values['seconds_per_km']} s for each km."
    )


def _zones_out_later(notice: Notice) -> str:
    values = notice.values
    delays = [f"{zone_label(zone)} by {format_time(steps, values['step_seconds'])}" for zone, steps in values["later"]]
    who = f"{counted(len(delays), 'zone')} with {values['evacuees']:,} evacuees"
    return f"The plan makes the 90% time later for {who}: {listed(delays, 3)}."


def _zones_lose_more(notice: Notice) -> str:
    losses = [f"{zone_label(zone)} ({count:,} more)" for zone, count in notice.values["more_caught"]]
    return f"With the plan, more are caught in {counted(len(losses), 'zone')}: {listed(losses, 3)}."


def _plan_of_routes(notice: Notice) -> str:
    return (
        "This plan is a set of routes, and reverses nothing. "
        f"No routing gets everyone out in under {_time(notice, 'least')}."
    )


WORDING: Wordings = {
    ResultKind.IDEAL_PEOPLE: _ideal_people,
    ResultKind.INBOUND_LEFT_OUT: (
        "The planner {planner!r} drives nothing inwards, so these figures leave out buses, riders and responders. "
        "The street model has them."
    ),
    ResultKind.PICKUPS_NOT_FILLED_IN: (
        "No head count is given for {count:,} of the places where people may need a bus, so no bus goes there. "
        "Fill in people in pickups.csv, with 0 where nobody needs one."
    ),
    ResultKind.LATEST_ORDER_WITHOUT_RIDERS: (
        "The latest order is that of the evacuees alone, and those who wait for a bus may need a sooner one. "
        "The safe order, which takes many runs, counts them too."
    ),
    ResultKind.NO_BUSES: "There is no bus for the {count:,} people who wait for one. List the fleet in buses.csv.",
    ResultKind.RESPONDERS_LATER: _responders_later,
    ResultKind.MORE_RIDERS_LOST: "With the plan, {count:,} more of those who need a bus do not get out.",
    ResultKind.DIRECTION_IGNORED: _direction_ignored,
    ResultKind.INFORMED_ESCAPE_DIVERTS: (
        "In SUMO, informed drivers obey a divert only if it lies on the route that they would take on empty roads."
    ),
    ResultKind.PLANNER_CAUTION: own_text,
    ResultKind.NOT_REPLAYED: (
        "The planner gave no schedule, so the engine confirmed that everyone can get out, but not the time."
    ),
    ResultKind.TELEPORTS: _teleports,
    ResultKind.GRIDLOCK: _gridlock,
    ResultKind.LATE_CLOSURE: _late_closure,
    ResultKind.ROUTES_STRAND: _routes_strand,
    ResultKind.ROUTES_SLOWER: _routes_slower,
    ResultKind.ROUTES_UNUSED: _routes_unused,
    ResultKind.ROUTES_TAKE_BANNED_TURN: _routes_take_banned_turn,
    ResultKind.ROUGH_BOUND_ON_CAUGHT: f"{_ROUGH_BOUND} Use a longer --step.",
    ResultKind.SHELTER_REACHED: _shelter_reached,
    ResultKind.UNSTAFFED_POST: _unstaffed_post,
    ResultKind.STAGES_TRUST_FORECAST: (
        "Zones that wait are safe only if the hazard does as forecast. Order them out at once if it does not."
    ),
    ResultKind.WIDENED_EXIT: _widened_exit,
    ResultKind.STRANDS_SOME_DRIVERS: "With some seeds or kinds of driver, this plan leaves people with no way out.",
    ResultKind.NO_GAIN_FOR_SOME_DRIVERS: "With some seeds or kinds of driver, this plan saves nothing.",
    ResultKind.GAIN_LOST_UNDER_STRESS: "The gain does not survive in {lost} of the {cases} stress cases.",
    ResultKind.STRANDS_UNDER_STRESS: _strands_under_stress,
    ResultKind.STRANDS_ON_STREETS: f"{_STRANDS_ON_STREETS}; --planner street says who.",
    ResultKind.GAIN_LOST_ON_STREETS: (
        "Most of the gain is lost on streets: the 90% time falls by {street:.0%} there, not {ideal:.0%}."
    ),
    ResultKind.JUNCTION_CANCELS_CORRIDOR: _junction_cancels_corridor,
    ResultKind.BEST_ROUTING_ASSUMED: _best_routing_assumed,
    ResultKind.BETTER_ROUTING_POSSIBLE: _better_routing_possible,
    ResultKind.LITTLE_GAIN_FOR_LENGTH: _little_gain_for_length,
    ResultKind.CORRIDORS_GAIN_LITTLE: _corridors_gain_little,
    ResultKind.ZONES_OUT_LATER: _zones_out_later,
    ResultKind.ZONES_LOSE_MORE: _zones_lose_more,
    ResultKind.PLAN_OF_ROUTES: _plan_of_routes,
    ResultKind.CUT_SHORT: "The search was cut short by {by}, so another run may differ.",
    ResultKind.SOUGHT_FOR_SPEED: (
        "This plan was sought for speed, without regard to the hazard, and is only measured under it."
    ),
    ResultKind.OBJECTIVE_ONLY_MEASURED: (
        "The method {method!r} does not aim at the objective {objective}; it is only measured."
    ),
    ResultKind.ROUTES_CHOSEN_AFTER_SEARCH: (
        "The search compared plans under informed drivers, and its remarks are about them. "
        "The times are those with routes, which were then chosen for each plan."
    ),
}
ON_THE_PAGE: Wordings = {
    ResultKind.IDEAL_PEOPLE: _ideal_people_on_page,
    ResultKind.ROUGH_BOUND_ON_CAUGHT: _ROUGH_BOUND,
    ResultKind.STRANDS_ON_STREETS: f"{_STRANDS_ON_STREETS}.",
    ResultKind.BETTER_ROUTING_POSSIBLE: (
        lambda notice: f"Better routing might bring this plan down to {_time(notice, 'least')}."
    ),
}
