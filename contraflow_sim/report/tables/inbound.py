"""The tables of riders and responders, and of new homes."""

from contraflow_sim.model.units import counted, format_time
from contraflow_sim.report.tables.table import Table
from contraflow_sim.report.view import Summary, has_plan


def riders(summary: Summary) -> Table:
    own = summary.get("riders")
    if not own:
        return Table([], [])
    sides = {"Without the plan": "_before", "With the plan": ""} if "caught_before" in own else {"": ""}
    rows = []
    for label, suffix in sides.items():
        last = own[f"last_arrival{suffix}"]
        counts = (own[key + suffix] for key in ("evacuated", "caught", "stranded"))
        time = "never" if last is None else format_time(last, summary["step_seconds"])
        rows.append([label, *(f"{count:,}" for count in counts), time])
    buses = "1 bus" if own["buses"] == 1 else f"{own['buses']:,} buses"
    title = f"{counted(own['people'], 'rider')} on {buses}"
    return Table(["Run", "Out", "Caught", "Stranded", "The last is out after"], rows, "riders", title, _fewest(summary))


def responders(summary: Summary) -> Table:
    step = summary["step_seconds"]
    rows = []
    for row in summary.get("responders") or ():
        before = arrival_text(row, step, "_before") if has_plan(summary) else ""
        way = ", ".join(row["roads"])
        rows.append(
            [row["from_name"], row["to_name"], format_time(row["time"], step), before, arrival_text(row, step), way]
        )
    headers = ["From", "To", "Set off", "Arrive without", "Arrive", "Way in"]
    return Table(headers, rows, "responders", "Responders", "Times count from the evacuation order.")


def arrival_text(row: Summary, step_seconds: float | None, suffix: str = "") -> str:
    if row[f"arrival{suffix}"] is None:
        return "caught" if row[f"caught{suffix}"] else "no way in"
    return format_time(row[f"arrival{suffix}"], step_seconds)


def new_homes(summary: Summary) -> Table:
    before = summary.get("without_new_homes")
    if not before:
        return Table([], [])
    rows = []
    for label, run in (("Before", before), ("After", summary)):
        times = (
            format_time((run["clearance"] or {}).get(percent), summary["step_seconds"]) for percent in ("90", "100")
        )
        rows.append([label, f"{run['evacuees']:,}", *times, f"{run['caught']:,}" if "hazards" in summary else ""])
    headers = ["Run", "Evacuees", "90% out", "All out", "Caught"]
    return Table(headers, rows, "new-homes", "What the new homes change, in one run")


def _fewest(summary: Summary) -> str:
    fewest = summary["riders"]["fewest_buses"]
    if fewest is None:
        return ""
    if "hazards" in summary:
        return f"The fewest buses that get every rider out ahead of the hazard: {fewest:,}."
    return f"The fewest buses that get every rider out with the last evacuee, or as soon as any number can: {fewest:,}."
