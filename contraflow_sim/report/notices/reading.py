"""Notices about files and options in words."""

from contraflow_sim.model.notices.reading import ReadingKind
from contraflow_sim.report.notices.phrases import Wordings, own_text

WORDING: Wordings = {ReadingKind.STORED_WARNING: own_text}
ON_THE_PAGE: Wordings = {ReadingKind.STORED_WARNING: "{without_places}"}
