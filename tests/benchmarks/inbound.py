"""What buses and responders cost a run."""

from dataclasses import replace

import numpy as np
import pandas as pd

import contraflow_sim as cf
from contraflow_sim.roads.driving_in import Reach, exits_for_riders
from tests.benchmarks.harness import header, row, seconds
from tests.benchmarks.towns import bare_run, imported

_REPEATS = 7


def with_inbound(scenario):
    """50 buses fetch 2,500 people from 25 places, and 20 crews drive to others. All start at the best placed exit."""
    reach, ids = Reach(scenario), scenario.nodes.id
    homes = np.random.default_rng(0).permutation(np.flatnonzero(scenario.nodes.evacuees))[:60].tolist()
    depot = max(exits_for_riders(scenario), key=lambda node: sum(reach.has_way(node, home) for home in homes))
    places = [ids[home] for home in homes if reach.has_way(depot, home)]
    tables = {
        "pickups": pd.DataFrame({"node": places[:25], "people": 100, "load": 10}),
        "buses": pd.DataFrame([{"node": ids[depot], "buses": 50, "seats": 40, "ready": 15, "unload": 5}]),
        "responders": pd.DataFrame({"from": ids[depot], "to": places[-20:], "time": range(0, 60, 3), "vehicles": 1}),
    }
    frames = scenario.to_frames()
    inbound = cf.Scenario.from_frames(**frames | tables, crs=scenario.settings.crs)._inbound
    return replace(scenario, _inbound=inbound)


def speed():
    without = imported("paradise")
    served = with_inbound(without)
    times = np.array([[bare_run(without), bare_run(served)] for _ in range(_REPEATS)]).min(axis=0)
    header("Paradise", "a run takes", "ratio")
    row("as imported", seconds(times[0]), "")
    row("with 50 buses and 20 responders", seconds(times[1]), f"{times[1] / times[0]:.2f}")
