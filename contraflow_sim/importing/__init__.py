"""From maps to scenarios, and from scenarios back to maps."""

from contraflow_sim.importing.exporting import export
from contraflow_sim.importing.pipeline import import_network
from contraflow_sim.importing.starter import new

__all__ = ["export", "import_network", "new"]
