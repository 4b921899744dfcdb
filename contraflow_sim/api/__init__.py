"""The commands as functions, under the same words."""

from contraflow_sim.api.inspection import inspect
from contraflow_sim.api.planning import plan
from contraflow_sim.api.simulation import simulate
from contraflow_sim.api.validation import validate

__all__ = ["inspect", "plan", "simulate", "validate"]
