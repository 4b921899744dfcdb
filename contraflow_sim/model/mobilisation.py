"""When people set off after the evacuation order: the observed curves that can be asked for by name."""

import math
from functools import cache
from statistics import NormalDist

import numpy as np

from contraflow_sim.model.parts import ALL_OTHER_NODES, Departures

DRILL = "drill"
CAMP_FIRE = "camp-fire"
AT_ONCE = "at-once"
CURVES = (DRILL, CAMP_FIRE, AT_ONCE)

# The share that had left by each minute of the 2019 drill in Roxborough Park, Colorado, as WUI-NITY publishes it.
_LEFT_IN_DRILL = {0: 0, 5: 0.037, 18: 0.67, 31: 0.76, 33: 0.85, 105: 1}
# Minutes after the first evacuation order, in Grajdura's survey of 397 evacuees of the Camp Fire (2022).
_CAMP_FIRE_MEDIAN = 74
_CAMP_FIRE_MEAN = 107
_CAMP_FIRE_GROUPS = 200
_SHORTEST_STEP_SECONDS = 5.0


@cache
def named_curve(name: str) -> Departures:
    """One of the CURVES, in minutes."""
    if name == AT_ONCE:
        return Departures()
    if name == DRILL:
        minutes = np.arange(1.0, max(_LEFT_IN_DRILL) + 1)
        shares = np.diff(np.interp(minutes, list(_LEFT_IN_DRILL), list(_LEFT_IN_DRILL.values())), prepend=0)
    else:
        # The lognormal curve with that median and mean, in groups of equal size.
        spread = math.sqrt(2 * math.log(_CAMP_FIRE_MEAN / _CAMP_FIRE_MEDIAN))
        normal = NormalDist(math.log(_CAMP_FIRE_MEDIAN), spread)
        middles = (np.arange(_CAMP_FIRE_GROUPS) + 0.5) / _CAMP_FIRE_GROUPS
        minutes = np.exp([normal.inv_cdf(share) for share in middles]).round(1)
        shares = np.full(_CAMP_FIRE_GROUPS, 1 / _CAMP_FIRE_GROUPS)
    return Departures(np.full(len(minutes), ALL_OTHER_NODES), minutes, shares.round(9))


def curve_name(departures: Departures) -> str | None:
    """None for departures that are the scenario's own."""
    for name in CURVES:
        curve = named_curve(name)
        is_alike = np.array_equal(departures.node, curve.node) and np.array_equal(departures.time, curve.time)
        if is_alike and np.allclose(departures.share, curve.share):
            return name
    return None


def shortest_step(departures: Departures) -> float:
    """In seconds. An observed curve lasts for hours, so shorter steps would only slow the run down."""
    return _SHORTEST_STEP_SECONDS if curve_name(departures) in (DRILL, CAMP_FIRE) else 0
