"""Notices about a run, or about what a plan is worth."""

from contraflow_sim.model.notices.notice import Kind, Severity


class ResultKind(Kind):
    PLANNER_CAUTION = Severity.CAUTION  # in the planner's own words
