"""Ask for a plan, and keep what is found as offers that the user can go on editing."""

from collections.abc import Callable

from contraflow_sim.commands.plan import plan_in
from contraflow_sim.commands.question import judge_for
from contraflow_sim.flows.order_times import Detail
from contraflow_sim.model.plan import Plan
from contraflow_sim.model.reversal import check_plan
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.model.units import counted
from contraflow_sim.progress import hearing_of_plans
from contraflow_sim.report import hazard, tables
from contraflow_sim.report.text import verdict_text
from contraflow_sim.roads.completion import own_rows
from contraflow_sim.workbench.measures import measures_of
from contraflow_sim.workbench.work import Row


def search(scenario: Scenario, budget: Row, best_so_far: Callable[[Row], None]) -> Row:
    """The menu. Its plans are judged as the page's other runs are."""

    def heard(plan: Plan) -> None:
        labels = [measure["label"] for measure in measures_of(scenario, own_rows(scenario, plan))]
        best_so_far({"labels": labels, "edges": check_plan(scenario, plan)[0].tolist()})

    judge = judge_for(scenario, {}, "simpy")[0]
    with hearing_of_plans(heard):
        solution = plan_in(Detail.TOWN, scenario, {"planner": judge, "rank": 0, "one_judge": True, **budget})
    summary, answer, offers = solution.summary(), solution._curve[-1], []
    points = [point for point in solution._menu if not solution._menu_row(point)["recommended"]]
    for point in [*points, answer][: len(points) + (not answer.plan.is_empty)]:
        row = solution._menu_row(point)
        table = tables.menu(summary | {"menu": [row]})
        _, names, km, posts, time, saved, _ = table.rows[0]
        offers.append(
            {
                "name": counted(row["roads"], "road") if row["roads"] else "No reversal",
                "roads": row["roads"],
                "names": names,
                "size": ", ".join(filter(None, (km * bool(row["roads"]), counted(int(posts), "post")))),
                "figures": f"{table.headers[4]}: {time}" + f". Saves {saved}." * bool(saved),
                "recommended": point is answer,
                "measures": measures_of(scenario, own_rows(scenario, point.plan)),
            }
        )
    stopped = ["You stopped the search, so a better plan may exist."] * bool(solution.cut_short)
    notes = [verdict_text(summary), hazard.fastest_sentence(summary), *solution._remarks, *stopped]
    if stopped and not offers:
        notes = ["You stopped the search before it had found a plan."]
    return {
        "offers": sorted(offers, key=lambda offer: (not offer["recommended"], -offer["roads"])),
        "notes": list(filter(None, notes)),
    }
