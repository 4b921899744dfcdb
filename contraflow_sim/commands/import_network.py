"""`import_network`: from a map, a zone and a population to a scenario."""

from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

from contraflow_sim.importing.building import build_scenario
from contraflow_sim.importing.options import missing_options, parse_amounts
from contraflow_sim.importing.source import read_source
from contraflow_sim.model.options import ImportOptions, checked, with_keywords
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.storage.folder import check_scenario_folder
from contraflow_sim.tables.files import PathLike

if TYPE_CHECKING:
    import networkx as nx


@with_keywords(ImportOptions)
def import_network(
    network: "PathLike | nx.MultiDiGraph[Any] | None" = None,
    *,
    out: PathLike | None = None,
    **options: Unpack[ImportOptions],
) -> Scenario:
    """Build a scenario in minutes from a network file, a GMNS folder, an OSMnx graph or a `place`.

    It needs people (`evacuees` or `population`) and a zone (`circle` or `zone`), `shelters` or `exits`.
    The scenario is saved in `out` if that is given. `settings.assumptions` lists all that was assumed or
    dropped. What could change the answer is in `settings.warnings` too, and raises an InputWarning.
    docs/import.md explains the rest.
    """
    options = checked(options, ImportOptions)
    missing = missing_options({"network": network, **options})
    if out is not None:
        check_scenario_folder(Path(out), force=bool(options.get("force")))
    parse_amounts(options)  # a mistyped option is reported before any long work
    return build_scenario(read_source(network, options, missing), options, out)
