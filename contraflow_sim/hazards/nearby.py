"""Of a file that covers a whole state or season, the shapes that belong to the hazard at the map."""

from typing import Any

import numpy as np

from contraflow_sim.hazards.ground import Ground, lonlat_from
from contraflow_sim.hazards.source import Source
from contraflow_sim.model.arrays import Flags, Floats
from contraflow_sim.model.notices.hazards import HazardKind
from contraflow_sim.model.notices.notice import Notice, warn
from contraflow_sim.tables import geo, moments
from contraflow_sim.tables.moments import Moment

# An ignition or a spot fire lies within this distance of the rest of its fire.
_LINK_M = 20_000
_MOST_LINKS = 100


def near_the_map(shapes: Any, crs: str, source: Source, ground: Ground) -> Flags:
    """The shapes near the map, those near them, and so on. If none is near, it starts from the nearest."""
    low, high = _boxes(shapes, crs, source, ground)
    area = ground.map_box
    gaps = _gaps(low, high, area)
    is_near = gaps <= max(_LINK_M + (source.margin or 0), gaps.min())
    for _ in range(_MOST_LINKS):
        area = np.array([low[is_near].min(axis=0), high[is_near].max(axis=0)])
        more = ~is_near & (_gaps(low, high, area) <= _LINK_M)
        if not more.any():
            break
        is_near |= more
    if not is_near.all():
        source.note(HazardKind.FAR_SHAPES_LEFT_OUT, count=(~is_near).sum(), km=_LINK_M / 1000)
    return is_near


def of_one_event(times: list[Moment], shapes: Any, crs: str, source: Source, ground: Ground) -> Flags:
    """Shapes with over a week between them are of different events.

    The one at the scenario's start is kept, or else the last of those that come nearest to the map.
    """
    first = min(times)
    seconds = np.array([(one - first).total_seconds() for one in times])
    distinct = np.unique(seconds)
    event = np.searchsorted(distinct[1:][np.diff(distinct) > moments.MOST_APART.total_seconds()], seconds, "right")
    if not event.any():
        return np.ones(len(times), np.bool_)

    start = moments.start_of(ground.scenario.settings.start)
    if start and moments.has_date(start):
        apart = np.array([abs(one.replace(tzinfo=None) - start.replace(tzinfo=None)).total_seconds() for one in times])
    else:
        apart = _gaps(*_boxes(shapes, crs, source, ground), ground.map_box)
    is_kept: Flags = event == event[apart == apart.min()].max()
    began = times[int(np.where(is_kept, seconds, np.inf).argmin())]
    warn(Notice.of(HazardKind.SEVERAL_EVENTS, file=source.path, events=event.max() + 1, began=began.date()))
    return is_kept


def _boxes(shapes: Any, crs: str, source: Source, ground: Ground) -> tuple[Floats, Floats]:
    """The least and the greatest corner of each shape, in the metres of `Ground.map_box`."""
    import shapely

    corners = shapely.bounds(shapes)[:, [0, 1, 0, 3, 2, 1, 2, 3]].reshape(-1, 2)
    flat = geo.local_metres(lonlat_from(crs, source)(corners), ground.map_origin).reshape(-1, 4, 2)
    # A shape with a coordinate that is no number counts as near, and so gets its error.
    return np.nan_to_num(flat.min(axis=1)), np.nan_to_num(flat.max(axis=1))


def _gaps(low: Floats, high: Floats, box: Floats) -> Floats:
    gaps: Floats = np.hypot(*np.maximum(np.maximum(low - box[1], box[0] - high), 0).T)
    return gaps
