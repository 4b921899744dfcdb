"""The placemarks of a KML or KMZ file. Links to other files and servers are never followed.

GDAL's two drivers split a file by folder, and the one that every build has leaves out ExtendedData.
"""

import html
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.etree import ElementTree as ET

import numpy as np

from contraflow_sim.model.errors import InputError, listed
from contraflow_sim.model.notices.notice import Notice, warn
from contraflow_sim.model.notices.reading import ReadingKind
from contraflow_sim.tables.archives import unzip
from contraflow_sim.tables.geo import fits_lonlat, geo_library
from contraflow_sim.tables.reading import read_bytes
from contraflow_sim.tables.scratch import scratch_folder
from contraflow_sim.tables.table import Table, column_key

KML_SUFFIXES = (".kml", ".kmz")
_CONTAINERS = ("Folder", "Document")
_KINDS = ("Polygon", "LineString", "Point")
_TIMES = {"time": "TimeStamp/when", "begin": "TimeSpan/begin", "until": "TimeSpan/end"}
# Google Earth cannot edit fields, so people type them in the description. ArcGIS writes them there as a table.
_TYPED_FIELD = re.compile(r"^ *([A-Za-z][\w ]{0,30}?) *[:=](?!//) *(\S.*)$", re.MULTILINE)
_TABLE_FIELD = re.compile(r"<t[dh][^<>]*>([^<]+)</t[dh]>\s*<td[^<>]*>([^<]*)</td>", re.IGNORECASE)

# With whether it lies in the folder that is wanted, and its times.
Placemark = tuple[ET.Element, bool, dict[str, str]]


def read_kml(path: Path, folder: str, kinds: tuple[str, ...]) -> tuple[Any, Table]:
    """The shapes of the given kinds and their fields, from the whole file or one `folder`."""
    geo_library("shapely", f"{path}: reading KML")
    marks = _placemarks(path, folder)
    rows = Table(str(path), {}, range(1, len(marks) + 1))
    drawn = []
    for row, (mark, _, _) in enumerate(marks):
        try:
            drawn.append(_shapes(mark, rings_are_areas="Polygon" in kinds and "LineString" not in kinds))
        except ValueError as fault:
            raise rows.error(row, f"{_text(mark, 'name') or 'the placemark'!r} {fault}. Draw it again.") from None
    # Of a placemark with several kinds, the point is only where its label goes.
    kind_of = [next((kind for kind in _KINDS if own[kind]), "") for own in drawn]
    kept = [row for row, kind in enumerate(kind_of) if kind in kinds]
    if not kept:
        holds = listed(sorted(set(kind_of) - {""})) or "no"
        raise InputError(f"{path}: it holds {holds} shapes. Draw {' or '.join(kinds)} shapes.")
    others = [_text(marks[row][0], "name") or f"row {row + 1}" for row, kind in enumerate(kind_of) if kind not in kinds]
    if others:
        warn(
            Notice.of(
                ReadingKind.KML_SHAPES_LEFT_OUT, file=path, shapes=kinds, placemarks=others[:4], count=len(others)
            )
        )
    shapes = np.array([_as_one(drawn[row][kind_of[row]]) for row in kept], object)
    fields = [_fields(marks[row][0], marks[row][2], row + 1) for row in kept]
    keys = dict.fromkeys(key for own in fields for key in own)
    return shapes, Table(str(path), {k: tuple(own.get(k, "") for own in fields) for k in keys}, [r + 1 for r in kept])


def _placemarks(path: Path, folder: str) -> list[Placemark]:
    roots = [_parsed(path, content) for content in _documents(path)]
    marks = [mark for root in roots for mark in _walk(root, folder)]
    links = [_text(link, "*/href") for root in roots for link in root.iter("NetworkLink")]
    # A KMZ may link to its own parts, which are all read.
    if any("//" in link or len(roots) == 1 for link in links):
        notice = Notice.of(ReadingKind.KML_LINK_NOT_FETCHED, file=path)
        if not marks:
            raise InputError(str(notice))
        warn(notice)
    wanted = [mark for mark in marks if mark[1]]
    if folder and not wanted:
        folders = (own for root in roots for own in root.iter() if own.tag in _CONTAINERS)
        names = listed(dict.fromkeys(filter(None, (_text(own, "name") for own in folders)))) or "none"
        raise InputError(f"{path}: it has no folder {folder!r}. Its folders are: {names}.")
    return wanted


def _documents(path: Path) -> list[bytes]:
    if not (content := read_bytes(path)).startswith(b"PK"):
        return [content]
    with scratch_folder() as folder:
        unzip(path, folder)
        return [read_bytes(file) for file in sorted(folder.rglob("*")) if file.suffix.lower() == ".kml"]


def _parsed(path: Path, content: bytes) -> ET.Element:
    if b"<!ENTITY" in content.replace(b"\0", b""):
        raise InputError(f"{path}: it declares XML entities, which we do not expand. Save it without them.")
    try:
        # Some exporters use this prefix without declaring it.
        root = ET.fromstring(re.sub(rb'\sxsi:schemaLocation="[^"]*"', b"", content.lstrip()))
    except (ET.ParseError, ValueError, LookupError) as error:
        raise InputError(f"{path}: this is not whole KML ({error}). Save it again.") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    return root


def _walk(root: ET.Element, folder: str) -> Iterator[Placemark]:
    """Each placemark, with the times that it has or inherits."""
    waiting: list[Placemark] = [(root, not folder, {})]
    while waiting:
        element, is_wanted, times = waiting.pop()
        times = {key: text for key, place in _TIMES.items() if (text := _text(element, place))} or times
        if element.tag == "Placemark":
            yield element, is_wanted, times
            continue
        is_wanted = is_wanted or (element.tag in _CONTAINERS and _text(element, "name") == folder)
        waiting += [(own, is_wanted, times) for own in reversed(element) if own.tag in (*_CONTAINERS, "Placemark")]


def _text(element: ET.Element, place: str) -> str:
    return element.findtext(place, "").strip()


def _fields(mark: ET.Element, times: dict[str, str], number: int) -> dict[str, str]:
    name, description = _text(mark, "name"), _text(mark, "description")
    lines = re.sub(r"<[^<>]*>", "", re.sub(r"(?i)</?(br|p|div|tr)\b[^<>]*>", "\n", description))
    described = _TABLE_FIELD.findall(description) or _TYPED_FIELD.findall(lines)
    pairs = [
        *((html.unescape(key), html.unescape(value)) for key, value in described),
        ("name", f"{name} {number}" if name.lower().startswith("untitled") else name),
        *times.items(),
        *((own.get("name", ""), _text(own, "value")) for own in mark.iter("Data")),
        *((own.get("name", ""), own.text or "") for own in mark.iter("SimpleData")),
    ]
    return {column_key(key): value.strip() for key, value in pairs if key.strip() and value.strip()}


def _shapes(mark: ET.Element, *, rings_are_areas: bool) -> dict[str, list[Any]]:
    import shapely

    found: dict[str, list[Any]] = {kind: [] for kind in _KINDS}
    for polygon in mark.iter("Polygon"):
        outer, inner = (polygon.findall(f"{side}BoundaryIs/LinearRing") for side in ("outer", "inner"))
        if len(outer) != 1:
            raise ValueError("has a polygon without one outline")
        found["Polygon"].append(shapely.Polygon(_points(outer[0], 3), [_points(ring, 3) for ring in inner]))
    for line in (*mark.iter("LineString"), *mark.findall("LinearRing"), *mark.findall(".//MultiGeometry/LinearRing")):
        points = _points(line, 2)
        is_area = rings_are_areas and len(points) > 3 and points[0] == points[-1]
        found["Polygon" if is_area else "LineString"].append(
            (shapely.Polygon if is_area else shapely.LineString)(points)
        )
    found["Point"] = [shapely.Point(_points(point, 1)[0]) for point in mark.iter("Point")]
    return found


def _points(element: ET.Element, least: int) -> list[tuple[float, float]]:
    """Longitude and latitude, without the altitude."""
    words = ",".join(part.strip() for part in _text(element, "coordinates").split(",")).split()
    try:
        points = [(float(x), float(y)) for x, y, *_ in (word.split(",") for word in words)]
    except ValueError:
        raise ValueError("has coordinates that are not longitude,latitude") from None
    if len(points) < least:
        raise ValueError("has too few points")
    if not (np.isfinite(points).all() and fits_lonlat(np.array(points))):
        raise ValueError("has coordinates that are not longitude,latitude")
    return points


def _as_one(parts: list[Any]) -> Any:
    import shapely

    return parts[0] if len(parts) == 1 else getattr(shapely, f"Multi{parts[0].geom_type}")(parts)
