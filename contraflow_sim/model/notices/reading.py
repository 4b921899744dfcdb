"""Notices about files and options, as they are read or written."""

from contraflow_sim.model.notices.notice import Kind, Severity


class ReadingKind(Kind):
    STORED_WARNING = Severity.WARNING  # from scenario.toml, of no kind that we know
