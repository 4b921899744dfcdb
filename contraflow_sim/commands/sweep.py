"""`sweep`: every case of a study file in one table, and `keyholes`, the regions of an evacuation time estimate."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Unpack

from contraflow_sim.commands.arguments import command_line
from contraflow_sim.loading import load
from contraflow_sim.model.errors import InputError
from contraflow_sim.model.options import SweepOptions, checked, with_keywords
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.outcomes.study import Study
from contraflow_sim.studies.cases import as_list
from contraflow_sim.studies.regions import keyhole_regions
from contraflow_sim.studies.study_file import read_study
from contraflow_sim.studies.sweeping import run_study
from contraflow_sim.tables.amounts import whole_option
from contraflow_sim.tables.files import PathLike


@with_keywords(SweepOptions)
def sweep(
    study: PathLike | Mapping[str, Any], *, resume: PathLike | None = None, **options: Unpack[SweepOptions]
) -> Study:
    """Run every case of a study file, or of a dict with its keys, on all local cores or on a Dask scheduler.

    Finished cases are kept in the folder `resume`, and are not run again while their inputs stay the same.
    `method` takes the place of the file's methods. The cases of one that is given as an object are never kept.
    """
    options = checked(options, SweepOptions)
    workers = whole_option("workers", options.get("workers"))
    scheduler = options.get("scheduler")
    if workers == 0 or (workers and scheduler):
        raise InputError("workers: give 1 or more, and not together with a scheduler, which has its own.")
    if not isinstance(study, str | os.PathLike | Mapping):
        raise InputError("study: give the path of a TOML file or a dict, as docs/studies.md describes.")

    methods = as_list(options.get("method", ()))
    seed = options.get("seed")
    given = study if isinstance(study, Mapping) else Path(study)
    results = run_study(read_study(given, methods, seed), resume, workers, scheduler)
    return Study(
        results,
        command_line(
            "sweep", {"study": "STUDY.toml" if isinstance(study, Mapping) else study}, {"method": methods, "seed": seed}
        ),
    )


def keyholes(
    scenario: Scenario | PathLike, centre: Sequence[float], radii: Sequence[float], *, directions: int = 8
) -> dict[str, list[str]]:
    """The zones of each ring round `centre` (longitude, latitude), and of each keyhole. `radii` are in km.

    A keyhole is the smallest ring together with a wedge out to a larger one, in each of 0, 4, 8 or 16 `directions`.
    A zone belongs to a region if anyone in it lives there. Regions with the same zones are listed once.
    """
    regions = keyhole_regions(load(scenario), centre, radii, directions)
    return {name: list(region.zones) for name, region in regions.items()}
