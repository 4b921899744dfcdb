"""Tell what kind of network was given, and read it."""

import codecs
import os
import re
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from contraflow_sim.importing.network.roads import Reading, Roads
from contraflow_sim.importing.readers import (
    gmns,
    graphml,
    lines,
    links,
    matsim,
    osm,
    osm_files,
    safe_xml,
    sumo_net,
    tntp,
)
from contraflow_sim.importing.readers.encoding import as_utf8
from contraflow_sim.model.errors import InputError, listed
from contraflow_sim.model.notices.notice import Notice
from contraflow_sim.tables import layers
from contraflow_sim.tables.archives import plain_name, unpacked_bytes, unzip
from contraflow_sim.tables.scratch import scratch_folder

_COORDINATES = ("crs", "coordinate_unit")
_MODEL = (*_COORDINATES, "length_unit", "capacity_per", "capacity_hours", "lanes_per")
_TABLE = (*_MODEL, "speed_unit", "fields", "rows", "gated")
_XML_SUFFIXES = (".osm", ".xml", ".graphml", ".gz", ".bz2")
_XML_KINDS = {
    "graphml": ("GraphML", (*_COORDINATES, "gated"), graphml.read_graphml),
    "network": ("MATSim", (*_COORDINATES, "capacity_hours"), matsim.read_matsim),
    "net": ("SUMO", _COORDINATES, sumo_net.read_sumo),
}
_GMNS_TABLES = ("link.csv", "node.csv", "link.xlsx", "node.xlsx")
_NETWORK_NAMES = r".*(link|edge).*\.(csv|xlsx)|.*\.(osm|pbf|graphml|net\.xml)|.*(\.osm|network.*)\.(xml|gz|bz2)"


def read_network(network: Any, reading: Reading) -> Roads:
    if not isinstance(network, str | os.PathLike):
        if not hasattr(network, "is_directed"):
            raise InputError(f"network: a {type(network).__name__} is no network. Give a path or an OSMnx graph.")
        refuse_unused(reading, "a graph", (*_COORDINATES, "gated"))
        return graphml.read_graph(network, reading)
    path = Path(network)
    if not layers.file_of(path).exists():
        raise InputError(f"{path}: there is no such file or folder. Check the path.")
    if not (path.is_dir() or layers.file_of(path).is_file()):
        raise InputError(f"{path}: this is not an ordinary file. Check the path.")
    try:
        return _read_path(_network_in(path) if path.is_dir() else path, reading)
    except OSError as error:
        raise InputError(f"{error.filename or path}: cannot be read ({error.strerror}).") from None


def _read_path(path: Path, reading: Reading) -> Roads:
    name = path.name.lower()
    if name in _GMNS_TABLES and reading.fields is None:
        refuse_unused(reading, "GMNS", (*_MODEL, "speed_unit"))
        return gmns.read_gmns(path.parent, reading)
    plain = plain_name(path).name.lower()
    if plain.endswith(links.TABLE_SUFFIXES):
        refuse_unused(reading, "a table of links", (*_TABLE, "nodes"))
        return links.read_link_table(path, reading)
    if name.endswith(".tntp"):
        refuse_unused(reading, "TNTP", (*_MODEL, "time_unit", "nodes"))
        return tntp.read_tntp(path, reading)
    if name.endswith(".pbf"):
        return _read_osm(osm_files.read_pbf(path), reading)
    if (name.endswith(_XML_SUFFIXES) and not layers.is_layer(path)) or (
        plain.endswith(".json") and _is_overpass_json(path)
    ):
        content, stray_bytes = as_utf8(str(path), unpacked_bytes(path))
        roads = _read_text(str(path), content, reading)
        if stray_bytes:
            roads.notices.append(stray_bytes)
        return roads
    if name.endswith(".zip") and not layers.has_layer(path):
        return _read_zip(path, reading)
    if layers.is_layer(path):
        refuse_unused(reading, "road lines", _TABLE)
        return lines.read_lines(path, reading)
    raise InputError(
        f"{path}: this is no kind of network that we read. Give OpenStreetMap data, GraphML, a map layer, "
        "a table of links, or a GMNS, TNTP, MATSim or SUMO network."
    )


def _is_overpass_json(path: Path) -> bool:
    if plain_name(path) != path:
        return b'"elements"' in unpacked_bytes(path)[:4096]
    with path.open("rb") as file:
        return b'"elements"' in file.read(4096)


def _read_text(source: str, content: bytes, reading: Reading) -> Roads:
    if content[:100].removeprefix(codecs.BOM_UTF8).lstrip().startswith(b"{"):
        return _read_osm(osm_files.read_json(source, content), reading)
    root = safe_xml.root_name(source, content)
    if root == "osm":
        return _read_osm(osm_files.read_xml(source, content), reading)
    if root not in _XML_KINDS:
        raise InputError(f"{source}: this XML holds <{root}>. Give OpenStreetMap, GraphML, MATSim or SUMO's network.")
    kind, options, read = _XML_KINDS[root]
    refuse_unused(reading, kind, options)
    return read(source, content, reading)


def _read_osm(extract: osm_files.Extract, reading: Reading) -> Roads:
    refuse_unused(reading, "OpenStreetMap", ("gated",))
    return osm.read_osm(extract, reading)


def _read_zip(path: Path, reading: Reading) -> Roads:
    """Messages name the archive, since the folder that it is unpacked in is gone by the time they are read."""
    with scratch_folder() as folder:
        temporary = str(folder)
        unzip(path, folder)
        try:
            roads = _read_path(_network_in(_innermost(folder)), reading)
        except InputError as error:
            raise type(error)(str(error).replace(temporary, str(path))) from None
    roads.source = str(path)
    roads.unzipped_in = temporary
    roads.missing_options = [message.replace(temporary, str(path)) for message in roads.missing_options]
    roads.notices = [naming_the_archive(notice, roads) for notice in roads.notices]
    return roads


def _innermost(folder: Path) -> Path:
    """Go down through the folders that hold nothing but one other."""
    inside = list(folder.iterdir())
    if len(inside) == 1 and inside[0].is_dir():
        return _innermost(inside[0])
    return folder


def naming_the_archive(notice: Notice, roads: Roads) -> Notice:
    """The notice with the paths of unzipped files given as paths within their archive."""
    if not roads.unzipped_in:
        return notice
    values = dict(notice.values)
    for key, value in values.items():
        if isinstance(value, str):
            values[key] = value.replace(roads.unzipped_in, roads.source)
    return replace(notice, values=values)


def _network_in(folder: Path) -> Path:
    found = tntp.network_files(folder)
    if link_table := gmns.table_file(folder, "link"):
        found.append(link_table)
    found = found or [path for path in sorted(folder.iterdir()) if re.fullmatch(_NETWORK_NAMES, path.name.lower())]
    if len(found) != 1:
        holds = listed(path.name for path in found) or "no link.csv (GMNS) and no _net.tntp file"
        raise InputError(f"{folder}: it holds {holds}. Name the network's file.")
    return found[0]


def refuse_unused(reading: Reading, kind: str, used: tuple[str, ...]) -> None:
    for field in fields(reading):
        if field.default is None and getattr(reading, field.name) is not None and field.name not in used:
            raise InputError(f"--{field.name.replace('_', '-')} has no meaning for {kind}. Leave it out.")
