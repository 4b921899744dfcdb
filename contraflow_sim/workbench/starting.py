"""From a dropped map or a named place to a town: show the roads, and import the zone that is drawn on them."""

import json
from collections.abc import Sequence
from copy import deepcopy
from dataclasses import dataclass, field, replace
from itertools import combinations, pairwise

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
from contraflow_sim.workbench.people import homes_on, people_in
from contraflow_sim.workbench.request import Given, Question
from contraflow_sim.workbench.work import Row, key_of

# The options that the page may set. None of them names a file, a server or any code.
_READING = {
    **dict.fromkeys(("crs", "length_unit", "speed_unit", "time_unit", "gated", "rows", "lanes_per", "fields"), str),
    "capacity_per": str,
    "capacity_hours": float,
}
_PLACING = {"title": str, "people_per_vehicle": float, "beyond": float, "unreachable": str, "spread": str}
_PEOPLE = {"evacuees": float, "population": str, "files": str, "column": str}
_MOST_UNASKED = 500_000
_TOUCHING = 1e-24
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
    # The nodes of the map in that document, by which the page names an exit.
    node_ids: Sequence[str]
    # Where the people of its file are, and the `columns` that might count them.
    people: Row = field(default_factory=dict)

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
        if not roads.lonlat:
            raise InputError(
                f"{roads.source} does not say where on Earth it lies. "
                "Add the .prj file that came with it, or give --crs."
            )
        if roads.missing_options:
            raise InputError(f"{roads.source}: {' '.join(roads.missing_options)}")
        if not any(map(roads.line_of, roads.links)):
            raise InputError(f"{roads.source}: it holds no usable road. Check the file.")
        sketch = _sketched(roads)
        document = encoded({"network": network_data(geography(sketch)), "homes": homes_on(roads)})
        if title.isdecimal():
            title = "Town"
        draft = cls(f"map-{key_of(asked)}", asked | drawn(given), title, source, document, sketch.nodes.id)
        try:
            return draft.with_people(working)
        except InputError:  # building the town will say why
            return draft

    def outlined(self, working: WorkingFolder, given: Given) -> "Draft":
        """With as much of the zone, the exits and the form as is given. Raises InputError for a bad file of people."""
        changed = {key: own for key, own in drawn(given).items() if given.has(key)}
        draft = replace(self, asked=self.asked | changed)
        return draft if draft.people_key == self.people_key else draft.with_people(working)

    @property
    def people_key(self) -> str:
        form = self.asked["form"]
        return f"people-{key_of(self.key, form.get('population'), form.get('column'))}"

    def with_people(self, working: WorkingFolder) -> "Draft":
        form = Given(self.asked["form"])
        if "population" not in form:
            return replace(self, people={})
        path = main_file(working.upload(form.text("population")))
        return replace(self, people=people_in(path, form.column(), self.source.roads))

    def imported(self, working: WorkingFolder, given: Given) -> tuple[Scenario, Row]:
        """The town, and what is needed to draw its zone again."""
        options = {key: value for key, value in self.asked.items() if key not in ("upload", "zone", "exits", "form")}
        options |= {"title": self.title} | given.options(_PLACING)
        asked = {key: value for key, value in self.asked.items() if key not in ("zone", "exits")}
        asked["form"] = given.options(_PLACING | _PEOPLE)
        if "population" in given:
            path = main_file(working.upload(given.text("population")))
            column = given.column()
            if not column and self.people.get("needsColumn"):
                raise InputError("Choose the column that counts the people.")
            options["population"] = f"{path}:{column}" if column else str(path)
        else:
            options["evacuees"] = given.whole("evacuees", 1, MAX_EVACUEES)
        if exits := given.corners("exits"):
            asked["exits"] = exits
            options["exits"] = [self._node_at(point) for point in exits]
        if "zone" in given or not (exits or "place" in asked):
            corners = given.polygon("zone")
            ask_if_it_crosses_itself(corners, given)
            asked["zone"] = corners
            options["zone"] = working.new_folder("uploads") / "the drawn zone.geojson"
            options["zone"].write_text(json.dumps({"type": "Polygon", "coordinates": [[*corners, corners[0]]]}))
        # The import changes the roads, and may have to be tried again with another zone.
        source = replace(self.source, roads=deepcopy(self.source.roads))
        source.roads.named_exits.update(options.get("exits", ()))
        scenario = build_scenario(source, checked(options, ImportOptions))
        if scenario.evacuees > _MOST_UNASKED and not given.flag("replace"):
            raise Question(
                f"That is {scenario.evacuees:,} vehicles, which is far more than a town has. It would take very long "
                "to run, if it runs at all. Build it all the same?"
            )
        return scenario, asked

    def _node_at(self, point: list[float]) -> str:
        roads = self.source.roads
        places = roads.flat(np.array([point, *(roads.position[node] for node in self.node_ids)]))
        return self.node_ids[int(np.hypot(*(places[1:] - places[0]).T).argmin())]


def ask_if_it_crosses_itself(corners: list[list[float]], given: Given) -> None:
    sides = [(complex(*start), complex(*end)) for start, end in pairwise([*corners, *corners[:1]])]

    def parts(side: tuple[complex, complex], other: tuple[complex, complex]) -> bool:
        """Whether the other's ends lie on either hand of a side."""
        first, second = (((end - side[0]) * (side[1] - side[0]).conjugate()).imag for end in other)
        return first * second < -_TOUCHING

    if any(parts(one, other) and parts(other, one) for one, other in combinations(sides, 2)) and not given.flag(
        "replace"
    ):
        raise Question(
            "The zone's outline crosses itself, so it may not hold the streets that you mean. Use it all the same?"
        )


def drawn(given: Given) -> Row:
    """The zone and the form, as far as the user has got with them."""
    form = given.part("form").options(_PLACING | _PEOPLE)
    return {"zone": given.corners("zone"), "exits": given.corners("exits"), "form": form}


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
