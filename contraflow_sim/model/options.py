"""Every option of every command, declared once.

The keywords of the Python functions, the flags, the keys of study files and scenario.toml, and the reference page all
come from these classes. The first type of each option is the one that its flag takes. None means "not given".
"""

import inspect
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Annotated, Any, TypedDict, TypeVar, cast, get_args, get_origin, get_type_hints

from contraflow_sim.model.errors import MAX_EVACUEES, InputError

Amount = str | float | None
File = os.PathLike[str] | str | None
Names = Sequence[str] | str | None
# A registered name, `module:object`, or the object itself.
PlugIn = str | Callable[..., Any] | None
PlugIns = Sequence[PlugIn] | PlugIn

Given = TypeVar("Given", bound=Mapping[str, object])
Function = TypeVar("Function", bound=Callable[..., Any])


@dataclass(frozen=True)
class Option:
    """`value` is what the help calls its value, and blank for a flag. `kind` is filled in from the annotation.

    A `stored` option is also a key of scenario.toml, and a field of `Settings`.
    """

    group: str
    value: str
    help: str
    stored: bool = False
    in_study: bool = True
    choices: tuple[str, ...] = ()
    between: tuple[float, float] | None = None
    kind: type = str

    @property
    def toml_kind(self) -> Any:
        return {bool: bool, int: int, float: int | float, os.PathLike: str, Sequence: str | list}.get(
            self.kind, str | int | float
        )


_what_if, _zones, _rules = (partial(Option, group) for group in ("What if", "Zones", "Rules of contraflow"))
_judge, _search, _output = (partial(Option, group) for group in ("The judge", "The search", "Output"))
_where, _who, _roads = (partial(Option, group) for group in ("Zone and exits", "People", "Reading the roads"))
_hazard = partial(Option, "Fire and flood")
_many = partial(Option, "Many runs")


class HazardOptions(TypedDict, total=False):
    hazard: Annotated[
        Sequence[File] | File,
        _hazard("FILE[:COLUMN]", "When a fire or flood arrives; X,Y,TOWARDS,SPEED; any,SPEED; or none."),
    ]
    hazard_unit: Annotated[
        str | None, _hazard("UNIT", "The unit of its times: s, min, h, hhmm for 745 as 07:45, or like 30min.")
    ]
    hazard_crs: Annotated[str | None, _hazard("CRS", "Its coordinate system, like EPSG:32610.")]
    hazard_depth: Annotated[Amount, _hazard("DEPTH", "For depth grids: the depth that catches, in metres or like 1ft.")]
    hazard_lasts: Annotated[Amount, _hazard("DURATION", "A place is passable again this long after it is reached.")]
    margin: Annotated[float | None, _hazard("METRES", "It catches this far away (default 0, and 100 for points).")]


class Conditions(HazardOptions, total=False):
    """Changes to a scenario. Every function that runs one takes them."""

    step: Annotated[Amount, _what_if("DURATION", "The length of a step, like 10s.", stored=True)]
    demand: Annotated[Amount, _what_if("FACTOR", "Multiply the evacuees.")]
    departures: Annotated[
        str | None, _what_if("NAME", "When people set off", choices=("drill", "camp-fire", "at-once"), in_study=False)
    ]
    s_curve: Annotated[Amount, _what_if("DURATION", "Spread departures over this time along an S-curve.")]
    capacity_factor: Annotated[Amount, _what_if("SHARE", "The share of every road's capacity that the weather leaves.")]
    surprise: Annotated[bool | None, _what_if("", "Nobody knows of a closure before it starts.")]
    informed: Annotated[Amount, _what_if("SHARE", "The share of drivers who react to traffic.", stored=True)]
    order_at: Annotated[Amount, _hazard("TIME", "When the order is given, on the hazard's clock.", stored=True)]
    smoke: Annotated[Amount, _hazard("SHARE", "The speed that is kept near the front (default 65%).", stored=True)]
    efficiency: Annotated[Amount, _rules("SHARE", "The share of their capacity that reversed lanes keep.", stored=True)]
    setup_delay: Annotated[Amount, _rules("DURATION", "Crews need this long to reach their posts.", stored=True)]
    keep_lanes: Annotated[int | None, _rules("N", "Leave N lanes of each reversed edge as they are.", stored=True)]
    access: Annotated[Names, _rules("PLACE", "Keep a way in to this node, place, crossing or X,Y.", stored=True)]
    evacuate: Annotated[Names, _zones("ZONE", "Only this zone leaves.")]
    shadow: Annotated[Amount, _zones("SHARE", "With --evacuate: the share of the other zones that leaves too.")]
    add_homes: Annotated[Names, _zones("WHERE:N", "Add N evacuees to a zone or at a place.")]
    routes: Annotated[File, _zones("FILE", "Announce the zones' routes in this file.")]
    ignore: Annotated[Amount, _zones("SHARE", "The share of drivers who ignore their zone's route.", stored=True)]


class _Drivers(TypedDict, total=False):
    seed: Annotated[int | None, _judge("N", "The seed of the drivers and of a search (default 0).")]
    micro: Annotated[bool | None, _judge("", "For sumo: follow each car instead of using its queue model.")]


class _Aim(_Drivers, total=False):
    objective: Annotated[Amount, _judge("WHAT", "What counts: last, mean, a share like 90%, or with a hazard caught.")]
    command: Annotated[
        str | Sequence[str] | None, _judge("PROGRAM", "For external: the program and its arguments.", in_study=False)
    ]
    timeout: Annotated[
        float | None, _judge("SECONDS", "For each run of external (default 600) or sumo (3600).", in_study=False)
    ]


class _Planner(TypedDict, total=False):
    planner: Annotated[PlugIn, _judge("NAME", "street, simpy, ccrp, optimal, sumo, external, or your own.")]
    routing: Annotated[str | object, _judge("NAME", "guided, adaptive or shortest for simpy; or zoned.")]


class JudgeOptions(_Planner, _Aim, total=False):
    spillback: Annotated[bool | None, _judge("", "For simpy: full edges block those behind them.")]


class RunOptions(JudgeOptions, Conditions, total=False):
    one_judge: Annotated[bool | None, _judge("", "Do not set a second model's time beside it.", in_study=False)]


class _WithPlan(TypedDict, total=False):
    plan: Annotated[File | object, _what_if("FILE", "Carry out this plan.")]


class ManyRunsOptions(TypedDict, total=False):
    runs: Annotated[
        int | None, _many("N", "Draw what is uncertain N times, and give ranges; 0 for none.", in_study=False)
    ]
    scheduler: Annotated[str | None, _many("ADDRESS", "Make those runs on this Dask scheduler.", in_study=False)]


class SimulateOptions(_WithPlan, RunOptions, ManyRunsOptions, total=False):
    pass


class _Rank(TypedDict, total=False):
    rank: Annotated[
        int | None, _output("N", "Measure the N busiest corridors or roads (default: what is quick).", in_study=False)
    ]


class ValidateOptions(RunOptions, ManyRunsOptions, _Rank, total=False):
    stress: Annotated[bool | None, _what_if("", "Also run under worse conditions, without and with the plan.")]


class _Searching(TypedDict, total=False):
    time_limit: Annotated[float | None, _search("SECONDS", "End a search then, and check its best plan so far.")]
    option: Annotated[
        Names | Mapping[str, object], _search("NAME=VALUE", "An option of your own method.", in_study=False)
    ]


class SearchOptions(_Searching, total=False):
    method: Annotated[PlugIn, _search("NAME", "roads, certified, greedy, or another method.")]
    max_roads: Annotated[int | None, _search("N", "Reverse at most N whole roads (for roads: default 5).")]
    max_posts: Annotated[int | None, _search("N", "Need officers at no more than N crossings.")]
    max_km: Annotated[float | None, _search("X", "Reverse at most X kilometres.")]
    max_corridors: Annotated[int | None, _search("N", "Reverse at most N unbroken chains of edges.")]
    max_reversals: Annotated[int | None, _search("N", "Reverse at most N edges.")]
    tolerance: Annotated[Amount, _search("SHARE", "Give up this much time, like 5%, for a smaller plan.")]
    doc: Annotated[Amount, _search("SHARE", "Greedy's Degree of Contraflow (default 30%).")]


class PlanOptions(SearchOptions, RunOptions, ManyRunsOptions, _Rank, total=False):
    pass


class InspectOptions(Conditions, _Rank, total=False):
    pass


class CompareOptions(_Aim, _Searching, Conditions, total=False):
    planner: Annotated[PlugIns, _judge("NAME", "A planner to include. The first judges the plans.")]
    routing: Annotated[Names, _judge("NAME", "A routing of simpy to include.")]
    method: Annotated[PlugIns, _search("NAME", "A method to include.")]
    plan: Annotated[Sequence[File] | object, _search("FILE", "A plan to include.")]


class SweepOptions(TypedDict, total=False):
    method: Annotated[PlugIns, _search("NAME", "Run this method instead of the file's.")]
    seed: Annotated[int | None, _judge("N", "Use this seed instead of the file's.")]
    workers: Annotated[int | None, Option("Machines", "N", "Local processes (default: one for each core).")]
    scheduler: Annotated[str | None, Option("Machines", "ADDRESS", "Run on this Dask scheduler instead.")]


class _Force(TypedDict, total=False):
    force: Annotated[bool | None, _output("", "Replace files that are in the way.")]


class ExportOptions(_Force, _WithPlan, _Planner, _Drivers, Conditions, total=False):
    format: Annotated[str | None, _output("NAME", "scenario (default), workbook, gmns, geojson, geopackage or sumo.")]


class OutputOptions(_Force, total=False):
    """These are the command line's own."""

    out: Annotated[File, _output("DIR", "The folder to write.")]
    json: Annotated[bool | None, _output("", "Print one JSON object and nothing else.")]


class _Servers(TypedDict, total=False):
    nominatim_url: Annotated[str | None, _roads("URL", "For --place: the server that finds the outline.")]
    overpass_url: Annotated[str | None, _roads("URL", "For --place: the server that sends the roads.")]


class ServeOptions(_Servers, total=False):
    port: Annotated[int | None, Option("The workbench", "N", "Listen here (default 8642). 0 picks a free port.")]
    no_browser: Annotated[bool | None, Option("The workbench", "", "Only print the address.")]


class ImportOptions(_Force, HazardOptions, _Servers, total=False):
    place: Annotated[str | None, _where("NAME", 'Download a place, like "Paradise, California", as the zone.')]
    circle: Annotated[str | Sequence[float] | None, _where("X,Y,KM", "The zone, written like --circle=-121.6,39.8,6.")]
    zone: Annotated[File, _where("FILE", "The zone: polygons in a GeoPackage, Shapefile, GeoJSON or KML file.")]
    exits: Annotated[str | Sequence[str] | None, _where("ID,ID", "Exits by id or name (default: on the roads out).")]
    shelters: Annotated[str | File, _where("FILE[:COLUMN]", "Shelters as points or a table, with their capacity.")]
    beyond: Annotated[float | None, _where("KM", "An exit's road must lead this far on.", between=(0, 1000))]
    open_exits: Annotated[bool | None, _where("", "Put the exits on the zone's edge, and keep no road beyond.")]
    zones: Annotated[str | File, _where("FILE[:COLUMN]", "Named polygons to report by, or the word streets.")]
    evacuees: Annotated[int | None, _who("N", "A total, spread over the zone's homes.", between=(1, MAX_EVACUEES))]
    population: Annotated[str | File, _who("FILE[:COLUMN]", "Points, polygons, a grid, a table or TNTP trips.")]
    spread: Annotated[
        str | None,
        _who(
            "RULE", "How to spread people over an area (default: buildings, if mapped)", choices=("buildings", "even")
        ),
    ]
    people_per_vehicle: Annotated[float | None, _who("N", "Divide the people by this.", between=(0.1, 1000))]
    without_car: Annotated[Amount, _who("SHARE", "The share of the households who have no car, and need a bus.")]
    gather_at: Annotated[Names, _who("PLACE", "Where they wait for it. Each goes to the nearest.")]
    unreachable: Annotated[
        str | None,
        _who("RULE", "What to do with those who have no road out (default: move, if near)", choices=("move", "keep")),
    ]
    departures: Annotated[str | File, _who("WHAT", "drill (default), camp-fire, at-once, a curve's file, or a column.")]
    departure_unit: Annotated[str | None, _who("UNIT", "The unit of those times: s, min or h.")]
    leave_within: Annotated[Amount, _who("DURATION", "Leave out the rows that depart later than this.")]
    destinations: Annotated[str | None, _who("COLUMN", "The population's column that names each row's destination.")]
    mode: Annotated[str | None, _who("MODE", "How they leave (default drive)", choices=("drive", "walk"))]
    walk_speed: Annotated[float | None, _who("M/S", "The speed on level ground (default 1.19).", between=(0.1, 3))]
    defaults: Annotated[File, _roads("FILE", "Your own lanes, speeds and capacities by road class, or matsim.")]
    gated: Annotated[str | None, _roads("RULE", "Private roads and gates (default closed)", choices=("closed", "open"))]
    crs: Annotated[str | None, _roads("CRS", "The network's coordinate system, like EPSG:26771.")]
    coordinate_unit: Annotated[Amount, _roads("UNIT", "Take coordinates as flat, in m, km, ft, mi or so many metres.")]
    length_unit: Annotated[str | None, _roads("UNIT", "For tables and models: m, km, ft or mi.")]
    speed_unit: Annotated[str | None, _roads("UNIT", "For tables, GMNS and layers: km/h, mph or m/s.")]
    time_unit: Annotated[str | None, _roads("UNIT", "For TNTP: s, min (default) or h.")]
    capacity_per: Annotated[str | None, _roads("WHAT", "What a capacity is for", choices=("lane", "link"))]
    capacity_hours: Annotated[float | None, _roads("N", "A capacity is for N hours of full flow.", between=(0.01, 24))]
    nodes: Annotated[File, _roads("FILE", "For tables and TNTP: the nodes (default: the file beside it).")]
    fields: Annotated[str | Mapping[str, str] | None, _roads("FIELD=COLUMN,...", "Which column means what.")]
    rows: Annotated[str | None, _roads("KIND", "What a table's row is", choices=("directed", "two-way"))]
    lanes_per: Annotated[str | None, _roads("WHAT", "What a count of lanes is for", choices=("direction", "road"))]
    title: Annotated[str | None, _output("TEXT", "The scenario's title.")]
    step: Annotated[Amount, _output("DURATION", "Fix the length of a step, like 10s (default: automatic).")]


@cache
def declared(options: type) -> dict[str, Option]:
    found = {}
    for name, hint in get_type_hints(options, include_extras=True).items():
        types, option = get_args(hint)
        first = get_args(types)[0]
        found[name] = replace(option, kind=get_origin(first) or first)
    return found


def flag_of(name: str) -> str:
    return "--" + name.replace("_", "-")


def part_of(options: Mapping[str, object], kind: type[Given]) -> Given:
    """The options of one class that are given."""
    return cast(Given, {name: options[name] for name in declared(kind) if options.get(name) is not None})


def checked(options: Mapping[str, object], kind: type[Given]) -> Given:
    """The options that are given. Raises InputError for an unknown one."""
    for name in options:
        if name not in declared(kind):
            raise InputError(f"There is no option {name!r}. Check it against {', '.join(declared(kind))}.")
    return part_of(options, kind)


def with_keywords(kind: type) -> Callable[[Function], Function]:
    """Lets `help` and notebooks show the keywords that a function takes as `**options`."""

    def declare(function: Function) -> Function:
        signature = inspect.signature(function)
        *own, rest = signature.parameters.values()
        keywords = [inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None) for name in declared(kind)]
        vars(function)["__signature__"] = signature.replace(parameters=[*own, *keywords, rest])
        return function

    return declare
