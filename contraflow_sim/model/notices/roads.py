"""Notices about rows of a plan that look like mistakes."""

from contraflow_sim.model.notices.notice import Kind, Severity


class RoadKind(Kind):
    REVERSAL_BESIDE_CLOSURE = Severity.CAUTION
    REVERSAL_AGAINST_NEIGHBOURS = Severity.CAUTION
    GAP_IN_REVERSAL = Severity.CAUTION
    MORE_DOUBTFUL_ROWS = Severity.CAUTION
