"""Exits that the user gives by name, looked up on the whole map as a plan's names are on a scenario."""

from collections.abc import Sequence

from contraflow_sim.importing.network.edge_table import edge_table
from contraflow_sim.importing.network.nearest import Sites
from contraflow_sim.importing.network.roads import Roads
from contraflow_sim.importing.places.evacuation_zone import Zone
from contraflow_sim.importing.places.unknown_ids import lost_by_name
from contraflow_sim.model.errors import InputError, listed
from contraflow_sim.model.parts import Settings
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.roads.gazetteer import Gazetteer, UnknownNameError
from contraflow_sim.storage.scenario import Columns, scenario_from_tables
from contraflow_sim.tables.geo import WGS84
from contraflow_sim.tables.ids import ids_among
from contraflow_sim.tables.table import Table


def exit_nodes(roads: Roads, option: str | Sequence[str] | None, zone: Zone | None) -> list[str] | None:
    """The nodes that --exits names. What looks like an id and is no name stays, to be judged with the other ids."""
    if option is None:
        return None
    given = option.split(",") if isinstance(option, str) else option or ()
    exits = list(ids_among((str(node).strip() for node in given), roads.position))
    names = [text for text in exits if text not in roads.position and any(map(str.isalpha, text))]
    if not names or not roads.links:
        return exits
    sites = Sites.of(roads)
    gazetteer = Gazetteer(_whole_map(roads, sites))
    is_inside = None if zone is None else (zone.distance(sites.xy) == 0).tolist()
    found = {}
    for text in names:
        try:
            found[text] = [sites.ids[node] for node in gazetteer.exits(text, is_inside)]
        except ValueError as fault:
            is_explained_later = " " not in text or lost_by_name(roads, text)
            if not (isinstance(fault, UnknownNameError) and is_explained_later):
                raise InputError(f"--exits: in {roads.source}, {fault}") from None
        else:
            roads.named_exits.update(found[text])
            roads.notes.append(f"The exit {text!r} is {listed(map(roads.node_label, found[text]))}.")
    return list(dict.fromkeys(node for text in exits for node in found.get(text, [text])))


def _whole_map(roads: Roads, sites: Sites) -> Scenario:
    """A scenario needs a destination. Which it is does not matter for finding places."""
    ids = sites.ids
    nodes: Columns = {
        "id": ids,
        "evacuees": [0] * len(ids),
        "destination": [node == roads.links[0].head for node in ids],
        "x": [roads.position[node][0] for node in ids],
        "y": [roads.position[node][1] for node in ids],
        "name": [roads.node_names.get(node) for node in ids],
        "control": [roads.controls[node].word if node in roads.controls else None for node in ids],
    }
    tables = {"nodes": Table.from_columns(f"nodes from {roads.source}", nodes), "edges": edge_table(roads, roads.links)}
    return scenario_from_tables(tables, Settings(crs=WGS84 if roads.lonlat else ""))
