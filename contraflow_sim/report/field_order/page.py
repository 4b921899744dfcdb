"""Put the field order together: its heading and totals, the map, the steps and the lists."""

from typing import NamedTuple

from contraflow_sim.model.errors import listed
from contraflow_sim.model.units import counted
from contraflow_sim.orders.clock import is_counted
from contraflow_sim.report.embedding import asset, template
from contraflow_sim.report.field_order import lists, steps
from contraflow_sim.report.field_order.plan_map import PlanMap
from contraflow_sim.report.field_order.sheet import Sheet
from contraflow_sim.report.geography import Geography
from contraflow_sim.report.notices.wording import page_sentence
from contraflow_sim.report.view import OrderView

_LONGEST_NAME = 60
# More than these would push the map off the first page.
_MOST_ROADS_BESIDE_MAP = 5
_MOST_DANGERS_BESIDE_MAP = 5


class Total(NamedTuple):
    what: str
    number: int
    note: str = ""


def field_order_html(view: OrderView, where: Geography) -> str:
    """One file without a script, for A4 or Letter in black and white. The same plan gives the same bytes."""
    sheet = Sheet(view)
    dangers = list(dict.fromkeys(map(page_sentence, sheet.view.dangers)))
    roads = lists.roads(sheet)
    beside_map = len(roads.rows) <= _MOST_ROADS_BESIDE_MAP and not dangers
    later = lists.lists(sheet)
    if roads.rows and not beside_map:
        later.insert(0, roads)
    return template("field-order.html.jinja").render(
        style=asset("field-order.css"),
        name=_name(sheet),
        date=sheet.clock.date,
        needs_hazard_time=bool(sheet.scenario.hazards) and sheet.clock.start is None,
        dangers=dangers[:_MOST_DANGERS_BESIDE_MAP],
        more_dangers=dangers[_MOST_DANGERS_BESIDE_MAP:],
        purpose=_purpose(sheet),
        totals=_totals(sheet),
        roads=roads if roads.rows and beside_map else None,
        map=PlanMap(sheet, where),
        map_note=_map_note(where),
        is_counted=is_counted,
        clocks=sheet.clock.explained(),
        steps=steps.steps(sheet),
        timetable=steps.timetable(sheet),
        too_late=steps.too_late_to_open(sheet),
        lists=later,
    )


def _name(sheet: Sheet) -> str:
    """A plan has no name of its own, so it goes by its town and its roads."""
    names = " and ".join(dict.fromkeys(road.row["name"] for road in sheet.roads))
    if not names:
        what = "routes to announce" if sheet.instructions["messages"] and not sheet.posts else "traffic control"
    elif len(names) > _LONGEST_NAME or not any(sheet.scenario.edges.name):
        what = f"contraflow on {counted(len(sheet.roads), 'road')}"
    else:
        what = f"contraflow on {names}"
    return f"{sheet.scenario.title or 'Evacuation'}: {what}"


def _purpose(sheet: Sheet) -> str:
    if not sheet.roads:
        return "This order is for an evacuation in which no road is reversed. Its steps are on the next page."
    text = (
        f"For the evacuation, crews clear the inbound lanes of {counted(len(sheet.roads), 'road')} "
        "and open them to outbound traffic, in the direction of the arrows."
    )
    if not any(road.empty is not None or road.close is not None for road in sheet.roads):
        text += " The lanes stay open until the commander ends the operation."
    elif sheet.scenario.hazards:
        text += " They close the lanes again, and leave, before the hazard comes."
    else:
        text += " They close the lanes again at the times on the next page."
    if shut := [road.label for road in sheet.roads if not road.opens_at_all]:
        text += f" Do not open {listed(shut)}: there is no time to use and empty the lanes."
    return text


def _totals(sheet: Sheet) -> list[Total]:
    at_ends = sum(post.barricades for post in sheet.posts)
    others = sheet.instructions["barricades"]
    position = sheet.scenario.nodes.position
    # One sign faces each street from which a turn is banned, unless an officer stands there.
    signs = {(ban.tail, ban.node) for ban in sheet.view.plan.bans if position[ban.node] not in sheet.post_at}
    junctions = {node for _, node in signs}
    totals = [Total("Officers", len(sheet.staffed), "one at each post")]
    if sheet.roads:
        cars = sum(len(road.patrols) for road in sheet.roads)
        each = "road" if cars == len(sheet.roads) else "road and branch"
        totals.append(Total("Patrol cars", cars, f"one for each {each}, besides the officers"))
    return [
        *totals,
        Total("Barricades", at_ends + others, f"{at_ends} of them at the lanes' ends" if at_ends else ""),
        Total("Signs", len(signs), f"at {counted(len(junctions), 'junction')}" if signs else ""),
    ]


def _map_note(where: Geography) -> str:
    if where.placed is None:
        return "This is a diagram of how the roads connect, not a map."
    return "Some places are drawn only roughly." if where.note else ""
