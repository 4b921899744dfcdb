"""The tables that compare a plan with smaller ones, and with itself when things go worse."""

from contraflow_sim.report.leads.lead import Lead
from contraflow_sim.report.sentences import aim_label, km_text
from contraflow_sim.report.tables.table import Table


def menu_table(lead: Lead) -> Table:
    rows = []
    for row in lead.summary.get("menu", ()):
        offer = lead.offer(row)
        advice = "recommended" if row["recommended"] else ""
        size = [km_text(row["km"]), str(row["posts"])]
        rows.append([str(row["roads"]), offer.names, *size, offer.figure, offer.saved, advice])
    headers = ["Roads", "Names", "Length", "Posts", lead.label, "Saved", "Advice"]
    return Table(headers, rows, "menu", "The best plan of each size", "Ask for another size with --max-roads.")


def stress_table(lead: Lead) -> Table:
    rows = []
    for case in lead.summary.get("stress", ()):
        verdict = {True: "yes", False: "NO", None: case["note"]}[case["gain_survives"]]
        rows.append([case["case"], lead.under_stress(case, "_before"), lead.under_stress(case, ""), verdict])
    note = f"{aim_label(lead.summary)} for the same plan, when things go worse than it assumes."
    return Table(["Case", "Without the plan", "With it", "Gain survives"], rows, "stress", "Stress test", note)
