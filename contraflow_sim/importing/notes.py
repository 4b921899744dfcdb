"""Assumptions that the user must not overlook."""

import warnings

from contraflow_sim.formats.roads import Roads
from contraflow_sim.model.errors import InputWarning


def caution(roads: Roads, message: str) -> None:
    """Store an assumption, and also raise it as a warning."""
    roads.notes.append(message)
    warnings.warn(message, InputWarning, stacklevel=2)
