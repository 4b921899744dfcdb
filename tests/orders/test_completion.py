"""The whole order: what is added to a plan, that it is simulated, and that it traps nobody."""

import pickle
import random
from dataclasses import replace

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import contraflow_sim as cf
from contraflow_sim.model.reversal import plan_reversing
from contraflow_sim.model.streets import turns_in_force
from contraflow_sim.orders.completion import completed, own_rows, trapped, without_reversals
from contraflow_sim.orders.field_order import Budget, crossing_of, field_order
from tests.orders.maps import OUTBOUND, drawn, high_street, typed
from tests.street.towns import built, random_town
from tests.support import scenario


def officers(plan):
    return {officer.node for officer in plan.officers}


def bans(plan):
    return {" ".join(ban[:3]) for ban in plan.bans}


def exits_taken(town, plan):
    summary = cf.simulate(town, plan=plan, planner="street", one_judge=True).summary()
    return {row["id"]: row["evacuated"] for row in summary["destinations"] if row["evacuated"]}


def test_posts_get_officers_and_side_streets_turn_outbound_only():
    whole = completed(high_street(), OUTBOUND)
    assert officers(whole) == {"a", "c", "x"}
    assert bans(whole) == {"s b n", "s b s", "n b s", "n b n"}
    assert whole.understood == (
        "Added to complete the order: officers at 3 posts, and 4 banned turns, "
        "so that side streets turn outbound only at 1 junction.",
    )
    assert list(whole) == list(OUTBOUND)
    # Across High Street it is 900 m to an exit, and along it 2,800 m.
    assert exits_taken(high_street(), None) == {"xn": 10}
    assert exits_taken(high_street(), OUTBOUND) == {"x": 10}


def test_a_scenario_without_streets_gets_nothing_added():
    assert completed(scenario({"a": 5, "x": "exit"}, [("a", "x", 1, 1), ("x", "a", 1, 1)]), plan := turned()) is plan


def turned():
    return cf.Plan.from_edges([("x", "a")])


def test_a_ban_holds_where_an_officer_stands_and_in_what_is_exported(tmp_path):
    town, plan = high_street(bans=[("s", "b", "c")]), typed(tmp_path, "officer,,b,", "ban,s,b,n")
    flows = cf.simulate(town, plan=plan, planner="street").to_frames()["flow_history"].set_index(["from", "to"]).flow
    # Nobody goes straight across, though that is the shortest way out.
    assert flows["b", "c"] + flows["b", "a"] == 10
    cf.export(town, plan=plan, out=tmp_path / "built-in")
    again = cf.load(tmp_path / "built-in")
    assert turns_in_force(again).tolist() == [False, True]
    with pytest.warns(cf.InputWarning, match="ban holds where an officer stands"):
        cf.export(town, plan=plan, format="gmns", out=tmp_path / "gmns")


def test_sumo_gets_the_plans_ban_and_not_the_one_that_its_officer_lifts(tmp_path):
    pytest.importorskip("sumo")
    town = high_street(bans=[("s", "b", "c")])
    cf.export(town, plan=typed(tmp_path, "officer,,b,", "ban,s,b,n"), format="sumo", out=tmp_path / "sumo")
    edge = {ends: town.edges.between[tuple(map(town.nodes.position.get, ends))][0] for ends in ("sb", "bn", "bc")}
    network = (tmp_path / "sumo" / "network.net.xml").read_text()
    assert f'from="{edge["sb"]}" to="{edge["bc"]}"' in network
    assert f'from="{edge["sb"]}" to="{edge["bn"]}"' not in network


@pytest.mark.parametrize(
    ("row", "message"), [("ban,s,b,m", "no edge runs b -> m"), ("ban,s,q,n", "there is no node 'q'")]
)
def test_a_ban_on_no_turn_names_its_row(tmp_path, row, message):
    [problem] = cf.validate(high_street(), typed(tmp_path, "officer,,b,", row)).problems
    assert "row 3" in problem
    assert message in problem


def test_a_ban_needs_its_three_nodes(tmp_path):
    with pytest.raises(cf.InputError, match=r"row 2.*from, node and to"):
        cf.load_plan(typed(tmp_path, "ban,s,,n"))


def test_no_ban_takes_the_way_to_a_trips_destination():
    whole = completed(high_street(trips=[("s", "xn", 10)]), OUTBOUND)
    assert (bans(whole), "b" in officers(whole)) == (set(), True)


def test_no_ban_leaves_only_a_road_that_shuts_for_good():
    town = high_street(closures=[{"from": "c", "to": "x", "start": 0}, {"from": "x", "to": "c", "start": 0}])
    assert bans(completed(town, OUTBOUND)) == set()
    assert exits_taken(town, OUTBOUND) == {"xn": 10}


def test_an_officer_lifts_the_ban_that_would_trap_a_street():
    # From s, the only way was to turn left and come back from a.
    town = high_street(back_way=False, bans=[("s", "b", "c"), ("s", "b", "n")])
    assert [town.nodes.id[node] for node in trapped(town, OUTBOUND)] == ["s"]
    whole = completed(town, OUTBOUND)
    assert (officers(whole), bans(whole), len(trapped(town, whole))) == ({"a", "b", "c", "x"}, set(), 0)
    posts = cf.validate(town, OUTBOUND, one_judge=True).summary()["posts"]
    assert "Allow the turn from Oak Lane (south) into High Street (east)." in posts[1]["instruction"]


def test_validate_names_an_empty_street_that_a_plan_traps(tmp_path):
    checked = cf.validate(high_street(), typed(tmp_path, "reverse,m,,c"), one_judge=True)
    assert checked.valid
    assert checked.summary()["trapped"] == ["Mill Road"]
    assert "The plan leaves no way out of: Mill Road." in str(checked)


def test_validate_gives_the_same_figures_from_the_file_that_it_wrote(tmp_path):
    town = high_street({"s": 60, "a": 90, "m": 40})
    rows = ["reverse,b,,a", "reverse,c,,b", "reverse,x,,c", "officer,,n,", "ban,m,c,m", "shut,c,,m"]
    first = cf.validate(town, typed(tmp_path, *rows), planner="street")
    first.save(tmp_path / "out")
    before, after = first.summary(), cf.validate(town, tmp_path / "out" / "plan.csv", planner="street").summary()
    assert {key for key in before if before[key] != after[key]} == {"understood", "command"}
    assert after["understood"] == []
    assert cf.simulate(town, plan=tmp_path / "plan.csv", planner="street").evacuation_time == first.evacuation_time


def test_leaving_out_a_corridor_drops_the_rows_that_only_it_implied(tmp_path):
    town = high_street()
    whole = completed(town, cf.load_plan(typed(tmp_path, "reverse,b,,a", "reverse,c,,b", "officer,,n,")))
    edges = [town.edges.between[town.nodes.position[tail], town.nodes.position[head]][0] for tail, head in whole]
    rest = completed(town, without_reversals(town, own_rows(town, whole), edges))
    assert (len(rest), officers(rest), bans(rest)) == (0, {"n"}, set())
    checked = cf.validate(town, OUTBOUND, planner="street", one_judge=True)
    assert checked.summary()["corridors"][0]["time_lost"] == checked.evacuation_time_before - checked.evacuation_time


def test_the_nodes_of_a_divided_crossing_are_one_post():
    places = {"s": (0, -300), "p": (0, 0), "q": (0, 40), "x": (0, 400), "r": (0, -60), "t": (90, -60)}
    places |= {"w": (-300, 0), "e": (300, 0), "w2": (-300, 40), "e2": (300, 40)}
    roads = [("Mill Road", "primary", "s r p q x"), ("Ash Lane", "residential", "r t")]
    town = drawn(places, [*roads, ("Ring", "primary", "w>p>e"), ("Ring", "primary", "e2>q>w2")], {"s": 5})
    node = town.nodes.position
    assert crossing_of(town, node["q"]) == [node["p"], node["q"]]
    assert crossing_of(town, node["r"]) == [node["r"]]
    assert len(field_order(town, [], [node["p"], node["q"], node["t"]]).posts) == 2
    assert officers(completed(town, plan_reversing(town, np.zeros(0, int), [node["p"]]))) == {"p", "q"}
    edges = np.array([town.edges.between[node[b], node[a]][0] for a, b in ("sr", "rp", "pq", "qx")])
    assert Budget(max_posts=3).excess(town, edges, [node["q"]]) is None
    assert Budget(max_posts=3).excess(town, edges, [node["t"]]) == "has 4 posts, and max_posts is 3"


def ways_out(town):
    """The nodes, and the roads as pairs of nodes, from which an exit can be reached. Worked out on single turns."""
    roads = {
        (int(t), int(h))
        for t, h, room in zip(town.edges.tail, town.edges.head, town.edges.capacity, strict=True)
        if room
    }
    banned = {
        turn
        for turn, holds in zip(town.turns.triples, turns_in_force(town) & ~town.turns.allowed, strict=True)
        if holds
    }
    graph = nx.DiGraph((road, "out") for road in roads if town.nodes.destination[road[1]])
    graph.add_edges_from((a, b) for a in roads for b in roads if a[1] == b[0] and (*a, b[1]) not in banned)
    found = nx.ancestors(graph, "out") if "out" in graph else set()
    return (
        {road[0] for road in found} | set(np.flatnonzero(town.nodes.destination).tolist()) | set(map(frozenset, found))
    )


def town_with_dead_ends(seed):
    """Nobody lives on the dead ends, and each may turn only one way."""
    frames, rng = random_town(seed), random.Random(seed)
    nodes, edges, turns = [], [], []
    for start in frames["nodes"].sample(8, random_state=seed).itertuples():
        end = f"end {start.id}"
        nodes.append({"id": end, "x": start.x + 60, "y": start.y + 60, "evacuees": 0, "destination": False})
        road = {"lanes": 1, "capacity_per_hour": 1800, "length_m": 85, "travel_minutes": 0.2, "road_class": "service"}
        edges += [{"from": start.id, "to": end, **road}, {"from": end, "to": start.id, **road}]
        onward = list(frames["edges"].to[frames["edges"]["from"] == start.id])
        if rng.random() < 0.6:
            turns += [
                {"from": end, "node": start.id, "to": to, "allowed": False}
                for to in rng.sample(onward, len(onward) - 1)
            ]
    added = {"nodes": nodes, "edges": edges, "turns": turns}
    return built({key: pd.concat([frames[key], pd.DataFrame(rows)]) for key, rows in added.items()})


def random_corridors(town, rng, *, outwards):
    """Edges to reverse along a few ways that lead to an exit, or else anywhere."""
    graph = nx.Graph(list(town.edges.between))
    exits = np.flatnonzero(town.nodes.destination).tolist()
    ways, chosen = nx.multi_source_dijkstra_path(graph, exits, weight=lambda *_: rng.random()), {}
    for start in rng.sample(sorted(graph), 3):
        way = ways[start] if outwards else nx.shortest_path(graph, start, rng.choice(sorted(graph)))
        chosen |= {frozenset(ends): town.edges.between[ends][0] for ends in nx.utils.pairwise(way)}
    return plan_reversing(town, np.array(sorted(chosen.values()), int))


@pytest.mark.parametrize("outwards", [True, False])
def test_every_street_keeps_a_way_out(outwards):
    rescued = signed = 0
    for seed in range(25):
        town = town_with_dead_ends(seed)
        plan = random_corridors(town, random.Random(seed), outwards=outwards)
        whole = completed(town, plan)
        before, after = ways_out(town), ways_out(town.reconfigured(whole))
        # Corridors that lead anywhere can cut streets off by themselves, but no ban may.
        without_bans = ways_out(replace(town, turns=town.turns.only(np.zeros(0, int))).reconfigured(plan))
        assert before - after == (set() if outwards else before - without_bans), seed
        assert set(trapped(town, whole).tolist()) == {lost for lost in before - after if isinstance(lost, int)}, seed
        again = completed(town, cf.Plan.from_frame(whole.to_frame()))
        assert (officers(again), bans(again), again.understood) == (officers(whole), bans(whole), ()), seed
        rescued += len(trapped(town, plan)) > len(trapped(town, whole))
        signed += bool(whole.bans)
    assert rescued >= 5
    assert signed >= 5


def test_a_plan_with_bans_can_be_sent_to_another_process(tmp_path):
    (tmp_path / "plan.csv").write_text("action,from,node,to\nban,w,j,e\n")
    copy = pickle.loads(pickle.dumps(cf.load_plan(tmp_path / "plan.csv")))
    assert [ban[:3] for ban in copy.bans] == [("w", "j", "e")]


def test_a_main_road_that_the_reversal_turns_into_is_a_crossing_and_feeders_are_led_on(tmp_path):
    def posts(*rows):
        (tmp_path / "plan.csv").write_text("\n".join(["from,to", *rows]))
        summary = cf.validate("hillside", tmp_path / "plan.csv", planner="simpy", one_judge=True, rank=0).summary()
        return {post["node"]: post["instruction"] for post in summary["posts"]}

    # From School Street into Ridge Road, whose traffic from the north then joins the reversed lanes.
    assert list(posts("ridge-1,school-1", "ridge-0,ridge-1")) == ["school-1", "ridge-1", "ridge-0"]
    fed = posts("ridge-1,school-1", *(f"ridge-{n},ridge-{n + 1}" for n in range(6)))
    assert "School Street (east) into the reversed road ahead" in fed["ridge-1"]
