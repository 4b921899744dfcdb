"""A fire for those who have no model of one: an ellipse that spreads from a point."""

import math
import re

import numpy as np

from contraflow_sim.hazards.ground import Ground, Reached, lonlat_from
from contraflow_sim.hazards.source import Source
from contraflow_sim.model.arrays import Floats
from contraflow_sim.model.hazard_notes import NO_MODEL, SKETCH
from contraflow_sim.tables import geo

_HOURS = 24
_POINTS = ("N", "NNE", "NE", "ENE", "E", "ESE", "SE", "SSE", "S", "SSW", "SW", "WSW", "W", "WNW", "NW", "NNW")
_SKETCH = re.compile(r"\s*([+-]?[\d.]+)\s*,\s*([+-]?[\d.]+)\s*(?:,|$)")
_SPEED = re.compile(r"(\d+\.?\d*|\.\d+)\s*([a-z/]+)")
_KMH_IN = {**geo.KMH_IN, "m/min": 0.06}
_FASTEST_KMH = 30
# A forest fire runs at about a tenth of the open wind (Cruz and Alexander, 2019).
_WIND_PER_SPREAD = 10
_ROUND_MARGIN = np.linspace(0, 2 * math.pi, 72, endpoint=False)
_FORM = "Write a sketch as X,Y,TOWARDS,SPEED, like --hazard=-121.52,39.81,SW,3km/h."


def is_sketch(text: str) -> bool:
    return bool(_SKETCH.match(text))


def sketch_name(text: str) -> str:
    return f"{SKETCH} {' '.join(part.strip() for part in text.split(',')[2:])}"


def length_to_breadth(wind_kmh: float) -> float:
    """Equation 79 of the Canadian Forest Fire Behavior Prediction System (Forestry Canada, 1992)."""
    return float(1 + 8.729 * (1 - math.exp(-0.030 * wind_kmh)) ** 2.155)


def read_sketch(source: Source, ground: Ground) -> Reached:
    try:
        x, y, towards, speed = (part.strip() for part in source.text.split(","))
        given = np.array([[float(x), float(y)]])
    except ValueError:
        raise source.error(f"there is no such file. {_FORM}") from None
    bearing, kmh = _bearing(towards, source), _kmh(speed, source)
    crs = source.settled("hazard_crs", source.crs, ground.scenario.settings.crs)
    ignition = lonlat_from(crs, source)(given)
    ratio, margin = length_to_breadth(_WIND_PER_SPREAD * kmh), source.margin_or(0)
    sin, cos = math.sin(math.radians(bearing)), math.cos(math.radians(bearing))
    # The first coordinate runs the way that the fire does.
    points = geo.local_metres(ground.lonlat, geo.as_line(ignition)[0]) @ np.array([[sin, cos], [cos, -sin]])
    one, other = (points[ends] for ends in ground.segments)
    eccentricity, run = math.sqrt(1 - ratio**-2), np.full(len(one), np.inf)
    for angle in _ROUND_MARGIN if margin else [0]:
        shift = margin * np.array([math.cos(angle), math.sin(angle)])
        run = np.minimum(run, _head_run(one + shift, other + shift, eccentricity))
    run[_head_run(one, other, 0) <= margin] = 0
    times = np.full(ground.count, np.inf)
    np.minimum.at(times, ground.owner[ground.segments[0]], run / (kmh * 1000 / 60))
    source.said += [
        NO_MODEL,
        f"It starts at {x},{y} at time 0, and its head runs towards {bearing:g} degrees at {kmh:.3g} km/h for "
        f"{_HOURS} hours. It is an ellipse {ratio:.1f} times as long as it is broad.",
    ]
    return Reached.at(np.where(times <= 60 * _HOURS, times, np.inf), ignition)


def _head_run(one: Floats, other: Floats, eccentricity: float) -> Floats:
    """How far the head has run when the ellipse first touches each straight piece. The ignition is its rear focus."""
    length = np.hypot(*(other - one).T)
    along = (other - one) / np.maximum(length, 1e-9)[:, None]
    since, aside = (one * along).sum(axis=1), abs(one[:, 0] * along[:, 1] - one[:, 1] * along[:, 0])
    lean = eccentricity * along[:, 0]
    touched = one + along * np.clip(aside * lean / np.sqrt(1 - lean**2) - since, 0, length)[:, None]
    run: Floats = (np.hypot(*touched.T) - eccentricity * touched[:, 0]) / (1 - eccentricity)
    return run


def _bearing(text: str, source: Source) -> float:
    letters = re.sub(r"(N)ORTH|(E)AST|(S)OUTH|(W)EST|[ -]", r"\1\2\3\4", text.upper())
    if letters in _POINTS:
        return 22.5 * _POINTS.index(letters)
    if re.fullmatch(r"\d+\.?\d*", text) and float(text) <= 360:
        return float(text)
    raise source.error(f"{text!r} is no direction. Give where it spreads to, like SW, or 225 degrees from north.")


def _kmh(text: str, source: Source) -> float:
    if not (match := _SPEED.fullmatch(text.lower())) or match[2] not in _KMH_IN:
        raise source.error(f"{text!r} is no speed with a unit. Write it like 3km/h, 2mph, 50m/min or 1m/s.")
    if not 0 < (kmh := float(match[1]) * _KMH_IN[match[2]]) <= _FASTEST_KMH:
        raise source.error(
            f"{text!r} is not from 0 to {_FASTEST_KMH} km/h. Give the speed of the fire, not the wind's."
        )
    return kmh
