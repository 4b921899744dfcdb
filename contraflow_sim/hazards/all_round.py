"""`--hazard=any,SPEED`: wide, straight fronts that come at the town from each point of the compass."""

import math
import re
from dataclasses import dataclass

import numpy as np

from contraflow_sim.hazards.ground import Ground, Reached
from contraflow_sim.hazards.sketch import POINTS, fire_speed, fuel_of
from contraflow_sim.hazards.source import Source
from contraflow_sim.model.arrays import Floats
from contraflow_sim.model.hazard_notes import SKETCH_PREFIX
from contraflow_sim.model.notices.hazards import HazardKind
from contraflow_sim.tables import geo

_ALL_ROUND = re.compile(r"\s*any\s*(,|$)", re.IGNORECASE)
_MINUTES_TO_THE_MAP = 120


@dataclass(frozen=True)
class StraightFront:
    """It comes from `bearing`. At time 0 it is `start_m` from the `origin`."""

    name: str
    origin: geo.Point
    bearing: float
    start_m: float
    metres_per_minute: float

    def __call__(self, lonlat: Floats) -> Floats:
        """The minute at which it reaches each point."""
        minutes: Floats = (self.start_m - _towards(lonlat, self.origin, self.bearing)) / self.metres_per_minute
        return minutes

    def reached(self, ground: Ground) -> Reached:
        minutes = np.full(ground.count, np.inf)
        np.minimum.at(minutes, ground.owner, self(ground.lonlat))
        return Reached.at(minutes, ground.lonlat)


def is_all_round(text: str) -> bool:
    return bool(_ALL_ROUND.match(text))


def straight_fronts(source: Source, ground: Ground) -> list[StraightFront]:
    _, *parts = (part.strip() for part in source.text.split(","))
    if len(parts) not in (1, 2):
        raise source.error("fires from all round need their speed. Write it like --hazard=any,3km/h.")
    kmh = fire_speed(parts[0], source)
    # The fuel only shapes an ellipse, so here it is checked and no more.
    fuel_of(parts[1:], source)
    source.note(HazardKind.SKETCH)
    source.note(HazardKind.SKETCH_ALL_ROUND, count=len(POINTS), kmh=kmh, minutes=_MINUTES_TO_THE_MAP)

    speed = kmh * 1000 / 60
    fronts = []
    for number, point in enumerate(POINTS):
        bearing = 360 * number / len(POINTS)
        start_m = float(_towards(ground.lonlat, ground.origin, bearing).max()) + _MINUTES_TO_THE_MAP * speed
        name = f"{SKETCH_PREFIX}from {point} {parts[0]}"
        fronts.append(StraightFront(name, ground.origin, bearing, start_m, speed))
    return fronts


def _towards(lonlat: Floats, origin: geo.Point, bearing: float) -> Floats:
    angle = math.radians(bearing)
    metres: Floats = geo.local_metres(lonlat, origin) @ np.array([math.sin(angle), math.cos(angle)])
    return metres
