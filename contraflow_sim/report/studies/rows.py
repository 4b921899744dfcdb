"""The rows of a study: which columns hold figures, which say what case a row is, and the names of the cases."""

from collections.abc import Sequence

from contraflow_sim.report.hazard import FATES
from contraflow_sim.report.view import Summary

# What each row takes from the summary of its run.
FIGURES = (
    "planner",
    "model",
    "routing",
    "step_seconds",
    "evacuated",
    "evacuation_time_before",
    "evacuation_time",
    "evacuation_minutes",
    "time_50",
    "time_90",
    "objective",
    "objective_time_before",
    "objective_time",
    "lower_bound",
    "gap",
    "reversals",
    "corridors",
    "cut_short",
    "safe",
)
ZONE_FIGURES = ("zones_90_before", "zones_100_before", "zones_90", "zones_100")
RIDER_FIGURES = ("riders_90_before", "riders_100_before", "riders_90", "riders_100", "riders_left")
STAGE_FIGURES = ("second_order_before", "second_order")

# Only in a study with a hazard.
ZONE_CAUGHT = ("zones_caught_before", "zones_caught")
CAUGHT_HEADERS = {
    "caught": "Caught",
    **{f"caught_{fate}": words.capitalize() for fate, words in FATES.items()},
    "caught_before": "Caught without",
    "caught_lower_bound": "Fewest possible",
}
HAZARD_FIGURES = (
    *CAUGHT_HEADERS,
    "latest_order",
    "latest_order_within",
    "always_caught",
    "latest_order_before",
    "latest_order_within_before",
    "always_caught_before",
)

# The columns that name what gave a row its plan.
PLAN_SOURCES = ("method", "plan")
# The cell of a time that never comes, since too many are caught.
NOT_REACHED = "not reached"
# Rows report these whether or not the study varied them.
_ALWAYS_REPORTED = ("planner", "routing")


def plan_source(row: Summary) -> str | None:
    """The name of the row's method or plan, or None for a run without contraflow."""
    for key in PLAN_SOURCES:
        if row.get(key, "none") != "none":
            return str(row[key])
    return None


def label_keys(summary: Summary) -> list[str]:
    """The columns that say which case a row is."""
    if summary["kind"] != "sweep":
        return ["name"]
    figures = {*FIGURES, *ZONE_FIGURES, *HAZARD_FIGURES, *ZONE_CAUGHT, *STAGE_FIGURES, "shadow_evacuees", "error"}
    figures.update(RIDER_FIGURES)
    figures.remove("routing")
    if "objective" in summary["axes"]:
        figures.remove("objective")
    return [key for key in summary["rows"][0] if key not in figures]


def distinguishing_keys(summary: Summary) -> list[str]:
    """The columns that it takes to tell the rows apart."""

    def count_names(keys: Sequence[str]) -> int:
        return len({case_name(row, keys) for row in summary["rows"]})

    keys = [key for key in label_keys(summary) if key not in _ALWAYS_REPORTED and count_names([key]) > 1]
    for key in _ALWAYS_REPORTED:
        if count_names([*keys, key]) > count_names(keys):
            keys.append(key)
    return keys or ["method"]


def case_name(row: Summary, keys: Sequence[str]) -> str:
    """The row's values in these columns, like `demand 1.5, method greedy`."""
    return ", ".join(f"{key} {row[key]}" for key in keys if row[key] is not None)


def case_names(summary: Summary) -> list[str]:
    """A short name for each row."""
    if summary["kind"] == "compare":
        return [row["name"] for row in summary["rows"]]
    keys = distinguishing_keys(summary)
    return [case_name(row, keys) for row in summary["rows"]]
