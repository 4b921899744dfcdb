"""`load`: a scenario from its files, with the what-ifs and hazards that are asked for."""

from typing import Unpack

from contraflow_sim.hazards.options import found_in
from contraflow_sim.model.notices.notice import collecting
from contraflow_sim.model.options import Conditions
from contraflow_sim.model.scenario import Scenario, with_notices
from contraflow_sim.storage.folder import locate, read_scenario
from contraflow_sim.tables.files import PathLike


def load(scenario: PathLike | Scenario, **conditions: Unpack[Conditions]) -> Scenario:
    """Read a scenario from a folder, an .xlsx workbook or the name of a bundled scenario."""
    if isinstance(scenario, Scenario):
        return scenario.adjusted(**conditions)
    path = locate(scenario)
    with collecting() as notices:
        loaded = read_scenario(path)
    if conditions.get("hazard") is not None:
        folder = path if path.is_dir() else path.parent
        conditions["hazard"] = found_in(folder, conditions["hazard"])
    return with_notices(loaded, notices).adjusted(**conditions)
