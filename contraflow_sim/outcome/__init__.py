"""What `simulate`, `validate`, `plan` and `inspect` return."""

from contraflow_sim.outcome.evacuation import Evacuation
from contraflow_sim.outcome.inspection import Inspection
from contraflow_sim.outcome.validation import Solution, Validation

__all__ = ["Evacuation", "Inspection", "Solution", "Validation"]
