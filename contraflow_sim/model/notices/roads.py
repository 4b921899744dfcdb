"""Notices about the roads that a plan or an announced route names."""

from contraflow_sim.model.notices.notice import Kind, Severity


class RoadKind(Kind):
    PLAN_GAP = Severity.CAUTION
