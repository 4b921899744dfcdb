"""In words: people who have no road out, and destinations that nobody can reach."""

from functools import partial

from contraflow_sim.model.notices.importing import ImportKind
from contraflow_sim.model.notices.notice import Notice
from contraflow_sim.report.notices.importing_phrases import (
    EXPORT_MORE,
    Values,
    dropped_road,
    first_of,
    import_again,
    link_name,
    link_text,
    node_text,
    open_gates,
    place_of,
    remedy_on_the_page,
    remedy_text,
)
from contraflow_sim.report.notices.phrases import Wordings

_KEEP = import_again('"Those with no road out" to keep')
_MOVE = import_again('"Those with no road out" to move')
_LOWER_BEYOND = import_again('"Km that an exit\'s road must lead on" lower')


def _moved(notice: Notice, *, on_page: bool = False) -> str:
    farthest_m = notice.values["farthest_m"]
    distance = "" if farthest_m is None else f", at most {farthest_m:,.0f} m away"
    sentences = _who_and_why(notice, on_page=on_page)
    sentences.append(f"They are moved to the nearest junction with a way out{distance}.")
    if on_page:
        sentences.append(f"To leave them in place, {_KEEP}.")
    else:
        sentences.append("--unreachable keep leaves them in place.")
    return " ".join(sentences)


def _staying(notice: Notice, *, on_page: bool = False) -> str:
    not_moved = _why_not_moved(notice.values)
    sentences = _who_and_why(notice, on_page=on_page) + not_moved
    road = "road" if on_page else "edge"
    sentences.append(f"They stay there, so a run fails unless a reversal or a new {road} frees them.")
    if not_moved and on_page:
        sentences.append(f"To start them at the nearest junction with a way out, however far, {_MOVE}.")
    elif not_moved:
        sentences.append("--unreachable move starts them at the nearest junction with a way out, however far.")
    return " ".join(sentences)


def _why_not_moved(values: Values) -> list[str]:
    sentences = []
    if values["ferries"]:
        sentences.append(f"Nobody is moved past a ferry ({first_of(values['ferries'], values['ferry_count'])}).")
    if values["across_water"]:
        sentences.append("Water lies between them and the nearest road out.")
    if values["too_far"]:
        sentences.append("The nearest road out is over 1 km away.")
    return sentences


def _who_and_why(notice: Notice, *, on_page: bool) -> list[str]:
    values = notice.values
    who = f"{values['evacuees']:,} of {values['total']:,} evacuees cannot reach an exit on this map"
    if not on_page:
        homes = (f"{home['evacuees']:,} at {node_text(place_of(notice, home['node']))}" for home in values["homes"])
        who += f" ({first_of(homes, values['home_count'])})"
    elif values["home_count"] > len(values["homes"]):
        who += " (not all are pinned)"
    why = [_obstacle(notice, obstacle, on_page=on_page) for obstacle in values["obstacles"]]
    return [f"{who}.", *(why or [_hint(values, on_page=on_page)])]


def _hint(values: Values, *, on_page: bool) -> str:
    """For people whose obstacles were not searched for."""
    check = "Check that they really have a road out"
    if not values["may_be_gated"]:
        return f"{check}."
    if on_page:
        return f"{check}. If it is private or gated, {open_gates()}."
    return f"{check}; --gated open may find it."


def _obstacle(notice: Notice, obstacle: Values, *, on_page: bool) -> str:
    count = obstacle["evacuees"]
    is_for_all = count == notice.values["evacuees"]
    if obstacle["cause"] == "no_road":
        who = "" if is_for_all else f" for {count:,} of them"
        fix = "join their roads to the rest in the map, or export a larger area"
        if obstacle["zone_decides"]:
            fix += ", or draw the zone so that their roads cross its edge"
        return f"The map has no road out of any kind{who}: {fix}."
    if obstacle["cause"] == "ends_too_soon":
        fix = f"To use it, {_LOWER_BEYOND}." if on_page else "Lower --beyond."
        return f"For {count:,} of them, the road out ends too soon on this map. {fix}"
    way_out = _way_out_on_the_page(obstacle) if on_page else _way_out(notice, obstacle)
    if obstacle["varies"]:
        way_out = f"the causes are alike. For one group, {way_out}"
    who = "all" if is_for_all else f"{count:,}"
    return f"For {who} of them, {way_out}"


def _way_out(notice: Notice, obstacle: Values) -> str:
    cause = obstacle["cause"]
    if cause == "ferry":
        return f"the way out is a ferry ({obstacle['name']}), which is not modelled. Give its landing in --exits."
    if cause == "breaks_off":
        return f"the way out is {dropped_road(obstacle['road'])}. {EXPORT_MORE}"
    if cause == "dropped":
        return f"the way out is {dropped_road(obstacle['road'])}. {remedy_text(obstacle['remedy'])}"
    if cause == "centroid":
        return f"the way out passes through the centroid {obstacle['node']}, as no route may. Add a road."
    if cause == "not_an_exit":
        return "the road out of the zone was not taken for an exit. To make it one, give --open-exits."
    road = link_text(obstacle["link"], place_of(notice, obstacle["node"]))
    if cause == "zero_capacity":
        return f"the way out is {road}, whose capacity is 0. If it is open, correct the map."
    return f"the way out is against the one-way {road}. Correct the map, or reverse it."


def _way_out_on_the_page(obstacle: Values) -> str:
    cause = obstacle["cause"]
    if cause == "ferry":
        return f"the way out is a ferry ({obstacle['name']}), which is not modelled."
    if cause == "breaks_off":
        return f"the way out is {obstacle['road']['name']}, which breaks off in the map's file. {EXPORT_MORE}"
    if cause == "dropped":
        road = dropped_road(obstacle["road"], on_page=True)
        return f"the way out is {road}. {remedy_on_the_page(obstacle['remedy'])}"
    if cause == "centroid":
        return "the way out passes through the centroid of a traffic zone, as no route may. Add a road."
    if cause == "not_an_exit":
        return "the road out of the zone was not taken for an exit. Try another zone, or a larger map."
    road = link_name(obstacle["link"])
    if cause == "zero_capacity":
        return f"the way out is {road}, whose capacity is 0. If it is open, correct the map."
    return f"the way out is against the one-way traffic of {road}. Correct the map, or reverse it."


def _unreached(notice: Notice) -> str:
    count = notice.values["count"]
    nodes = [place.node for place in notice.places]
    return (
        f"No evacuee can reach {count:,} of the given destinations ({first_of(nodes, count)}). "
        f"Node {nodes[0]} {_why_unreached(notice.values, on_page=False)}. Name another node, or correct the map."
    )


def _unreached_on_the_page(notice: Notice) -> str:
    return (
        f"No evacuee can reach {notice.values['count']:,} of the given destinations. "
        f"The first {_why_unreached(notice.values, on_page=True)}. Choose another, or correct the map."
    )


def _why_unreached(values: Values, *, on_page: bool) -> str:
    if values["cause"] == "one_way":
        return "has only one-way roads that lead away from it, so it needs a reversal"
    if values["cause"] == "zero_capacity":
        return "lies past a road whose capacity is 0"
    why = "is on roads that are cut off from theirs"
    if values["road"]:
        why += f", and that meet {dropped_road(values['road'], on_page=on_page)}"
    return why


WORDING: Wordings = {
    ImportKind.STRANDED_ARE_MOVED: _moved,
    ImportKind.STRANDED_STAY: _staying,
    ImportKind.UNREACHED_DESTINATIONS: _unreached,
}
ON_THE_PAGE: Wordings = {
    ImportKind.STRANDED_ARE_MOVED: partial(_moved, on_page=True),
    ImportKind.STRANDED_STAY: partial(_staying, on_page=True),
    ImportKind.UNREACHED_DESTINATIONS: _unreached_on_the_page,
}
