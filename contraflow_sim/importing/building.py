"""The second half of the import: from a map that has been read to a scenario, step by step."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from contraflow_sim.hazards.options import with_given_hazards
from contraflow_sim.importing.checks.audit import audit
from contraflow_sim.importing.checks.check_page import CHECK_PAGE, check_page
from contraflow_sim.importing.exits.named_exits import exit_nodes
from contraflow_sim.importing.exits_and_people import Safety, Town, settle
from contraflow_sim.importing.network import defaults
from contraflow_sim.importing.network.junctions import driving_side, settle_right_of_way
from contraflow_sim.importing.network.roads import Roads
from contraflow_sim.importing.network.tidying import share_lanes_between_directions, tidy
from contraflow_sim.importing.network.turns import with_turns
from contraflow_sim.importing.options import Amounts, beyond_metres, parse_amounts, refuse_missing
from contraflow_sim.importing.people.demand import Demand, read_demand
from contraflow_sim.importing.people.without_a_car import with_pickups
from contraflow_sim.importing.places.evacuation_zone import Zone, area_zone, circle_zone, file_zone, scale_advice
from contraflow_sim.importing.readers.download import MARGIN_M
from contraflow_sim.importing.scenario_tables import assemble, with_zones
from contraflow_sim.importing.source import Source
from contraflow_sim.model.errors import InputError
from contraflow_sim.model.hazard_notes import with_hazards_noted
from contraflow_sim.model.mobilisation import DRILL, named_curve
from contraflow_sim.model.notices.notice import collecting, warn
from contraflow_sim.model.options import ImportOptions
from contraflow_sim.model.parts import Settings
from contraflow_sim.model.scenario import Scenario, hazard_warnings, with_note, with_stored_warnings
from contraflow_sim.model.streets import missing_for_streets
from contraflow_sim.progress import checkpoint
from contraflow_sim.storage.folder import scenario_files, write_scenario
from contraflow_sim.tables.files import PathLike
from contraflow_sim.tables.geo import WGS84


def build_scenario(source: Source, options: ImportOptions, out: PathLike | None = None) -> Scenario:
    """Build the scenario, and save it in `out` if that is given. This changes the source's roads."""
    roads = source.roads
    amounts = parse_amounts(options)
    with collecting() as raised:
        _need_scale(roads, options, amounts)
        demand = read_demand(roads, options, amounts.leave_within_minutes)
        refuse_missing(roads.missing_options)
        _complete_roads(source)
        zone = _evacuation_zone(source, options, amounts)
        town = _exits_and_people(roads, zone, demand, options)
        scenario = _scenario_of(roads, town, demand, options, _settings(roads, options, amounts, out))
        if not roads.reading.walk:
            scenario = with_pickups(scenario, roads, town.sites, zone, options)
        for notice in roads.notices:
            warn(notice)
        scenario = with_stored_warnings(scenario, roads.notices)
        scenario = _with_assumptions(scenario, source, town, options)
        scenario = with_hazards_noted(with_given_hazards(scenario, options))
    # Those that the scenario holds already are stored, or are raised again whenever its tables are read.
    held = [*scenario.settings.notices, *hazard_warnings(scenario)]
    others = [notice for notice in (*source.notices, *raised) if notice not in held]
    scenario = replace(with_stored_warnings(scenario, others), _left_outside=round(roads.left_outside))
    if out is not None:
        page = check_page(roads, town.layout.links, zone, scenario)
        write_scenario(Path(out), scenario_files(scenario) | {CHECK_PAGE: page}, force=bool(options.get("force")))
    return scenario


def _need_scale(roads: Roads, options: ImportOptions, amounts: Amounts) -> None:
    """Distances in km mean nothing on a map that is drawn in an unknown unit."""
    if roads.has_scale or not roads.links or not roads.line_of(roads.links[0]):
        return
    if amounts.circle:
        roads.need(scale_advice(roads, "--circle"))
    elif options.get("beyond"):
        roads.need(scale_advice(roads, "--beyond"))


def _complete_roads(source: Source) -> None:
    """Tidy the roads, and fill in from the defaults what the map leaves unsaid."""
    roads = source.roads
    if roads.reading.walk:
        # Signs and turn rules are for drivers.
        roads.turns = []
        roads.links = [replace(link, sign="") if link.sign else link for link in roads.links]
    tidy(roads)
    if not roads.links:
        dropped = "".join(f" {note}" for note in roads.tally_notes())
        raise InputError(f"{roads.source}: it holds no usable road.{dropped} Check the file and --mode.")
    if roads.reading.lanes_per == "road" and not any(link.way for link in roads.links):
        share_lanes_between_directions(roads)
    if roads.reading.walk:
        defaults.complete_for_walking(roads, source.defaults)
    else:
        defaults.complete_for_driving(roads, source.defaults)


def _evacuation_zone(source: Source, options: ImportOptions, amounts: Amounts) -> Zone | None:
    """The circle or the file of polygons, or else the outline of the place that was downloaded."""
    file = options.get("zone")
    zone: Zone | None = None
    if amounts.circle:
        zone = circle_zone(source.roads, *amounts.circle)
    elif file is not None:
        zone = file_zone(source.roads, Path(file))
    place = options.get("place")
    if place is None:
        return zone
    outline = area_zone(source.roads, [source.outline], WGS84, place)
    if zone and not outline.shape.buffer(MARGIN_M / 2).covers(zone.shape):
        raise InputError(f"The zone reaches over 1 km past {outline.description}. Name a larger --place.")
    return zone or outline


def _exits_and_people(roads: Roads, zone: Zone | None, demand: Demand, options: ImportOptions) -> Town:
    checkpoint("Finding exits and placing people")
    walk = roads.reading.walk
    safety = Safety(
        zone=zone,
        beyond_m=beyond_metres(options),
        shelters=options.get("shelters"),
        exits=exit_nodes(roads, options.get("exits"), zone),
        # Walkers reverse nothing, and any street takes them away.
        open_exits=bool(options.get("open_exits") or walk),
    )
    town = settle(roads, safety, demand, options.get("people_per_vehicle"), options.get("unreachable"))
    audit(roads, town.layout.links, walk=walk)
    return town


def _settings(roads: Roads, options: ImportOptions, amounts: Amounts, out: PathLike | None) -> Settings:
    usual_title = _source_name(roads, options).split(".")[0]
    if out is not None:
        usual_title = Path(out).resolve().name
    return Settings(
        title=options.get("title") or options.get("place") or usual_title,
        step_seconds=amounts.step_seconds,
        crs=WGS84 if roads.lonlat else "",
        spacing_m=defaults.WALKER_SPACING_M if roads.reading.walk else Settings.spacing_m,
    )


def _source_name(roads: Roads, options: ImportOptions) -> str:
    return options.get("place") or Path(roads.source).resolve().name


def _scenario_of(roads: Roads, town: Town, demand: Demand, options: ImportOptions, settings: Settings) -> Scenario:
    """The town's tables with their zones, and for drivers with the rules of the road."""
    links = town.layout.links
    controls = {} if roads.reading.walk else settle_right_of_way(roads, links)
    scenario = assemble(roads, town, controls, settings)
    scenario = with_zones(scenario, roads, town, demand, options.get("zones"))
    if demand.curve_name:
        scenario = replace(scenario, departures=named_curve(demand.curve_name))
    if roads.reading.walk:
        return scenario
    scenario = with_turns(scenario, roads, links)
    return _with_settings(scenario, drive_on=driving_side(roads, scenario.nodes.id))


def _with_assumptions(scenario: Scenario, source: Source, town: Town, options: ImportOptions) -> Scenario:
    """The scenario with the import's notes, and with the street model's usual settings where they apply."""
    roads = source.roads
    walk = roads.reading.walk
    own_defaults = options.get("defaults")
    origin = f"Imported from {_source_name(roads, options)} for {'walking' if walk else 'driving'}"
    if own_defaults:
        origin += f", with road defaults from {Path(own_defaults).name}"
    assumptions = (
        *scenario.settings.assumptions,
        f"{origin}.",
        *defaults.defaults_notes(town.layout.links, source.defaults, walk=walk),
        *roads.notes,
        *roads.tally_notes(),
    )
    if walk or str(own_defaults) == defaults.MATSIM:
        return _with_settings(scenario, assumptions=assumptions)
    scenario = _with_settings(
        scenario,
        assumptions=(*assumptions, defaults.FIELD_STUDIES),
        evacuation_flow=defaults.EVACUATION_FLOW,
        efficiency=defaults.REVERSED_LANE_FLOW,
    )
    if roads.centroids or missing_for_streets(scenario):
        return scenario
    return _as_street_map(scenario, town, source, options)


def _as_street_map(scenario: Scenario, town: Town, source: Source, options: ImportOptions) -> Scenario:
    """With the street model as its planner, and people who leave and drive as they have been seen to."""
    if options.get("departures") is None:
        scenario = replace(scenario, departures=named_curve(DRILL))
    if defaults.assumes_freeway_flow(town.layout.links, source.defaults):
        scenario = with_note(scenario, defaults.FREEWAY_FLOW)
    return _with_settings(
        with_note(scenario, defaults.SOURCES_OF_RANGES),
        uncertain=defaults.UNCERTAIN,
        planner="street",
        method="roads",
        objective="90%",
        informed=defaults.INFORMED,
        ignore=defaults.IGNORE,
        setup_delay=defaults.SETUP_DELAY,
    )


def _with_settings(scenario: Scenario, **changes: Any) -> Scenario:
    return replace(scenario, settings=replace(scenario.settings, **changes))
