"""What a hazard reaches is counted on the scenario as it is after all what-ifs.

By hand: 100 live at a and 20 at b, both in zone North, and 80 at c in zone South. The fire reaches a at 5 and c at 3.
"""

import pytest

import contraflow_sim as cf
from contraflow_sim.model.notices.hazards import HazardKind

pytestmark = pytest.mark.filterwarnings("ignore::contraflow_sim.model.errors.InputWarning")


@pytest.fixture
def town(tmp_path):
    files = {
        "nodes.csv": "id,evacuees,destination,zone\na,100,0,North\nb,20,0,North\nc,80,0,South\nz,0,1,\n",
        "edges.csv": "from,to,capacity,travel_time\na,z,10,1\nb,z,10,1\nc,z,10,1\n",
        "fire.csv": "node,start\na,5\nc,3\n",
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    return tmp_path


def homes_in_reach(scenario):
    (hazard,) = scenario.hazards
    (values,) = (notice.values for notice in hazard.notes if notice.kind is HazardKind.REACHES_IN_ALL)
    return values["evacuees_reached"], values["evacuees"], values["first_home_time"]


@pytest.mark.parametrize(
    ("what_ifs", "expected"),
    [
        ({}, (180, 200, 3)),
        ({"demand": 0.3}, (30 + 24, 60, 3)),
        ({"demand": 0}, (0, 0, None)),
        ({"add_homes": "North:60"}, (150 + 80, 260, 3)),
        ({"evacuate": "North"}, (100, 120, 5)),
        ({"evacuate": "North", "shadow": 0.25}, (100 + 20, 140, 3)),
        ({"add_homes": "North:60", "demand": 0.5, "evacuate": "North"}, (75, 90, 5)),
    ],
)
def test_the_homes_in_reach_follow_the_what_ifs(town, what_ifs, expected):
    assert homes_in_reach(cf.load(town, hazard="fire.csv", **what_ifs)) == expected
    assert homes_in_reach(cf.load(town, hazard="fire.csv").adjusted(**what_ifs)) == expected
    (town / "fire.csv").rename(town / "hazard.csv")
    assert homes_in_reach(cf.load(town, **what_ifs)) == expected
