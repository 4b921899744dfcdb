"""Write the three synthetic scenarios: `python scenarios/generate.py [FOLDER]`.

Every place, name and number in them is made up. Coordinates are metres on a plane, with north up.
Those of the hillside town are degrees, at a spot in the open ocean.
"""

import math
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise, product
from pathlib import Path
from random import Random
from typing import NamedTuple

from contraflow_sim.model.mobilisation import DRILL, named_curve

Point = tuple[float, float]


class RoadClass(NamedTuple):
    """`lanes` is for one direction."""

    lanes: int
    per_lane_hour: int
    km_per_hour: int


STREET = RoadClass(1, 600, 35)
ARTERIAL = RoadClass(2, 900, 55)
COUNTY_ROAD = RoadClass(1, 1000, 70)
STATE_ROAD = RoadClass(1, 1500, 85)
RAMP = RoadClass(2, 1200, 50)
INTERSTATE = RoadClass(2, 2000, 105)
EXPRESSWAY = RoadClass(3, 1900, 95)


@dataclass
class Draft:
    """A scenario under construction."""

    title: str
    assumptions: Sequence[str]
    places: dict[str, Point] = field(default_factory=dict)
    names: dict[str, str] = field(default_factory=dict)
    evacuees: dict[str, int] = field(default_factory=dict)
    destinations: set[str] = field(default_factory=set)
    edges: dict[tuple[str, str], tuple[RoadClass, str]] = field(default_factory=dict)

    def place(self, node: str, x: float, y: float, name: str = "") -> str:
        self.places[node], self.names[node] = (round(x), round(y)), name
        return node

    def one_way(self, nodes: Sequence[str], kind: RoadClass, name: str) -> None:
        self.edges |= dict.fromkeys(pairwise(nodes), (kind, name))

    def road(self, nodes: Sequence[str], kind: RoadClass, name: str) -> None:
        for tail, head in pairwise(nodes):
            self.one_way([tail, head, tail], kind, name)

    def populate(self, total: int, weights: Mapping[str, float]) -> None:
        """Rounds the running sum, so that the parts add up to `total`."""
        whole, running, placed = math.fsum(weights.values()), 0.0, 0
        for node, weight in weights.items():
            running += weight
            self.evacuees[node] = round(total * running / whole) - placed
            placed += self.evacuees[node]

    def files(self) -> dict[str, str]:
        nodes = ["id,evacuees,destination,x,y,name"] + [
            f"{node},{self.evacuees.get(node, 0)},{int(node in self.destinations)},{x},{y},{self.names[node]}"
            for node, (x, y) in self.places.items()
        ]
        edges = ["from,to,capacity_per_hour,travel_minutes,lanes,length_m,name"]
        for (tail, head), (kind, name) in self.edges.items():
            metres = round(math.dist(self.places[tail], self.places[head]))
            minutes = metres * 60 / (1000 * kind.km_per_hour)
            capacity = kind.lanes * kind.per_lane_hour
            edges.append(f"{tail},{head},{capacity},{minutes:.2f},{kind.lanes},{metres},{name}")
        settings = ["format_version = 1", f'title = "{self.title}"', "assumptions = ["]
        settings += [*(f'    "{text}",' for text in self.assumptions), "]"]
        texts = {"nodes.csv": nodes, "edges.csv": edges, "scenario.toml": settings}
        return {name: "\n".join(lines) + "\n" for name, lines in texts.items()}


_TOWNS = {
    (0, 1): "Northfield Mills", (0, -2): "Aspen Lake", (1, 2): "Birch Prairie", (1, -1): "Cedar Ford",
    (2, 1): "Dunmore", (2, -2): "Elk Grove", (3, -1): "Fox Hollow", (3, 2): "Granite Bend",
    (4, 1): "Heron Lake", (4, -2): "Iron Creek", (5, -1): "Juniper", (5, 2): "Kettle Falls",
}  # fmt: skip
_LONG_ROADS = {
    -2: (COUNTY_ROAD, "South County Road"),
    -1: (STATE_ROAD, "Lakes Highway"),
    0: (INTERSTATE, "Interstate"),
    1: (STATE_ROAD, "River Highway"),
    2: (COUNTY_ROAD, "North County Road"),
}


def monticello_like(seed: int = 2008) -> Draft:
    """Five roads side by side run south-east, joined by nine cross roads."""
    random = Random(seed)
    draft = Draft(
        "Monticello-like (synthetic)",
        [
            "Synthetic: only the size follows the Monticello case of Kim, Shekhar and Min (2008).",
            "Places, names, capacities and speeds are made up. An evacuee is one vehicle.",
            "The shelter has room for all.",
        ],
    )

    def place(node: str, along: float, across: float, name: str) -> str:
        along = 5200 * (along + 0.36 * random.random())
        across = 4300 * (across + 0.3 * random.random()) + 1500 * math.sin(along / 9000)
        return draft.place(node, 10_000 + 0.9 * along + 0.44 * across, 32_000 - 0.44 * along + 0.9 * across, name)

    grid = {}
    for number, (along, across) in enumerate(product(range(9), _LONG_ROADS), 1):
        name = _TOWNS.get((along, across), "" if across else f"Interchange {along + 1}")
        grid[along, across] = place(str(number), along, across * (1 - 0.045 * along), name)
    plant = place("46", -0.8, 0.3, "Power plant")
    shelter = place("47", 9.4, 0, "Shelter")
    draft.destinations.add(shelter)
    for across, (kind, name) in _LONG_ROADS.items():
        nodes = [grid[along, across] for along in range(9)]
        if abs(across) < 2:
            nodes.append(shelter)
        draft.road(nodes, kind, name)
    draft.road([plant, grid[0, 0]], COUNTY_ROAD, "Plant Road")
    gaps = {(1, -2), (2, 1), (3, -2), (4, 1), (6, 1), (7, -2)}
    for along, across in product(range(9), range(-2, 2)):
        if (along, across) not in gaps:
            draft.road([grid[along, across], grid[along, across + 1]], STATE_ROAD, f"Route {11 + along}")
    draft.populate(42_000, {grid[spot]: 0.3 + random.random() ** 2 for spot in _TOWNS})
    return draft


# The city is a bent grid. Columns count inland from the shore and rows count north.
_COLUMNS, _ROWS, _BLOCK_M = 32, 34, 290
_SOUTH_BANK = 13
_BRIDGES = {3: "Harbour Bridge", 11: "Mill Bridge", 19: "Iron Bridge"}
_AVENUES = {0: "Shore Drive", 3: "Harbour Avenue", 11: "Mill Avenue", 19: "Foundry Avenue", 25: "Ridge Avenue"}
_BOULEVARDS = {6: "Pelican Boulevard", 19: "Market Boulevard", 28: "Lighthouse Boulevard"}
_STREETS = (
    "Acacia Alder Anchor Aspen Bay Beacon Birch Cedar Chapel Clover Coral Cypress Dune Elm Fern Gull Hazel "
    "Heron Holly Ivy Juniper Laurel Linden Magnolia Maple Myrtle Oak Olive Palm Pine Reed Sail Tern Willow"
)
Grid = dict[tuple[int, int], str]


def coastal_city(seed: int = 1900) -> Draft:
    """A river mouth on an east coast, with a barrier island and four roads inland."""
    random = Random(seed)
    draft = Draft(
        "Coastal city (synthetic)",
        [
            "Synthetic: the city, its names, capacities and speeds are made up. An evacuee is one vehicle.",
            "Everyone is safe at any of the four inland exits.",
        ],
    )
    grid = _street_grid(draft, random)
    island = _barrier_island(draft, grid)
    homes = {node: (0.4 + math.exp(-math.hypot(i - 4, j - 17) / 9)) for (i, j), node in grid.items()}
    homes |= dict.fromkeys(island, 1.0)
    draft.populate(52_000, {node: weight * (0.5 + random.random()) for node, weight in homes.items()})
    draft.place("hospital", *_city_point(11.5, 16.5), "General Hospital")
    draft.road([grid[11, 16], "hospital"], STREET, "Hospital Drive")
    _expressway(draft, grid)
    for start, heading, kind, name, exit_name in (
        ((max(i for i, j in grid if j == 6), 6), 195, ARTERIAL, "Pelican Boulevard", "South-west exit"),
        ((19, max(j for i, j in grid if i == 19)), 150, ARTERIAL, "Foundry Avenue", "North-west exit"),
        ((max(i for i, j in grid if j == 13), 13), 188, COUNTY_ROAD, "South Bank Road", "River exit"),
    ):
        _road_inland(draft, grid[start], math.radians(heading), kind, name, exit_name)
    return draft


def _city_point(column: float, row: float) -> Point:
    """Columns bend with the coast and rows with the river, less so further from each."""
    from_river = row - _SOUTH_BANK - 0.5
    coast = 330 * math.sin(row / 4.6 + 1.2) + 22 * row - 200 * math.exp(-((from_river / 4) ** 2))
    x = 16_000 - _BLOCK_M * column + coast * math.exp(-max(column, 0) / 11)
    half_river = 130 + 400 * math.exp(-max(column, 0) / 4)
    meander = 330 * math.sin(column / 3.4) * math.exp(-abs(from_river) / 7)
    return x, 2000 + _BLOCK_M * 0.86 * row + meander + math.copysign(half_river, from_river) + 14 * column


def _in_city(column: int, row: int) -> bool:
    reach = 1 + 0.07 * math.sin(row / 1.9) + 0.05 * math.sin(column / 2.3)
    return math.hypot(column / 30, (row - 16.5) / 18.5) < reach


def _street_grid(draft: Draft, random: Random) -> Grid:
    grid: Grid = {}
    for spot in product(range(_COLUMNS), range(_ROWS)):
        if _in_city(*spot):
            x, y = _city_point(*spot)
            grid[spot] = draft.place(str(len(grid) + 1), x + 36 * random.random(), y + 36 * random.random())
    banks = {_SOUTH_BANK: "South Bank Road", _SOUTH_BANK + 1: "North Bank Road"}
    for (column, row), node in grid.items():
        # Streets that lead to the shore are never broken, which keeps the grid in one piece.
        if inland := grid.get((column + 1, row)):
            name = _BOULEVARDS.get(row) or banks.get(row) or f"{_STREETS.split()[row]} Street"
            draft.road([node, inland], ARTERIAL if row in _BOULEVARDS else STREET, name)
        if not (north := grid.get((column, row + 1))):
            continue
        if row == _SOUTH_BANK:
            if column in _BRIDGES:
                draft.road([node, north], ARTERIAL, _BRIDGES[column])
        elif column in _AVENUES:
            draft.road([node, north], ARTERIAL if column else COUNTY_ROAD, _AVENUES[column])
        elif random.random() < 0.72:
            draft.road([node, north], STREET, f"Avenue {column}")
    return grid


def _barrier_island(draft: Draft, grid: Grid) -> list[str]:
    rows = range(17, 32)
    sides = []
    for side, name in enumerate(("Lagoon Road", "Ocean Road")):
        spots = {row: _city_point(-5 - side * (0.5 + math.sin((row - 16.5) / 4.8)), row) for row in rows}
        sides.append([draft.place(f"i{side}-{row}", *spot) for row, spot in spots.items()])
        draft.road(sides[-1], STREET, name)
    for row, lagoon, ocean in zip(rows, *sides, strict=True):
        draft.road([lagoon, ocean], STREET, f"Beach Lane {row - 16}")
        if row in _BOULEVARDS:
            draft.road([grid[0, row], lagoon], COUNTY_ROAD, _BOULEVARDS[row].replace("Boulevard", "Causeway"))
    return sides[0] + sides[1]


def _expressway(draft: Draft, grid: Grid) -> None:
    """Two one-way carriageways, each with its own ramp at every avenue."""
    columns = (3, 7, 11, 15, 19, 22, 25, 30, 35, 39, 43)
    end = draft.place("west", *_city_point(47, 24), "Expressway exit")
    draft.destinations.add(end)
    for side, shift in (("westbound", 0.2), ("eastbound", -0.2)):
        nodes = []
        for column in columns:
            row = 22.5 + 1.5 * (max(column - 27, 0) / 20) ** 2
            nodes.append(draft.place(f"{side[0]}{column}", *_city_point(column + 0.6, row + shift)))
            if column in _AVENUES:
                ramp = [grid[column, 23 if shift > 0 else 22], nodes[-1]]
                name = f"{_AVENUES[column]} {'on' if shift > 0 else 'off'}-ramp"
                draft.one_way(ramp if shift > 0 else ramp[::-1], RAMP, name)
        nodes.append(end)
        draft.one_way(nodes if shift > 0 else nodes[::-1], EXPRESSWAY, f"Inland Expressway {side}")


def _road_inland(draft: Draft, start: str, heading: float, kind: RoadClass, name: str, exit_name: str) -> None:
    (x, y), nodes = draft.places[start], [start]
    for number in range(1, 6):
        angle = heading + 0.2 * math.sin(1.3 * number)
        x, y = x + 760 * math.cos(angle), y + 760 * math.sin(angle)
        node = exit_name.split()[0].lower() + (f"-{number}" if number < 5 else "")
        nodes.append(draft.place(node, x, y, "" if number < 5 else exit_name))
    draft.road(nodes, kind, name)
    draft.destinations.add(nodes[-1])


_HILL_CLASSES = {
    "trunk": RoadClass(2, 2000, 90),
    "secondary": RoadClass(1, 1900, 60),
    "tertiary": RoadClass(1, 1700, 50),
    "residential": RoadClass(1, 1200, 30),
}
_CROSS_STREETS = {1: "School Street", 4: "Market Street", 7: "Chapel Street", 10: "Orchard Street", 13: "Tower Street"}
_PLANTS = [
    "Alder",
    "Aspen",
    "Bay",
    "Birch",
    "Bracken",
    "Cedar",
    "Cherry",
    "Clover",
    "Cypress",
    "Dogwood",
    "Elder",
    "Elm",
    "Fern",
    "Fir",
    "Gorse",
    "Hawthorn",
    "Hazel",
    "Heather",
    "Holly",
    "Juniper",
    "Larch",
    "Laurel",
    "Lupin",
    "Madrone",
    "Maple",
    "Myrtle",
    "Oak",
    "Olive",
    "Pine",
    "Poplar",
    "Poppy",
    "Rowan",
    "Sage",
    "Sorrel",
    "Spruce",
    "Sumac",
    "Thistle",
    "Walnut",
    "Willow",
    "Yarrow",
]
_HILL_ZONES = (("Lower Ridge", "Mill End"), ("Centre", "Orchards"), ("Upper Ridge", "Lookout"))
# The fire begins to run this long after time 0.
_HILL_WARNING_MINUTES = 60
_HILL_SETTINGS = """format_version = 1
title = "Hillside (synthetic)"
crs = "EPSG:4326"
planner = "street"
method = "roads"
objective = "90%"
efficiency = 0.8
evacuation_flow = 0.9
informed = 0.2
ignore = 0.36
setup_delay = 30
assumptions = ["This town is synthetic: every road, name and number in it is made up."]

[uncertain]
demand = [0.8, 1.2]
informed = [0.05, 0.5]
ignore = [0.25, 0.5]
capacity_factor = [0.85, 1.05]
setup_delay = [15, 45]
departure_stretch = [0.8, 1.4]
exit_bias = [0, 5]
"""


def hillside() -> dict[str, str]:
    """Two roads down a ridge, joined by five streets. Below the town both meet a highway."""
    draft = Draft("", ())
    random = Random(3)
    plants = iter(_PLANTS * 2)
    classes: dict[tuple[str, str], str] = {}
    outside: set[tuple[str, str]] = set()
    stops: set[tuple[str, str]] = set()

    def road(nodes: Sequence[str], kind: str, name: str, *, is_outside: bool = False) -> None:
        draft.road(nodes, _HILL_CLASSES[kind], name)
        halves = [*pairwise(nodes), *pairwise(nodes[::-1])]
        classes.update(dict.fromkeys(halves, kind))
        if is_outside:
            outside.update(halves)

    def side_street(start: str, heading: float, blocks: int, ending: str) -> None:
        name = f"{next(plants)} {ending}"
        nodes = [start]
        x, y = draft.places[start]
        for block in range(1, blocks + 1):
            heading += random.uniform(-0.12, 0.12)
            x, y = x + 170 * math.cos(heading), y + 170 * math.sin(heading)
            nodes.append(draft.place(f"{name.lower().replace(' ', '-')}-{block}", x, y))
        road(nodes, "residential", name)
        stops.add((nodes[1], start))

    ridge = [draft.place(f"ridge-{n}", 160 * math.sin(n / 2.2), 260 * n) for n in range(14)]
    mill = [draft.place(f"mill-{n}", 2100 + 200 * math.sin(n / 2.6 + 1), 260 * n) for n in range(14)]
    road(ridge, "secondary", "Ridge Road")
    road(mill, "secondary", "Mill Road")
    for row, name in _CROSS_STREETS.items():
        (west, y), (east, _) = draft.places[ridge[row]], draft.places[mill[row]]
        between = [
            draft.place(f"{name.split()[0].lower()}-{n}", west + (east - west) * n / 5, y + 70 * math.sin(n + row))
            for n in range(1, 5)
        ]
        road([ridge[row], *between, mill[row]], "tertiary", name)
        stops.update([(between[0], ridge[row]), (between[-1], mill[row])])
        for node, (heading, ending) in product(between, ((math.pi / 2, "Close"), (-math.pi / 2, "Court"))):
            side_street(node, heading, random.randint(1, 2), ending)
    for spine, heading in ((ridge, math.pi), (mill, 0)):
        for node in spine[2:14]:
            side_street(node, heading, random.randint(3, 5), "Lane")
    homes = {node: random.uniform(0.5, 1.5) for node in draft.places if node not in (*ridge, *mill)}
    zones = {node: _HILL_ZONES[min(max(y, 0) // 1200, 2)][x > 1050] for node, (x, y) in draft.places.items()}
    draft.populate(7000, homes)

    valley = [draft.place(f"valley-{n}", 1200 * n - 1350, -900 - 60 * n) for n in range(5)]
    draft.names |= {valley[0]: "West exit", valley[-1]: "East exit"}
    road(valley, "trunk", "Valley Highway", is_outside=True)
    for spine, end, name in ((ridge, valley[1], "Ridge Road"), (mill, valley[3], "Mill Road")):
        bend = draft.place(f"{name.split()[0].lower()}-bend", draft.places[spine[0]][0] - 60, -500)
        road([spine[0], bend, end], "secondary", name, is_outside=True)
    draft.destinations |= {valley[0], valley[-1]}

    draft.names |= {"chapel-2": "Fire station", "orchard-3": "Care home"}
    control = {ridge[4]: "signal", valley[1]: "signal", valley[3]: "signal"}
    stops -= {(tail, head) for tail, head in stops if head in control}
    nodes = ["id,evacuees,destination,x,y,name,zone,control"] + [
        f"{node},{draft.evacuees.get(node, 0)},{int(node in draft.destinations)},{x / 111_195 - 25:.6f},"
        f"{y / 111_195:.6f},{draft.names[node]},{zones.get(node, '')},{control.get(node, '')}"
        for node, (x, y) in draft.places.items()
    ]
    header, *rows = draft.files()["edges.csv"].splitlines()
    edges = [f"{header},road_class,sign,outside,reversible"]
    for row, ends in zip(rows, draft.edges, strict=True):
        sign = "stop" if ends in stops else ""
        outside_mark = "1" if ends in outside else ""
        reversible = int(classes[ends] != "trunk")
        edges.append(f"{row},{classes[ends]},{sign},{outside_mark},{reversible}")
    tables = {"nodes.csv": nodes, "edges.csv": edges, "fire.csv": _hill_fire(draft)}
    tables["pickups.csv"] = ["node,people,load", "orchard-3,30,15"]
    tables["buses.csv"] = ["node,buses,seats,ready,unload", "chapel-2,1,40,10,5"]
    tables["responders.csv"] = ["from,to,time,vehicles", "chapel-2,orchard-3,10,1"]
    drill = named_curve(DRILL)
    tables["departures.csv"] = ["time,share", *map("{:g},{:.9f}".format, drill.time, drill.share)]
    return {name: "\n".join([*rows, ""]) for name, rows in tables.items()} | {"scenario.toml": _HILL_SETTINGS}


def _hill_fire(draft: Draft) -> list[str]:
    """An ellipse that grows from its rear focus east of the town. It runs west, over the foot of Mill Road first."""
    ignition, heading, metres_a_minute, eccentricity = (4900, 300), math.radians(180), 40, 0.8

    def minutes(x: float, y: float) -> float:
        east, north = x - ignition[0], y - ignition[1]
        ahead = east * math.cos(heading) + north * math.sin(heading)
        return _HILL_WARNING_MINUTES + (math.hypot(east, north) - eccentricity * ahead) / (
            metres_a_minute * (1 - eccentricity)
        )

    rows = ["hazard,node,from,to,start"]
    rows += [f"Synthetic fire,{node},,,{minutes(*spot):.1f}" for node, spot in draft.places.items()]
    for tail, head in (ends for ends in draft.edges if ends[0] < ends[1]):
        (x, y), (u, v) = draft.places[tail], draft.places[head]
        first = min(minutes(x + (u - x) * part / 20, y + (v - y) * part / 20) for part in range(21))
        rows.append(f"Synthetic fire,,{tail},{head},{first:.1f}")
    return rows


def main(root: Path) -> None:
    towns = {
        "monticello-like": monticello_like().files(),
        "coastal-city": coastal_city().files(),
        "hillside": hillside(),
    }
    for scenario, files in towns.items():
        (root / scenario).mkdir(parents=True, exist_ok=True)
        for name, text in files.items():
            (root / scenario / name).write_bytes(text.encode())


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent)
