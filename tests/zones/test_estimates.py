"""A study's tables on synthetic towns worked by hand: the region's edge, the shadow, stages, and ways out."""

import random

import pytest

import contraflow_sim as cf
from contraflow_sim.model.notices.options import OptionKind
from contraflow_sim.model.notices.reading import ReadingKind
from contraflow_sim.report.studies import study_chart
from tests.support import scenario, shown, warns_of

KM = 1 / 111.195
RINGS = "[keyholes]\ncentre = [0, 0]\nradii = [3, 16]\ndirections = 0\n"
# One a step leaves a, and they reach the junction j, which is outside their zone, in steps 2 to 11.
NODES = {"a": {"evacuees": 10, "zone": "In"}, "b": {"evacuees": 10, "zone": "Out"}, "x": "exit"}
EDGES = [("a", "j", 1, 2), ("j", "a", 1, 2), ("j", "x", 10, 20), ("b", "x", 1, 30)]


def swept(folder, town, text):
    cf.save(town, folder / "town")
    (folder / "study.toml").write_text(f'scenario = "town"\n{text}')
    return cf.sweep(folder / "study.toml", workers=1)


def figures(study, *keys):
    return [tuple(row[key] for key in keys) for row in study.summary()["rows"]]


def valley(people, next_km, last_capacity=1800):
    """One lane at a km a minute, from 1 km north of the centre by way of b to an exit at 17 km."""
    nodes = {
        "a": {"evacuees": people, "zone": "In", "x": 0, "y": KM},
        "b": {"evacuees": 10, "zone": "Out", "x": 0, "y": next_km * KM},
        "x": {"destination": 1, "x": 0, "y": 17 * KM},
    }
    roads = ("a", "b", 1800, next_km - 1), ("b", "x", last_capacity, 17 - next_km)
    town = scenario(nodes, [(*road, {"lanes": 1, "length_m": 1000 * road[3]}) for road in roads], in_minutes=True)
    return cf.Scenario.from_frames(**town.to_frames(), crs="EPSG:4326").adjusted(step="6s")


@pytest.mark.parametrize("planner", ["simpy", "ccrp", "street"])
def test_a_ring_ends_part_way_along_a_road(tmp_path, planner):
    """90 take 3 minutes to set off, and 2 more to the ring."""
    study = swept(tmp_path, valley(90, 12), f'planner = "{planner}"\nevacuate = "3 km ring"\n{RINGS}')
    [(crossed, arrived)] = figures(study, "zones_100", "evacuation_time")
    assert (crossed / 10, arrived / 10) == pytest.approx((5, 19), abs=0.5)


@pytest.mark.parametrize("judge", ['planner = "street"', "spillback = true"])
def test_a_queue_beyond_the_ring_holds_up_those_inside(tmp_path, judge):
    """133 fit between the ring and b, which passes 5 a minute from minute 3. So the last waits for 167 to pass."""
    study = swept(tmp_path, valley(300, 4, 300), f'{judge}\nevacuate = "3 km ring"\n{RINGS}')
    assert figures(study, "zones_100")[0][0] / 10 == pytest.approx(3 + 167 / 5, abs=1.5)


@pytest.mark.parametrize("seed", range(6))
def test_who_comes_back_is_out_at_the_last_crossing(tmp_path, seed):
    rng = random.Random(seed)
    zones, times = ["In", *rng.choices(["In", "Out"], k=5), "Out"], [rng.randint(1, 9) for _ in range(7)]
    nodes = {f"n{n}": {"zone": zone, "evacuees": 5 * (n == 0)} for n, zone in enumerate(zones)} | {"n7": "exit"}
    town = scenario(nodes, [(f"n{n}", f"n{n + 1}", 1, time) for n, time in enumerate(times)])
    study = swept(tmp_path, town, 'evacuate = "In"\nplanner = ["simpy", "ccrp", "optimal"]')
    last = max(n for n, zone in enumerate(zones) if zone == "In")
    assert figures(study, "zones_100") == [(4 + sum(times[: last + 1]),)] * 3


def test_the_edge_holds_with_a_plan_and_a_hazard(tmp_path):
    cf.save(cf.Plan.from_edges([("j", "a")]), tmp_path / "p.csv")
    (tmp_path / "late.csv").write_text("node,start\na,50\n")
    (tmp_path / "early.csv").write_text("node,start\na,6\n")
    text = 'evacuate = "In"\nplan = "p.csv"\nhazard = ["none", "late.csv", "early.csv"]'
    study = swept(tmp_path, scenario(NODES, EDGES), text)
    assert figures(study, "zones_100_before", "zones_100") == [(11, 6), (11, 6), (None, 6)]


def test_the_rest_follows_when_nine_tenths_are_out(tmp_path):
    """The ninth is at j in step 10, or in step 6 with the plan. The last from b takes 39 steps from its order."""
    cf.save(cf.Plan.from_edges([("j", "a")]), tmp_path / "p.csv")
    study = swept(tmp_path, scenario(NODES, EDGES), 'staged = [false, "In"]\nplan = ["none", "p.csv"]')
    assert figures(study, "second_order_before", "second_order", "zones_100_before", "zones_100") == [
        (None, None, None, 39),
        (None, None, 39, 39),
        (None, 10, None, 49),
        (10, 6, 49, 45),
    ]
    bars = {series.label: list(series.y) for series in study_chart(study.summary()).series}
    assert bars == {"Without contraflow": [0, 2], "With a plan": [1, 3]}


def test_a_method_is_judged_with_its_own_second_order(tmp_path):
    town = scenario(NODES | {"a": {"evacuees": 40, "zone": "In"}}, [*EDGES[:3], ("b", "a", 10, 1)])
    study = swept(tmp_path, town, 'staged = "In"\nmethod = "greedy"\nseed = 1\nmax_roads = 1')
    assert figures(study, "error", "second_order_before", "second_order") == [(None, 37, 19)]


@pytest.mark.parametrize(("value", "message"), [("true", r"needs \[keyholes\]"), ('"Inn"', "Is it 'In'")])
def test_a_stage_needs_a_region(tmp_path, value, message):
    with pytest.raises(cf.InputError, match=message):
        swept(tmp_path, scenario(NODES, EDGES), f"staged = {value}")


def test_a_shadow_of_nobody_is_never_filed_in_silence(tmp_path):
    study = swept(tmp_path, valley(30, 12), f'shadow = ["none", "20%"]\n{RINGS}')
    assert figures(study, "evacuate", "shadow_evacuees")[2:] == [("3 km ring", 2), ("16 km ring", 0)]
    study.save(tmp_path / "out")
    assert study.to_frames()["ete_90"]["Note"].tolist() == ["", "Nobody outside it leaves at shadow 20%."]
    (notice,) = shown(study, OptionKind.REGIONS_WITHOUT_SHADOW)
    assert notice.values == {"regions": ["16 km ring"]}
    assert notice.text in (tmp_path / "out/report.html").read_text()
    with warns_of(ReadingKind.NO_SHADOW_EVACUEES):
        scenario(NODES, EDGES).adjusted(evacuate=["In", "Out"], shadow=0.2)


def test_those_in_no_zone_can_be_the_shadow(tmp_path):
    study = swept(tmp_path, scenario(NODES | {"b": 10}, EDGES), 'evacuate = "In"\nshadow = 0.2')
    assert figures(study, "shadow_evacuees", "evacuated") == [(2, 12)]
    assert study.summary()["cautions"] == []


def drawn(north):
    return {"name": "Loop", "length_m": 1000, "geometry": f"LINESTRING (0 0, 500 {north}, 1000 0)"}


@pytest.mark.parametrize(
    ("first", "second", "time", "ways"),
    [
        ({"name": "North Road"}, {"name": "South Road"}, 2, 2),
        ({"name": "Main Street"}, {"name": "Main Street (HOV lane)"}, 5, 1),
        ({}, {}, 2, 1),
        ({}, {}, 5, 2),
        (drawn(200), drawn(-200), 2, 2),
        (drawn(10), drawn(-10), 2, 1),
    ],
)
def test_separate_roads_are_separate_ways_out(first, second, time, ways):
    nodes = {"h": {"evacuees": 40, "x": 0, "y": 0}, "x": {"destination": 1, "x": 1000, "y": 0}}
    summary = cf.inspect(scenario(nodes, [("h", "x", 1, 2, first), ("h", "x", 1, time, second)])).summary()
    assert len(summary["single_way_out"]) == 2 - ways
    assert summary["critical_roads"][0]["stranded"] == 40 * (2 - ways)
