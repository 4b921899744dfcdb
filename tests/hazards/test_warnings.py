"""A warning about a hazard's file belongs to that hazard: it is saved with it, and goes when it is replaced.

The fire's times are in UTC, and the town's start has no time zone.
"""

import json
import pickle

import pytest

import contraflow_sim as cf
from contraflow_sim.hazards.options import read_each, with_read_hazards
from contraflow_sim.model.notices.hazards import HazardKind
from contraflow_sim.model.notices.reading import ReadingKind
from contraflow_sim.storage.stored_warnings import input_notices
from tests.support import warns_of

pytestmark = pytest.mark.filterwarnings("ignore::contraflow_sim.model.errors.InputWarning")

NO_TIME_ZONE = HazardKind.START_WITHOUT_TIME_ZONE
SKETCH = "10,50,E,3km/h"


@pytest.fixture
def town(tmp_path):
    files = {
        "nodes.csv": "id,evacuees,destination,x,y\na,10,0,10,50\nz,0,1,10.01,50\n",
        "edges.csv": "from,to,capacity_per_hour,travel_minutes\na,z,600,1\n",
        "scenario.toml": 'crs = "EPSG:4326"\nstart = "2025-08-01 13:00"\n',
    }
    (tmp_path / "town").mkdir()
    for name, text in files.items():
        (tmp_path / "town" / name).write_text(text)
    return tmp_path / "town"


@pytest.fixture
def fire(tmp_path):
    square = [[9.999, 49.999], [10.001, 49.999], [10.001, 50.001], [9.999, 50.001], [9.999, 49.999]]
    perimeter = {
        "type": "Feature",
        "properties": {"time": "2025/08/01 20:30:00+00"},
        "geometry": {"type": "Polygon", "coordinates": [square]},
    }
    (tmp_path / "fire.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": [perimeter]}))
    return tmp_path / "fire.geojson"


def kinds(scenario):
    return [notice.kind for notice in input_notices(scenario)]


def test_it_is_among_the_input_notices_until_the_hazard_is_replaced(town, fire):
    with warns_of(NO_TIME_ZONE) as notices:
        burning = cf.load(town, hazard=fire)
    assert notices[0].values == {"file": str(fire), "time_zone": "UTC"}
    assert input_notices(burning) == notices
    assert input_notices(burning.adjusted(demand=2, hazard_lasts="1h")) == notices
    assert input_notices(pickle.loads(pickle.dumps(burning))) == notices
    assert kinds(burning.adjusted(hazard=SKETCH)) == []
    assert kinds(burning.adjusted(hazard="none")) == []


def test_a_start_with_a_time_zone_needs_none(town, fire):
    (town / "scenario.toml").write_text('crs = "EPSG:4326"\nstart = "2025-08-01 13:00-07:00"\n')
    burning = cf.load(town, hazard=fire)
    assert kinds(burning) == []
    assert burning.hazards[0].nodes.first[0] == 30


def test_only_the_cases_of_a_study_that_have_the_hazard_get_it(town, fire):
    calm = cf.load(town)
    from_file, sketched = read_each([str(fire), SKETCH], calm, {})
    assert kinds(with_read_hazards(calm, [from_file]).adjusted(demand=2)) == [NO_TIME_ZONE]
    assert kinds(with_read_hazards(calm, [sketched])) == []


def test_it_is_saved_with_the_hazard_and_still_goes_with_it(town, fire, tmp_path):
    with (town / "scenario.toml").open("a") as settings:
        settings.write('warnings = ["The bridge is weak."]\n')
    cf.export(town, hazard=fire, out=tmp_path / "saved")
    cf.export(tmp_path / "saved", out=tmp_path / "saved-again")

    for folder in ("saved", "saved-again"):
        saved = cf.load(tmp_path / folder)
        assert kinds(saved) == [ReadingKind.STORED_WARNING, NO_TIME_ZONE]
        assert str(input_notices(saved)[1]) in cf.simulate(saved).summary()["warnings"]
        for other in (SKETCH, "none"):
            replaced = cf.load(tmp_path / folder, hazard=other)
            assert kinds(replaced) == [ReadingKind.STORED_WARNING]
            assert replaced.settings.warnings == replaced.settings.assumptions == ("The bridge is weak.",)


def test_reading_the_same_file_again_gives_it_once(town, fire, tmp_path):
    cf.export(town, hazard=fire, out=tmp_path / "saved")
    again = cf.load(tmp_path / "saved", hazard=fire)
    assert kinds(again) == [NO_TIME_ZONE]
    assert kinds(again.adjusted(hazard="none")) == []


def test_the_warnings_about_hazard_csv_go_with_it_and_the_others_stay(town):
    (town / "hazard.csv").write_bytes("node,start,durée\na,5,1\n".encode("cp1252"))
    (town / "closure.csv").write_text("from,to,start\n")
    of_hazard = [ReadingKind.UNUSED_HAZARD_COLUMNS, ReadingKind.NOT_UTF8]
    assert kinds(cf.load(town)) == [ReadingKind.MISNAMED_FILE, *of_hazard]
    assert kinds(cf.load(town, hazard="none")) == [ReadingKind.MISNAMED_FILE]
