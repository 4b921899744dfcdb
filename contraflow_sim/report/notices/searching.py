"""Notices of the search in words."""

from contraflow_sim.model.notices.searching import SearchKind
from contraflow_sim.report.notices.phrases import Wordings, own_text

WORDING: Wordings = {SearchKind.METHOD_NOTE: own_text}
ON_THE_PAGE: Wordings = {}
