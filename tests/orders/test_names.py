"""Roads by the names that locals use, on made-up maps that are drawn in metres."""

import random
from xml.sax.saxutils import quoteattr

import pytest

import contraflow_sim as cs
from contraflow_sim.model.errors import InputError
from contraflow_sim.model.notices.reading import ReadingKind
from contraflow_sim.roads.gazetteer import Gazetteer
from contraflow_sim.roads.spelling import plain
from tests.support import warns_of

pytestmark = pytest.mark.filterwarnings("ignore::contraflow_sim.model.errors.InputWarning")


def town(folder, points, ways, exits):
    """Each way is its nodes, and its name or its tags."""
    lines = [f'<node id="{n}" lon="{10 + x / 111320}" lat="{y / 110574}"/>' for n, (x, y) in points.items()]
    for number, (nodes, own) in enumerate(ways, 100):
        tags = {"highway": "secondary"} | ({"name": own} if isinstance(own, str) else own)
        inner = [f'<nd ref="{n}"/>' for n in nodes] + [f'<tag k="{k}" v={quoteattr(v)}/>' for k, v in tags.items()]
        lines.append(f'<way id="{number}">{"".join(inner)}</way>')
    (folder / "map.osm").write_text(f'<osm version="0.6">{"".join(lines)}</osm>', encoding="utf-8")
    return cs.import_network(folder / "map.osm", exits=exits, evacuees=50, unreachable="move")


def ends(scenario, edges):
    ids = scenario.nodes.id
    return [(int(ids[scenario.edges.tail[edge]]), int(ids[scenario.edges.head[edge]])) for edge in edges]


def nodes_of(scenario, name):
    return {node for pair in ends(scenario, Gazetteer(scenario).road(name)) for node in pair}


def reversed_by(scenario, *row):
    return ends(scenario, Gazetteer(scenario).stretch(*row, against=True))


RUNGS = [
    *("E Street", "East Street", "Saint Mary's Road", "2nd Avenue", "Mühlenstraße", "Clark Road", "Clark Street"),
    {"name": "High Street", "ref": "US 2;SR 100", "name:cy": "Stryd Fawr", "old_name": "E Street", "alt_name": "A;B"},
    *({"ref": ref} for ref in ("I 95", "A48", "US 12", "ME 12")),
]


@pytest.fixture(scope="module")
def ladder(tmp_path_factory):
    """Rung n joins the nodes n and n + 50."""
    rungs = range(1, len(RUNGS) + 1)
    points = {n + side: (16 * side, 600 * n) for n in rungs for side in (0, 50)}
    ways = [((n, n + 50), own) for n, own in enumerate(RUNGS, 1)]
    ways += [((1, 2, 3), "S Main St"), (rungs[2:], "North Main Street"), ([n + 50 for n in rungs], "Birch Lane")]
    return town(tmp_path_factory.mktemp("ladder"), points, ways, "51")


@pytest.mark.parametrize(
    ("rung", "names"),
    [
        (1, ["E Street", "e st."]),
        (2, ["East Street", "East St"]),
        (3, ["St Marys Rd", "St. Mary's", "Saint Mary's Road"]),
        (4, ["Second Ave", "2nd Av"]),
        (5, ["Muehlenstrasse", "Muhlenstr.", "MÜHLENSTRASSE", "Mühlen Straße"]),
        (8, ["US-2", "U.S. Route 2", "State Route 100", "Route 100", "Stryd Fawr", "B", "US 2;SR 100", "High"]),
        (9, ["I-95", "I95", "Interstate 95", "Hwy 95"]),
        (10, ["A 48", "a48"]),
        (12, ["SR-12", "ME 12"]),
    ],
)
def test_a_road_answers_to_each_name_and_so_does_a_cross_street(ladder, rung, names):
    for name in names:
        assert nodes_of(ladder, name) == {rung, rung + 50}, name
        assert reversed_by(ladder, "Birch Ln", name, "Clark Rd")[0][1] == rung + 50, name


@pytest.mark.parametrize(
    ("name", "message"),
    [("Clark", "Clark Road, Clark Street"), ("Route 12", "US 12, ME 12"), ("I 9", "no road"), ("US 95", "no road")],
)
def test_a_name_that_fits_two_roads_or_none_is_refused(ladder, name, message):
    with pytest.raises(ValueError, match=message):
        Gazetteer(ladder).road(name)


def test_halves_make_one_street(ladder):
    assert nodes_of(ladder, "Main Street") == set(range(1, 13))
    assert nodes_of(ladder, "South Main Street") == {1, 2, 3}
    assert reversed_by(ladder, "Main St", "East St", "2nd Ave") == [(3, 2), (4, 3)]


def test_a_current_name_wins_over_a_former_one_and_says_so(ladder):
    with warns_of(ReadingKind.ROAD_NAME_SHARED) as notices:
        Gazetteer(ladder).road("E Street")
    assert (notices[0].values["name"], notices[0].values["others"]) == ("E Street", 1)


def test_route_numbers_are_equal_only_if_system_and_number_are():
    draw = random.Random(1)
    forms = {"i": ["I {}", "I-{}", "Interstate {}"], "us": ["US{}", "U.S. Hwy {}"], "sr": ["SR-{}", "State Road {}"]}
    for _ in range(300):
        routes = [(draw.choice(list(forms)), draw.choice(["1", "1A", "11"])) for _ in range(2)]
        one, other = (plain(draw.choice(forms[system]).format(number)) for system, number in routes)
        assert (one == other) == (routes[0] == routes[1])


VILLAGES = {1: (0, 0), 2: (500, 0), 3: (5000, 0), 4: (5500, 0), 5: (6000, 0), 6: (0, 400), 7: (5000, 400), 8: (7000, 0)}
STREETS = [
    *(((1, 2), "Main Street"), ((2, 3), "Long Road"), ((3, 4, 5), "Main Street"), ((5, 8), "Out Road")),
    *(((1, 6), "Church Lane"), ((3, 7), "Church Lane"), ((4, 9, 5), "Oak Crescent")),
]


def test_separate_streets_are_listed_and_the_row_says_which(tmp_path):
    scenario = town(tmp_path, VILLAGES | {9: (5750, 200)}, STREETS, "8")
    with pytest.raises(ValueError, match=r"2 separate streets: .*\(1\).*\(3\).*'Main Street near 1'"):
        nodes_of(scenario, "Main Street")
    assert nodes_of(scenario, "Main Street near 1") == nodes_of(scenario, "Main St (west)") == {1, 2}
    assert nodes_of(scenario, "Main Street near Out Road") == {3, 4, 5}
    assert scenario.nodes.id[Gazetteer(scenario).place("Main Street near 4 at Church Lane")] == "3"
    assert nodes_of(scenario, "Main Street (all)") == {1, 2, 3, 4, 5}
    assert reversed_by(scenario, "Main Street", "Church Lane", "Out Road") == [(4, 3), (5, 4)]
    with pytest.raises(ValueError, match=r"any of 2 places.*'Oak Crescent \(west\)'"):
        reversed_by(scenario, "Main Street", "Church Lane", "Oak Crescent")
    assert reversed_by(scenario, "Main Street", "Church Lane", "Oak Crescent (west)") == [(4, 3)]


def test_exits_by_name(tmp_path):
    def exits(text):
        nodes = town(tmp_path, VILLAGES | {9: (5750, 200)}, STREETS, text).nodes
        return {node for node, is_safe in zip(nodes.id, nodes.destination, strict=True) if is_safe}

    assert exits("Out Rd,Church Lane (west)") == {"8", "6"}
    assert exits("Main St at Out Road,1") == {"5", "1"}
    with pytest.raises(InputError, match=r"--exits.*any of 2 places"):
        exits("Church Lane")


def test_ramps_a_bridge_and_the_other_carriageway(tmp_path):
    points = {n: (x, 0) for n, x in enumerate((-1000, 300, 2700, 4000, 6000), 1)}
    points |= {n + 10: (x, 30) for n, (x, _) in points.items()}
    points |= {20: (0, -150), 21: (0, 150), 22: (3000, -150), 23: (3000, 150), 24: (4000, -500)}
    points |= {25: (5900, -300), 26: (5900, 300)}
    freeway, ramp = {"highway": "motorway", "ref": "I 9"}, {"highway": "motorway_link", "ref": "I 9"}
    ways = [(pair, freeway) for n in range(1, 5) for pair in ((n, n + 1), (n + 11, n + 10))]
    ways += [(pair, ramp) for pair in ((20, 2), (12, 21), (3, 22), (23, 13))]
    ways += [((20, 21), "Alder Road"), ((22, 23), {"name": "Cedar Road", "ref": "SR 5"}), ((24, 4), "Side Road")]
    scenario = town(tmp_path, points, [*ways, ((24, 25, 26), "Over Road")], "5,11")
    assert reversed_by(scenario, "I-9", "Alder Road", "Route 5") == [(13, 12)]
    assert reversed_by(scenario, "I-9", "Cedar Road", "Alder Road") == [(2, 3)]
    assert reversed_by(scenario, "I-9", "Cedar Road", "Side Road") == [(14, 13)]
    assert reversed_by(scenario, "I-9", "Cedar Road", "Over Road") == [(14, 13), (15, 14)]
    for text in ("I 9 at Alder Rd", "Alder Rd & I 9"):
        assert [scenario.nodes.id[node] for node in Gazetteer(scenario).junctions(text)] == ["20", "21"]


def test_a_roundabout_joins_a_street_and_its_cross_street(tmp_path):
    points = {1: (-900, 0), 2: (-90, 0), 3: (0, -90), 4: (90, 0), 5: (0, 90), 6: (900, 0), 7: (0, 900)}
    ring = {"junction": "roundabout", "name": "Queen's Circus"}
    ways = [((1, 2), "Main Road"), ((4, 6), "Main Road"), ((5, 7), "Hill Road"), ((2, 3, 4, 5, 2), ring)]
    scenario = town(tmp_path, points, ways, "6")
    assert nodes_of(scenario, "Main Road") == {1, 2, 4, 6}
    assert reversed_by(scenario, "Main Road", "Hill Road", "") == [(6, 4)]
