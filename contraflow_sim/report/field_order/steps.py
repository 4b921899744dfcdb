"""The page of steps by the clock, from the evacuation order to the last officer."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from contraflow_sim.report.field_order.sheet import ReversedRoad, Sheet

ON_COMMAND = "On command"
# With more roads than this, their times have a table of their own.
MOST_ROADS_IN_STEPS = 3


class When(NamedTuple):
    """`who` is blank if the time holds for all."""

    who: str
    time: str


class Step(NamedTuple):
    title: str
    text: str
    when: list[When]


class Timetable(NamedTuple):
    headers: list[str]
    rows: list[list[str]]


def steps(sheet: Sheet) -> list[Step]:
    found = [_evacuation_order(sheet)]
    if sheet.staffed:
        arrivals = [post.arrive for post in sheet.staffed]
        text = "Each officer goes to the place in their line of the list of posts, and reports in."
        found.append(Step("Crews at their posts", text, _span(arrivals, sheet.clock.setting_up)))
    if sheet.roads:
        found += _opening(sheet)
        found += _closing(sheet)
    elif rows := [*sheet.instructions["shut_roads"], *sheet.instructions["banned_turns"]]:
        starts = [sheet.start_of(row) for row in rows]
        found.append(Step("Set barricades and signs", "They are in the lists.", _span(starts, sheet.clock.setting_up)))
    if sheet.staffed:
        found.append(_leaving(sheet))
    if sheet.roads:
        found.append(_afterwards(sheet))
    return found


def timetable(sheet: Sheet) -> Timetable | None:
    """A row for each road, if there are too many for the steps."""
    if len(sheet.roads) <= MOST_ROADS_IN_STEPS:
        return None
    columns: dict[str, Callable[[Sheet, ReversedRoad], str]] = {"Stop inbound, and patrol": _stop, "Open": _open}
    if any(road.close_for_queue is not None for road in sheet.roads):
        columns["Close for a queue"] = _close_for_queue
    if any(_ends_by_the_clock(road) for road in sheet.roads):
        columns |= {"Close by": _close, "Empty by": _empty}
    if any(_latest_order(sheet, road) for road in sheet.roads):
        columns["Do not open if the order comes at or after"] = _latest_order
    rows = [[road.label, _patrol(road), *(column(sheet, road) for column in columns.values())] for road in sheet.roads]
    return Timetable(["Road", "Patrol drives", *columns], rows)


def too_late_to_open(sheet: Sheet) -> list[When]:
    """For each road, the time of the evacuation order from which it stays as it is."""
    if not any(_latest_order(sheet, road) for road in sheet.roads):
        return []
    return _by_road(sheet, _latest_order)


def _evacuation_order(sheet: Sheet) -> Step:
    text = "Residents are told to leave. Write the time on the first page."
    if sheet.instructions["messages"]:
        text += " Each zone gets its route in the same message: see their list."
    if sheet.view.stages:
        text += " Some zones are held back: see their list."
    if sheet.staffed and not min(post.arrive for post in sheet.staffed):
        text += " The plan allows no time to reach the posts, so send the crews out beforehand."
    return Step("Evacuation order", text, [When("", sheet.clock.setting_up(0))])


def _opening(sheet: Sheet) -> Iterator[Step]:
    yield Step(
        "Stop inbound traffic",
        "At the end of each road, let nobody into the lanes that are to be reversed. Set the barricades, signs and "
        "cones in the lists. No post lets anyone into those lanes until they are opened.",
        _by_road(sheet, _stop),
    )
    patrols = [When(road.label, _patrol(road)) for road in sheet.roads]
    if len(patrols) > MOST_ROADS_IN_STEPS:
        patrols = []
    text = (
        "A patrol car drives each road from its end to its entry, behind the last inbound vehicle. It leaves nothing "
        "moving or parked in the lanes, or on the ramps and closed roads that lead into them, and reports them clear."
    )
    if any(len(road.patrols) > 1 for road in sheet.roads):
        text += " Each branch of a road has its own car, and the road is clear only when all have reported."
    yield Step("Clear the lanes", text, [When("", "Straight after"), *patrols])
    yield Step(
        "Open the lanes",
        "Only once the patrol has reported them clear, whatever the clock says. The officer at the entry then leads "
        "outbound traffic in.",
        _by_road(sheet, _open),
    )


def _closing(sheet: Sheet) -> Iterator[Step]:
    if any(road.close_for_queue is not None and road.opens_at_all for road in sheet.roads):
        yield Step(
            "Close early for a queue",
            "A queue is expected that takes long to get out. Close the entry at this time, as the next step says. "
            "Keep it open longer only while every post on the road reports traffic running freely.",
            _by_road(sheet, _close_for_queue),
        )
    text = (
        "Barricade the entry. A patrol car follows the last vehicle out, and behind it no post lets anyone into the "
        "reversed lanes."
    )
    if any(_ends_by_the_clock(road) for road in sheet.roads):
        text += " This time is the latest, for traffic that runs freely. Close sooner if a queue stands in the lanes."
    if not all(_ends_by_the_clock(road) for road in sheet.roads):
        text += " “On command” means when the commander says so: no post ends it alone."
    yield Step("Close the entry", text, _by_road(sheet, _close))
    yield Step(
        "Lanes empty",
        "The patrol car reaches the end of the road, and reports the lanes empty.",
        _by_road(sheet, _empty),
    )


def _leaving(sheet: Sheet) -> Step:
    times = [post.leave for post in sheet.staffed if post.leave is not None]
    if not times:
        text = "No post on a reversed road is left before its lanes are reported empty." if sheet.roads else ""
        return Step("Leave the posts", text, [When("", ON_COMMAND)])
    text = "Each officer is gone by the time in their line, and by the road that it gives."
    if sheet.roads:
        text += " If the lanes are not yet reported empty, tell the commander at once."
    when = _span(times, sheet.clock.ending)
    if len(times) < len(sheet.staffed):
        when.append(When("Other posts", ON_COMMAND))
    return Step("Leave the posts", text, when)


def _afterwards(sheet: Sheet) -> Step:
    if sheet.scenario.hazards:
        text = "Leave the barricades standing at both ends and on the ramps. Nobody drives back in towards the hazard."
    else:
        text = (
            "Leave the barricades standing until the lanes are reported empty and the commander says so. Only then "
            "take away signs and cones, put the signals back, and last of all let inbound traffic in."
        )
    return Step("Lanes stay barricaded", text, [When("", "Until further orders")])


def _by_road(sheet: Sheet, time_of: Callable[[Sheet, ReversedRoad], str]) -> list[When]:
    """A road for which there is nothing to say is left out."""
    times = {road.label: time_of(sheet, road) for road in sheet.roads}
    distinct = set(times.values())
    if len(distinct) == 1:
        return [When("", distinct.pop())]
    if len(times) > MOST_ROADS_IN_STEPS:
        return [When("", "See the table below")]
    return [When(label, time) for label, time in times.items() if time]


def _span(times: list[int], worded: Callable[[int], str]) -> list[When]:
    if min(times) == max(times):
        return [When("", worded(times[0]))]
    return [When("First", worded(min(times))), When("Last", worded(max(times)))]


def _ends_by_the_clock(road: ReversedRoad) -> bool:
    return road.close is not None or road.empty is not None


def _patrol(road: ReversedRoad) -> str:
    return "post " + ", ".join(f"{start} to {end}" for start, end in road.patrols)


def _stop(sheet: Sheet, road: ReversedRoad) -> str:
    return sheet.clock.setting_up(road.stop)


def _open(sheet: Sheet, road: ReversedRoad) -> str:
    if not road.opens_at_all:
        return "DO NOT OPEN"
    if road.open == road.stop:
        return "When reported clear"
    return sheet.clock.setting_up(road.open)


def _close_for_queue(sheet: Sheet, road: ReversedRoad) -> str:
    if road.close_for_queue is None or not road.opens_at_all:
        return ""
    return sheet.clock.ending(road.close_for_queue)


def _close(sheet: Sheet, road: ReversedRoad) -> str:
    if road.close is not None:
        return sheet.clock.ending(road.close)
    return ON_COMMAND if road.empty is None else "In time to empty the lanes"


def _empty(sheet: Sheet, road: ReversedRoad) -> str:
    return "When reported empty" if road.empty is None else sheet.clock.ending(road.empty)


def _latest_order(sheet: Sheet, road: ReversedRoad) -> str:
    if road.close is None or not sheet.scenario.hazards:
        return ""
    return sheet.clock.ending(road.close - road.open)
