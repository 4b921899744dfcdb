"""Ask for a plan, and keep what is found as offers that the user can go on editing."""

from collections.abc import Callable
from dataclasses import replace

from contraflow_sim.evaluation.baseline import Baseline
from contraflow_sim.evaluation.choosing import choose_planner, evaluator_of_plans
from contraflow_sim.evaluation.choosing_method import SortedOptions, set_up_search
from contraflow_sim.evaluation.evaluate import LEADING_FIGURES, evaluate
from contraflow_sim.evaluation.evaluation import Evaluation, Trial
from contraflow_sim.evaluation.evaluator import Evaluator
from contraflow_sim.evaluation.proposal import Proposal
from contraflow_sim.evaluation.search import search
from contraflow_sim.methods.roads.messages import routes_for
from contraflow_sim.model.direction import route_rows
from contraflow_sim.model.errors import InputError, StrandedError
from contraflow_sim.model.plan import Plan
from contraflow_sim.model.result import Result
from contraflow_sim.model.reversal import check_plan
from contraflow_sim.model.scenario import Scenario, with_hazards
from contraflow_sim.model.streets import missing_for_streets
from contraflow_sim.model.units import counted
from contraflow_sim.model.zones import Zones
from contraflow_sim.orders.completion import completed, own_rows
from contraflow_sim.outcomes.solution import Solution
from contraflow_sim.progress import hearing_of_plans
from contraflow_sim.report.hazard import fastest_sentence
from contraflow_sim.report.leads import lead_of
from contraflow_sim.report.leads.lead import Lead
from contraflow_sim.report.notices.wording import page_sentence
from contraflow_sim.report.sentences import km_text
from contraflow_sim.report.summaries.search import menu_row
from contraflow_sim.workbench.measures import announcing, measures_of
from contraflow_sim.workbench.work import Measure, Menu, Offer, Row, order_of, plan_of

_TRIALS_OF_ROUTES = 4


def find_offers(scenario: Scenario, budget: Row, kept: list[Measure], best_so_far: Callable[[Row], None]) -> Menu:
    """The menu. Its plans hold the `kept` measures, which do not count against the budget."""

    def heard(plan: Plan) -> None:
        labels = [measure["label"] for measure in measures_of(scenario, own_rows(scenario, plan))]
        reversed_edges, _ = check_plan(scenario, plan)
        best_so_far({"labels": labels, "edges": reversed_edges.tolist()})

    planner, _ = choose_planner(scenario, {}, "simpy")
    options = {"planner": planner, **budget}
    own = plan_of(kept).resolved(scenario)
    if kept:
        options |= {"method": "roads", **_with_room_for(scenario, own, budget)}
    setup = set_up_search(scenario, SortedOptions.of(options))
    with hearing_of_plans(heard):
        evaluation = search(scenario, setup, replace(LEADING_FIGURES, robustness=True), own if kept else None)
    searched = evaluation.searched
    assert searched is not None
    lead = lead_of(Solution(evaluation, "")._summary)

    trials = [trial for trial in searched.menu if not trial.is_same_as(searched.answer)]
    if not searched.answer.plan.is_empty:
        trials.append(searched.answer)
    offers = [_offer(evaluation, lead, trial) for trial in trials]
    own_orders = {order_of(row) for measure in kept for row in measure["rows"]}
    for offer in offers:
        added = [one for one in offer["measures"] if not own_orders.issuperset(map(order_of, one["rows"]))]
        offer["measures"] = [*kept, *(Measure(label=one["label"], rows=one["rows"], is_found=True) for one in added)]
    offers.sort(key=lambda offer: (not offer["recommended"], -offer["roads"]))
    if searched.cut_short and not offers:
        return Menu(offers=[], notes=["You stopped the search before it had found a plan."], setting="")

    notes = [lead.verdict(), fastest_sentence(lead.summary), *map(page_sentence, searched.notices)]
    if searched.cut_short:
        notes.append("You stopped the search, so a better plan may exist.")
    return Menu(offers=offers, notes=[note for note in notes if note], setting="")


def _with_room_for(scenario: Scenario, plan: Plan, budget: Row) -> Row:
    """Raises InputError for a plan that nothing can be added to."""
    baseline = Baseline(scenario, evaluator_of_plans(scenario, {}))
    evaluation = evaluate(baseline, Proposal.typed(baseline, plan))
    if not evaluation.is_safe:
        raise InputError(
            "The measures that the search is to keep cut people off or are not safe. Remove them first, or if a road "
            "is really gone, mark it as lost instead of shutting it."
        )
    used = {"max_roads": len(evaluation.field_order.roads), "max_posts": len(evaluation.instructions["posts"])}
    return {key: most + used[key] for key, most in budget.items()}


def routes_to_announce(scenario: Scenario, plan: Plan) -> Measure:
    """For each zone, those that get the town out soonest under a plan."""
    if missing_for_streets(scenario) or not Zones.of(scenario.nodes):
        raise InputError("Routes are announced to the zones of a town with real streets, and this one has none.")
    street = Evaluator.of("street")

    def drive(told: Scenario, seed: int) -> Result | None:
        try:
            return (street.with_seed(seed) or street)(told)
        except StrandedError:
            return None

    calm = with_hazards(scenario)
    planned = calm.reconfigured(completed(calm, plan.resolved(calm), timed=True))
    routes = routes_for(calm, planned, drive, _TRIALS_OF_ROUTES)
    if not routes:
        raise InputError("No route that could be announced gets the town out sooner than its drivers do by themselves.")
    return announcing(replace(Plan.from_edges(), routes=route_rows(calm, routes, "plan")))


def _offer(evaluation: Evaluation, lead: Lead, trial: Trial) -> Offer:
    assert evaluation.searched is not None
    scenario = evaluation.scenario
    row = menu_row(evaluation, evaluation.searched, trial)
    offer = lead.offer(row)
    size = counted(row["posts"], "post")
    if row["roads"] and row["km"] is not None:
        size = f"{km_text(row['km'])}, {size}"
    figures = f"{lead.label}: {offer.figure}"
    if offer.saved:
        figures += f". Saves {offer.saved}."
    name = "No reversal"
    if row["roads"]:
        name = counted(row["roads"], "road")
    elif row["zones_told"] and not row["posts"]:
        name = "A message"
    return {
        "name": name,
        "roads": row["roads"],
        "names": offer.names,
        "size": size,
        "figures": figures,
        "recommended": row["recommended"],
        "measures": measures_of(scenario, own_rows(scenario, trial.plan)),
    }
