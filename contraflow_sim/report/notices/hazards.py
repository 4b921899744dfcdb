"""Notices about hazards in words."""

from contraflow_sim.model.notices.hazards import HazardKind
from contraflow_sim.report.notices.phrases import Wordings

WORDING: Wordings = {
    HazardKind.SKETCH: "This is a sketch, not a model of a fire: it knows no fuel, slope, embers or change of wind."
}
ON_THE_PAGE: Wordings = {}
