"""The first half of the import: read or download the map. It needs no zone and no people."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

from contraflow_sim.importing.network.defaults import Defaults, road_defaults
from contraflow_sim.importing.network.roads import Reading, Roads
from contraflow_sim.importing.options import beyond_metres, refuse_missing
from contraflow_sim.importing.readers.download import download_place
from contraflow_sim.importing.readers.formats import naming_the_archive, read_network, refuse_unused
from contraflow_sim.model.errors import InputError
from contraflow_sim.model.notices.notice import Notice, collecting
from contraflow_sim.model.options import ImportOptions
from contraflow_sim.progress import checkpoint
from contraflow_sim.tables.files import PathLike


@dataclass(frozen=True)
class Source:
    """A map as it was read, with the outline of its place if it was downloaded.

    `notices` were raised while its files were read. Those of `roads` are not raised until the scenario is built.
    """

    roads: Roads
    outline: Any
    defaults: Defaults
    notices: tuple[Notice, ...]


def read_source(network: Any, options: ImportOptions, missing: Sequence[str] = ()) -> Source:
    """Read a network, or download the place that the options name.

    `missing` says which options are still to be given, so that an error can name them all at once.
    """
    walk = options.get("mode") == "walk"
    with collecting() as raised:
        defaults = road_defaults(_path(options.get("defaults")), walk=walk, walk_speed=options.get("walk_speed"))
        reading = _reading(options, defaults, walk=walk)
        checkpoint("Reading the network")
        if options.get("place") is None and network is not None:
            roads = _read(network, reading, missing)
            outline = None
        else:
            refuse_missing(missing)
            roads, outline = _download(options, reading)
    roads.reading = reading
    roads.missing_options += missing
    return Source(roads, outline, defaults, tuple(naming_the_archive(notice, roads) for notice in raised))


def _reading(options: ImportOptions, defaults: Defaults, *, walk: bool) -> Reading:
    given: dict[str, Any] = {part.name: options.get(part.name) for part in fields(Reading) if part.name in options}
    given["nodes"] = _path(options.get("nodes"))
    given["fields"] = _field_names(options.get("fields"))
    return Reading(walk, tuple(defaults), **given)


def _read(network: Any, reading: Reading, missing: Sequence[str]) -> Roads:
    try:
        return read_network(network, reading)
    except InputError as error:
        if missing:
            refuse_missing([str(error), *missing])
        raise


def _download(options: ImportOptions, reading: Reading) -> tuple[Roads, Any]:
    refuse_unused(reading, "--place", ("gated",))
    servers = options.get("nominatim_url"), options.get("overpass_url")
    return download_place(options.get("place") or "", reading, *servers, beyond_metres(options))


def _path(path: PathLike | None) -> Path | None:
    return None if path is None else Path(path)


def _field_names(option: str | Mapping[str, str] | None) -> Mapping[str, str] | None:
    if not isinstance(option, str):
        return option
    pairs = [pair.partition("=") for pair in option.split(",")]
    if not all(column.strip() for _, _, column in pairs):
        raise InputError(f"--fields: {option!r} is not allowed. Write it like lanes=NUM_LANES,speed=MPH.")
    return {meaning.strip().lower(): column for meaning, _, column in pairs}
