"""The roads along which people live."""

from contraflow_sim.importing.network.nearest import Sites
from contraflow_sim.importing.network.roads import MOTORWAYS, Link, Roads
from contraflow_sim.model.arrays import Flags


def streets(roads: Roads) -> list[Link]:
    """The drawn links along which people live: all but motorways and connectors, unless that leaves none."""
    drawn = [link for link in roads.links if roads.line_of(link)]
    real = [link for link in drawn if not roads.is_connector(link)] or drawn
    return [link for link in real if link.road_class not in MOTORWAYS] or real


def off_motorways(roads: Roads, sites: Sites) -> Flags:
    return ~sites.ends_of(link for link in roads.links if link.road_class in MOTORWAYS)
