"""`import_network`: from a map, a zone and a population to a scenario."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from numbers import Integral, Real
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

from contraflow_sim.hazards.options import with_given_hazards
from contraflow_sim.importing.assembly import assemble, with_zones
from contraflow_sim.importing.checks.audit import audit
from contraflow_sim.importing.checks.check_page import CHECK_PAGE, check_page
from contraflow_sim.importing.named_exits import exit_nodes
from contraflow_sim.importing.network import defaults as road_classes
from contraflow_sim.importing.network.junctions import driving_side, settle_right_of_way
from contraflow_sim.importing.network.roads import Reading, Roads
from contraflow_sim.importing.network.tidying import share_lanes_between_directions, tidy
from contraflow_sim.importing.network.turns import with_turns
from contraflow_sim.importing.places.zone import Zone, area_zone, circle_zone, file_zone, parse_circle, scale_advice
from contraflow_sim.importing.readers.place import MARGIN_M, download_place
from contraflow_sim.importing.readers.sources import read_network, refuse_unused
from contraflow_sim.importing.town import Safety, read_demand, settle
from contraflow_sim.model.errors import InputError
from contraflow_sim.model.hazard_notes import with_hazards_noted
from contraflow_sim.model.options import ImportOptions, checked, declared, flag_of, with_keywords
from contraflow_sim.model.parts import Settings
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.model.streets import missing_for_streets
from contraflow_sim.progress import checkpoint
from contraflow_sim.storage.folder import check_scenario_folder, scenario_files, write_scenario
from contraflow_sim.tables.amounts import parse_step, parse_time
from contraflow_sim.tables.files import PathLike
from contraflow_sim.tables.geo import WGS84
from contraflow_sim.tables.ids import ids_among

if TYPE_CHECKING:
    import networkx as nx

_EXCLUSIVE = (
    *(("network", "place"), ("circle", "zone"), ("evacuees", "population")),
    *(("crs", "coordinate_unit"), ("beyond", "shelters"), ("beyond", "exits")),
)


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
    missing, force = _missing_options({"network": network, **options}), bool(options.get("force"))
    if out is not None:
        check_scenario_folder(Path(out), force=force)
    _parsed(options)  # a mistyped option is reported before any long work
    return imported(read_source(network, options, missing), options, out)


@dataclass(frozen=True)
class Source:
    """A map as it was read, with the outline of its place if it was downloaded."""

    roads: Roads
    outline: Any
    defaults: road_classes.Defaults


def _parsed(options: ImportOptions) -> tuple[tuple[float, float, float] | None, float | None, float | None]:
    circle, step, leave_within = options.get("circle"), options.get("step"), options.get("leave_within")
    within = None if leave_within is None else parse_time(leave_within, "--leave-within", in_minutes=True)
    return None if circle is None else parse_circle(circle), None if step is None else parse_step(step), within


def read_source(network: Any, options: ImportOptions, missing: Sequence[str] = ()) -> Source:
    """`missing` says which options are still to be given, so that an error can name them all at once."""
    place, walk, defaults = options.get("place"), options.get("mode") == "walk", _optional_path(options.get("defaults"))
    table = road_classes.road_defaults(defaults, walk=walk, walk_speed=options.get("walk_speed"))
    as_given: dict[str, Any] = {part.name: options.get(part.name) for part in fields(Reading) if part.name in options}
    as_given |= {"nodes": _optional_path(options.get("nodes")), "fields": _field_names(options.get("fields"))}
    reading = Reading(walk, tuple(table), **as_given)
    checkpoint("Reading the network")
    if place is None and network is not None:
        roads, outline = _read(network, reading, list(missing)), None
    else:
        _refuse_missing(list(missing))
        refuse_unused(reading, "--place", ("gated",))
        servers = options.get("nominatim_url"), options.get("overpass_url")
        roads, outline = download_place(place or "", reading, *servers, 1000 * (options.get("beyond") or 0))
    roads.reading = reading
    roads.missing_options += missing
    return Source(roads, outline, table)


def imported(read: Source, options: ImportOptions, out: PathLike | None = None) -> Scenario:
    """The rest of the import, which uses the source up."""
    roads, outline, table, reading = read.roads, read.outline, read.defaults, read.roads.reading
    place, beyond, defaults = options.get("place"), options.get("beyond"), options.get("defaults")
    walk, beyond_m, (disc, step_seconds, within) = reading.walk, 1000 * (beyond or 0), _parsed(options)
    if (disc or beyond) and roads.links and not roads.has_scale and any(map(roads.line_of, roads.links[:1])):
        roads.need(scale_advice(roads, "--circle" if disc else "--beyond"))
    demand = read_demand(
        roads,
        options.get("population"),
        options.get("evacuees"),
        options.get("departures"),
        options.get("departure_unit"),
        within,
        options.get("destinations"),
        options.get("zones"),
        options.get("spread"),
    )
    _refuse_missing(roads.missing_options)
    _complete(roads, table, reading)
    area: Zone | None = circle_zone(roads, *disc) if disc else None
    if (zone := options.get("zone")) is not None:
        area = file_zone(roads, Path(zone))
    if place is not None:
        area = _zone_in_place(area, area_zone(roads, [outline], WGS84, place))

    checkpoint("Finding exits and placing people")
    exits = exit_nodes(roads, _node_ids(options.get("exits"), roads), area)
    # Walkers reverse nothing, and any street takes them away.
    safety = Safety(area, beyond_m, options.get("shelters"), exits, bool(options.get("open_exits") or walk))
    town = settle(roads, safety, demand, options.get("people_per_vehicle"), options.get("unreachable"), walk=walk)
    audit(roads, town.layout.links, walk=walk)
    controls = {} if walk else settle_right_of_way(roads, town.layout.links)
    source = place or Path(roads.source).resolve().name
    settings = Settings(
        title=options.get("title") or place or (source.split(".")[0] if out is None else Path(out).resolve().name),
        step_seconds=step_seconds,
        crs=WGS84 if roads.lonlat else "",
        spacing_m=road_classes.WALKER_SPACING_M if walk else Settings.spacing_m,
    )
    scenario = with_zones(assemble(roads, town, controls, settings), roads, town, demand, options.get("zones"))
    if not walk:
        scenario = with_turns(scenario, roads, town.layout.links)
        settings = replace(settings, drive_on=driving_side(roads, scenario.nodes.id))
    roads.warn()
    own_defaults = f", with road defaults from {Path(defaults).name}" if defaults else ""
    assumptions = (
        *roads.cautions,
        f"Imported from {source} for {'walking' if walk else 'driving'}{own_defaults}.",
        *road_classes.defaults_notes(town.layout.links, table, walk=walk),
        *roads.notes,
        *roads.tally_notes(),
    )
    scenario = replace(scenario, settings=replace(settings, assumptions=assumptions, warnings=tuple(roads.cautions)))
    if not walk and str(defaults) != road_classes.MATSIM:
        scenario = _with_street_settings(scenario, is_street_map=not roads.centroids)
    scenario = with_hazards_noted(with_given_hazards(scenario, options))
    if out is not None:
        page = check_page(roads, town.layout.links, area, scenario)
        write_scenario(Path(out), scenario_files(scenario) | {CHECK_PAGE: page}, force=bool(options.get("force")))
    return scenario


def _read(network: Any, reading: Reading, missing: list[str]) -> Roads:
    try:
        return read_network(network, reading)
    except InputError as error:
        _refuse_missing([str(error), *missing] if missing else [])
        raise


def _complete(roads: Roads, table: road_classes.Defaults, reading: Reading) -> None:
    if reading.walk:
        # Signs and turn rules are for drivers.
        roads.turns, roads.links = [], [replace(link, sign="") if link.sign else link for link in roads.links]
    tidy(roads)
    if not roads.links:
        dropped = "".join(f" {note}" for note in roads.tally_notes())
        raise InputError(f"{roads.source}: it holds no usable road.{dropped} Check the file and --mode.")
    if reading.lanes_per == "road" and not any(link.way for link in roads.links):
        share_lanes_between_directions(roads)
    (road_classes.complete_for_walking if reading.walk else road_classes.complete_for_driving)(roads, table)


def _with_street_settings(scenario: Scenario, *, is_street_map: bool) -> Scenario:
    settings = replace(
        scenario.settings,
        assumptions=(*scenario.settings.assumptions, road_classes.FIELD_STUDIES),
        evacuation_flow=road_classes.EVACUATION_FLOW,
        efficiency=road_classes.REVERSED_LANE_FLOW,
    )
    if is_street_map and not missing_for_streets(scenario):
        settings = replace(settings, planner="street", method="roads", objective="90%")
    return replace(scenario, settings=settings)


def _zone_in_place(zone: Zone | None, outline: Zone) -> Zone:
    if zone and not outline.shape.buffer(MARGIN_M / 2).covers(zone.shape):
        raise InputError(f"The zone reaches over 1 km past {outline.description}. Name a larger --place.")
    return zone or outline


def _missing_options(options: Mapping[str, Any]) -> list[str]:
    """What must still be given. Raises InputError for a value or a pair of options that is not allowed."""
    given = {name for name, value in options.items() if value is not None}
    walk = options.get("mode") == "walk"
    for name, option in declared(ImportOptions).items():
        value, (least, most) = options.get(name), option.between or (0, 0)
        if name in given and option.choices and value not in option.choices:
            raise InputError(f"{_flag(name)}: {value!r} is not allowed. Give {' or '.join(option.choices)}.")
        kind, number = (Integral, "whole number") if option.kind is int else (Real, "number")
        if name in given and option.between and not (isinstance(value, kind) and least <= options[name] <= most):
            raise InputError(f"{_flag(name)}: {value!r} is not allowed. Give a {number} from {least} to {most:,}.")
    for first, second in _EXCLUSIVE:
        if first in given and second in given:
            raise InputError(f"Give {_flag(first)} or {_flag(second)}, not both.")
    needs = {
        "Give a NETWORK file, or a --place to download.": not given & {"network", "place"},
        "Say who must leave: --evacuees N, or --population FILE[:COLUMN] (points, polygons, a table or "
        "TNTP trips).": not given & {"evacuees", "population"},
        "Say where safety is: outside a --circle X,Y,KM or a --zone FILE, or at --shelters FILE or "
        "--exits ID,ID.": not given & {"circle", "zone", "place", "shelters", "exits", "destinations"},
        "--people-per-vehicle has no meaning on foot. Leave it out.": walk and "people_per_vehicle" in given,
        "--departure-unit and --leave-within need --departures.": "departures" not in given
        and bool(given & {"departure_unit", "leave_within"}),
        "--walk-speed needs --mode walk.": not walk and "walk_speed" in given,
        "--nominatim-url and --overpass-url need --place.": "place" not in given
        and bool(given & {"nominatim_url", "overpass_url"}),
    }
    return [message for message, applies in needs.items() if applies]


def _flag(name: str) -> str:
    return "NETWORK" if name == "network" else flag_of(name)


def _optional_path(path: PathLike | None) -> Path | None:
    return None if path is None else Path(path)


def _node_ids(exits: str | Sequence[str] | None, roads: Roads) -> list[str] | None:
    ids = exits.split(",") if isinstance(exits, str) else exits or ()
    return None if exits is None else list(ids_among((str(node).strip() for node in ids), roads.position))


def _field_names(fields: str | Mapping[str, str] | None) -> Mapping[str, str] | None:
    if not isinstance(fields, str):
        return fields
    pairs = [pair.partition("=") for pair in fields.split(",")]
    if not all(column.strip() for _, _, column in pairs):
        raise InputError(f"--fields: {fields!r} is not allowed. Write it like lanes=NUM_LANES,speed=MPH.")
    return {meaning.strip().lower(): column for meaning, _, column in pairs}


def _refuse_missing(messages: list[str]) -> None:
    if messages := list(dict.fromkeys(messages)):
        raise InputError(
            "\n- ".join([f"The import needs {len(messages)} more things:"] * (len(messages) > 1) + messages)
        )
