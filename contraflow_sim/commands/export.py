"""`export`: a scenario, with or without a plan, for other programs."""

import warnings
from pathlib import Path
from typing import Unpack

from contraflow_sim.checking import with_whole_order
from contraflow_sim.commands.question import as_plan, ask, load_with
from contraflow_sim.commands.simulate import evacuate, with_order_times
from contraflow_sim.engine.announcing import with_routes_for
from contraflow_sim.exporting.gmns import MOVEMENT_FILE, gmns_files
from contraflow_sim.exporting.maps import (
    GEOJSON_FILES,
    GEOPACKAGE_FILE,
    geojson_files,
    geopackage_bytes,
    map_layers,
    node_points,
)
from contraflow_sim.exporting.sumo import SUMO_FILES, sumo_files
from contraflow_sim.flows.bounds import lower_bound
from contraflow_sim.flows.reach import require_way_out
from contraflow_sim.model.errors import InputError, InputWarning
from contraflow_sim.model.hazard_notes import with_hazards_noted
from contraflow_sim.model.options import ExportOptions, checked, with_keywords
from contraflow_sim.model.parts import Announcement
from contraflow_sim.model.result import SUMO
from contraflow_sim.model.reversal import check_plan
from contraflow_sim.model.scenario import Scenario, with_note
from contraflow_sim.model.streets import Control, controls
from contraflow_sim.model.units import counted
from contraflow_sim.storage.folder import scenario_files, workbook_files, write_scenario
from contraflow_sim.tables.amounts import whole_option
from contraflow_sim.tables.files import Files, PathLike, check_folder, write_files
from contraflow_sim.tables.geo import geo_library

FORMATS = ("scenario", "workbook", "gmns", "geojson", "geopackage", "sumo")


@with_keywords(ExportOptions)
def export(scenario: Scenario | PathLike, *, out: PathLike, **options: Unpack[ExportOptions]) -> list[Path]:
    """Write a scenario, under a plan's whole field order if one is given, and return the files.

    `scenario`, `workbook` and `gmns` hold the network, and `sumo` a whole simulation.
    `geojson` and `geopackage` run it, and hold its flows, nodes and plan. Existing files are kept unless `force`.
    """
    options = checked(options, ExportOptions)
    format, force = options.get("format") or "scenario", bool(options.get("force"))
    planner, routing = options.get("planner"), options.get("routing")
    if format not in FORMATS:
        raise InputError(f"There is no format {format!r}. Choose one of {', '.join(FORMATS)}.")
    is_map = format in ("geojson", "geopackage")
    if not is_map and (planner or routing) and (format, planner, routing) != ("sumo", None, "zoned"):
        raise InputError(f"The format {format!r} holds no flows. Leave planner and routing out.")
    original, folder = load_with(scenario, options), Path(out)
    if original.hazards and format in ("gmns", "sumo"):
        raise InputError(f"The format {format!r} holds no hazard. Give --hazard none to export without it.")
    reversals = as_plan(options["plan"]) if "plan" in options else None
    turned = original
    if reversals is not None:
        turned, reversals = with_whole_order(original, reversals)
        if not turned.hazards:
            require_way_out(turned)
        turned = with_note(turned, f"A plan is built in: {counted(len(reversals), 'edge')} reversed.")
    if turned.announcement and format in ("scenario", "workbook", "gmns"):
        raise InputError(f"The format {format!r} holds no routes. Leave routes and ignore out.")
    files: Files
    if format in ("scenario", "workbook"):
        turned = with_hazards_noted(turned) if "hazard" in options else turned
        files = scenario_files(turned) if format == "scenario" else workbook_files(turned)
        write_scenario(folder, files, force=force)
        return [folder / name for name in files]
    if is_map:
        # These refuse at once what would otherwise fail after the run.
        check_folder(folder, GEOJSON_FILES if format == "geojson" else [GEOPACKAGE_FILE], force=force)
        node_points(turned)
        if format == "geopackage":
            geo_library("geopandas", "Writing a GeoPackage")
        reversed_edges = None if reversals is None else check_plan(original, reversals)[0]
        if turned.hazards:
            question = ask("export", {}, turned, options)
            run = with_order_times(evacuate(turned, question.planner, question.command), question.planner)
            layers = map_layers(run.scenario, run.result, reversed_edges, run._zone_rows())
        else:
            require_way_out(turned)
            lower_bound(turned.network)
            layers = map_layers(turned, ask("export", {}, turned, options).planner.confirmed(turned), reversed_edges)
        files = geojson_files(layers) if format == "geojson" else {GEOPACKAGE_FILE: geopackage_bytes(layers)}
    elif format == "sumo":
        check_folder(folder, SUMO_FILES, force=force)
        require_way_out(turned)
        turned = with_routes_for(turned, SUMO, turned.announcement or (Announcement() if routing else None))
        files = sumo_files(
            turned, micro=bool(options.get("micro")), seed=whole_option("seed", options.get("seed")) or 0
        )
    else:
        files = gmns_files(turned)
        if (banned := turned.turns.node[turned.turns.by_plan]).size and Control.OFFICER in controls(turned)[banned]:
            message = "GMNS cannot say that a ban holds where an officer stands, so importing these files lifts it."
            warnings.warn(message, InputWarning, stacklevel=2)
    optional = {"geojson": ["plan.geojson"], "gmns": [MOVEMENT_FILE]}.get(format, [])
    stale = tuple(name for name in optional if name not in files)
    write_files(folder, files, force=force, remove=stale)
    return [folder / name for name in files]
