"""From a dropped map or a named place to a town: show the roads, and import the zone that is drawn on them."""

import json
from copy import deepcopy
from dataclasses import dataclass, replace

import numpy as np

from contraflow_sim.importing.building import build_scenario
from contraflow_sim.importing.network.roads import Link, Roads
from contraflow_sim.importing.source import Source, read_source
from contraflow_sim.model.errors import MAX_EVACUEES, InputError
from contraflow_sim.model.options import ImportOptions, checked
from contraflow_sim.model.parts import Edges, Nodes, Settings
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.report.geography import geography
from contraflow_sim.report.map_data import network_data
from contraflow_sim.tables.geo import WGS84
from contraflow_sim.workbench.display import encoded
from contraflow_sim.workbench.folder import WorkingFolder, main_file
from contraflow_sim.workbench.request import Given
from contraflow_sim.workbench.work import Row, key_of

# The options that the page may set. None of them names a file, a server or any code.
_READING = {
    **dict.fromkeys(("crs", "length_unit", "speed_unit", "time_unit", "gated", "rows", "lanes_per", "fields"), str),
    "capacity_per": str,
    "capacity_hours": float,
}
_PLACING = {"title": str, "people_per_vehicle": float, "beyond": float, "unreachable": str, "spread": str}
_PEOPLE = {"evacuees": float, "population": str, "files": str, "column": str}
_MAIN_CLASSES = {"motorway": 5, "trunk": 5, "primary": 2, "secondary": 2}


@dataclass(frozen=True)
class Draft:
    """A map whose zone is still to be drawn.

    `asked` is enough to read it again: its `upload` or `place`, the options, and the last `zone` and `form`.
    """

    key: str
    asked: Row
    title: str
    source: Source
    document: bytes

    @classmethod
    def read(cls, working: WorkingFolder, given: Given, servers: Row) -> "Draft":
        options = given.options(_READING)
        if place := given.text("place"):
            asked: Row = {"place": place, **options}
            title = place
            source = read_source(None, checked(asked | servers, ImportOptions))
        else:
            asked = {"upload": given.text("upload"), **options}
            path = main_file(working.upload(given.text("upload")))
            title = path.name.split(".")[0]
            source = read_source(path, checked(options, ImportOptions))
        roads = source.roads
        if roads.missing_options or not roads.lonlat:
            needs = " ".join(roads.missing_options) or "It does not say where on Earth it lies. Give its --crs."
            raise InputError(f"{roads.source}: {needs}")
        if not any(map(roads.line_of, roads.links)):
            raise InputError(f"{roads.source}: it holds no usable road. Check the file.")
        document = encoded({"network": network_data(geography(_sketched(roads)))})
        if title.isdecimal():
            title = "Town"
        return cls(f"map-{key_of(asked)}", asked | drawn(given), title, source, document)

    def imported(self, working: WorkingFolder, given: Given) -> tuple[Scenario, Row]:
        """The town, and what is needed to draw its zone again."""
        options = {key: value for key, value in self.asked.items() if key not in ("upload", "zone", "form")}
        options |= {"title": self.title} | given.options(_PLACING)
        asked = {key: value for key, value in self.asked.items() if key != "zone"}
        asked["form"] = given.options(_PLACING | _PEOPLE)
        if "population" in given:
            path = main_file(working.upload(given.text("population")))
            column = given.column()
            options["population"] = f"{path}:{column}" if column else str(path)
        else:
            options["evacuees"] = given.whole("evacuees", 1, MAX_EVACUEES)
        if "zone" in given or "place" not in asked:
            corners = given.polygon("zone")
            asked["zone"] = corners
            options["zone"] = working.new_folder("uploads") / "the drawn zone.geojson"
            options["zone"].write_text(json.dumps({"type": "Polygon", "coordinates": [[*corners, corners[0]]]}))
        # The import changes the roads, and may have to be tried again with another zone.
        source = replace(self.source, roads=deepcopy(self.source.roads))
        return build_scenario(source, checked(options, ImportOptions)), asked


def drawn(given: Given) -> Row:
    """The zone and the form, as far as the user has got with them."""
    return {"zone": given.corners("zone"), "form": given.part("form").options(_PLACING | _PEOPLE)}


def _sketched(roads: Roads) -> Scenario:
    """Only what it takes to draw the roads. A capacity here stands for the width of a line."""
    links = [link for link in roads.links if roads.line_of(link)]
    position = {
        node: point for link in links for node, point in zip((link.tail, link.head), roads.ends(link), strict=True)
    }
    number = {node: index for index, node in enumerate(position)}
    x, y = np.array(list(position.values())).T
    no_nodes = np.zeros(len(x), np.bool_)
    unknown = np.full(len(x), np.nan)
    nodes = Nodes(
        tuple(position), np.zeros(len(x), np.int64), no_nodes, unknown, unknown, x, y, ("",) * len(x), ~no_nodes, {}
    )
    no_edges = np.zeros(len(links), np.bool_)
    ones = np.ones(len(links))
    edges = Edges(
        id=("",) * len(links),
        tail=np.array([number[link.tail] for link in links]),
        head=np.array([number[link.head] for link in links]),
        capacity=np.array([_MAIN_CLASSES.get(link.road_class, 1) for link in links], np.float64),
        travel=ones,
        lanes=ones,
        reversible=no_edges,
        name=tuple(link.name for link in links),
        length_m=ones * np.nan,
        geometry=tuple(map(_bends, links)),
        extra={},
        in_minutes=True,
        has_ids=False,
        turned=no_edges,
    )
    return Scenario(nodes, edges, settings=Settings(crs=WGS84))


def _bends(link: Link) -> str:
    """The link's line as WKT, or nothing if it is straight."""
    if len(link.line) <= 2:
        return ""
    points = ", ".join(f"{x} {y}" for x, y in link.line)
    return f"LINESTRING ({points})"
