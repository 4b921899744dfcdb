"""The words of the notices about results, options and a plan's rows. Other tests check their kinds and values."""

import pytest

from contraflow_sim.model.notices.notice import Notice, Place
from contraflow_sim.model.notices.options import OptionKind
from contraflow_sim.model.notices.ranges import RangeKind
from contraflow_sim.model.notices.results import ResultKind
from contraflow_sim.model.notices.roads import RoadKind
from contraflow_sim.report.notices.wording import page_sentence

CORNER = [Place("7", "Oak Street at Mill Road")]
FOUR_PLACES = [Place(name, name) for name in "ABCD"]
CLOSURE = {
    "road": "Mill Road",
    "edge": "a -> b",
    "is_one_way": False,
    "is_surprise": False,
    "capacity_factor": 0,
    "start": 1430,
    "end": None,
    "unit": "minutes",
}
NARROWING = CLOSURE | {"road": "", "is_one_way": True, "is_surprise": True, "capacity_factor": 0.5, "end": 1500}
IF_A_CLOCK_TIME = "If that is a clock time, write it like 14:30 and give the start in scenario.toml."
NEEDS_ROOM = (
    "The gain holds only if the road beyond has room for the added lanes: check that, or carry the reversal on to "
    "where it has."
)


def widened_where_the_map_ends(gain, ending):
    return (
        Notice.of(ResultKind.WIDENED_EXIT, places=CORNER, at_end_of_map=True, gain_without_room=gain),
        f"The plan widens the road where the map ends, at Oak Street at Mill Road. {NEEDS_ROOM} "
        f"If it is no wider there than the road is today, the plan {ending}.",
    )


def strands_under(stress, name):
    return (
        Notice.of(ResultKind.STRANDS_UNDER_STRESS, stress=stress, stranded={"a": 5, "b": 1200}),
        f"{name}: the plan strands people (1,200 at node b, 5 at node a).",
    )


RESULTS = [
    (
        Notice.of(ResultKind.IDEAL_PEOPLE, all_at_once=True, all_informed=False, no_set_up=True),
        "These figures assume that everyone sets off at once and crews need no time, so real times and gains may be "
        "far from them. Try --departures drill --setup-delay 30min.",
    ),
    (
        Notice.of(ResultKind.INBOUND_LEFT_OUT, planner="ccrp"),
        "The planner 'ccrp' drives nothing inwards, so these figures leave out buses, riders and responders. "
        "The street model has them.",
    ),
    (
        Notice.of(ResultKind.PICKUPS_NOT_FILLED_IN, count=2),
        "No head count is given for 2 of the places where people may need a bus, so no bus goes there. "
        "Fill in people in pickups.csv, with 0 where nobody needs one.",
    ),
    (
        Notice.of(ResultKind.LATEST_ORDER_WITHOUT_RIDERS),
        "The latest order is that of the evacuees alone, and those who wait for a bus may need a sooner one. "
        "The safe order, which takes many runs, counts them too.",
    ),
    (
        Notice.of(ResultKind.NO_BUSES, count=1200),
        "There is no bus for the 1,200 people who wait for one. List the fleet in buses.csv.",
    ),
    (
        Notice.of(ResultKind.RESPONDERS_LATER, places=CORNER, later=96, step_seconds=5),
        "The plan costs responders 8 min on their way to Oak Street at Mill Road.",
    ),
    (
        Notice.of(ResultKind.MORE_RIDERS_LOST, count=20),
        "With the plan, 20 more of those who need a bus do not get out.",
    ),
    (
        Notice.of(ResultKind.DIRECTION_IGNORED, diverts=True, routes=False),
        "This planner chooses everyone's way itself, and leaves out the plan's diverts. The street model obeys them.",
    ),
    (
        Notice.of(ResultKind.INFORMED_ESCAPE_DIVERTS),
        "In SUMO, informed drivers obey a divert only if it lies on the route that they would take on empty roads.",
    ),
    (Notice(ResultKind.PLANNER_CAUTION, text="Mind the {gap}."), "Mind the {gap}."),
    (
        Notice.of(ResultKind.NOT_REPLAYED),
        "The planner gave no schedule, so the engine confirmed that everyone can get out, but not the time.",
    ),
    (Notice.of(ResultKind.TELEPORTS, before=None, after=1200, has_plan=False), "Teleports in SUMO: 1,200."),
    (
        Notice.of(ResultKind.TELEPORTS, before=3, after=0, has_plan=True),
        "Teleports in SUMO: 3 without the plan and 0 with it.",
    ),
    (
        Notice.of(ResultKind.GRIDLOCK, places=CORNER, count=1, side="no_plan"),
        "On streets, a gridlock had to be broken 1 time, at Oak Street at Mill Road. "
        "Without an officer there it could last much longer.",
    ),
    (
        Notice.of(ResultKind.GRIDLOCK, places=FOUR_PLACES, count=6, side="before"),
        "Without the plan, a gridlock had to be broken 6 times, at A, B, C and 1 more. "
        "Without an officer there it could last much longer.",
    ),
    (
        Notice.of(ResultKind.LATE_CLOSURE, count=2, first=CLOSURE),
        "2 closures had no effect, since everyone was out before: Mill Road a -> b is shut from 1430 minutes on. "
        + IF_A_CLOCK_TIME,
    ),
    (
        Notice.of(ResultKind.LATE_CLOSURE, count=1, first=NARROWING),
        "1 closure had no effect, since everyone was out before: a -> b (this direction only; a surprise) is at 50% "
        f"from 1430 to 1500 minutes. {IF_A_CLOCK_TIME}",
    ),
    (
        Notice.of(ResultKind.ROUTES_STRAND, without_plan=True),
        "In the street model, the routes announced without the plan strand people who get out as drivers left alone.",
    ),
    (
        Notice.of(
            ResultKind.ROUTES_SLOWER,
            without_plan=False,
            times=[
                {"objective": "90%", "told": 206, "left_alone": 121},
                {"objective": "last", "told": 300, "left_alone": 180},
            ],
            step_seconds=1,
        ),
        "In the street model, the announced routes are slower than drivers left alone: 90% are out 1 min 25 s later "
        "(3 min 26 s against 2 min 01 s), and the last is out 2 min later (5 min against 3 min).",
    ),
    (
        Notice.of(ResultKind.ROUTES_UNUSED, without_plan=False, zones=["West", "East"]),
        "In these zones, nobody follows one of the announced routes to its end: West, East.",
    ),
    (
        Notice.of(ResultKind.ROUTES_TAKE_BANNED_TURN, zones=["West"]),
        "The routes of these zones take a banned turn, which drivers go round: West.",
    ),
    (
        Notice.of(ResultKind.ROUGH_BOUND_ON_CAUGHT),
        "This scenario is too large for the exact count of the fewest caught, so the bound counts only those who "
        "could not get out even on empty roads. Use a longer --step.",
    ),
    (
        Notice.of(ResultKind.SHELTER_REACHED, places=[Place("s", "High School")], hazard="fire"),
        "The hazard 'fire' reaches these shelters after people have gone there: High School. "
        "They count as out, so check that the shelters withstand it.",
    ),
    (
        Notice.of(ResultKind.STAGES_TRUST_FORECAST),
        "Zones that wait are safe only if the hazard does as forecast. Order them out at once if it does not.",
    ),
    (
        Notice.of(ResultKind.WIDENED_EXIT, places=CORNER, at_end_of_map=False, gain_without_room=None),
        f"The plan widens the road into an exit, at Oak Street at Mill Road. {NEEDS_ROOM}",
    ),
    widened_where_the_map_ends(0.15, "saves 15%"),
    widened_where_the_map_ends(0.004, "saves nothing"),
    widened_where_the_map_ends(-0.004, "saves nothing"),
    widened_where_the_map_ends(-0.02, "adds 2%"),
    (
        Notice.of(ResultKind.STRANDS_SOME_DRIVERS),
        "With some seeds or kinds of driver, this plan leaves people with no way out.",
    ),
    (Notice.of(ResultKind.NO_GAIN_FOR_SOME_DRIVERS), "With some seeds or kinds of driver, this plan saves nothing."),
    (
        Notice.of(ResultKind.GAIN_LOST_UNDER_STRESS, lost=1, cases=4),
        "The gain does not survive in 1 of the 4 stress cases.",
    ),
    strands_under({"kind": "own_routes"}, "Drivers route themselves"),
    strands_under({"kind": "spillback"}, "Spillback"),
    strands_under({"kind": "more_demand", "more": 0.2}, "20% more demand"),
    strands_under({"kind": "road_lost", "road": "", "ends": ["a", "b"]}, "Loss of the road between a and b"),
    (
        Notice.of(ResultKind.STRANDS_ON_STREETS),
        "In the street model not everyone gets out with this plan; --planner street says who.",
    ),
    (
        Notice.of(ResultKind.GAIN_LOST_ON_STREETS, ideal=0.45, street=0.05),
        "Most of the gain is lost on streets: the 90% time falls by 5% there, not 45%.",
    ),
    (
        Notice.of(ResultKind.JUNCTION_CANCELS_CORRIDOR, places=CORNER, corridor=3, road=None),
        "On streets, the junction Oak Street at Mill Road cancels corridor 3: "
        "it lets hardly more through than the usual lanes would carry.",
    ),
    (
        Notice.of(ResultKind.JUNCTION_CANCELS_CORRIDOR, places=CORNER, corridor=3, road=2),
        "On streets, the junction Oak Street at Mill Road cancels a stretch of road 2: "
        "it lets hardly more through than the usual lanes would carry.",
    ),
    (
        Notice.of(ResultKind.BEST_ROUTING_ASSUMED, guided_time=12, step_seconds=None),
        "These times take the best possible routing. With guided routing, which simulate and validate use by default, "
        "the last are out after 12 steps.",
    ),
    (
        Notice.of(ResultKind.BETTER_ROUTING_POSSIBLE, least=30, step_seconds=10),
        "Better routing might bring this plan down to 5 min (30 steps of 10 s); --planner optimal finds the best.",
    ),
    (
        Notice.of(ResultKind.LITTLE_GAIN_FOR_LENGTH, km=12.34, saved=4, step_seconds=10),
        "This plan reverses 12.3 km to save only 40 s. It may not be worth it.",
    ),
    (
        Notice.of(ResultKind.CORRIDORS_GAIN_LITTLE, corridors=[2, 5], km=3.5, seconds_per_km=10),
        "2 corridors of 3.5 km in all (number 2, 5) save under 10 s for each km.",
    ),
    (
        Notice.of(ResultKind.ZONES_OUT_LATER, later=[("Near", 12), ("", 3)], evacuees=1500, step_seconds=10),
        "The plan makes the 90% time later for 2 zones with 1,500 evacuees: Near by 2 min, (in no zone) by 30 s.",
    ),
    (
        Notice.of(ResultKind.ZONES_LOSE_MORE, more_caught=[("Near", 7)]),
        "With the plan, more are caught in 1 zone: Near (7 more).",
    ),
    (
        Notice.of(ResultKind.PLAN_OF_ROUTES, least=22, step_seconds=None),
        "This plan is a set of routes, and reverses nothing. No routing gets everyone out in under 22 steps.",
    ),
    (
        Notice.of(ResultKind.CUT_SHORT, by="the time limit"),
        "The search was cut short by the time limit, so another run may differ.",
    ),
    (
        Notice.of(ResultKind.SOUGHT_FOR_SPEED),
        "This plan was sought for speed, without regard to the hazard, and is only measured under it.",
    ),
    (
        Notice.of(ResultKind.OBJECTIVE_ONLY_MEASURED, method="greedy", objective="90%"),
        "The method 'greedy' does not aim at the objective 90%; it is only measured.",
    ),
    (
        Notice.of(ResultKind.ROUTES_CHOSEN_AFTER_SEARCH),
        "The search compared plans under informed drivers, and its remarks are about them. "
        "The times are those with routes, which were then chosen for each plan.",
    ),
]

OPTIONS = [
    (
        Notice.of(OptionKind.DIRECTION_LEFT_OUT, format="gmns"),
        "The format 'gmns' holds no diverts or announced routes, so those of the plan are left out.",
    ),
    (
        Notice.of(OptionKind.OTHER_METHOD, method="greedy", usual="roads", option="doc"),
        "The method is greedy, not roads, since --doc needs it.",
    ),
    (
        Notice.of(
            OptionKind.OTHER_METHOD, method="certified", usual="roads", option=None, planner="optimal", objective="last"
        ),
        "The method is certified, not roads, since some have no way out without a plan. "
        "Its own judge is optimal, and its objective last.",
    ),
    (
        Notice.of(OptionKind.BUDGET_NEEDS_ROADS, usual="certified", option="max_posts"),
        "The method is roads, not certified, since that cannot keep to --max-posts.",
    ),
    (
        Notice.of(OptionKind.PLANNER_CANNOT_RUN, planner="simpy", usual="street"),
        "The judge is simpy, not street, since it has no streets to drive.",
    ),
    (
        Notice.of(OptionKind.PLANNER_CANNOT_RUN, planner="simpy", usual="optimal"),
        "The judge is simpy, not optimal, since that cannot run this in time, or at all.",
    ),
    (
        Notice.of(OptionKind.OPTION_NEEDS_SIMPY, usual="street", option="routing"),
        "The judge is simpy in the ideal model, not street, since this --routing needs it.",
    ),
    (
        Notice.of(OptionKind.ROUTES_TO_IGNORE),
        "Each zone is told a route of our choice, since --ignore needs routes to ignore.",
    ),
    (
        Notice.of(OptionKind.PLANNER_LEFT_OUT, planner="sumo"),
        "The scenario's planner 'sumo' is left out, as it cannot tell who is caught by a hazard.",
    ),
    (Notice.of(OptionKind.OPTION_UNUSED, option="seed"), "--seed has no effect, as no planner here takes it."),
    (
        Notice.of(OptionKind.BAN_LOST_IN_GMNS),
        "GMNS cannot say that a ban holds where an officer stands, so importing these files lifts it.",
    ),
    (
        Notice.of(OptionKind.REGIONS_WITHOUT_SHADOW, regions=["16 km ring"]),
        "There are no shadow evacuees for 16 km ring: shadow changes nothing where nobody, or too few for one "
        "evacuee, lives outside the zones that are ordered out. To have shadow evacuees, import a wider area with its "
        "people, and order out only its inner zones.",
    ),
]

ROADS = [
    (
        Notice.of(RoadKind.REVERSAL_BESIDE_CLOSURE, row="plan.csv, row 2", road="", edge="b -> a"),
        "plan.csv, row 2: reversing edge b -> a leads traffic along the other half of a closed road. "
        "If the whole road is closed, delete the row. If not, give that closure both_ways = no.",
    ),
    (
        Notice.of(
            RoadKind.REVERSAL_AGAINST_NEIGHBOURS, places=CORNER, row="plan.csv, row 3", road="Mill Road", edge="7 -> 8"
        ),
        "plan.csv, row 3: Mill Road 7 -> 8, at Oak Street at Mill Road, runs against the rows beside it. "
        "Swap its from and to.",
    ),
    (
        Notice.of(
            RoadKind.GAP_IN_REVERSAL,
            places=CORNER,
            row="plan.csv, row 2",
            next_row="plan.csv, row 3",
            missing=[{"road": "Mill Road", "edge": "8 -> 7"}],
        ),
        "There is a gap between plan.csv, row 2 and plan.csv, row 3, at Oak Street at Mill Road: "
        "traffic must merge, "
        "since Mill Road 8 -> 7 is not reversed.",
    ),
    (Notice.of(RoadKind.MORE_DOUBTFUL_ROWS, count=1200), "There are 1,200 more such rows."),
]

CLOCK = {"step_seconds": 5, "clock_start": "14:00"}
RANGES = [
    (
        Notice.of(RangeKind.RUNS_CUT_SHORT, by="Ctrl-C", count=7, wanted=60, lacks_safe_order=True),
        "Cut short by Ctrl-C, after 7 of 60 runs. The ranges are of those. The safe order was not found.",
    ),
    (
        Notice.of(RangeKind.TOO_FEW_RUNS, count=5, fewest=20),
        "With only 5 runs, the ranges are too narrow, and any safe order too late. Make 20 or more.",
    ),
    (
        Notice.of(RangeKind.RUNS_STRAND, count=2, runs=40),
        "In 2 of the 40 runs, not everyone gets out. runs.csv says which.",
    ),
    (
        Notice.of(RangeKind.OUTSIDE_ITS_RANGE, input="informed", value=0.9, least=0.05, most=0.5),
        "The scenario has informed = 0.9, but the runs draw it from 0.05 to 0.5. "
        "Change its range under [uncertain] too.",
    ),
    (
        Notice.of(RangeKind.OUTLYING_HOMES, places=CORNER, evacuees=3, safe_order_of_others=360, **CLOCK),
        "The safe order is set by 3 evacuees in outlying homes: Oak Street at Mill Road. "
        "For everyone else, it is 14:30. Warn those homes first.",
    ),
    (
        Notice.of(RangeKind.QUEUE_SETS_THE_ORDER, place="Mill Road", lost=240, **CLOCK),
        "A queue sets the safe order: the last to get clear lose about 20 min, mostly waiting for Mill Road.",
    ),
    (
        Notice.of(RangeKind.SOONER_ORDER_NOT_SAFE, order=120, **CLOCK),
        "Not every sooner order is safe. At 14:10, drivers are still on a road when the hazard takes it, "
        "which a later order finds shut. Barricade that road.",
    ),
    (
        Notice.of(RangeKind.FRONT_EXTRAPOLATED),
        "The hazard is known only on the roads. Away from them, the trigger lines assume that it keeps the speed and "
        "direction that it has there. Its own grid or perimeters give better lines.",
    ),
    (
        Notice.of(RangeKind.LOSES_UNDER_OTHER_HAZARDS, saves=[("east", 1200)], loses=[("west", 30)]),
        "This plan wins under some hazards and loses under others. It saves 1,200 under east. "
        "More are caught with it: 30 under west.",
    ),
    (
        Notice.of(RangeKind.HAZARDS_NOT_SEARCHED, searched=["east"], others=12, wins=9, losses=1),
        "The search saw only east. Of the 12 other hazards, the plan saves people under 9, "
        "and more are caught under 1.",
    ),
]

EXAMPLES = [*RESULTS, *OPTIONS, *ROADS, *RANGES]
# The workbench takes no options, so it shows no notice about one.
IN_THE_WORKBENCH = [notice for notice, _ in (*RESULTS, *ROADS)]
# The words of these are checked where they arise.
OF_FIELD_ORDERS = {"trapped", "unstaffed_post"}


@pytest.mark.parametrize(("notice", "sentence"), EXAMPLES, ids=[notice.kind.key for notice, _ in EXAMPLES])
def test_the_sentence_is_as_given(notice, sentence):
    assert str(notice) == sentence


def test_every_kind_has_an_example():
    every_kind = {kind.key for kind in (*ResultKind, *OptionKind, *RoadKind, *RangeKind)}
    assert {notice.kind.key for notice, _ in EXAMPLES} == every_kind - OF_FIELD_ORDERS


@pytest.mark.parametrize("notice", IN_THE_WORKBENCH, ids=lambda notice: notice.kind.key)
def test_the_page_names_no_flag(notice):
    assert "--" not in page_sentence(notice)
