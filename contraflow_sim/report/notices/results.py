"""Notices about results in words."""

from contraflow_sim.model.notices.results import ResultKind
from contraflow_sim.report.notices.phrases import Wordings, own_text

WORDING: Wordings = {ResultKind.PLANNER_CAUTION: own_text}
ON_THE_PAGE: Wordings = {}
