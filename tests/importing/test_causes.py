"""A message names why a node or a way out is gone, and the option that it names does mend that."""

import random
import warnings

import pytest

import contraflow_sim as cf
from contraflow_sim.model.notices.importing import ImportKind
from contraflow_sim.storage.stored_warnings import input_notices

STREET = ([1, 2, 3], {"name": "Main"})
LOCKED = {"barrier": "gate", "locked": "yes"}


@pytest.mark.parametrize(
    ("tags", "cause", "options"),
    [
        ({"highway": "path"}, r"Spur, .*not for cars \(highway=path\).*give --mode walk\.", {"mode": "walk"}),
        ({"access": "private"}, r"\(access=private\).*give --gated open\.", {"gated": "open"}),
        ({"highway": "path", "access": "private"}, "--mode walk with --gated open", {"mode": "walk", "gated": "open"}),
        ({"access": "no"}, r"\(access=no\)\. If it is open, correct the map.*node is 3, 1,112 m", None),
    ],
)
def test_an_exit_on_a_dropped_road(osm, imported, destinations, tags, cause, options):
    path = osm(STREET, ([3, 4], {"name": "Spur", **tags}))
    with pytest.raises(cf.InputError, match=f"--exits names '4'.*{cause}"):
        imported(path, exits="4")
    if options:
        assert destinations(imported(path, exits="4", **options)) == {"4"}


@pytest.mark.parametrize(
    ("node", "cause"),
    [
        ("2", "merged into the edge of Main from node 1 .* to node 3"),
        ("5", r"\(locked=yes\).*--gated open"),
        ("7", "leads back to where it starts"),
        ("9", "nodes that the file lacks"),
        ("03", "as the map does: '3'"),
        ("w1", "id of a road"),
        ("77", "no node of that id"),
    ],
)
def test_other_ways_to_lose_a_node(osm, imported, node, cause):
    path = osm(STREET, ([3, 4, 5], {}), ([3, 6, 7, 3], {}), ([1, 9], {}), missing=[9], node_tags={5: LOCKED})
    with pytest.raises(cf.InputError, match=cause):
        imported(path, exits=[node])


def test_an_exit_named_by_a_dropped_road(osm, imported):
    with pytest.raises(cf.InputError, match=r"that is Mill Lane, .*access=private.*--gated open"):
        imported(osm(STREET, ([3, 4], {"name": "Mill Lane", "access": "private"})), exits="mill lane")


def test_every_table_of_ids_gets_the_cause_and_its_own_cell(osm, write, imported):
    path = osm(STREET, ([3, 4], {"highway": "track"}))
    cause = r"row 2.* is '4\.0', but .*highway=track.*class track in --defaults"
    for options in (
        {"exits": "1", "population": write("a.csv", "node_id,people\n4.0,10\n")},
        {"exits": "1", "population": write("b.csv", "osmid,people\n4.0,10\n")},
        {"shelters": write("c.csv", "node_id\n4.0\n")},
        {"population": write("d.csv", "node_id,people,goal\n1,10,4.0\n"), "destinations": "goal"},
    ):
        with pytest.raises(cf.InputError, match=cause):
            imported(path, **options)


def test_a_row_by_osm_id_is_not_quoted_by_the_models_id(write, imported):
    write("g/node.csv", "node_id,osm_node_id,x_coord,y_coord\n1,901,0,0\n2,902,0.01,0\n3,903,0.02,0\n")
    links = "link_id,from_node_id,to_node_id,directed,allowed_uses\na,1,2,0,auto\nb,2,3,0,walk\n"
    with pytest.raises(cf.InputError, match=r"osmid is '903', but .*link b, .*allowed_uses=walk"):
        imported(write("g/link.csv", links).parent, exits="1", population=write("p.csv", "osmid,people\n903,5\n"))


def dropped(reason, remedy, barrier=""):
    road = {"name": "Link", "barrier": barrier, "reason": reason, "walk": False}
    return {"cause": "dropped", "road": road, "remedy": {"open_gates": False, "road_class": "", "mode": ""} | remedy}


@pytest.mark.parametrize(
    ("tags", "node_tags", "obstacle", "options"),
    [
        ({"access": "private"}, {}, dropped("access=private", {"open_gates": True}), {"gated": "open"}),
        ({}, {4: LOCKED}, dropped("locked=yes", {"open_gates": True}, barrier="4"), {"gated": "open"}),
        ({"highway": "footway"}, {}, dropped("highway=footway", {"mode": "walk"}), {"mode": "walk"}),
        (
            {"oneway": "-1"},
            {},
            {"cause": "one_way", "node": "5", "link": {"id": "w2_1_r", "name": "Link", "tail": "5"}},
            None,
        ),
        ({"highway": "", "route": "ferry"}, {}, {"cause": "ferry", "name": "Link"}, None),
    ],
)
def test_many_stranded_people_lead_the_warnings(osm, write, imported, people, tags, node_tags, obstacle, options):
    # The link leaves their street between its junctions, and the ford gives an earlier warning.
    ways = ([1, 2, 3], {}), ([2, 4, 5], {"name": "Link", **tags}), ([5, 6], {"ford": "yes"}), ([6, 8], {})
    path = osm(*ways, node_tags=node_tags, missing=[8])
    given = {"exits": "6", "population": write("p.csv", "node_id,people\n1,11\n5,89\n")}
    with warnings.catch_warnings(record=True, action="always") as said:
        scenario = cf.import_network(path, **given)
    assert str(said[0].message) == scenario.settings.warnings[0]
    first = input_notices(scenario)[0]
    assert (first.kind, first.values["evacuees"], first.values["total"]) == (ImportKind.STRANDED_STAY, 11, 100)
    assert first.values["obstacles"] == [obstacle | {"evacuees": 11, "varies": False}]
    if options:
        mended = imported(path, **given, **options)
        assert people(mended) == {"1": 11, "5": 89}
        kinds = {notice.kind for notice in input_notices(mended)}
        assert kinds.isdisjoint({ImportKind.STRANDED_STAY, ImportKind.STRANDED_ARE_MOVED})


def test_a_fault_in_a_finished_edge_is_placed_by_its_nodes(write, imported):
    links = write("links.csv", "from,to,length,oneway\na,b,500,no\nb,c,500,no\nc,d,1e11,no\n")
    with pytest.raises(cf.InputError, match="from c to d: travel_minutes"):
        imported(links, exits="d", length_unit="m")


def test_people_who_all_live_outside_the_zone(osm, write, imported):
    with pytest.raises(cf.InputError, match=r"row 2: node_id is '3', which lies outside the zone.*widen --circle"):
        imported(osm(STREET), circle="0.01,0,1", population=write("p.csv", "node_id,people\n3,10\n"))


def test_a_destination_that_nobody_can_reach(osm, write, imported, warned):
    path = osm(STREET, ([3, 4], {"name": "Drive", "access": "private"}), ([4, 5], {}))
    scenario = imported(path, exits="3,5", population=write("p.csv", "node_id,people\n1,10\n"))
    (unreached,) = warned(scenario, ImportKind.UNREACHED_DESTINATIONS)
    assert [place.node for place in unreached.places] == ["5"]
    assert (unreached.values["cause"], unreached.values["road"]["name"]) == ("cut_off", "Drive")


@pytest.mark.parametrize("seed", range(8))
def test_nobody_is_moved_over_1_km_in_all(write, imported, people, seed):
    """A street runs north from 300 m beside the road out, and one person lives up to 900 m east of it."""
    draw = random.Random(seed)
    east, north = draw.choice([0, 900]), draw.choice([300, 600, 2300])
    nodes = write("nodes.csv", f"id,x,y\na,0,0\nexit,0,-5000\nb,0,300\nc,0,{north + 1}\n")
    rows = f"from,to,length,oneway\na,exit,5000,no\nb,c,{north - 299},no\n"
    homes = write("p.csv", f"x,y,people\n0,300,{100 * (north > 600)}\n{east},{north + 1},1\n")
    options = {"nodes": nodes, "coordinate_unit": "m", "length_unit": "m", "exits": "exit", "population": homes}
    placed = people(imported(write("links.csv", rows), **options))
    is_near = east**2 + (north + 1) ** 2 <= 1000**2
    assert placed.get("a", 0) == 100 * (north > 600) + is_near
