"""Notices of the import in words."""

from contraflow_sim.report.notices.phrases import Wordings

WORDING: Wordings = {}
ON_THE_PAGE: Wordings = {}
