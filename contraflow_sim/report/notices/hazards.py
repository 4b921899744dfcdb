"""Notices about hazards in words."""

from contraflow_sim.model.notices.hazards import HazardKind
from contraflow_sim.report.notices.phrases import Wordings

_THOSE_WHO_STAY = "It reaches the homes of {count:,} who are not ordered out, and so not counted as caught."
_LOOK_LIKE_CLOCK = (
    "{file}: its times are read as {unit}, but all look like clock times, such as {example:g} for {clock}."
)
_MISSES_MAP = "{file}: it misses the map by {gap_km:,.1f} km, and reaches nothing."

WORDING: Wordings = {
    HazardKind.START_WITHOUT_TIME_ZONE: (
        "{file}: its times are in {time_zone}, and the scenario's start is taken to be so too. "
        'If it is not, give it a zone, like start = "2026-08-01 14:00-07:00".'
    ),
    HazardKind.TIMES_LOOK_LIKE_CLOCK: _LOOK_LIKE_CLOCK + " If they are, give --hazard-unit hhmm.",
    HazardKind.MOSTLY_TIME_ZERO: (
        "{file}: most places that it reaches have the time 0. If 0 means never, make it the grid's value for no data."
    ),
    HazardKind.HAZARD_MISSES_MAP: (
        _MISSES_MAP + " It lies near {hazard_at[0]:.3f},{hazard_at[1]:.3f}, and the roads near "
        "{roads_at[0]:.3f},{roads_at[1]:.3f}. If that is wrong, name its coordinate system with --hazard-crs."
    ),
    HazardKind.HAZARD_MISSES_ROADS: "{file}: it lies over the map, but reaches no road and no home.",
    HazardKind.REACHED_BUT_NOT_ORDERED_OUT: "Hazard {hazard!r}: " + _THOSE_WHO_STAY,
    HazardKind.SKETCH: "This is a sketch, not a model of a fire: it knows no fuel, slope, embers or change of wind.",
}
ON_THE_PAGE: Wordings = {
    HazardKind.TIMES_LOOK_LIKE_CLOCK: _LOOK_LIKE_CLOCK + " If they are, load it again with the unit hhmm.",
    HazardKind.HAZARD_MISSES_MAP: _MISSES_MAP + " If that is wrong, check its coordinate system.",
}
