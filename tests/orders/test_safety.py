"""Which plans are not safe, that this is said first, and divided roads."""

import pytest

import contraflow_sim as cf
from contraflow_sim.model.notices.safety import SafetyKind
from tests.orders.checker import Order
from tests.orders.maps import OUTBOUND, drawn, high_street, typed
from tests.support import kinds_in, shown

QUICK = {"planner": "street", "one_judge": True, "rank": 0}
INBOUND = ["reverse,g,,w3", "reverse,w3,,w2", "reverse,w2,,w1", "reverse,w1,,t"]


def freeway():
    """I 9 runs from the town t to g, where it widens. Cross Road meets it by four ramps, at s and n."""
    places = {"t": (0, 0), "g": (6300, 0), "x": (7000, 0), "s": (3000, -150), "n": (3000, 150), "v": (3000, 1500)}
    places |= {"e1": (2600, -20), "e2": (3400, -20), "e3": (6000, -20)}
    places |= {"w1": (2600, 20), "w2": (3400, 20), "w3": (6000, 20)}
    roads = [("I 9", "motorway", way) for way in ("t>e1>e2>e3>g", "g>w3>w2>w1>t", "g x")]
    roads += [("", "motorway_link", way) for way in ("e1>s>e2", "w2>n>w1")]
    roads.append(("Cross Road", "secondary", "s n v"))
    frames = drawn(places, roads, {"t": 1500, "v": 50}).to_frames()
    beyond = frames["edges"]["from"].isin(["g", "x"]) & frames["edges"]["to"].isin(["g", "x"])
    frames["edges"].loc[beyond, ["lanes", "capacity_per_hour"]] = 4, 7200
    return cf.Scenario.from_frames(**frames).adjusted(step=2)


def reasons(checked):
    return [row["kind"] for row in checked.summary()["unsafe"]]


def flows(checked):
    return checked.after.to_frames()["flow_history"].groupby(["from", "to"]).flow.sum()


def test_an_on_ramp_into_reversed_lanes_is_closed_and_named(tmp_path):
    checked = cf.validate(freeway(), typed(tmp_path, *INBOUND), **QUICK)
    [road] = checked.summary()["roads"]
    assert checked.safe
    assert road["carriageway"] == "westbound"
    assert {ramp["name"]: ramp["use"] for ramp in road["ramps"]} == {
        "the on-ramp from Cross Road to I 9": "closed",
        "the off-ramp from I 9 to Cross Road": "closed",
    }
    assert [row["node"] for row in checked.summary()["shut_roads"]] == ["n"]
    assert flows(checked)["n", "w1"] == flows(checked)["w2", "n"] == 0

    order = Order(freeway(), checked)
    assert order.faults() == []
    order.arriving["w1"].add("n")
    assert order.faults() == ["n > w1 is open, and merges into the reversed lanes"]


def test_reversed_ramps_load_and_unload_a_freeway(tmp_path):
    checked = cf.validate(freeway(), typed(tmp_path, *INBOUND, "reverse,w2,,n", "reverse,n,,w1"), **QUICK)
    [road] = checked.summary()["roads"]
    assert checked.safe
    assert {ramp["node"]: ramp["use"] for ramp in road["ramps"]} == {"w1": "unloads", "w2": "loads"}
    assert Order(freeway(), checked).faults() == []


def test_each_end_of_a_reversed_carriageway_needs_a_crossover(tmp_path):
    rows = ["reverse,w3,,w2", "reverse,w2,,w1", "reverse,w1,,t"]
    checked = cf.validate(freeway(), typed(tmp_path, *rows), **QUICK)
    [notice] = shown(checked, SafetyKind.NO_CROSSOVER)
    assert (checked.safe, notice.values["side"], notice.places[0].node) == (False, "end", "w3")

    declared = cf.validate(freeway(), typed(tmp_path, *rows, "crossover,w3,,e3"), **QUICK)
    assert declared.safe
    assert flows(declared)["w3", "e3"] > 0
    declared.save(tmp_path / "out")
    assert Order(freeway(), declared).posts["w3"]["instead"]


@pytest.mark.parametrize(("row", "cause"), [("crossover,w3,,e1", "too far"), ("crossover,w3,,q", "no node 'q'")])
def test_a_crossover_that_cannot_be_names_its_row(tmp_path, row, cause):
    [problem] = cf.validate(freeway(), typed(tmp_path, *INBOUND, row), **QUICK).problems
    assert "row 6" in problem
    assert cause in problem


def test_the_search_reverses_a_freeway():
    """One lane takes the 1,550 in 52 minutes. With a second from minute 6.3, it takes 29."""
    found = cf.plan(freeway(), method="roads", one_judge=True, max_roads=1)
    assert found.safe
    assert {("g", "w3"), ("w1", "t")} <= set(found.plan)
    assert found.evacuation_time < 0.7 * found.evacuation_time_before


def test_a_street_whose_only_lawful_turn_is_the_wrong_one_gets_an_officer():
    town = high_street(back_way=False, bans=[("s", "b", "c"), ("s", "b", "n")])
    summary = cf.validate(town, OUTBOUND, **QUICK).summary()
    assert "b" in [post["node"] for post in summary["posts"]]
    assert summary["safe"]


def test_a_trapped_street_is_said_first_in_every_output(tmp_path):
    checked = cf.validate(high_street(), typed(tmp_path, "reverse,m,,c"), **QUICK)
    assert (checked.valid, checked.safe, reasons(checked)) == (True, False, ["trapped"])
    assert [place["node"] for place in checked.summary()["unsafe"][0]["places"]] == ["m"]
    checked.save(tmp_path / "out")
    pages = [(tmp_path / "out" / name).read_text(encoding="utf-8") for name in ("report.html", "field-order.html")]
    for output in (str(checked), checked._repr_html_(), *pages):
        assert "not safe" in output.lower()
        assert "is valid" not in output


def test_two_reversals_that_point_at_each_other_are_not_safe(tmp_path):
    checked = cf.validate(high_street(), typed(tmp_path, "reverse,b,,a", "reverse,b,,c"), **QUICK)
    [notice] = shown(checked, SafetyKind.REVERSALS_MEET_HEAD_ON)
    assert (checked.safe, notice.places[0].node) == (False, "b")


def two_roads():
    """The town t leaves by North Road or South Road."""
    places = {"t": (0, 0), "n": (1000, 500), "xn": (3000, 500), "s": (1000, -500), "xs": (3000, -500)}
    return drawn(places, [("North Road", "primary", "t n xn"), ("South Road", "primary", "t s xs")], {"t": 2000})


@pytest.fixture
def fire_on_north_road(tmp_path):
    (tmp_path / "fire.csv").write_text("node,start\nn,0\nt,120\n")
    return tmp_path / "fire.csv"


def test_a_road_that_the_hazard_holds_is_not_safe(tmp_path, fire_on_north_road):
    plan = typed(tmp_path, "reverse,n,,t", "reverse,xn,,n")
    assert "road_in_hazard" in reasons(cf.validate(two_roads(), plan, hazard=fire_on_north_road, **QUICK))


def test_a_burning_road_is_no_way_in(tmp_path, fire_on_north_road):
    plan = typed(tmp_path, "reverse,s,,t", "reverse,xs,,s")
    assert cf.validate(two_roads(), plan, access="t", **QUICK).safe
    assert reasons(cf.validate(two_roads(), plan, access="t", hazard=fire_on_north_road, **QUICK)) == ["no_way_in"]


def test_the_search_recommends_neither_the_burning_road_nor_the_last_way_in(fire_on_north_road):
    found = cf.plan(two_roads(), method="roads", access="t", hazard=fire_on_north_road, one_judge=True)
    assert (found.safe, found.reversals) == (True, 0)


def test_lanes_whose_posts_are_left_before_they_open_save_nobody(tmp_path):
    (tmp_path / "fire.csv").write_text("node,start\nt,22\n")
    plan = typed(tmp_path, "reverse,s,,t", "reverse,xs,,s")
    checked = cf.validate(two_roads(), plan, hazard=tmp_path / "fire.csv", setup_delay=5, **QUICK)
    summary = checked.summary()
    assert reasons(checked) == ["no_time_to_open"]
    assert summary["caught"] >= summary["caught_before"] - 2


def test_the_ideal_model_is_not_safe_where_it_uses_lanes_after_their_posts_are_left(tmp_path):
    (tmp_path / "fire.csv").write_text("node,start\nt,22\n")
    plan = typed(tmp_path, "reverse,s,,t", "reverse,xs,,s")
    checked = cf.validate(two_roads(), plan, hazard=tmp_path / "fire.csv", planner="optimal", one_judge=True, rank=0)
    assert not checked.safe
    assert "lanes_used_unguarded" in kinds_in(checked.summary())
