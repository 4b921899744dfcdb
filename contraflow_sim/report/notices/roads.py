"""Notices about the rows of a plan in words."""

from collections.abc import Mapping

from contraflow_sim.model.notices.notice import Notice
from contraflow_sim.model.notices.roads import RoadKind
from contraflow_sim.report.notices.phrases import Wordings


def _edge(edge: Mapping[str, str]) -> str:
    return f"{edge['road'] or 'edge'} {edge['edge']}"


def _beside_closure(notice: Notice) -> str:
    return (
        f"{notice.values['row']}: reversing {_edge(notice.values)} leads traffic along the other half of a closed "
        "road. If the whole road is closed, delete the row. If not, give that closure both_ways = no."
    )


def _against_neighbours(notice: Notice) -> str:
    return (
        f"{notice.values['row']}: {_edge(notice.values)}, at {notice.places[0].name}, runs against the rows "
        "beside it. Swap its from and to."
    )


def _gap(notice: Notice) -> str:
    values = notice.values
    missing = " and ".join(map(_edge, values["missing"]))
    return (
        f"There is a gap between {values['row']} and {values['next_row']}, at {notice.places[0].name}: "
        f"traffic must merge, since {missing} is not reversed."
    )


WORDING: Wordings = {
    RoadKind.REVERSAL_BESIDE_CLOSURE: _beside_closure,
    RoadKind.REVERSAL_AGAINST_NEIGHBOURS: _against_neighbours,
    RoadKind.GAP_IN_REVERSAL: _gap,
    RoadKind.MORE_DOUBTFUL_ROWS: "There are {count:,} more such rows.",
}
ON_THE_PAGE: Wordings = {}
