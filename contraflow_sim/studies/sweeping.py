"""Run the cases of a study file, keep those that have finished, and put them in one table."""

import hashlib
import inspect
import json
from collections.abc import Mapping, Sequence
from contextlib import closing
from functools import cache
from pathlib import Path

from contraflow_sim.method import find_method
from contraflow_sim.model.notices.notice import Notice
from contraflow_sim.model.notices.options import OptionKind
from contraflow_sim.model.notices.reading import ReadingKind
from contraflow_sim.model.plan import Plan
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.model.zones import Zones
from contraflow_sim.planner import PLANNERS
from contraflow_sim.progress import checkpoint
from contraflow_sim.report.studies import STAGE_FIGURES, ZONE_CAUGHT, ZONE_FIGURES, lacks_shadow
from contraflow_sim.report.studies.rows import RIDER_FIGURES
from contraflow_sim.report.summaries.study import StudyResults
from contraflow_sim.storage.scenario import scenario_columns
from contraflow_sim.storage.settings import settings_text
from contraflow_sim.studies.cases import NO_METHOD, Case, Row, gathered_notices, hazard_figures, without_notices
from contraflow_sim.studies.hazards import borrowed, with_borrowers
from contraflow_sim.studies.study_file import StudyFile
from contraflow_sim.studies.workers import Finished, run_here, run_locally, run_on_dask
from contraflow_sim.tables.files import PathLike, write_files
from contraflow_sim.tables.reading import csv_text
from contraflow_sim.version import build

_FINISHED_CASES = ".cases"


def run_study(study: StudyFile, resume: PathLike | None, workers: int | None, scheduler: str | None) -> StudyResults:
    labelled, lenders = with_borrowers(study.cases)
    cases = [case for _, case in labelled]
    store = None if resume is None else Path(resume, _FINISHED_CASES)
    rows = _rows(cases, store, workers, scheduler)

    has_hazard = any(case.scenario.hazards for case in cases)
    table = [
        _table_row(labels, case, borrowed(row, rows[lender]), has_hazard=has_hazard)
        for (labels, case), row, lender in zip(labelled, rows, lenders, strict=True)
    ]
    scenarios = [case.scenario for case in cases]
    notices = gathered_notices([study.scenario, *scenarios], rows, study.notices)
    return StudyResults(
        "sweep",
        study.scenario,
        scenarios,
        table,
        _with_regions_named(notices, table),
        axes=list(labelled[0][0]),
        regions={name: region.zones for name, region in study.regions.items()},
    )


def _rows(cases: Sequence[Case], store: Path | None, workers: int | None, scheduler: str | None) -> list[Row]:
    """The row of each case. Cases that are alike run once, and those in the `store` not at all."""
    fingerprint = cache(_fingerprint)
    keys = [_key(case, fingerprint(case.scenario)) for case in cases]
    rows = _kept_rows(store, keys) if store else {}
    to_run = {key: case for key, case in zip(keys, cases, strict=True) if key not in rows}
    total = len(rows) + len(to_run)

    checkpoint(f"{len(rows)} of {total} cases done", len(rows) / total)
    with closing(_run(to_run, workers, scheduler)) as finished:
        for key, row in finished:
            rows[key] = row
            if store and row["error"] is None and isinstance(to_run[key].method, str | Plan):
                write_files(store, {f"{key}.json": json.dumps(row)}, force=True)
            checkpoint(f"{len(rows)} of {total} cases done", len(rows) / total)
    return [rows[key] for key in keys]


def _run(cases: Mapping[str, Case], workers: int | None, scheduler: str | None) -> Finished:
    from loky import cpu_count

    if scheduler and cases:
        return run_on_dask(cases, scheduler)
    count = min(workers or cpu_count(), len(cases))
    return run_locally(cases, count) if count > 1 else run_here(cases)


def _table_row(labels: Row, case: Case, row: Row, *, has_hazard: bool) -> Row:
    """All rows get the same keys, whether or not they failed."""
    figures = without_notices(row)
    if "shadow" in labels and "evacuate" in labels:
        figures["shadow_evacuees"] = _shadow_evacuees(case)
    wanted: list[str] = []
    if case.counted is not None:
        wanted += ZONE_FIGURES
    if case.counted is not None and has_hazard:
        wanted += ZONE_CAUGHT
    if any(pickup.people is not None for pickup in case.scenario._inbound.pickups):
        wanted += RIDER_FIGURES
    if "staged" in labels:
        wanted += STAGE_FIGURES
    figures |= {name: row.get(name) for name in wanted}
    if has_hazard:
        figures |= hazard_figures(row)
    return labels | {name: value for name, value in figures.items() if name not in labels}


def _shadow_evacuees(case: Case) -> int:
    if not case.region.zones:
        return 0
    nodes = case.scenario.nodes
    is_outside = ~Zones.of(nodes).nodes_in(case.region.zones)
    return int(nodes.evacuees[is_outside & ~nodes.destination].sum())


def _with_regions_named(notices: Sequence[Notice], table: Sequence[Row]) -> list[Notice]:
    """One notice names the regions that have no shadow evacuees, in place of each case's warning."""
    kept = [notice for notice in notices if notice.kind is not ReadingKind.NO_SHADOW_EVACUEES]
    regions = list(dict.fromkeys(row["evacuate"] for row in table if lacks_shadow(row)))
    if regions:
        kept.insert(0, Notice.of(OptionKind.REGIONS_WITHOUT_SHADOW, regions=regions))
    return kept


def _fingerprint(scenario: Scenario) -> str:
    parts = [csv_text(columns) for columns in scenario_columns(scenario).values()]
    parts += [settings_text(scenario.settings), repr(scenario.announcement)]
    return hashlib.sha256("\0".join(parts).encode()).hexdigest()


def _key(case: Case, fingerprint: str) -> str:
    """A digest of all that a case's row depends on."""
    if isinstance(case.method, Plan):
        method = repr(vars(case.method))
    elif isinstance(case.method, str):
        method = case.method
    else:
        method = str(id(case.method))
    inputs: list[object] = [build(), fingerprint, method, _plug_in_code(case), case.options]
    inputs += [case.counted, case.borrows, repr(case.region), repr(case.staging)]
    return hashlib.sha256(json.dumps(inputs, sort_keys=True).encode()).hexdigest()[:32]


def _plug_in_code(case: Case) -> list[str]:
    """Digests of the files that define a case's method and planner, so that an edit there runs it again."""
    plug_ins = [PLANNERS.find(case.options.get("planner") or case.scenario.settings.planner or "simpy")]
    if isinstance(case.method, str) and case.method != NO_METHOD:
        plug_ins.append(find_method(case.method).target)
    files = (getattr(inspect.getmodule(plug_in), "__file__", None) for plug_in in plug_ins)
    return [hashlib.sha256(Path(file).read_bytes()).hexdigest() for file in files if file]


def _kept_rows(store: Path, keys: Sequence[str]) -> dict[str, Row]:
    """A file that is missing or damaged only means that its case runs again."""
    rows = {}
    for key in keys:
        try:
            row = dict(json.loads((store / f"{key}.json").read_bytes()))
        except (OSError, ValueError, TypeError):
            continue
        if "notices" in row:
            rows[key] = row
    return rows
