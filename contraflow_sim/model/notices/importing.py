"""Notices of the import."""

from contraflow_sim.model.notices.notice import Kind, Severity


class ImportKind(Kind):
    DEAD_END_EXIT = Severity.WARNING
