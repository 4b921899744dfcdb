"""The figure that a result leads with: the caught under a hazard, and otherwise a time.

This is the one place that tells the two apart. Text and pages ask the lead, and are the same for both.
"""

from contraflow_sim.report.hazard import has_hazard
from contraflow_sim.report.leads.caught import CaughtLead
from contraflow_sim.report.leads.lead import Lead
from contraflow_sim.report.leads.ranged import RangedCaughtLead, RangedTimeLead
from contraflow_sim.report.leads.time import TimeLead
from contraflow_sim.report.ranges import has_runs
from contraflow_sim.report.view import Summary


def lead_of(summary: Summary) -> Lead:
    if has_runs(summary):
        return RangedCaughtLead(summary) if has_hazard(summary) else RangedTimeLead(summary)
    return CaughtLead(summary) if has_hazard(summary) else TimeLead(summary)
