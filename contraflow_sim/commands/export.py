"""`export`: a scenario, with or without a plan, for other programs."""

from pathlib import Path
from typing import Unpack

from contraflow_sim.commands.arguments import as_plan, load_with
from contraflow_sim.engine.announcing import with_plans_routes, with_routes_for
from contraflow_sim.evaluation.baseline import Baseline
from contraflow_sim.evaluation.choosing import choose_evaluator
from contraflow_sim.evaluation.evaluate import Sections, evaluate
from contraflow_sim.evaluation.proposal import with_plan_built_in
from contraflow_sim.exporting import maps
from contraflow_sim.exporting.gmns import MOVEMENT_FILE, gmns_files
from contraflow_sim.exporting.sumo import SUMO_FILES, sumo_files
from contraflow_sim.flows.bounds import lower_bound
from contraflow_sim.flows.order_times import Detail
from contraflow_sim.flows.reach import require_way_out
from contraflow_sim.model.arrays import Ints
from contraflow_sim.model.errors import InputError
from contraflow_sim.model.hazard_notes import with_hazards_noted
from contraflow_sim.model.notices.notice import Notice, Severity, warn
from contraflow_sim.model.notices.options import OptionKind
from contraflow_sim.model.options import ExportOptions, checked, with_keywords
from contraflow_sim.model.parts import Announcement
from contraflow_sim.model.result import SUMO
from contraflow_sim.model.reversal import check_plan
from contraflow_sim.model.scenario import Scenario, with_note
from contraflow_sim.model.streets import Control, controls
from contraflow_sim.model.units import counted
from contraflow_sim.outcomes.evacuation import Evacuation
from contraflow_sim.roads.driving_in import unserved_pickups
from contraflow_sim.storage.folder import scenario_files, workbook_files, write_scenario
from contraflow_sim.tables.amounts import whole_option
from contraflow_sim.tables.files import Files, PathLike, check_folder, write_files
from contraflow_sim.tables.geo import geo_library

FORMATS = ("scenario", "workbook", "gmns", "geojson", "geopackage", "sumo")
_MAPS = ("geojson", "geopackage")
# Files that only some exports have. One that is left from an earlier export would mislead.
_OPTIONAL_FILES = {"geojson": ["plan.geojson"], "gmns": [MOVEMENT_FILE]}


@with_keywords(ExportOptions)
def export(scenario: Scenario | PathLike, *, out: PathLike, **options: Unpack[ExportOptions]) -> list[Path]:
    """Write a scenario, under a plan's whole field order if one is given, and return the files.

    `scenario`, `workbook` and `gmns` hold the network, and `sumo` a whole simulation.
    `geojson` and `geopackage` run it, and hold its flows, nodes and plan. Existing files are kept unless `force`.
    """
    options = checked(options, ExportOptions)
    format = _chosen_format(options)
    folder = Path(out)
    force = bool(options.get("force"))
    loaded, reversed_edges = _scenario_to_export(scenario, format, options)

    files: Files
    if format in ("scenario", "workbook"):
        _require_ways_for_buses(loaded)
        if "hazard" in options:
            loaded = with_hazards_noted(loaded)
        files = scenario_files(loaded) if format == "scenario" else workbook_files(loaded)
        write_scenario(folder, files, force=force)
        return [folder / name for name in files]

    if format in _MAPS:
        check_folder(folder, maps.GEOJSON_FILES if format == "geojson" else [maps.GEOPACKAGE_FILE], force=force)
        files = _map_files(loaded, format, reversed_edges, options)
    elif format == "sumo":
        check_folder(folder, SUMO_FILES, force=force)
        files = _sumo_files(loaded, options)
    else:
        files = _gmns_files(loaded)
    stale = tuple(name for name in _OPTIONAL_FILES.get(format, ()) if name not in files)
    write_files(folder, files, force=force, remove=stale)
    return [folder / name for name in files]


def _chosen_format(options: ExportOptions) -> str:
    format = options.get("format") or "scenario"
    if format not in FORMATS:
        raise InputError(f"There is no format {format!r}. Choose one of {', '.join(FORMATS)}.")
    routing = options.get("routing")
    is_routing_unused = routing and not (format == "sumo" and routing == "zoned")
    if format not in _MAPS and (options.get("planner") or is_routing_unused):
        raise InputError(f"The format {format!r} holds no flows. Leave planner and routing out.")
    return format


def _scenario_to_export(
    source: Scenario | PathLike, format: str, options: ExportOptions
) -> tuple[Scenario, Ints | None]:
    """The scenario with any plan built in, and the edges that the plan reverses."""
    scenario = load_with(source, options)
    if scenario.hazards and format in ("gmns", "sumo"):
        raise InputError(f"The format {format!r} holds no hazard. Give --hazard none to export without it.")
    reversed_edges = None
    if "plan" in options:
        # GMNS holds no times. Any other format gets them if the model that it is for would.
        timed = format == "sumo" or (format != "gmns" and choose_evaluator(scenario, options).obeys_times)
        planned, plan = with_plan_built_in(scenario, as_plan(options["plan"]), timed=timed)
        for notice in planned.settings.notices:
            if notice.severity is Severity.DANGER:
                warn(notice)
        if not planned.hazards:
            require_way_out(planned)
        if (plan.diverts or plan.routes) and format in ("scenario", "workbook", "gmns"):
            warn(Notice.of(OptionKind.DIRECTION_LEFT_OUT, format=format))
        reversed_edges, _ = check_plan(scenario, plan)
        scenario = with_note(planned, f"A plan is built in: {counted(len(plan), 'edge')} reversed.")
    if scenario.announcement and format in ("scenario", "workbook", "gmns"):
        raise InputError(f"The format {format!r} holds no routes. Leave routes and ignore out.")
    return scenario, reversed_edges


def _require_ways_for_buses(scenario: Scenario) -> None:
    for row in unserved_pickups(scenario):
        node = scenario.nodes.id[scenario._inbound.pickups[row].node]
        raise InputError(
            f"No bus could fetch the people at node {node!r}, so the exported scenario could not be read. "
            "Keep a road or a lane inbound, or take that row out of pickups.csv."
        )


def _map_files(scenario: Scenario, format: str, reversed_edges: Ints | None, options: ExportOptions) -> Files:
    # These refuse at once what would otherwise fail after the run.
    maps.node_points(scenario)
    if format == "geopackage":
        geo_library("geopandas", "Writing a GeoPackage")

    evaluator = choose_evaluator(scenario, options)
    if scenario.hazards:
        run = Evacuation(evaluate(Baseline(scenario, evaluator), None, Sections(Detail.ZONES)), "")
        layers = maps.map_layers(run.scenario, run.result, reversed_edges, run.summary()["zones"])
    else:
        require_way_out(scenario)
        lower_bound(scenario.network)  # refuses at once what would take too many steps
        layers = maps.map_layers(scenario, evaluator.confirmed(scenario), reversed_edges)
    if format == "geojson":
        return maps.geojson_files(layers)
    return {maps.GEOPACKAGE_FILE: maps.geopackage_bytes(layers)}


def _sumo_files(scenario: Scenario, options: ExportOptions) -> Files:
    require_way_out(scenario)
    scenario = with_plans_routes(scenario)
    announcement = scenario.announcement
    if announcement is None and options.get("routing"):
        announcement = Announcement()
    seed = whole_option("seed", options.get("seed")) or 0
    return sumo_files(with_routes_for(scenario, SUMO, announcement), micro=bool(options.get("micro")), seed=seed)


def _gmns_files(scenario: Scenario) -> Files:
    files = gmns_files(scenario)
    banned_at = scenario.turns.node[scenario.turns.by_plan]
    if banned_at.size and Control.OFFICER in controls(scenario)[banned_at]:
        warn(Notice.of(OptionKind.BAN_LOST_IN_GMNS))
    return files
