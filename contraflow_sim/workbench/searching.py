"""Ask for a plan, and keep what is found as offers that the user can go on editing."""

from collections.abc import Callable
from dataclasses import replace

from contraflow_sim.evaluation.choosing import choose_planner
from contraflow_sim.evaluation.choosing_method import SortedOptions, set_up_search
from contraflow_sim.evaluation.evaluate import LEADING_FIGURES
from contraflow_sim.evaluation.evaluation import Evaluation, Trial
from contraflow_sim.evaluation.search import search
from contraflow_sim.model.plan import Plan
from contraflow_sim.model.reversal import check_plan
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.model.units import counted
from contraflow_sim.orders.completion import own_rows
from contraflow_sim.outcomes.solution import Solution
from contraflow_sim.progress import hearing_of_plans
from contraflow_sim.report.hazard import fastest_sentence
from contraflow_sim.report.leads import lead_of
from contraflow_sim.report.leads.lead import Lead
from contraflow_sim.report.notices.wording import page_sentence
from contraflow_sim.report.sentences import km_text
from contraflow_sim.report.summaries.search import menu_row
from contraflow_sim.workbench.measures import measures_of
from contraflow_sim.workbench.work import Row


def find_offers(scenario: Scenario, budget: Row, best_so_far: Callable[[Row], None]) -> Row:
    """The menu. Its plans are judged as the page's other runs are."""

    def heard(plan: Plan) -> None:
        labels = [measure["label"] for measure in measures_of(scenario, own_rows(scenario, plan))]
        reversed_edges, _ = check_plan(scenario, plan)
        best_so_far({"labels": labels, "edges": reversed_edges.tolist()})

    planner, _ = choose_planner(scenario, {}, "simpy")
    setup = set_up_search(scenario, SortedOptions.of({"planner": planner, **budget}))
    with hearing_of_plans(heard):
        evaluation = search(scenario, setup, replace(LEADING_FIGURES, robustness=True))
    searched = evaluation.searched
    assert searched is not None
    lead = lead_of(Solution(evaluation, "")._summary)

    trials = [trial for trial in searched.menu if not trial.is_same_as(searched.answer)]
    if not searched.answer.plan.is_empty:
        trials.append(searched.answer)
    offers = [_offer(evaluation, lead, trial) for trial in trials]
    offers.sort(key=lambda offer: (not offer["recommended"], -offer["roads"]))
    if searched.cut_short and not offers:
        return {"offers": [], "notes": ["You stopped the search before it had found a plan."]}

    notes = [lead.verdict(), fastest_sentence(lead.summary), *map(page_sentence, searched.notices)]
    if searched.cut_short:
        notes.append("You stopped the search, so a better plan may exist.")
    return {"offers": offers, "notes": [note for note in notes if note]}


def _offer(evaluation: Evaluation, lead: Lead, trial: Trial) -> Row:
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
