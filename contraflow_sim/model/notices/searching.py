"""Notices of the methods that search for a plan."""

from contraflow_sim.model.notices.notice import Kind, Severity


class SearchKind(Kind):
    METHOD_NOTE = Severity.CAUTION  # in the words of someone's own method
