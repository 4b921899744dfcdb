"""What the report shows of a `compare` or `sweep`: its runs as a table and a chart, and evacuation time estimates."""

from contraflow_sim.report.studies.chart import study_chart
from contraflow_sim.report.studies.estimates import ESTIMATE_PERCENTS, estimate_note, estimate_table, lacks_shadow
from contraflow_sim.report.studies.rows import FIGURES, HAZARD_FIGURES, STAGE_FIGURES, ZONE_CAUGHT, ZONE_FIGURES
from contraflow_sim.report.studies.runs_table import extremes, failures, study_note, study_table

__all__ = [
    "ESTIMATE_PERCENTS",
    "FIGURES",
    "HAZARD_FIGURES",
    "STAGE_FIGURES",
    "ZONE_CAUGHT",
    "ZONE_FIGURES",
    "estimate_note",
    "estimate_table",
    "extremes",
    "failures",
    "lacks_shadow",
    "study_chart",
    "study_note",
    "study_table",
]
