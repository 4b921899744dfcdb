"""field-order.html, as crews read it."""

import re
from dataclasses import replace
from html.parser import HTMLParser
from itertools import combinations

import pandas as pd
import pytest

import contraflow_sim as cf
from tests.orders.maps import OUTBOUND, drawn, high_street

MODEL_WORDS = re.compile(r"--\w|\b(node|edge|seed|judge|planner|model|ideal|id|row|csv|valid|nan|figures)s?\b", re.I)
QUICK = {"planner": "street", "one_judge": True, "rank": 0}


class Paper(HTMLParser):
    """Its `text`, and the rows of the table in each element that has an id."""

    def __init__(self, html):
        super().__init__()
        self.html = html
        self.tables = {}
        self._words = []
        self._section = None
        self._cell = None
        self.feed(html[html.index("<body>") :])
        self.text = _plain(" ".join(self._words))

    def handle_starttag(self, tag, attrs):
        self._section = dict(attrs).get("id", self._section)
        if tag == "tr":
            self.tables.setdefault(self._section, []).append([])
        elif tag in ("td", "th"):
            self._cell = []

    def handle_endtag(self, tag):
        if tag in ("td", "th"):
            self.tables[self._section][-1].append(_plain("".join(self._cell)))
            self._cell = None

    def handle_data(self, data):
        self._words.append(data)
        if self._cell is not None:
            self._cell.append(data)

    def column(self, table, header):
        headers, *rows = self.tables[table]
        return [row[headers.index(header)] for row in rows]

    @property
    def steps(self):
        """Each step's time, by its title."""
        return {what.split(".")[0]: when for _, when, what in self.tables["steps"][1:]}

    def labels(self, kind):
        return sorted(re.findall(rf'class="label {kind}".*?<text>(.*?)</text>', self.html))


def _plain(text):
    return " ".join(text.split())


@pytest.fixture
def paper(tmp_path):
    def printed(scenario, plan, **options):
        cf.validate(scenario, plan, **(QUICK | options)).save(tmp_path / "out")
        return Paper((tmp_path / "out" / "field-order.html").read_text(encoding="utf-8"))

    return printed


@pytest.fixture
def fire(tmp_path):
    """It comes to High Street's entry at minute 62. Less 10 minutes and rounded down to 5, that post is left at 50."""
    (tmp_path / "fire.csv").write_text("node,start\na,62\n")
    return tmp_path / "fire.csv"


def with_settings(town, **settings):
    return replace(town, settings=replace(town.settings, **settings))


def test_each_post_has_a_number_on_the_map_and_a_line(paper):
    order = paper(high_street(), OUTBOUND, setup_delay="10min")
    assert order.labels("post") == order.column("posts", "Post") == ["1", "2", "3"]
    assert order.column("posts", "Place")[1] == "High Street at Mill Road"
    assert order.column("posts", "Be there") == ["Order + 10 min"] * 3
    assert order.column("posts", "Leave by") == ["On command"] * 3
    assert order.tables["side-streets"][1:] == [["Road 1, post 1 to 2", "Oak Lane"]]
    assert order.column("instead", "Who") == ["Inbound drivers at post 3"]
    # A barricade stands at each end, and Oak Lane comes in from both sides.
    assert all(total in order.text for total in ("Officers: 3", "Barricades: 2", "Signs: 2", "Date:"))
    assert "<script" not in order.html


def test_without_a_hazard_it_ends_on_command(paper):
    steps = paper(high_street(), OUTBOUND, setup_delay="10min").steps
    # The road takes 3 minutes to drive.
    assert list(steps.items()) == [
        ("Evacuation order", "Order + 0 min"),
        ("Crews at their posts", "Order + 10 min"),
        ("Stop inbound traffic", "Order + 10 min"),
        ("Clear the lanes", "Straight after Road 1: post 3 to 1"),
        ("Open the lanes", "Order + 13 min"),
        ("Close the entry", "On command"),
        ("Lanes empty", "When reported empty"),
        ("Leave the posts", "On command"),
        ("Lanes stay barricaded", "Until further orders"),
    ]


@pytest.mark.parametrize("order_at", ["0", "12.5min", "-5min"])
def test_the_ending_keeps_to_the_hazard_whenever_the_order_comes(paper, fire, order_at):
    order = paper(high_street(), OUTBOUND, setup_delay="10min", hazard=fire, order_at=order_at)
    assert order.column("posts", "Post") == ["1", "2", "3"]
    assert order.column("posts", "Place")[1] == "High Street at Mill Road"
    assert order.column("posts", "Leave by") == ["Hazard + 50 min", "On command", "On command"]
    assert order.steps["Open the lanes"] == "Order + 13 min"
    assert (order.steps["Close the entry"], order.steps["Lanes empty"]) == ("Hazard + 47 min", "Hazard + 50 min")
    # An order at 34 would open the lanes at 47.
    assert "Hazard + 34 min Do not open a road at all" in order.text


def test_a_start_gives_the_date_and_times_of_day(paper, fire):
    town = with_settings(high_street(), start="2026-08-01 14:30")
    order = paper(town, OUTBOUND, setup_delay="10min", hazard=fire, order_at="14:35")
    assert "Date: 2026-08-01" in order.text
    assert (order.steps["Open the lanes"], order.steps["Close the entry"]) == ("Order + 13 min (14:48)", "15:17")
    assert order.column("posts", "Leave by")[0] == "15:20"


def test_opening_is_rounded_up_and_closing_down(paper, fire):
    town = drawn({"a": (0, 0), "x": (2400, 0)}, [("High Street", "primary", "a x")], {"a": 10})
    steps = paper(town, cf.Plan.from_edges([("x", "a")]), setup_delay="10min", hazard=fire).steps
    # 10 + 2.4 and 50 - 2.4
    assert (steps["Open the lanes"], steps["Close the entry"]) == ("Order + 13 min", "Hazard + 47 min")


def test_the_lanes_are_empty_before_a_post_is_left_whatever_the_step(paper, fire):
    order = paper(high_street(), OUTBOUND, hazard=fire, step=7)
    assert order.steps["Lanes empty"] == order.column("posts", "Leave by")[0]


def test_a_queue_closes_the_lanes_sooner(paper, fire):
    # Two lanes bring more to b than the one lane beyond it takes.
    places = {"a": (0, 0), "b": (3000, 0), "x": (3500, 0)}
    town = drawn(places, [("High Street", "primary", "a b x")], {"a": 2500})
    order = paper(town, cf.Plan.from_edges([("b", "a")]), hazard=fire)
    early = re.fullmatch(r"Hazard \+ (\d+) min", order.steps["Close early for a queue"])
    assert int(early[1]) < 47
    assert order.steps["Close the entry"] == "Hazard + 47 min"


def test_a_late_order_keeps_the_numbers_and_is_not_safe(paper, fire):
    order = paper(high_street(), OUTBOUND, setup_delay="10min", hazard=fire, order_at="45min")
    assert order.text.startswith("NOT SAFE")
    assert order.labels("post") == order.column("posts", "Post") == ["1", "2", "3"]
    assert order.column("posts", "What to do")[0].startswith("POST NOBODY HERE")
    assert order.steps["Open the lanes"] == "DO NOT OPEN"
    assert not MODEL_WORDS.search(order.text)


@pytest.mark.parametrize("times", ["1,", ",55"])
def test_a_danger_names_no_row_of_a_file(paper, plan_file, fire, times):
    plan = plan_file(f"from,to,start,end\nb,a,{times}\nc,b,,\nx,c,,\n")
    order = paper(high_street(), plan, hazard=fire)
    assert order.text.startswith("NOT SAFE")
    assert not MODEL_WORDS.search(order.text)


def freeway(names):
    """Its westbound carriageway runs from n4 to n0. Only its roads can have names."""
    places = {"n0": (0, 0), "n1": (2600, 20), "n2": (3400, 20), "n3": (3500, -20), "n4": (6000, 0)}
    places |= {"n5": (3000, 150), "n6": (3000, 1500), "x7": (7000, 0)}
    roads = [(names[0], "motorway", "n0>n3>n4>n2>n1>n0"), (names[0], "motorway", "n4 x7")]
    roads += [("", "motorway_link", "n2>n5>n1"), ("", "motorway_link", "n5>n3"), (names[1], "secondary", "n5 n6")]
    return drawn(places, roads, {"n0": 20, "n6": 5})


WESTBOUND = cf.Plan.from_edges([("n4", "n2"), ("n2", "n1"), ("n1", "n0")])


@pytest.mark.parametrize("names", [("I 9", "Cross Road"), ("", "")])
def test_no_place_goes_by_its_id(paper, names):
    order = paper(freeway(names), WESTBOUND)
    assert not re.search(r"\b[nNxX]\d", order.text)
    assert not MODEL_WORDS.search(order.text)


def test_a_divided_road_has_its_carriageway_and_ramps(paper):
    order = paper(freeway(("I 9", "Cross Road")), WESTBOUND)
    assert order.column("posts", "Place") == ["I 9, where Road 1 begins", "I 9, where Road 1 ends"]
    assert [(part, use) for _, part, _, use in order.tables["ramps"][1:]] == [
        ("The westbound carriageway of I 9", "REVERSED"),
        ("The on-ramp from Cross Road to I 9", "CLOSED"),
        ("The off-ramp from I 9 to Cross Road", "CLOSED"),
    ]
    assert order.labels("barricade") == order.column("barricades", "No.") == ["B1"]


def test_a_plan_without_minutes_or_a_map_is_printed_too(paper, scenario):
    town = scenario({"id": ["n1", "n2"]}, {"from": ["n1", "n2"], "to": ["n2", "n1"]})
    order = paper(town, cf.Plan.from_edges([("n2", "n1")]), planner="simpy")
    assert order.labels("post") == ["1", "2"]
    assert order.steps["Open the lanes"] == "When reported clear"
    assert not re.search(r"\bn\d|North", order.text)
    assert not MODEL_WORDS.search(order.text)


def test_minor_entries_signals_and_zones_are_listed(paper, plan_file):
    frames = high_street().to_frames()
    edges = frames["edges"]
    inbound = edges["from"] + edges["to"]
    cells = {"ba": "driveway at 100 0; driveway at 200 0", "cb": "service road at 700 0: Depot Way"}
    edges["minor_entries"] = inbound.map(cells).fillna("")
    nodes = frames["nodes"]
    nodes["control"] = nodes["id"].map({"b": "signal"}).fillna("")
    nodes["zone"] = nodes["id"].map({"s": "South"}).fillna("")
    plan = plan_file("action,from,to,zone,delay\n,b,a,,\n,c,b,,\n,x,c,,\nstage,,,South,20min\n")
    order = paper(cf.Scenario.from_frames(**frames), plan)
    assert order.tables["cones"][1:] == [["Road 1, post 1 to 2", "2 driveways, 1 service road", "Depot Way"]]
    assert order.tables["signals"][1:] == [["Road 1", "High Street at Oak Lane"]]
    assert order.tables["zones"][1:] == [["South", "Order + 20 min"]]


def test_side_streets_without_a_name_are_counted(paper):
    places = {"a": (0, 0), "b": (300, 0), "c": (600, 0), "d": (900, 0), "x": (1200, 0)}
    places |= {"e": (300, 200), "f": (600, 200), "g": (900, 200)}
    sides = [("Oak Lane", "residential", "b e"), ("", "residential", "c f"), ("", "residential", "d g")]
    town = drawn(places, [("High Street", "primary", "a b c d x"), *sides], {"a": 10})
    order = paper(town, cf.Plan.from_edges(zip("bcdx", "abcd", strict=True)))
    assert order.tables["side-streets"][1:] == [["Road 1, post 1 to 2", "Oak Lane; 2 unnamed streets"]]


def test_a_plan_that_reverses_nothing_has_its_barricades(paper, plan_file):
    order = paper(high_street(), plan_file("action,from,to,start,end\nshut,b,n,5min,30min\n"))
    assert list(order.steps) == ["Evacuation order", "Set barricades and signs"]
    assert order.steps["Set barricades and signs"] == "Order + 5 min"
    assert order.column("barricades", "Until") == ["Order + 30 min"]


def test_names_stay_text(paper):
    name = '<img src=x onerror="alert(1)">&'
    town = drawn({"a": (0, 0), "x": (2400, 0)}, [(name, "primary", "a x")], {"a": 10})
    order = paper(with_settings(town, title="</title><script>"), cf.Plan.from_edges([("x", "a")]))
    assert "<img" not in order.html
    assert "<script" not in order.html
    assert f"</title><script>: contraflow on {name}" in order.text


def test_it_is_linked_repeatable_and_gone_after_a_run_without_one(paper, tmp_path):
    out = tmp_path / "out"
    assert paper(high_street(), OUTBOUND).html == paper(high_street(), OUTBOUND).html
    assert 'href="field-order.html"' in (out / "report.html").read_text(encoding="utf-8")
    cf.validate(high_street(), cf.Plan.from_edges(), **QUICK).save(out)
    assert not (out / "field-order.html").exists()
    assert 'href="field-order.html"' not in (out / "report.html").read_text(encoding="utf-8")


def comb(roads):
    """Roads side by side from one street, each to its own exit, and all reversed. The posts lie close together."""
    places = {f"{end}{road}": (120 * road, y) for road in range(roads) for end, y in (("a", 0), ("x", 6000))}
    streets = [(f"Avenue {road}", "primary", f"a{road} x{road}") for road in range(roads)]
    streets.append(("High Street", "primary", " ".join(f"a{road}" for road in range(roads))))
    plan = cf.Plan.from_edges([(f"x{road}", f"a{road}") for road in range(roads)])
    return drawn(places, streets, {"a0": 10}), plan


@pytest.mark.parametrize("roads", [3, 8])
def test_the_map_and_the_steps_take_a_page_each_and_no_label_is_covered(paper, browsers, tmp_path, roads):
    fire = pd.DataFrame({"node": [f"a{road}" for road in range(roads)], "start": range(60, 60 + 10 * roads, 10)})
    fire.to_csv(tmp_path / "fire.csv", index=False)
    order = paper(*comb(roads), hazard=tmp_path / "fire.csv")
    page = browsers(False).new_page()
    page.set_content(order.html)
    boxes = "all => all.map(one => one.getBoundingClientRect().toJSON())"
    labels = page.locator("#map .label").evaluate_all(boxes)
    posts = page.locator("#map .officer").evaluate_all(boxes)
    assert len(order.labels("post")) == len(posts) == 2 * roads
    pairs = [*combinations(labels, 2), *((label, post) for label in labels for post in posts)]
    assert not any(_overlap(*pair) for pair in pairs)

    page.locator("#lists").evaluate("lists => lists.remove()")
    for size in ("A4", "Letter"):
        assert len(re.findall(rb"/Type /Page\b", page.pdf(format=size))) == 2
    page.close()


def _overlap(one, other):
    is_level = one["top"] < other["bottom"] and other["top"] < one["bottom"]
    return is_level and one["left"] < other["right"] and other["left"] < one["right"]


def test_a_patrol_clears_each_branch_of_a_road(paper):
    plan = cf.Plan.from_edges([("b", "a"), ("c", "b"), ("x", "c"), ("c", "m")])
    order = paper(high_street(), plan)
    # Mill Road begins at post 4, and joins High Street at post 2.
    assert order.steps["Clear the lanes"] == "Straight after Road 1: post 3 to 1, 2 to 4"
    assert "Patrol cars: 2" in order.text
    assert "on the ramps and closed roads that lead into them" in order.text


def test_the_ramp_that_takes_inbound_traffic_off_is_not_closed(paper):
    order = paper(freeway(("I 9", "Cross Road")), cf.Plan.from_edges([("n2", "n1"), ("n1", "n0")]))
    uses = {part: use for _, part, _, use in order.tables["ramps"][1:]}
    assert uses["The off-ramp from I 9 to Cross Road"] == "Stays open, but not to or from the reversed lanes"
    assert uses["The on-ramp from Cross Road to I 9"] == "CLOSED"


def test_nobody_is_turned_round_where_a_ramp_comes_onto_the_map(paper):
    places = {"n0": (0, 0), "n1": (2600, 20), "n3": (3500, -20), "n4": (6000, 0), "top": (3000, 150), "x": (7000, 0)}
    roads = [("I 9", "motorway", "n0>n3>n4>n1>n0"), ("I 9", "motorway", "n4 x"), ("", "motorway_link", "top>n1")]
    order = paper(drawn(places, roads, {"n0": 20}), cf.Plan.from_edges([("n4", "n1"), ("n1", "n0")]))
    assert order.tables["instead"][-1] == [
        "Drivers stopped at B1",
        "Send them on past the ramp. Let nobody turn round.",
    ]


def test_a_crossover_within_one_post_is_at_that_post(paper, plan_file):
    places = {"a": (0, 0), "e": (500, -20), "w": (500, 20), "b": (3000, 0), "x": (4000, 0)}
    town = drawn(places, [("I 9", "motorway", "a>e>b>w>a"), ("I 9", "motorway", "b x")], {"a": 20})
    order = paper(town, plan_file("action,from,to\nreverse,b,w\ncrossover,e,w\n"))
    assert order.tables["ramps"][-1][1:3] == ["Crossover", "At post 1"]


def test_a_post_at_the_top_of_a_ramp_is_placed_on_the_road_there(paper):
    plan = cf.Plan.from_edges([*WESTBOUND, ("n2", "n5")])
    order = paper(freeway(("I 9", "Cross Road")), plan)
    assert order.column("posts", "Place")[-1] == "Cross Road, see the map"
