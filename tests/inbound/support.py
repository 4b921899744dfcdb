"""A care home 4 minutes from a junction, which is 6 minutes from the exit. All of it is synthetic."""

import pandas as pd

import contraflow_sim as cf

NODES = {"home": (0, 0), "mid": (4000, 0), "out": (10000, 0), "side": (4000, 3000), "far": (0, 3000)}
MAIN_ROAD = [("home", "mid", 4), ("mid", "out", 6)]
# From the exit to the care home in 18 minutes, without the main road.
BACK_ROAD = [("out", "side", 7), ("side", "far", 8), ("far", "home", 3)]
RIDERS = [{"node": "home", "people": 100, "load": 5}]
BUS = [{"node": "out", "buses": 1, "seats": 40, "ready": 0, "unload": 2}]
ENGINES = [{"from": "out", "to": "home", "time": 15, "vehicles": 2}]


def town(roads=MAIN_ROAD, *, one_way=(), evacuees=None, exits=("out",), **tables):
    """Roads are (from, to, minutes), and run both ways at 60 km/h. Each table is a list of dicts."""
    halves = [*roads, *((head, tail, minutes) for tail, head, minutes in roads), *one_way]
    edges = pd.DataFrame(halves, columns=["from", "to", "travel_minutes"])
    edges = edges.assign(lanes=1, capacity_per_hour=1800, length_m=edges.travel_minutes * 1000, name="Main Road")
    used = [node for node in NODES if node in {*edges["from"], *edges["to"]}]
    evacuees = evacuees or {"mid": 10}
    nodes = pd.DataFrame(
        [(node, *NODES[node], evacuees.get(node, 0), node in exits) for node in used],
        columns=["id", "x", "y", "evacuees", "destination"],
    )
    frames = {name: pd.DataFrame(rows) for name, rows in tables.items()}
    return cf.Scenario.from_frames(nodes, edges, **frames).adjusted(step="1s", smoke=1)


def summary(scenario, **options):
    return cf.simulate(scenario, **{"planner": "street", "one_judge": True, **options}).summary()


def minutes_to_drive(scenario, origin, to, *, start=0, cars=1):
    """The minute in which a vehicle that sets off at `start` arrives, or None, and the vehicle."""
    engine = cf.Engine(scenario, rules="street")
    seen = []

    def driver():
        yield engine.env.timeout(60 * start)
        vehicle = engine.drive(origin, to, cars=cars)
        node = yield vehicle.arrived
        seen.extend([None if node is None else engine.env.now / 60, vehicle])

    engine.run(engine.env.process(driver()))
    return seen
