"""Zones, shadow, staging, trips and announced routes on cases worked by hand."""

import openpyxl
import pandas as pd
import pytest

import contraflow_sim as cf
from contraflow_sim.model.notices.results import ResultKind
from tests.street.support import seconds, streets
from tests.support import scenario, shown

ZONED = {"a": {"evacuees": 10, "zone": "Near"}, "b": {"evacuees": 10, "zone": "=Far"}, "x": "exit"}
# One a step leaves a. Near is out in steps 1 to 10, and Far, which is at a by step 2, in steps 11 to 20.
CHAIN = [("b", "a", 10, 2), ("a", "x", 1, 1)]
# Each zone is nearest to x, which takes one a step. So does y, one step further.
FORK = [("a", "j", 10, 1), ("b", "j", 10, 1), ("j", "x", 1, 1), ("j", "y", 1, 2)]


def times(outcome):
    return {row["zone"]: tuple(row["clearance"].values()) for row in outcome.summary()["zones"]}


def with_trips(town, *rows):
    trips = pd.DataFrame(rows, columns=["from", "to", "evacuees"])
    return cf.Scenario.from_frames(**town.to_frames(), trips=trips).adjusted(step=town.settings.step_seconds)


def routes_file(folder, *rows):
    (folder / "routes.csv").write_text("\n".join(["zone,share,nodes", *rows]))
    return folder / "routes.csv"


@pytest.mark.parametrize("routing", ["guided", "shortest", "adaptive", "zoned"])
def test_who_comes_first_goes_first(routing):
    assert times(cf.simulate(scenario(ZONED, CHAIN), routing=routing)) == {"Near": (5, 9, 10), "=Far": (15, 19, 20)}


def test_only_the_ordered_zone_and_the_shadow_leave():
    town = scenario(ZONED, CHAIN)
    assert times(cf.simulate(town, evacuate="=Far")) == {"=Far": (7, 11, 12)}
    # The four of Near take steps 1 to 4.
    assert times(cf.simulate(town, evacuate=["=Far"], shadow="40%")) == {"Near": (2, 4, 4), "=Far": (9, 13, 14)}


def test_departures_by_zone_stage_the_evacuation():
    staged = scenario(ZONED, CHAIN, departures=[{"zone": "Near", "time": 30, "share": 1}])
    assert times(cf.simulate(staged)) == {"=Far": (7, 11, 12), "Near": (35, 39, 40)}


def test_a_plan_that_delays_a_zone_says_so():
    # Without the plan Far trickles past Near's junction. With it, all of Far is there before Near is ready.
    edges = [("b", "a", 1, 1), ("a", "b", 9, 1), ("a", "x", 2, 1)]
    town = scenario(
        ZONED | {"b": {"evacuees": 40, "zone": "Far"}}, edges, departures=[{"zone": "Near", "time": 6, "share": 1}]
    )
    checked = cf.validate(town, cf.Plan.from_edges([("a", "b")]), routing="shortest")
    assert [row["zone"] for row in checked.summary()["zones"] if row["worse_off"]] == ["Near"]
    (notice,) = shown(checked, ResultKind.ZONES_OUT_LATER)
    assert [zone for zone, _ in notice.values["later"]] == ["Near"]
    assert notice.values["evacuees"] == 10


def test_zoned_routes_share_the_exits_out_and_can_be_edited(tmp_path):
    town = scenario(ZONED | {"y": "exit"}, FORK)
    run = cf.simulate(town, routing="zoned")
    assert (run.evacuation_time, cf.simulate(town, routing="shortest").evacuation_time) == (12, 21)
    assert cf.simulate(town, routing="zoned", ignore="100%").evacuation_time == 21
    run.save(tmp_path / "out")
    edited = cf.simulate(town, routes=tmp_path / "out" / "routes.csv")
    assert edited.evacuation_time == 12
    assert ["chosen in the ideal model" in str(one) for one in (run, edited)] == [True, False]
    both_far = routes_file(tmp_path, "Near,,a > j > y", "=Far,,b > j > y")
    assert cf.validate(town, both_far).evacuation_time == 22
    assert openpyxl.load_workbook(tmp_path / "out" / "tables.xlsx")["zones"]["A2"].data_type == "s"


def test_a_zone_gets_two_routes_where_it_must():
    town = scenario(
        {"a": {"evacuees": 100, "zone": "All"}, "x": "exit", "y": "exit"}, [("a", "x", 1, 1), ("a", "y", 1, 1)]
    )
    assert cf.simulate(town, routing="zoned").evacuation_time == 50


def test_trips_keep_to_their_destination_and_the_bound_holds():
    town = with_trips(scenario(ZONED | {"y": "exit"}, FORK), ("a", "y", 10), ("b", "y", 6))
    run = cf.simulate(town)
    assert (run.evacuation_time, run.lower_bound) == (18, 12)
    assert {row["id"]: row["evacuated"] for row in run.summary()["destinations"]} == {"x": 4, "y": 16}
    assert town.adjusted(demand=2).trips.count.tolist() == [20, 12]
    for options in ({"planner": "optimal"}, {"planner": "ccrp"}, {"routing": "guided"}):
        with pytest.raises(cf.InputError, match=f"'{next(iter(options.values()))}' cannot honour"):
            cf.simulate(town, **options)


@pytest.mark.parametrize(
    "options", [{"planner": "simpy", "routing": "shortest"}, {"planner": "street"}, {"planner": "sumo"}]
)
def test_other_traffic_crosses_from_one_exit_to_another(options):
    roads = [("w", "j", 1), ("j", "w", 1), ("j", "e", 1), ("e", "far", 1)]
    town = streets({"w": {"destination": 1, "evacuees": 51}, "e": "exit", "far": "exit"}, roads)
    town = with_trips(town, ("w", "far", 51))
    # SUMO's drivers differ in speed, and the slowest sets the pace.
    assert -2 <= seconds(town, **options) - (50 * 2 + 180) <= (100 if "sumo" in options.values() else 2)
    assert "no open road leads there" in str(cf.validate(town, cf.Plan.from_edges([("w", "j")]), **options))


def test_a_minor_road_that_crosses_a_busy_one_waits_for_gaps():
    minor = {"road_class": "residential"}
    roads = [("w", "j", 1, {"capacity_per_hour": 600}), ("j", "e", 1), ("s", "j", 1, minor), ("j", "n", 1, minor)]
    town = with_trips(streets({"w": 900, "s": 601, "e": "exit", "n": "exit"}, roads), ("w", "e", 900), ("s", "n", 601))
    journeys = cf.get_planner("street")(town).journeys
    # Harders: 600 exp(-6.2 / 6) / (1 - exp(-2.6 / 6)) = 607 an hour cross a stream of 600.
    assert journeys.arrival[journeys.origin == town.nodes.position["s"]].max() == pytest.approx(
        3600 * 600 / 607 + 120, rel=0.1
    )


@pytest.mark.parametrize("planner", ["simpy", "street", "sumo"])
def test_drivers_follow_the_announced_route_unless_they_ignore_it(tmp_path, planner):
    roads = [("w", "j", 1), ("j", "n", 1), ("j", "e", 1), ("e", "far", 1)]
    town = streets({"w": {"evacuees": 40, "zone": "West"}, "n": "exit", "far": "exit"}, roads)
    run = cf.simulate(town, planner=planner, routes=routes_file(tmp_path, "West,,w > j > e > far"), ignore="25%")
    assert {row["id"]: row["evacuees"] for row in run.summary()["zones"][0]["exits"]} == {"far": 30, "n": 10}


def test_faults_are_named(tmp_path):
    town = scenario(ZONED | {"y": "exit"}, [*FORK, ("x", "j", 0, 1)])
    faults = {
        "no zone 'Naer'. Is it 'Near'": lambda: town.adjusted(evacuate="Naer"),
        "needs evacuate": lambda: town.adjusted(shadow=0.2),
        "row 1: there is no zone 'West'": lambda: scenario(
            ZONED, CHAIN, departures=[{"zone": "West", "time": 1, "share": 1}]
        ),
        "row 2: the route of zone 'Near' has a gap": lambda: cf.simulate(
            town, routes=routes_file(tmp_path, "Near,,a > y")
        ),
        "no exit": lambda: town.adjusted(routes=routes_file(tmp_path, "Near,,a > j")),
        "add up to 11, but it has 10": lambda: with_trips(town, ("a", "x", 5), ("a", "y", 6)),
        "'j' is no destination": lambda: with_trips(town, ("a", "j", 5)),
        "needs zones": lambda: cf.simulate("paper-example", routing="zoned"),
    }
    for message, fault in faults.items():
        with pytest.raises(cf.InputError, match=message):
            fault()


def test_single_ways_out_and_the_cost_of_a_lost_road():
    edges = [("b", "a", 10, 1, {"name": "Only Lane"}), ("a", "x", 4, 1), ("a", "y", 1, 1)]
    summary = cf.inspect(scenario({"a": 10, "b": 40, "x": "exit", "y": "exit"}, edges)).summary()
    assert [(row["from"], row["to"], row["evacuees"]) for row in summary["single_way_out"]] == [("b", "a", 40)]
    assert summary["critical_roads"][0]["stranded"] == 40
    fork = cf.inspect(scenario({"a": 50, "x": "exit", "y": "exit"}, edges[1:])).summary()["critical_roads"]
    assert [(row["to"], row["time_lost"]) for row in fork] == [("x", 50 - 10), ("y", 13 - 10)]


def test_a_study_has_regions_down_and_conditions_across(tmp_path):
    edges = [("b", "a", 600, 2), ("a", "x", 60, 1), ("x", "a", 60, 1)]
    # The hills reach as far as a, where Near's evacuees join them from c.
    nodes, edges = ZONED | {"a": {"zone": "=Far"}, "c": ZONED["a"]}, [*edges, ("c", "a", 600, 0)]
    cf.save(scenario(nodes, edges, in_minutes=True).adjusted(step="60s"), tmp_path / "town")
    cf.save(cf.Plan.from_edges([("x", "a")]), tmp_path / "p.csv")
    study = tmp_path / "study.toml"
    study.write_text(
        'scenario = "town"\nrouting = "shortest"\nplan = ["none", "p.csv"]\n'
        'shadow = [0, 0.4]\n[regions]\nHills = ["=Far"]\n'
    )
    cf.sweep(study, workers=1).save(tmp_path / "out")
    header, row = openpyxl.load_workbook(tmp_path / "out" / "tables.xlsx")["ete_100"].values
    assert dict(zip(header, row, strict=True)) == {
        "Region": "Hills",
        "Shadow 0, without contraflow": "0:12",
        "Shadow 0.4, without contraflow": "0:14",
        "Shadow 0, with p.csv": "0:07",
        "Shadow 0.4, with p.csv": "0:07",
    }
    study.write_text('scenario = "town"\nrouting = "shortest"\nadd_homes = ["none", "Near:5"]\n')
    assert cf.sweep(study, workers=1).to_frame()["zones_100"].tolist() == [20, 25]


def test_rings_and_keyholes():
    places = {"in": (0, 0.01), "north": (0, 0.04), "east": (0.04, 0), "beyond": (0, 0.1)}
    nodes = {name: {"evacuees": 1, "zone": name, "x": x, "y": y} for name, (x, y) in places.items()}
    frames = scenario(nodes | {"x": "exit"}, [(name, "x", 1, 1) for name in places]).to_frames()
    assert cf.keyholes(cf.Scenario.from_frames(**frames, crs="EPSG:4326"), (0, 0), (2, 5), directions=4) == {
        "2 km ring": ["in"],
        "5 km ring": ["east", "in", "north"],
        "2 km and N to 5 km": ["in", "north"],
        "2 km and E to 5 km": ["east", "in"],
    }


def test_a_shut_route_is_left_but_a_plan_may_not_cut_one(tmp_path):
    routes = routes_file(tmp_path, "Near,,a > j > x", "=Far,,b > j > y")
    shut = scenario(ZONED | {"y": "exit"}, FORK, closures=[{"from": "j", "to": "x", "start": 0}])
    assert cf.simulate(shut, routes=routes).evacuation_time == 22
    checked = cf.validate(scenario(ZONED | {"y": "exit"}, FORK), cf.Plan.from_edges([("j", "x")]), routes=routes)
    assert "It cuts an announced route" in checked.problems[0]


def test_methods_and_inspect_know_of_trips():
    edges = [("a", "x", 1, 1), ("x", "a", 1, 1), ("a", "y", 1, 1), ("y", "a", 1, 1)]
    town = with_trips(scenario({"a": 40, "x": {"destination": 1, "evacuees": 2}, "y": "exit"}, edges), ("x", "y", 2))
    for method in ("greedy", "certified"):
        assert ("x", "a") not in list(cf.plan(town, method=method).plan)
    assert {row["stranded"] for row in cf.inspect(town).summary()["critical_roads"]} == {2}
    assert cf.compare(town).summary()["failed"] == 0


def test_a_study_never_gives_a_time_for_nobody(tmp_path):
    cf.save(scenario(ZONED, CHAIN), tmp_path / "town")
    (study := tmp_path / "study.toml").write_text('scenario = "town"\nadd_homes = ["Near:5", "=Far:5"]\n')
    assert cf.sweep(study, workers=1).to_frames()["ete_90"].values.tolist() == [["all", "not counted", "not counted"]]
    study.write_text('scenario = "town"\n[regions]\nEmpty = []\n')
    with pytest.raises(cf.InputError, match="'Empty' has no zones"):
        cf.sweep(study)
