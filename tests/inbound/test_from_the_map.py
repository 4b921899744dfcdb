import json

import pytest

import contraflow_sim as cf

# A synthetic road along the equator, with a node every 0.01 degrees. The zone holds the first four.
ROAD = {number: (0.01 * number, 0) for number in range(1, 8)}
CORNERS = {11: (0.0298, 0.001), 12: (0.0302, 0.001), 13: (0.0302, 0.002), 21: (0.0398, 0.001), 22: (0.0402, 0.002)}
AMENITIES = {
    31: ((0.0201, 0.001), {"amenity": "social_facility", "social_facility": "nursing_home", "name": "The Elms"}),
    32: ((0.0201, 0.002), {"amenity": "social_facility", "social_facility": "food_bank"}),
    33: ((0.07, 0.001), {"amenity": "hospital", "name": "Beyond the zone"}),
}
WAYS = {
    **{number: ([number, number + 1], {"highway": "primary", "name": f"Road {number}"}) for number in range(1, 7)},
    40: ([11, 12, 13, 11], {"amenity": "school", "building": "school", "name": "Hill School"}),
    41: ([21, 22], {}),
}
HOSPITAL = {"type": "multipolygon", "amenity": "hospital", "name": "General"}
OPTIONS = {"circle": "0.01,0,3.8", "evacuees": 200, "spread": "even"}


def written(folder, suffix):
    osmium = pytest.importorskip("osmium")
    nodes = {**{number: (point, {}) for number, point in (ROAD | CORNERS).items()}, **AMENITIES}
    path = folder / f"town.{suffix}"
    if suffix == "json":
        elements = [{"type": "node", "id": n, "lon": x, "lat": y, "tags": tags} for n, ((x, y), tags) in nodes.items()]
        elements += [{"type": "way", "id": n, "nodes": own, "tags": tags} for n, (own, tags) in WAYS.items()]
        elements += [{"type": "relation", "id": 1, "center": {"lon": 0.04, "lat": 0.0015}, "tags": HOSPITAL}]
        path.write_text(json.dumps({"elements": elements}))
        return path
    with osmium.SimpleWriter(path) as writer:
        for number, (point, tags) in nodes.items():
            writer.add_node(osmium.osm.mutable.Node(id=number, location=point, tags=tags))
        for number, (own, tags) in WAYS.items():
            writer.add_way(osmium.osm.mutable.Way(id=number, nodes=own, tags=tags))
        writer.add_relation(osmium.osm.mutable.Relation(id=1, members=[("w", 41, "outer")], tags=HOSPITAL))
    return path


@pytest.mark.parametrize("suffix", ["osm", "osm.pbf", "json"])
def test_the_zones_facilities_are_listed_without_head_counts(tmp_path, suffix):
    cf.import_network(written(tmp_path, suffix), out=tmp_path / "town", **OPTIONS)
    assert (tmp_path / "town" / "pickups.csv").read_text(encoding="utf-8-sig").splitlines() == [
        "node,people,load,name,kind",
        "2,,10,The Elms,care home",
        "4,,10,General,hospital",
        "3,,10,Hill School,school",
    ]


def test_households_without_a_car_gather_at_the_nearest_place(tmp_path):
    path = written(tmp_path, "osm")
    scenario = cf.import_network(path, **OPTIONS, people_per_vehicle=2, without_car="20%", gather_at=["1", "4"])
    pickups = scenario.to_frames()["pickups"].query("kind == 'gathering place'")
    assert (scenario.evacuees, pickups.people.sum(), pickups.node.tolist()) == (80, 40, ["1", "4"])
    assert pickups.people.min() >= 10
    with pytest.raises(cf.InputError, match="--gather-at"):
        cf.import_network(path, **OPTIONS, without_car="20%")
    with pytest.raises(cf.InputError, match="--gather-at"):
        cf.import_network(path, **OPTIONS, without_car="20%", gather_at="Moon Street")
