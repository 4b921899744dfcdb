"""What a new import assumes of residents and crews, and how each is changed."""

import numpy as np
import pytest

import contraflow_sim as cf
from tests.importing.drawn_maps import road


def left_by(scenario, minutes):
    return scenario.departures.share[scenario.departures.time <= minutes].sum()


def test_a_street_map_gets_the_drill_and_the_surveyed_drivers(town, tmp_path):
    cf.save(town(road(1, 2, 3, 4)), tmp_path / "saved")
    scenario = cf.load(tmp_path / "saved")
    settings = scenario.settings
    assert (settings.informed, settings.ignore, settings.setup_delay) == (0.2, 0.36, 30)
    assert [left_by(scenario, minutes) for minutes in (18, 33, 105)] == pytest.approx([0.67, 0.85, 1])
    # The key says who would ignore a route, and announces none.
    run = cf.simulate(scenario, one_judge=True)
    assert run.summary()["routing"] != "zoned"
    [line] = [line for line in str(run).splitlines() if "Roxborough" in line]
    assert all(figure in line for figure in ("20%", "36%", "30 minutes"))


def test_the_camp_fires_departures_have_the_surveyed_median_and_mean(town):
    for scenario in (town(road(1, 2, 3, 4), departures="camp-fire"), cf.load("hillside", departures="camp-fire")):
        departures = scenario.departures
        assert left_by(scenario, 74) == pytest.approx(0.5)
        assert np.average(departures.time, weights=departures.share) == pytest.approx(107, abs=1)


def test_the_drill_gives_way_to_any_other_departures(town):
    assert len(town(road(1, 2, 3, 4), departures="at-once").departures) == 0
    assert cf.load("hillside", s_curve="30min").departures.time.max() == 30
    with pytest.raises(cf.InputError, match="drill, camp-fire, at-once"):
        cf.load("hillside", departures="soon")


@pytest.mark.parametrize("options", [{"mode": "walk"}, {"defaults": "matsim"}], ids=str)
def test_walking_and_matsims_defaults_assume_none_of_it(town, options):
    scenario = town(road(1, 2, 3, 4), **options)
    settings = scenario.settings
    assert (len(scenario.departures), settings.informed, settings.ignore, settings.setup_delay) == (0, 1, 0, 0)


def test_a_freeway_lane_carries_what_was_counted_in_the_kincade_fire(town):
    scenario = town(road(1, 2, 3, 4, highway="motorway", lanes=1, oneway="yes"))
    assert scenario.edges.capacity * scenario.settings.evacuation_flow == pytest.approx(1275, abs=5)
    assert any("Kincade" in note for note in scenario.settings.assumptions)
