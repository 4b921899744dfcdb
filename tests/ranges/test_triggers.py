"""Trigger lines. By hand, 1,000 vehicles need 40 minutes on the one road, in which a fire at 3 km/h runs 2 km."""

import json

import numpy as np
import pytest

import contraflow_sim as cf
from contraflow_sim.hazards.sketch import length_to_breadth
from contraflow_sim.model.notices.ranges import RangeKind
from tests.ranges.towns import METRES_PER_DEGREE, QUICK, fire, one_road, town
from tests.support import shown

CLEAR_AIR = {"smoke": 1, "runs": 20, **QUICK}
FROM_BEHIND = f"{-6000 / METRES_PER_DEGREE},0,E,3km/h"


def saved_lines(outcome, tmp_path):
    """By zone: the properties, and the line's points in metres."""
    outcome.save(tmp_path / "out")
    lines = {}
    for feature in json.loads((tmp_path / "out" / "triggers.geojson").read_text())["features"]:
        geometry = feature["geometry"]
        parts = geometry and (
            [geometry["coordinates"]] if geometry["type"] == "LineString" else geometry["coordinates"]
        )
        lines[feature["properties"]["zone"]] = feature["properties"], parts and np.vstack(parts) * METRES_PER_DEGREE
    return lines


def test_a_fire_from_behind_has_its_line_two_kilometres_away(tmp_path):
    lines = saved_lines(cf.simulate(one_road(), hazard=FROM_BEHIND, **CLEAR_AIR), tmp_path)
    assert set(lines) == {"", "Village"}
    properties, points = lines[""]
    assert (properties["minutes"], properties["bearing"]) == pytest.approx((120 - 40, 270), abs=1.5)
    assert (1000 * properties["km"], -points[:, 0].max()) == pytest.approx((2000, 2000), abs=100)


def test_a_plan_moves_the_line_and_the_field_order_has_it(tmp_path):
    # Two lanes from minute 1 need 20.5 minutes.
    checked = cf.validate(one_road(), cf.Plan.from_edges([("x", "home")]), hazard=FROM_BEHIND, rank=0, **CLEAR_AIR)
    properties, _ = saved_lines(checked, tmp_path)[""]
    assert properties["km_before"] == pytest.approx(2, abs=0.1)
    # The crews leave 10 to 15 minutes before the fire, and the last vehicles then have one lane again.
    assert 1.0 < properties["km"] < 1.5
    assert f"{properties['km']:.1f} km to the west" in (tmp_path / "out" / "field-order.html").read_text()
    assert "km closer" in (tmp_path / "out" / "report.html").read_text()


def test_fires_from_all_round_give_a_ring(tmp_path):
    found = cf.simulate(one_road(), hazard="any,3km/h", **CLEAR_AIR)
    _, points = saved_lines(found, tmp_path)[""]
    assert len(found.summary()["hazards"]) == 16
    assert (points[0] == points[-1]).all()
    # From the east the fire comes to the exit first, which the last vehicle reaches after 41 minutes.
    assert (points[:, 0].min(), points[:, 0].max()) == pytest.approx((-2000, 3050), abs=130)
    assert 2000 <= min(-points[:, 1].min(), points[:, 1].max()) <= 2500


def test_the_line_holds_for_the_faster_of_two_fires(tmp_path):
    found = cf.simulate(one_road(), hazard=[FROM_BEHIND, FROM_BEHIND.replace("3km", "6km")], **CLEAR_AIR)
    _, points = saved_lines(found, tmp_path)[""]
    assert points[:, 0].min() <= -4000 + 100


def test_a_table_is_carried_beyond_the_roads_and_a_landmark_is_named(tmp_path):
    places = {"mill": (-2000, 0, 0, ""), "home": (0, 0, 1000, ""), "x": (1000, 0, 0, "")}
    scenario = town(places, [("mill", "home", 1500), ("home", "x", 1500)])
    found = cf.simulate(scenario, hazard=fire(tmp_path, "mill,80", "home,120", "x,140"), **CLEAR_AIR)
    [row] = found.summary()["triggers"]
    assert (row["km"], row["landmark"]) == (pytest.approx(2, abs=0.1), "Mill")
    assert shown(found, RangeKind.FRONT_EXTRAPOLATED)


def test_no_line_is_drawn_if_the_order_is_due_before_the_fire_starts(tmp_path):
    found = cf.simulate(one_road(), hazard=f"{-1000 / METRES_PER_DEGREE},0,E,3km/h", **CLEAR_AIR)
    properties, points = saved_lines(found, tmp_path)[""]
    assert (properties["minutes"], points) == (pytest.approx(20 - 40, abs=1.5), None)


def write_grid(path, kmh):
    """A straight front from the west, which reaches the homes after 120 minutes. Its cells are 50 m wide."""
    metres = np.arange(-5975, 3000, 50)
    row = " ".join(f"{120 + 0.06 * east / kmh:.2f}" for east in metres)
    cell = 50 / METRES_PER_DEGREE
    header = f"ncols {len(metres)}\nnrows 40\nxllcorner {-120 * cell}\nyllcorner {-20.5 * cell}\ncellsize {cell}\n"
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(header + "\n".join([row] * 40) + "\n")


def test_a_folder_of_a_models_runs_is_a_set_of_hazards(tmp_path):
    pytest.importorskip("rasterio")
    for run, kmh in (("run 1", 3), ("run 2", 6)):
        write_grid(tmp_path / "runs" / run / "arrival_min.asc", kmh)
        write_grid(tmp_path / "runs" / run / "flame_length.asc", 9)
    found = cf.simulate(one_road(), hazard=tmp_path / "runs", hazard_crs="EPSG:4326", **CLEAR_AIR)
    assert found.to_frames()["runs"].hazard.value_counts().to_dict() == {
        "run 1 arrival_min": 10,
        "run 2 arrival_min": 10,
    }
    assert found.summary()["triggers"][0]["km"] == pytest.approx(4, abs=0.2)
    assert not shown(found, RangeKind.FRONT_EXTRAPOLATED)


def test_a_grass_fire_has_a_fifth_of_the_winds_speed():
    # At 3 km/h the wind is 15 km/h, and 1.1 * 15 ** 0.464 is 3.86. In forest it is 30, which gives 3.84.
    assert (length_to_breadth(15, "grass"), length_to_breadth(30)) == pytest.approx((3.86, 3.84), abs=0.01)
    # At 1 km/h, it is 1.1 * 5 ** 0.464.
    [hazard] = one_road().adjusted(hazard="-0.01,0,E,1km/h,grass").hazards
    assert "2.3 times as long as it is broad, as in grass" in " ".join(hazard.understood)


@pytest.mark.parametrize(
    ("text", "cause"), [("any", "their speed"), ("any,3", "no speed"), ("0,0,E,3km/h,heath", "no fuel")]
)
def test_a_sketch_that_cannot_be_read_says_why(text, cause):
    with pytest.raises(cf.InputError, match=cause):
        one_road().adjusted(hazard=text)
