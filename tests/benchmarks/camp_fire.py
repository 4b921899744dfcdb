"""The Camp Fire of 8 November 2018, replayed from the record. The inputs were fixed before the first run.

The record is NIST Technical Note 2252 at second hand, and Grajdura's survey of evacuees (2022).
"""

import math
import warnings
from collections import Counter
from dataclasses import replace
from itertools import product
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
import pandas as pd

import contraflow_sim as cf
from contraflow_sim.evaluation.proposal import with_plan_built_in
from contraflow_sim.model.hazard import NOWHERE
from contraflow_sim.model.names import road_title
from contraflow_sim.progress import in_parallel
from tests.benchmarks.harness import header, row
from tests.benchmarks.towns import RAW, town

STEP_SECONDS = 5
# Traffic is heavy with so many vehicles in queues, and a road is free with fewer than so many.
HEAVY, FREE = 500, 50
# Where the record gives no coordinates, or the ends of a stretch: the two cross streets, or one and the side.
BETWEEN = {4: ("Wagstaff Road", "Clark Road"), 6: ("Bille Road", "Pearson Road")}
BESIDE = {9: ("Rocky Lane", "west"), 10: ("American Way", ""), 11: ("Airport Road", ""), 12: ("Princeton Way", "west")}


def minutes(clock):
    return 60 * int(clock[:2]) + int(clock[3:])


def clock(time):
    return "never" if time is None else f"{int(time) // 60:02d}:{int(time) % 60:02d}"


class Inputs(NamedTuple):
    """The defaults are the central case."""

    # Paradise had 11,118 homes and Magalia 5,054, of which the zone holds a part. A household takes 1.5 to 1.8 cars.
    vehicles: int = round((11_118 + 5_054 / 2) * 1.65)
    # Departures are lognormal from this time on, with the survey's median of 09:00 and mean of 09:33.
    first_departure: str = "07:46"
    # For the burnovers whose length is not recorded. Most of the others lasted one to two and a half hours.
    burnover_minutes: int = 105
    # The map has no lanes in the town. The record gives Clark Road four in all, and nothing for Skyway.
    skyway_lanes: int = 1
    # Surveys of three other Californian fires found 19%, 18% and 8% (Wong, Broader and Shaheen, 2020).
    informed: float = 0.15
    # Contraflow was seen as far as Pearson Road, and may have gone on.
    contraflow_goes_on: bool = False


EXTREMES = (
    (round(11_118 * 1.5), round((11_118 + 5_054) * 1.8)),
    ("07:46", "06:20"),
    (60, 150),
    (1, 2),
    (0.05, 0.5),
    (False, True),
)


def _metres(nodes, lon, lat):
    return np.hypot((nodes.x - lon) * math.cos(math.radians(lat)), nodes.y - lat) * 111_195


def _is_named(names, name):
    return np.array([bool({name, f"{name} Road", f"7974 {name}"} & set(own.split(" / "))) for own in names])


def _on(edges, name):
    return edges[_is_named(edges.name.fillna(""), name)]


def _crossing(nodes, edges, road, cross):
    """The road's node that is nearest to the cross street."""
    own, other = (nodes.loc[sorted({*one["from"], *one["to"]})] for one in (_on(edges, road), _on(edges, cross)))
    gaps = np.min([_metres(own, point.x, point.y) for point in other.itertuples()], axis=0)
    return own.iloc[int(gaps.argmin())]


def _between(nodes, edges, road, north, south):
    """The roads in question run from north to south. Without `south`, all the way."""
    low = _crossing(nodes, edges, road, south).y if south else -90
    low, high = sorted((low, _crossing(nodes, edges, road, north).y))
    own = _on(edges, road)
    middle = (nodes.y[own["from"]].to_numpy() + nodes.y[own["to"]].to_numpy()) / 2
    return own[(low < middle) & (middle < high)]


def burnovers(nodes, edges, inputs):
    """Each covers the edges of its road whose middles lie within its length, and at least the nearest."""
    rows = []
    for one in pd.read_csv(RAW / "paradise/camp-fire/burnovers.csv").itertuples():
        road = one.road.split(" (")[0].replace(" Rd", " Road").replace(" Ln", " Lane")
        own = _on(edges, road)
        middle = pd.DataFrame({xy: (nodes[xy][own["from"]].array + nodes[xy][own["to"]].array) / 2 for xy in "xy"})
        if one.id in BETWEEN:
            centre = sum(_crossing(nodes, edges, road, cross)[["x", "y"]] for cross in BETWEEN[one.id]) / 2
            own = own[_metres(middle, *centre).to_numpy() <= one.metres / 2]
        elif one.id in BESIDE or not math.isnan(one.lat):
            cross, side = BESIDE.get(one.id, ("", ""))
            lon, lat = _crossing(nodes, edges, road, cross)[["x", "y"]] if cross else (one.lon, one.lat)
            away = _metres(middle, lon, lat).to_numpy() + np.where(side and middle.x > lon, np.inf, 0)
            own = own[away <= max(one.metres / (1 if side else 2), away.min())]
        start = minutes(one.start)
        end = start + (inputs.burnover_minutes if math.isnan(one.minutes) else one.minutes)
        rows.append(own[["from", "to"]].assign(start=start, end=end, burnover=one.id))
    return pd.concat(rows)


def scenario(inputs):
    """Its clock counts minutes from midnight."""
    base = town("paradise").adjusted(efficiency=0.8)
    frames = base.to_frames()
    nodes = frames["nodes"].set_index("id")
    edges = frames["edges"]
    widened = [_between(nodes, edges, "Clark Road", "Wagstaff Road", "Pearson Road")]
    if inputs.skyway_lanes == 2:
        widened.append(_between(nodes, edges, "Skyway", "Elliott Road", None))
    narrow = edges.index.isin(pd.concat(widened).index) & (edges.lanes == 1)
    edges.loc[narrow, ["lanes", "capacity_per_hour"]] *= 2
    order = minutes(inputs.first_departure)
    median = minutes("09:00") - order
    mean = minutes("09:33") - order
    spread = NormalDist(math.log(median), math.sqrt(2 * math.log(mean / median)))
    times = [round(math.exp(spread.inv_cdf((share + 0.5) / 200)), 2) for share in range(200)]
    frames["departures"] = pd.DataFrame({"time": times, "share": 1 / 200})
    hazard = burnovers(nodes, edges, inputs).drop(columns="burnover").assign(hazard="burnovers")
    made = cf.Scenario.from_frames(**frames, hazard=hazard)
    made = replace(made, settings=replace(base.settings, start="00:00"))
    demand = inputs.vehicles / base.evacuees
    return made.adjusted(step=STEP_SECONDS, demand=demand, informed=inputs.informed, order_at=order)


def contraflow_that_was_used(made, inputs):
    """Skyway was seen reversed at 09:30, and Clark Road began at about 09:39. Both open at 09:35."""
    frames = made.to_frames()
    nodes, edges, end = (
        frames["nodes"].set_index("id"),
        frames["edges"],
        None if inputs.contraflow_goes_on else "Pearson Road",
    )
    both = pd.concat(
        [
            _between(nodes, edges, "Skyway", "Elliott Road", end),
            _between(nodes, edges, "Clark Road", "Wagstaff Road", end),
        ]
    )
    centre = nodes.loc[_crossing(nodes, edges, "Skyway", "Clark Road").name]
    away = _metres(nodes, centre.x, centre.y)
    inbound = both[(away[both["from"]].to_numpy() > away[both["to"]].to_numpy()) & both.get("reversible", True)]
    plan = cf.Plan.from_edges(inbound.drop_duplicates()[["from", "to", "id"]].itertuples(index=False, name=None))
    set_up = made.adjusted(setup_delay=minutes("09:35") - made.settings.order_at)
    # The times are the observed ones, so none is worked out.
    return with_plan_built_in(set_up, plan, timed=False)[0]


def _share_with_two_roads_shut(made):
    """Of the time from 08:00 to 14:15. It follows from the burnovers alone."""
    table = made.to_frames()["hazard"].merge(made.to_frames()["edges"], on=["from", "to"])
    times = np.arange(minutes("08:00"), minutes("14:15"))[:, None]
    shut = 0
    for road in ("Skyway", "Clark Road", "Neal Road", "Pentz Road"):
        own = _on(table, road)
        shut += ((own.start.to_numpy() <= times) & (times < own.end.to_numpy())).any(axis=1)
    return float(np.mean(shut >= 2))


def figures(made, result):
    """What is compared with the observations. Times are minutes from midnight."""
    edges, caught, trace = made.edges, result.caught, result.trace

    def on_clock(step):
        return made.settings.order_at + step * STEP_SECONDS / 60

    def on(name):
        return _is_named(edges.name, name)

    def free_from(name):
        nodes = np.unique(edges.head[on(name)])
        queued = trace.queue_steps[trace.queues[:, nodes].sum(axis=1) >= FREE]
        return on_clock(queued.max()) if len(queued) else None

    def caught_on(is_own):
        own = (caught.edge != NOWHERE) & is_own[caught.edge]
        return int(caught.count[own].sum()), on_clock(caught.step[own].min()) if own.any() else None

    def queued_on(name, time):
        sample = np.abs(on_clock(trace.queue_steps) - minutes(time)).argmin()
        return int(trace.queues[sample, np.unique(edges.head[on(name)])].sum())

    heavy, out = trace.queue_steps[trace.queues.sum(axis=1) >= HEAVY], np.cumsum(trace.arrival_count)
    is_upper = made.nodes.y[edges.head] > 39.7776
    (on_skyway, skyway_from), (on_pentz, pentz_from) = caught_on(on("Skyway") & is_upper), caught_on(on("Pentz Road"))
    return {
        "heavy": on_clock(heavy.min()) if len(heavy) else None,
        "skyway_from": skyway_from,
        "on_skyway": on_skyway,
        "pentz_from": pentz_from,
        "on_pentz": on_pentz,
        "on_merrill": queued_on("Merrill Road", "08:40"),
        "two_shut": _share_with_two_roads_shut(made),
        "clark_free": free_from("Clark Road"),
        "neal_free": free_from("Neal Road"),
        "ninety": on_clock(trace.arrival_step[np.argmax(out >= 0.9 * out[-1])]),
        "caught": caught.total,
    }


OBSERVED = {
    "heavy": (f"Traffic is heavy ({HEAVY} in queues)", "08:15", clock),
    "skyway_from": ("The fire overtakes vehicles on upper Skyway", "from 08:30", clock),
    "on_skyway": ("Vehicles caught there", "a queue", "{:,}".format),
    "pentz_from": ("The fire overtakes vehicles on Pentz Road", "from 08:30", clock),
    "on_pentz": ("Vehicles caught there", "a queue", "{:,}".format),
    "on_merrill": ("Vehicles in queues on Merrill Road at 08:40", "36, and 8 more each minute", "{:,}".format),
    "two_shut": ("Two or more of the four roads out are shut", "68% of the time", "{:.0%}".format),
    "clark_free": (f"Clark Road is free (under {FREE} in queues)", "11:30", clock),
    "neal_free": ("Neal Road is free", "13:15", lambda time: "no queue" if time is None else clock(time)),
    "ninety": ("90% of those who get out are out", "most by 13:45 or 14:00", clock),
    "caught": ("Vehicles caught", "over 230 abandoned; 1,222 people in refuges", "{:,}".format),
}


def _replayed(inputs):
    made = contraflow_that_was_used(scenario(inputs), inputs)
    result = cf.get_planner("street")(made)
    places, caught = Counter(), result.caught
    for edge, node, count in zip(caught.edge, caught.node, caught.count, strict=True):
        places[road_title(made, edge) if edge != NOWHERE else f"at home at node {made.nodes.id[node]}"] += int(count)
    return figures(made, result), places


def replay():
    with warnings.catch_warnings(action="ignore"):
        central, places = _replayed(Inputs())
        others = list(in_parallel(_replayed, [Inputs(*values) for values in product(*EXTREMES)], allowed=True))
    header("", "observed", "the model", "its range")
    for key, (what, observed, text) in OBSERVED.items():
        values = [own[key] for own, _ in others]
        known = [value for value in values if value is not None]
        spread = " to ".join(dict.fromkeys(text(end(known)) for end in (min, max))) if known else ""
        missing = f"{text(None)} in {len(values) - len(known)} of {len(values)}" if None in values else ""
        row(what, observed, text(central[key]), "; ".join(filter(None, (spread, missing))))
    print()
    header("where vehicles are caught", "the model", "its range")
    for place, count in places.most_common(8):
        row(place, count, " to ".join(f"{end(own[place] for _, own in others):,}" for end in (min, max)))


def our_plan():
    """With half an hour to set up. It is made with hindsight, since it knows where the fire went."""
    with warnings.catch_warnings(action="ignore"):
        made = scenario(Inputs())
        solution = cf.plan(replace(made, settings=replace(made.settings, ignore=0.36)), setup_delay=30, rank=0)
    print(solution)
    header("plan", "caught", "90% of the others are out")
    used = contraflow_that_was_used(made, Inputs())
    runs = {"none": solution.before, "the one that was used": cf.Engine(used, rules="street"), "ours": solution.after}
    for name, run in runs.items():
        own = figures(run.scenario, run.run() if isinstance(run, cf.Engine) else run.result)
        row(name, own["caught"], clock(own["ninety"]))
