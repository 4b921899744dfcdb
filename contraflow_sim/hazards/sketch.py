"""A fire for those who have no model of one: an ellipse that spreads from a point."""

import math
import re
from collections.abc import Sequence

import numpy as np

from contraflow_sim.hazards.ground import Ground, Reached, lonlat_from
from contraflow_sim.hazards.source import Source
from contraflow_sim.model.arrays import Floats
from contraflow_sim.model.hazard_notes import SKETCH_PREFIX
from contraflow_sim.model.notices.hazards import HazardKind
from contraflow_sim.tables import geo

_HOURS = 24
POINTS = ("N", "NNE", "NE", "ENE", "E", "ESE", "SE", "SSE", "S", "SSW", "SW", "WSW", "W", "WNW", "NW", "NNW")
_SKETCH = re.compile(r"\s*([+-]?[\d.]+)\s*,\s*([+-]?[\d.]+)\s*(?:,|$)")
_SPEED = re.compile(r"(\d+\.?\d*|\.\d+)\s*([a-z/]+)")
_KMH_IN = {**geo.KMH_IN, "m/min": 0.06}
_FASTEST_KMH = 30
FOREST = "forest"
GRASS = "grass"
# A fire runs at about a tenth of the open wind in forest (Cruz and Alexander, 2019), and a fifth in grass (2022).
_WIND_PER_SPREAD = {FOREST: 10, GRASS: 5}
_ROUND_MARGIN = np.linspace(0, 2 * math.pi, 72, endpoint=False)
_FORM = "Write a sketch as X,Y,TOWARDS,SPEED, like --hazard=-121.52,39.81,SW,3km/h. Add ,grass if it is not in forest."


def is_sketch(text: str) -> bool:
    return bool(_SKETCH.match(text))


def sketch_name(text: str) -> str:
    """Like `sketch SW 3km/h`. By this name a sketch is known again when hazard.csv is read."""
    towards_and_speed = [part.strip() for part in text.split(",")[2:]]
    return f"{SKETCH_PREFIX}{' '.join(towards_and_speed)}"


def length_to_breadth(wind_kmh: float, fuel: str = FOREST) -> float:
    """Equations 79 and 80 of the Canadian Forest Fire Behavior Prediction System (1992, corrected in 2009)."""
    if fuel == GRASS:
        return float(1.1 * wind_kmh**0.464) if wind_kmh >= 1 else 1.0
    return float(1 + 8.729 * (1 - math.exp(-0.030 * wind_kmh)) ** 2.155)


def fuel_of(words: Sequence[str], source: Source) -> str:
    """From what follows the speed."""
    fuel = ",".join(words).lower() or FOREST
    if fuel not in _WIND_PER_SPREAD:
        raise source.error(f"{fuel!r} is no fuel that we know. After the speed, write {GRASS} or {FOREST}.")
    return fuel


def read_sketch(source: Source, ground: Ground) -> Reached:
    """Read X,Y,TOWARDS,SPEED and any fuel. A place is reached when the ellipse first comes within the margin of it."""
    try:
        x, y, towards, speed, *rest = (part.strip() for part in source.text.split(","))
        given = np.array([[float(x), float(y)]])
    except ValueError:
        raise source.error(f"there is no such file. {_FORM}") from None
    bearing = _bearing(towards, source)
    kmh = fire_speed(speed, source)
    crs = source.settled("hazard_crs", source.crs, ground.scenario.settings.crs)
    ignition = lonlat_from(crs, source)(given)
    fuel = fuel_of(rest, source)
    ratio = length_to_breadth(_WIND_PER_SPREAD[fuel] * kmh, fuel)
    source.note(HazardKind.SKETCH)
    source.note(
        HazardKind.SKETCH_SPREAD, x=x, y=y, bearing=bearing, kmh=kmh, hours=_HOURS, length_to_breadth=ratio, fuel=fuel
    )

    sin, cos = math.sin(math.radians(bearing)), math.cos(math.radians(bearing))
    # The first coordinate runs the way that the fire does.
    points = geo.local_metres(ground.lonlat, geo.as_line(ignition)[0]) @ np.array([[sin, cos], [cos, -sin]])
    starts, ends = ground.segments
    eccentricity = math.sqrt(1 - ratio**-2)
    run_m = _head_run_to_margin(points[starts], points[ends], eccentricity, source.margin_or(0))
    minutes = np.full(ground.count, np.inf)
    np.minimum.at(minutes, ground.owner[starts], run_m / (kmh * 1000 / 60))
    return Reached.at(np.where(minutes <= 60 * _HOURS, minutes, np.inf), ignition)


def _head_run_to_margin(one: Floats, other: Floats, eccentricity: float, margin: float) -> Floats:
    """How far the head has run, in metres, when the ellipse first comes within `margin` of each straight piece."""
    angles = _ROUND_MARGIN.tolist() if margin else [0.0]
    run = np.full(len(one), np.inf)
    for angle in angles:
        shift = margin * np.array([math.cos(angle), math.sin(angle)])
        run = np.minimum(run, _head_run(one + shift, other + shift, eccentricity))
    # A circle's run is the distance from the ignition.
    run[_head_run(one, other, 0) <= margin] = 0
    return run


def _head_run(one: Floats, other: Floats, eccentricity: float) -> Floats:
    """How far the head has run when the ellipse first touches each straight piece. The ignition is its rear focus."""
    length = np.hypot(*(other - one).T)
    direction = (other - one) / np.maximum(length, 1e-9)[:, None]
    # From the point of the piece's line that is nearest to the ignition: along it to `one`, and across to the ignition.
    along = (one * direction).sum(axis=1)
    across = abs(one[:, 0] * direction[:, 1] - one[:, 1] * direction[:, 0])
    lean = eccentricity * direction[:, 0]
    to_tangent = across * lean / np.sqrt(1 - lean**2) - along
    touched = one + direction * np.clip(to_tangent, 0, length)[:, None]
    run: Floats = (np.hypot(*touched.T) - eccentricity * touched[:, 0]) / (1 - eccentricity)
    return run


def _bearing(text: str, source: Source) -> float:
    """Degrees clockwise from north."""
    letters = re.sub(r"(N)ORTH|(E)AST|(S)OUTH|(W)EST|[ -]", r"\1\2\3\4", text.upper())
    if letters in POINTS:
        return 22.5 * POINTS.index(letters)
    if re.fullmatch(r"\d+\.?\d*", text) and float(text) <= 360:
        return float(text)
    raise source.error(f"{text!r} is no direction. Give where it spreads to, like SW, or 225 degrees from north.")


def fire_speed(text: str, source: Source) -> float:
    match = _SPEED.fullmatch(text.lower())
    if not match or match[2] not in _KMH_IN:
        raise source.error(f"{text!r} is no speed with a unit. Write it like 3km/h, 2mph, 50m/min or 1m/s.")
    kmh = float(match[1]) * _KMH_IN[match[2]]
    if not 0 < kmh <= _FASTEST_KMH:
        raise source.error(
            f"{text!r} is not from 0 to {_FASTEST_KMH} km/h. Give the speed of the fire, not the wind's."
        )
    return kmh
