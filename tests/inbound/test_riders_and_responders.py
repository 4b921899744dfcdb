import re

import pandas as pd
import pytest

import contraflow_sim as cf
from contraflow_sim.model.notices.results import ResultKind
from tests.inbound.support import BACK_ROAD, BUS, ENGINES, MAIN_ROAD, RIDERS, summary, town
from tests.support import kinds_in, shown

REVERSAL = cf.Plan.from_edges([("out", "mid")])


def shuttle(buses=1, roads=MAIN_ROAD, **more):
    return town(roads, pickups=RIDERS, buses=[BUS[0] | {"buses": buses}], responders=ENGINES, **more)


def about(minutes):
    return pytest.approx(60 * minutes, abs=10)


@pytest.mark.parametrize(("buses", "last"), [(1, 79), (2, 52), (3, 25)])
def test_the_shuttle_by_hand(buses, last):
    # A trip is 10 minutes in, 5 to load and 10 out, and the next starts 2 minutes later.
    figures = summary(shuttle(buses))
    riders = figures["riders"]
    assert (riders["people"], riders["evacuated"], riders["caught"], riders["fewest_buses"]) == (100, 100, 0, 3)
    assert riders["last_arrival"] == about(last)
    assert figures["responders"][0]["arrival"] == about(25)
    assert figures["responders"][0]["route"] == ["out", "mid", "home"]
    assert (figures["evacuees"], figures["evacuated"]) == (10, 10)
    assert figures["evacuation_time"] == summary(town())["evacuation_time"]


def test_each_trip_is_saved(tmp_path):
    cf.simulate(shuttle(2), planner="street").save(tmp_path)
    trips = pd.read_csv(tmp_path / "bus_trips.csv")
    trips = trips.sort_values("arrival")
    assert (trips.people.tolist(), trips.bus.nunique()) == ([40, 40, 20], 2)
    assert trips.arrival.tolist() == [about(25), about(25), about(52)]
    assert "100 riders" in (tmp_path / "report.html").read_text()


def test_a_plan_that_leaves_no_way_in_is_not_safe():
    figures = cf.validate(shuttle(), REVERSAL, planner="street").summary()
    assert {row["kind"] for row in figures["unsafe"]} == {"responders_cut_off", "riders_cut_off"}
    assert (figures["riders"]["stranded"], figures["riders"]["stranded_before"]) == (100, 0)
    assert (figures["responders"][0]["arrival"], figures["responders"][0]["arrival_before"]) == (None, about(25))
    assert not cf.validate(shuttle(), REVERSAL, planner="simpy").summary()["safe"]


def test_a_plan_says_what_it_costs_responders_and_prints_their_way(tmp_path):
    checked = cf.validate(shuttle(roads=[*MAIN_ROAD, *BACK_ROAD]), REVERSAL, planner="street")
    assert checked.summary()["safe"]
    [notice] = shown(checked, ResultKind.RESPONDERS_LATER)
    assert notice.values["later"] == about(8)
    checked.save(tmp_path)
    assert "The way in for responders" in (tmp_path / "field-order.html").read_text()


@pytest.mark.parametrize("inbound", [{"responders": ENGINES}, {"pickups": RIDERS, "buses": BUS}])
def test_the_search_keeps_the_only_way_in(inbound):
    options = {"planner": "street", "method": "roads"}
    assert ("out", "mid") in list(cf.plan(town(evacuees={"mid": 3000}), **options).plan)
    assert ("out", "mid") not in list(cf.plan(town(evacuees={"mid": 3000}, **inbound), **options).plan)


def test_the_search_keeps_the_way_in_that_the_hazard_leaves():
    lost_early = [{"from": "side", "to": "far", "start": 1}, {"from": "mid", "to": "out", "start": 80}]
    roads = {"one_way": BACK_ROAD, "evacuees": {"mid": 3000}, "hazard": lost_early}
    options = {"planner": "street", "method": "roads"}
    assert ("out", "mid") in list(cf.plan(town(**roads), **options).plan)
    assert ("out", "mid") not in list(cf.plan(town(**roads, responders=ENGINES), **options).plan)


def test_those_whom_the_hazard_reaches_first_are_served_first():
    pickups = [{"node": "mid", "people": 40, "load": 5}, {"node": "home", "people": 40, "load": 5}]
    riders = summary(town(pickups=pickups, buses=BUS, hazard=[{"node": "home", "start": 20}]))["riders"]
    # The care home is left at 15 and out at 25. The junction is then reached at 33, and out at 44.
    assert (riders["caught"], riders["last_arrival"]) == (0, about(44))


def test_those_whose_road_the_hazard_cuts_first_are_served_first():
    pickups = [{"node": "side", "people": 40, "load": 5}, {"node": "home", "people": 40, "load": 5}]
    hazard = [{"from": "home", "to": "mid", "start": 25}]
    scenario = town([*MAIN_ROAD, ("out", "side", 7)], pickups=pickups, buses=BUS, hazard=hazard)
    riders = summary(scenario)["riders"]
    # The care home's people are out at 25. The bus sets off again at 27, and needs 7 + 5 + 7 more.
    assert (riders["evacuated"], riders["last_arrival"]) == (80, about(46))


def test_no_bus_is_sent_where_it_could_not_come_back_from():
    pickups = [{"node": "home", "people": 30, "load": 5}, {"node": "mid", "people": 30, "load": 5}]
    riders = summary(town(pickups=pickups, buses=BUS, hazard=[{"from": "mid", "to": "out", "start": 22}]))["riders"]
    assert (riders["evacuated"], riders["caught"], riders["last_arrival"]) == (30, 0, about(6 + 5 + 6))


def test_the_fewest_buses_do_not_depend_on_a_late_one_in_the_first_row():
    buses = [BUS[0] | {"ready": 30}, BUS[0]]
    one_load = [RIDERS[0] | {"people": 30}]
    assert summary(town(pickups=one_load, buses=buses))["riders"]["fewest_buses"] == 1
    # Three loads must leave by 20, and only every other bus is ready in time.
    hazard = [{"node": "home", "start": 20}]
    assert summary(town(pickups=RIDERS, buses=buses, hazard=hazard))["riders"]["fewest_buses"] == 5


def test_a_scenario_that_could_not_be_read_is_not_exported(tmp_path):
    with pytest.warns(UserWarning, match="no way"), pytest.raises(cf.InputError, match="No bus could fetch"):
        cf.export(shuttle(), plan=cf.Plan.from_edges([("out", "mid")]), out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_bus_that_is_still_needed_keeps_to_an_exit_with_a_way_back():
    # The nearer exit is 3 minutes along a one-way road, and serves only the last trip.
    scenario = town(one_way=[("home", "far", 3)], exits=("out", "far"), pickups=RIDERS, buses=BUS)
    assert summary(scenario)["riders"]["last_arrival"] == about(27 + 27 + 10 + 5 + 3)


def test_riders_whom_no_bus_reaches_in_time_are_caught():
    # Buses leave the care home at 15, 42 and 69.
    figures = summary(shuttle(hazard=[{"node": "home", "start": 50}]))
    assert (figures["riders"]["evacuated"], figures["riders"]["caught"], figures["caught"]) == (80, 20, 0)
    assert figures["riders"]["fewest_buses"] == 2
    assert "latest_order_without_riders" in kinds_in(figures)
    assert not any(point["caught"] for point in figures["order_curve"])


def test_the_first_line_names_riders_who_are_not_out():
    text = str(cf.simulate(shuttle(hazard=[{"node": "home", "start": 50}]), planner="street", runs=0))
    assert "no vehicle caught, and 20 riders not out" in text
    assert "catches nobody" not in text


def test_the_player_ends_when_a_late_hazard_comes(tmp_path):
    cf.simulate(town(hazard=[{"node": "home", "start": 200}, {"node": "mid", "start": 300}]), runs=0).save(tmp_path)
    assert not re.search(r"\d{6} h ", (tmp_path / "report.html").read_text())


def test_the_safe_order_waits_for_the_last_bus():
    figures = summary(shuttle(hazard=[{"node": "home", "start": 100}]), runs=20)
    assert 60 * (31 - 6) <= figures["safe_order"] <= 60 * 31
    assert summary(shuttle(hazard=[{"node": "home", "start": 50}]), runs=20)["runs"]["any_caught"] == 1


def test_another_dispatcher_can_take_its_place():
    def one_trip(engine):
        def drive():
            [pickup] = engine.pickups
            bus = engine.drive("out", pickup.node)
            yield bus.arrived
            engine.board(bus, pickup, 7)
            engine.send(bus, engine.exits)

        engine.env.process(drive())

    riders = summary(shuttle(), planner=cf.get_planner("street", dispatcher=one_trip))["riders"]
    assert (riders["evacuated"], riders["stranded"], riders["last_arrival"]) == (7, 93, about(20))


def test_a_planner_that_cannot_drive_inwards_says_so():
    figures = summary(shuttle(), planner="ccrp")
    assert "inbound_left_out" in kinds_in(figures)
    assert (figures["riders"], figures["responders"]) == (None, None)


def test_a_missing_head_count_or_fleet_is_said():
    assert "pickups_not_filled_in" in kinds_in(summary(town(pickups=[{"node": "home", "people": None}])))
    without_buses = summary(town(pickups=RIDERS))
    assert "no_buses" in kinds_in(without_buses)
    assert without_buses["riders"]["stranded"] == 100


@pytest.mark.parametrize(
    ("tables", "error"),
    [
        ({"buses": [BUS[0] | {"seats": 0}]}, "buses, row .*no seats"),
        ({"buses": [BUS[0] | {"buses": 0}]}, "buses, row .*no seats"),
        ({"buses": [BUS[0] | {"ready": 2000}]}, "buses, row .*more than a day"),
        ({"pickups": [RIDERS[0] | {"node": "moon"}]}, "pickups, row .*unknown place 'moon'"),
        ({"responders": [ENGINES[0] | {"to": "moon"}]}, "responders, row .*unknown place 'moon'"),
        ({"responders": [ENGINES[0] | {"time": -1}]}, "responders, row .*time"),
        ({"pickups": [RIDERS[0] | {"node": "far"}], "buses": BUS}, "pickups, row .*no bus can get to node 'far'"),
    ],
)
def test_a_wrong_row_is_named(tables, error):
    with pytest.raises(cf.InputError, match=error):
        town(one_way=[("far", "home", 3)], **tables)


def test_the_tables_are_saved_and_read_again(tmp_path):
    scenario = town(pickups=[*RIDERS, {"node": "mid", "name": "School"}], buses=BUS, responders=ENGINES)
    cf.save(scenario, tmp_path / "town")
    copies = cf.load(tmp_path / "town"), cf.Scenario.from_networkx(scenario.to_networkx())
    for copy in (*copies, cf.Scenario.from_frames(**scenario.to_frames())):
        assert copy._inbound == scenario._inbound


def test_a_file_of_that_name_with_other_columns_is_left_alone(tmp_path):
    cf.save(town(), tmp_path)
    (tmp_path / "buses.csv").write_text("route,colour\n7,red\n")
    with pytest.warns(cf.InputWarning, match="buses.csv"):
        assert not cf.load(tmp_path)._inbound.buses


def test_a_study_has_a_row_for_riders(tmp_path):
    frames = shuttle().to_frames()
    zoned = cf.Scenario.from_frames(**frames | {"nodes": frames["nodes"].assign(zone=["West", "East", ""])})
    study = cf.sweep({"scenario": zoned, "planner": "street", "evacuate": ("all", "East")}, workers=1)
    everyone, east = study.summary()["rows"]
    assert (everyone["riders_100"] * everyone["step_seconds"], east["riders_100"]) == (about(79), None)
    study.save(tmp_path)
    assert "all: bus riders" in str(study)
