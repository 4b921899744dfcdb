"""Signs, signals, turn restrictions and lane arrows, on maps that are drawn in metres."""

import json

import networkx as nx
import pytest

import contraflow_sim as cf
from contraflow_sim.model.notices.importing import ImportKind

DEGREES_A_METRE = 1 / 111_195
# Junction 1, with arms to the west (2), east (3), north (4) and south (5), and a point 15 m and 8 m out on each.
ARMS = {2: (-1, 0), 3: (1, 0), 4: (0, 1), 5: (0, -1)}
CROSS = {1: (0, 0)} | {
    arm + tens: (x * metres, y * metres)
    for arm, (x, y) in ARMS.items()
    for tens, metres in ((0, 500), (10, 15), (20, 8))
}
SIGNAL, STOP, GIVE_WAY = ({"highway": kind} for kind in ("traffic_signals", "stop", "give_way"))
ONE_WAY = {"oneway": "yes"}


def arms(**tags):
    """Way N runs from node N to the junction."""
    names = {2: "west", 3: "east", 4: "north", 5: "south"}
    return {arm: ([arm, arm + 10, arm + 20, 1], tags.get(name, {})) for arm, name in names.items()}


def restriction(kind, start, via, end, **tags):
    """`via` is a node, or a list of ways."""
    middle = [("way", way, "via") for way in via] if isinstance(via, list) else [("node", via, "via")]
    tags = {"type": "restriction", **({"restriction": kind} if kind else {}), **tags}
    return [("way", start, "from"), *middle, ("way", end, "to")], tags


@pytest.fixture
def drawn(write):
    def write_map(ways, node_tags=None, relations=(), points=CROSS, at=(10, 0)):
        def xml(tags):
            return "".join(f'<tag k="{key}" v="{value}"/>' for key, value in tags.items())

        parts = [
            f'<node id="{node}" lon="{at[0] + x * DEGREES_A_METRE}" lat="{at[1] + y * DEGREES_A_METRE}">'
            f"{xml((node_tags or {}).get(node, {}))}</node>"
            for node, (x, y) in points.items()
        ]
        for way, (nodes, tags) in ways.items():
            refs = "".join(f'<nd ref="{node}"/>' for node in nodes)
            parts.append(f'<way id="{way}">{refs}{xml({"highway": "residential", **tags})}</way>')
        for number, (members, tags) in enumerate(relations, 1):
            refs = "".join(f'<member type="{kind}" ref="{ref}" role="{role}"/>' for kind, ref, role in members)
            parts.append(f'<relation id="{number}">{refs}{xml(tags)}</relation>')
        return write("map.osm", f'<osm version="0.6">{"".join(parts)}</osm>')

    return write_map


@pytest.fixture
def town(drawn, imported):
    return lambda *parts, exits="3", points=CROSS, **options: imported(
        drawn(*parts, points=points), exits=exits, **options
    )


def signs(scenario):
    ids, edges = scenario.nodes.id, scenario.edges
    rows = zip(edges.tail, edges.head, edges.extra.get("sign", ()), strict=False)
    return {f"{ids[tail]}>{ids[head]}": sign for tail, head, sign in rows if sign}


def controls(scenario):
    found = zip(scenario.nodes.id, scenario.nodes.extra.get("control", ()), strict=False)
    return {node: control for node, control in found if control not in ("", "priority")}


def turns(scenario):
    """The lanes of each turn that has a rule, and 0 for a ban."""
    ids, own = scenario.nodes.id, scenario.turns
    rows = zip(own.tail, own.node, own.head, own.allowed, own.lanes, strict=True)
    return {f"{ids[a]}>{ids[b]}>{ids[c]}": lanes if allowed else 0 for a, b, c, allowed, lanes in rows}


# Signs and signals


def test_the_road_with_the_signs_stops_whatever_its_class(town):
    main = {"highway": "primary"}
    scenario = town(arms(west=main, east=main), {12: STOP, 13: GIVE_WAY})
    assert signs(scenario) == {"2>1": "stop", "3>1": "yield"}
    assert controls(scenario) == {"1": "stop"}


@pytest.mark.parametrize(
    ("pieces", "approach"),
    [
        ([[2, 12, 22, 1]], "2>1"),
        ([[1, 22, 12, 2]], "2>1"),
        ([[2, 12], [12, 22, 1]], "12>1"),
        ([[12, 2], [12, 22, 1]], "12>1"),
        ([[2, 12], [1, 22, 12]], "12>1"),
        ([[2, 12, 22], [22, 1]], "22>1"),
        ([[2, 12], [12, 22], [1, 22]], "22>1"),
    ],
)
@pytest.mark.parametrize("is_directed", [False, True])
def test_a_sign_reaches_its_junction_wherever_the_way_is_split(town, pieces, approach, is_directed):
    ways = {way: own for way, own in arms().items() if way != 2} | {10 + n: (p, {}) for n, p in enumerate(pieces)}
    direction = {"direction": "forward" if pieces[0][0] == 2 else "backward"} if is_directed else {}
    assert signs(town(ways, {12: STOP | direction})) == {approach: "stop"}
    assert controls(town(ways, {12: SIGNAL | direction})) == {"1": "signal"}


@pytest.mark.parametrize("key", ["direction", "stop:direction"])
def test_a_sign_that_faces_away_is_not_for_this_junction(town, notes, key):
    scenario = town(arms(), {12: STOP | {key: "backward"}})
    assert not signs(scenario)
    assert "with no junction within 40 m ahead (1)" in notes(scenario)


@pytest.mark.parametrize(("oneway", "control"), [("yes", {"1": "signal"}), ("-1", {})])
def test_on_a_one_way_street_a_signal_is_for_the_junction_ahead(town, oneway, control):
    assert controls(town(arms(west={"oneway": oneway}), {12: SIGNAL})) == control


@pytest.mark.parametrize("kind", ["emergency", "blinker", "blink_mode", "ramp_meter", "pedestrian_crossing"])
@pytest.mark.parametrize("node", [1, 12])
def test_signals_for_other_purposes_control_no_junction(town, notes, kind, node):
    scenario = town(arms(), {node: SIGNAL | {"traffic_signals": kind}})
    assert not controls(scenario)
    assert f"traffic_signals={kind} (1)" in notes(scenario)


def test_a_signal_on_a_crossing_needs_another_to_be_the_junction_s(town):
    crossing = SIGNAL | {"crossing": "traffic_signals"}
    assert not controls(town(arms(), {12: crossing}))
    assert not controls(town(arms() | {9: ([12, 14], {"highway": "footway"})}, {12: SIGNAL}))
    assert controls(town(arms(), {12: crossing, 14: crossing})) == {"1": "signal"}
    assert controls(town(arms(), {1: crossing})) == {"1": "signal"}


@pytest.mark.parametrize("side_road", [([22, 6], {"highway": "service"}), ([22, 6], ONE_WAY)])
def test_a_sign_is_not_for_a_driveway_or_a_fork_before_the_junction(town, side_road):
    scenario = town(arms(west=ONE_WAY) | {6: side_road}, {12: STOP}, points=CROSS | {6: (-8, 90)}, exits="3,6")
    assert signs(scenario) == {"22>1": "stop"}


@pytest.mark.parametrize(
    ("node_tags", "control", "stopped"),
    [
        ({1: STOP}, "all-way-stop", "2345"),
        ({12: STOP | {"stop": "all"}}, "all-way-stop", "2345"),
        (dict.fromkeys((12, 13, 14, 15), STOP), "all-way-stop", "2345"),
        (dict.fromkeys((12, 22, 14, 24), STOP), "stop", "24"),
        ({1: STOP | {"stop": "minor"}}, "stop", "45"),
        ({1: STOP | {"direction": "forward"}}, "stop", "45"),
    ],
)
def test_who_stops(town, node_tags, control, stopped):
    main = {"highway": "tertiary"}
    scenario = town(arms(west=main, east=main), node_tags)
    assert controls(scenario) == {"1": control}
    assert signs(scenario) == {f"{arm}>1": "stop" for arm in stopped}


def test_a_roundabout_with_signals_keeps_the_ring_s_right_of_way_elsewhere(town):
    points = {1: (-30, 0), 2: (0, -30), 3: (30, 0), 4: (0, 30), 5: (-500, 0), 6: (500, 0), 7: (0, 500), 8: (-40, 0)}
    ways = {1: ([1, 2, 3, 4, 1], {"junction": "roundabout"}), 2: ([5, 8, 1], {}), 3: ([6, 3], {}), 4: ([7, 4], {})}
    unlit = town(ways, {8: SIGNAL}, points=points, exits="6")
    assert controls(unlit) == dict.fromkeys("134", "roundabout")
    lit = town(ways, {1: SIGNAL}, points=points, exits="6")
    assert (controls(lit), signs(lit)) == ({"1": "signal"}, {"6>3": "yield", "7>4": "yield"})


@pytest.mark.parametrize(
    ("west", "node_tags", "expected"),
    [
        ("motorway", {}, {"5>1": "yield"}),
        ("motorway", {15: STOP}, {"5>1": "stop"}),
        ("motorway", {1: SIGNAL}, {}),
        ("motorway_link", {}, {}),
    ],
)
def test_a_ramp_yields_to_the_road_that_it_ends_on(town, west, node_tags, expected):
    ways = {
        1: ([2, 1], {"highway": west}),
        2: ([1, 3], {"highway": "motorway"}),
        3: ([5, 15, 1], {"highway": "motorway_link"}),
    }
    assert signs(town(ways, node_tags)) == expected


# Turn restrictions


@pytest.mark.parametrize(
    ("rule", "banned"),
    [
        (restriction("no_left_turn", 2, 1, 4), ["2>1>4"]),
        (restriction("only_straight_on", 2, 1, 3), ["2>1>4", "2>1>5"]),
        (restriction("no_u_turn", 2, 1, 2), ["2>1>2"]),
        (restriction("no_left_turn", 2, 1, 4, **{"except": "bicycle;psv"}), ["2>1>4"]),
        (restriction("", 2, 1, 4, **{"restriction:motorcar": "no_left_turn"}), ["2>1>4"]),
        (restriction("no_left_turn", 2, 1, 4, type="restriction:motorcar"), ["2>1>4"]),
    ],
)
def test_a_restriction_bans_turns(town, rule, banned):
    assert turns(town(arms(), {}, [rule])) == dict.fromkeys(banned, 0)


@pytest.mark.parametrize(
    ("rule", "reason"),
    [
        (restriction("no_left_turn", 2, 1, 4, **{"except": "psv;motorcar"}), "not for cars"),
        (restriction("no_left_turn", 2, 1, 4, type="restriction:hgv"), "not for cars"),
        (restriction("", 2, 1, 4, **{"restriction:bus": "no_left_turn"}), "not for cars"),
        (restriction("", 2, 1, 4, **{"restriction:conditional": "no_left_turn @ (07:00-09:00)"}), "under conditions"),
        (restriction("no_left_turn", 2, 1, 4, hour_on="7"), "under conditions"),
        (restriction("no_right_turn_on_red", 2, 1, 5), "restriction=no_right_turn_on_red"),
        (restriction("only_left_turn", 2, 1, 99), "not joined"),
        (restriction("no_left_turn", 2, 3, 4), "not joined"),
    ],
)
def test_a_restriction_that_is_left_out_is_counted(town, notes, rule, reason):
    scenario = town(arms(), {}, [rule])
    assert not turns(scenario)
    assert f"{reason} (1)" in notes(scenario)


def test_the_sign_s_words_tell_which_half_of_an_unsplit_way_is_meant(town, notes):
    ways = {1: ([2, 1], {}), 2: ([1, 3], {}), 3: ([4, 1, 5], {})}
    assert turns(town(ways, {}, [restriction("no_right_turn", 1, 1, 3)])) == {"2>1>5": 0}
    assert "could mean several turns (1)" in notes(town(ways, {}, [restriction("no_u_turn", 3, 1, 3)]))


# A divided road, eastbound through 2 and westbound through 5, with a gap (way 5) between them and a street at 5.
DIVIDED = {1: (-500, 0), 2: (0, 0), 3: (500, 0), 4: (500, 20), 5: (0, 20), 6: (-500, 20), 7: (0, 500), 8: (0, -500)}
CARRIAGEWAYS = {way: (nodes, ONE_WAY) for way, nodes in enumerate(([1, 2], [2, 3], [4, 5], [5, 6]), 1)}
GAP = CARRIAGEWAYS | {5: ([2, 5], {}), 6: ([5, 7], {})}


@pytest.mark.parametrize(
    ("ways", "rule", "banned", "is_exact"),
    [
        (GAP, restriction("no_u_turn", 1, [5], 4), ["2>5>6"], True),
        (GAP, restriction("no_u_turn", 3, [5], 2), ["4>5>2"], True),
        (GAP, restriction("only_left_turn", 1, [5], 6), ["1>2>3", "2>5>6"], True),
        # Traffic from 8 also drives through the gap, and may turn left.
        (GAP | {7: ([8, 2], {})}, restriction("no_u_turn", 1, [5], 4), [], False),
    ],
)
def test_a_restriction_over_a_way_is_kept_where_it_hits_nobody_else(town, notes, ways, rule, banned, is_exact):
    scenario = town(ways, {}, [rule], points=DIVIDED, exits="3,6,7")
    assert turns(scenario) == dict.fromkeys(banned, 0)
    assert ("other traffic shares (1)" not in notes(scenario)) == is_exact


def test_a_ban_does_not_hit_a_parallel_road(town):
    ways = arms() | {6: ([1, 6, 4], {})}
    scenario = town(ways, {}, [restriction("no_left_turn", 2, 1, 4)], points=CROSS | {6: (200, 250)})
    assert turns(scenario) == {"2>1>1_4_250m": 0}


def test_a_ban_that_leaves_no_way_out_is_dropped(town, warned, write, tmp_path):
    ways = arms(west=ONE_WAY, east={"oneway": "-1"}, north={"oneway": "-1"}, south={"oneway": "-1"})
    rules = [restriction("only_left_turn", 2, 1, 4)]
    scenario = town(ways, {}, rules, population=write("people.csv", "node_id,vehicles\n2,10\n"), out=tmp_path / "s")
    assert turns(scenario) == turns(cf.load(tmp_path / "s")) == {"2>1>5": 0}
    (lifted,) = warned(scenario, ImportKind.TURN_BANS_LIFTED)
    assert lifted.values["turns"] == [["2", "1", "3"]]


def test_signs_and_bans_move_to_the_last_piece_of_a_road_that_is_split_for_homes(town, write):
    homes = write("homes.csv", f"lon,lat,vehicles\n{10 - 240 * DEGREES_A_METRE},0.0001,10\n")
    scenario = town(arms(), {12: STOP}, [restriction("no_left_turn", 2, 1, 4)], population=homes)
    [home] = [node for node, count in zip(scenario.nodes.id, scenario.nodes.evacuees, strict=True) if count]
    assert home not in ("1", "2")
    assert (signs(scenario), turns(scenario)) == ({f"{home}>1": "stop"}, {f"{home}>1>4": 0})


def test_rules_beyond_the_zone_are_dropped(drawn, imported, notes):
    network = drawn(arms(), {12: STOP}, [restriction("no_left_turn", 2, 1, 4)])
    scenario = imported(network, circle=(10 - 500 * DEGREES_A_METRE, 0, 0.1), open_exits=True)
    assert turns(scenario) == signs(scenario) == {}
    assert "on roads that the scenario does not have (1)" in notes(scenario)


def test_walkers_have_no_rules(town):
    scenario = town(arms(), {12: STOP}, [restriction("no_left_turn", 2, 1, 4)], mode="walk")
    assert turns(scenario) == signs(scenario) == controls(scenario) == {}


def test_pbf_and_json_hold_restrictions_too(drawn, imported, write, tmp_path):
    osmium = pytest.importorskip("osmium")
    members, tags = rule = restriction("no_left_turn", 2, 1, 4)
    with osmium.SimpleWriter(str(tmp_path / "map.osm.pbf")) as writer:
        for element in osmium.FileProcessor(str(drawn(arms(), {}, [rule]))):
            writer.add(element)
    members = [dict(zip(("type", "ref", "role"), member, strict=True)) for member in members]
    elements = [
        *({"type": "node", "id": n, "lon": 10 + x / 1e5, "lat": y / 1e5} for n, (x, y) in CROSS.items()),
        *({"type": "way", "id": n, "nodes": own, "tags": {"highway": "primary"}} for n, (own, _) in arms().items()),
        {"type": "relation", "id": 1, "members": members, "tags": tags},
    ]
    for network in (tmp_path / "map.osm.pbf", write("map.json", json.dumps({"elements": elements}))):
        assert turns(imported(network, exits="3")) == {"2>1>4": 0}


def test_matsim_s_disallowed_links_are_bans(write, imported):
    nodes = "".join(f'<node id="{node}" x="{CROSS[node][0]}" y="{CROSS[node][1]}"/>' for node in (1, 2, 3, 4))
    ban = '<attributes><attribute name="disallowedNextLinks">{"car":[["c"]],"bus":[["b"]]}</attribute></attributes>'
    links = "".join(
        f'<link id="{name}" from="{tail}" to="{head}" length="500" freespeed="10" capacity="900" permlanes="1">'
        f"{inner}</link>"
        for name, tail, head, inner in (("a", 2, 1, ban), ("b", 1, 3, ""), ("c", 1, 4, ""))
    )
    network = write("network.xml", f"<network><nodes>{nodes}</nodes><links>{links}</links></network>")
    assert turns(imported(network, exits="3,4")) == {"2>1>4": 0}


# Lane arrows


@pytest.mark.parametrize(
    ("tags", "expected"),
    [
        ({"lanes": 3, "turn:lanes": "left|through|through;right"}, {"2>1>4": 1, "2>1>3": 2, "2>1>5": 1}),
        ({"lanes": 2, "turn:lanes": "left;through|through"}, {"2>1>4": 1}),
        ({"lanes": 3, "turn:lanes": "left||"}, {"2>1>4": 1, "2>1>3": 2}),
        ({"turn:lanes": "left|none"}, {"2>1>4": 1, "2>1>3": 1}),
        ({"lanes": 1, "turn:lanes": "left"}, {}),
        ({"lanes": 2, "turn:lanes": "left|through|right"}, {}),
        ({"lanes": 2, "turn:lanes": "links|rechts"}, {}),
        ({"lanes": 3, "turn:lanes": "left|through|right", "bus:lanes": "||designated"}, {"2>1>4": 1, "2>1>3": 1}),
        ({"oneway": "no", "lanes": 4, "turn:lanes:forward": "through|right"}, {"2>1>3": 1, "2>1>5": 1}),
        ({"oneway": "no", "lanes": 4, "turn:lanes:backward": "through|right"}, {}),
    ],
)
def test_arrows_limit_lanes_and_ban_nothing(town, tags, expected):
    assert turns(town(arms(west=ONE_WAY | tags))) == expected


def test_arrows_are_for_the_end_of_their_way(town):
    marked = {"lanes": 4, "turn:lanes:backward": "left|through;right"}
    ways = arms() | {2: ([1, 6, 2], marked), 6: ([6, 7], {})}
    scenario = town(ways, points=CROSS | {6: (-100, 0), 7: (-100, 300)})
    assert turns(scenario) == {"6>1>4": 1, "6>1>3": 1, "6>1>5": 1}


def test_lanes_for_the_far_side_of_a_divided_road_go_straight_on(town):
    ways = GAP | {7: ([8, 2], ONE_WAY | {"lanes": 3, "turn:lanes": "left|through|right"})}
    assert turns(town(ways, points=DIVIDED, exits="3,6,7")) == {"8>2>5": 2, "8>2>3": 1}


def test_a_shallow_fork_is_read_in_order(town):
    ways = {
        1: ([2, 1], ONE_WAY | {"lanes": 3, "turn:lanes": "through|through|right"}),
        2: ([1, 3], {}),
        3: ([1, 4], {}),
    }
    scenario = town(ways, points=CROSS | {3: (500, 60), 4: (500, -40)})
    assert turns(scenario) == {"2>1>3": 2, "2>1>4": 1}


# OSMnx


def unsimplified_graph():
    graph = nx.MultiDiGraph(crs="epsg:4326")
    for node, (x, y) in CROSS.items():
        graph.add_node(node, x=10 + x * DEGREES_A_METRE, y=y * DEGREES_A_METRE)
    graph.nodes[12].update(STOP, direction="forward")
    graph.nodes[13].update(STOP, direction="backward")
    for way, (nodes, _) in arms().items():
        tags = {"osmid": way, "highway": "residential", "oneway": False}
        tags |= {"lanes": "4", "turn:lanes:forward": "left|through"} if way == 5 else {}
        nx.add_path(graph, nodes, reversed=False, **tags)
        nx.add_path(graph, nodes[::-1], reversed=True, **tags)
    return graph


def test_the_rules_of_a_graph_outlast_the_merging_of_its_bends(imported):
    scenario = imported(unsimplified_graph(), exits="3")
    assert (signs(scenario), turns(scenario)) == ({"2>1": "stop"}, {"5>1>2": 1, "5>1>4": 1})


def test_a_graph_s_geopackage_has_its_signs_in_the_layer_of_nodes(imported, tmp_path):
    osmnx = pytest.importorskip("osmnx")
    osmnx.save_graph_geopackage(unsimplified_graph(), tmp_path / "graph.gpkg", directed=True)
    scenario = imported(tmp_path / "graph.gpkg", exits="3")
    assert (signs(scenario), turns(scenario)) == ({"2>1": "stop"}, {"5>1>2": 1, "5>1>4": 1})


# The side of the road


@pytest.mark.parametrize(
    ("place", "side"),
    [
        pytest.param((-6.26, 53.35), "left", id="Dublin"),
        pytest.param((1.31, 51.13), "left", id="Dover"),
        pytest.param((1.86, 50.95), "right", id="Calais"),
        pytest.param((-5.35, 36.14), "right", id="Gibraltar"),
        pytest.param((114.13, 22.50), "left", id="Sheung Shui, Hong Kong"),
        pytest.param((114.06, 22.54), "right", id="Shenzhen"),
        pytest.param((113.545, 22.195), "left", id="Macau"),
        pytest.param((102.74, 17.87), "left", id="Nong Khai, Thailand"),
        pytest.param((102.61, 17.975), "right", id="Vientiane, Laos"),
        pytest.param((-58.16, 6.81), "left", id="Georgetown, Guyana"),
        pytest.param((-60.67, 2.82), "right", id="Boa Vista, Brazil"),
        pytest.param((-64.93, 18.34), "left", id="US Virgin Islands"),
        pytest.param((-66.1, 18.45), "right", id="Puerto Rico"),
        pytest.param((178.44, -18.13), "left", id="Suva, Fiji"),
        pytest.param((-171.76, -13.84), "left", id="Apia, Samoa"),
        pytest.param((-170.70, -14.28), "right", id="American Samoa"),
        pytest.param((18.96, 69.65), "right", id="Tromso"),
    ],
)
def test_the_place_gives_the_side_of_the_road(drawn, imported, notes, place, side):
    scenario = imported(drawn(arms(), at=place), exits="3")
    assert scenario.settings.drive_on == side
    assert f"Traffic drives on the {side}" in notes(scenario)


@pytest.mark.parametrize(("place", "is_in_doubt"), [((114.113, 22.53), True), ((-7.46, 54.83), False)])
def test_only_a_border_where_traffic_changes_sides_is_a_warning(drawn, imported, warned, place, is_in_doubt):
    scenario = imported(drawn(arms(), at=place), exits="3")
    assert bool(warned(scenario, ImportKind.DRIVING_SIDE_IN_DOUBT)) == is_in_doubt


def test_the_map_s_own_word_on_the_side_comes_first(town):
    left = {"driving_side": "left"}
    assert town(arms(west=left, east=left, north=left)).settings.drive_on == "left"
    assert town(arms(west=left)).settings.drive_on == "right"
