"""Before GDAL sees a layer's file: whether it is what its name says, and whether it is whole."""

import codecs
import json
import re
from pathlib import Path

from contraflow_sim.model.errors import InputError
from contraflow_sim.model.notices.notice import Notice, warn
from contraflow_sim.model.notices.reading import ReadingKind
from contraflow_sim.tables.table import cell_text

STARTS = {".gpkg": b"SQLite format 3", ".shp": b"\x00\x00\x27", ".geojson": b"{", ".json": b"{"}
# Old GeoJSON may give its coordinate system as an address, which GDAL would fetch.
_CRS_LINK = tuple(
    map(re.compile, (rb"""["']crs["']""", rb"""["'](href|url)["']\s*:""", rb""":\s*["'](link|url)["']"""))
)
_ESCAPE = re.compile(rb"\\u00([0-7][0-9a-fA-F])")
# What a server says of the whole collection stands within so many bytes of either end.
_END_BYTES = 4096
_LIMIT_EXCEEDED = re.compile(rb'"exceededtransferlimit"\s*:\s*"?true')
_MATCHED = re.compile(rb'"(?:numbermatched|totalfeatures)"\s*:\s*(\d+)')
_NEXT_PAGE = re.compile(rb'"rel"\s*:\s*"next"')
_FEATURE = re.compile(rb'"type"\s*:\s*"feature"')
_SERVERS_ERROR = re.compile(rb'\{\s*"error"\s*:')


def unreadable(path: Path, cause: str) -> InputError:
    return InputError(f"{path}: this is not a readable map layer ({cause}). Save it as a GeoPackage.")


def check_layer_file(file: Path, shown: Path) -> bool:
    """Returns whether it is JSON. GDAL goes by the content, and some of its formats point to other files or servers."""
    with file.open("rb") as stream:
        start = stream.read(4096).removeprefix(codecs.BOM_UTF8).lstrip()
    if not start:
        raise InputError(f"{shown}: it is empty. Fetch it again.")
    if start.startswith((b"<!DOCTYPE html", b"<!doctype html", b"<html")):
        raise InputError(f"{shown}: it is a web page, which the server sent in place of the data. Fetch it again.")
    if not start.startswith(STARTS.get(file.suffix.lower(), tuple(STARTS.values()))):
        raise unreadable(shown, f"its content is not that of a {file.suffix} file")
    if start.startswith(b"{"):
        _check_json(file.read_bytes(), shown)
    elif start.startswith(STARTS[".shp"]):
        _check_shapefile(file, start, shown)
    return start.startswith(b"{")


def collection_fields(file: Path) -> dict[str, str]:
    """The plain members of a GeoJSON collection, and of the objects in it, like `properties`. Empty for other files."""
    try:
        collection = json.loads(file.read_bytes()) if STARTS.get(file.suffix.lower()) == b"{" else {}
    except (ValueError, RecursionError):
        return {}
    objects = [collection, *(inner for inner in collection.values() if isinstance(inner, dict))]
    return {key: cell_text(own) for one in objects for key, own in one.items() if isinstance(own, str | int | float)}


def _check_json(content: bytes, shown: Path) -> None:
    text = _ESCAPE.sub(lambda found: bytes([int(found[1], 16)]), content).lower()
    if b"<ogrvrt" in text or b"gdal_streamed_alg" in text or all(part.search(text) for part in _CRS_LINK):
        raise unreadable(shown, "it points to another file or to a server")
    start, end = text[:_END_BYTES], text[-_END_BYTES:]
    if _SERVERS_ERROR.match(start.removeprefix(codecs.BOM_UTF8).lstrip()):
        raise InputError(f"{shown}: it holds a server's error message in place of the data. Fetch it again.")
    if not end.rstrip(b" \t\r\n\0\x1a").endswith(b"}"):
        raise InputError(f"{shown}: it is cut short, and ends in the middle of its data. Fetch it again.")
    ends = start + end
    matched = _MATCHED.search(ends)
    is_part = bool(matched and int(matched[1]) > len(_FEATURE.findall(text)))
    if is_part or _LIMIT_EXCEEDED.search(ends) or (not matched and _NEXT_PAGE.search(ends)):
        warn(Notice.of(ReadingKind.DOWNLOAD_CUT_SHORT, file=shown))


def _check_shapefile(file: Path, header: bytes, shown: Path) -> None:
    if not _part(file, ".shx"):
        raise InputError(f"{shown}: a Shapefile is several files. Keep its .shx, .dbf and .prj with it.")
    # Each header says how long its file is.
    sizes = {file: 2 * int.from_bytes(header[24:28], "big")}
    if attributes := _part(file, ".dbf"):
        with attributes.open("rb") as stream:
            start = stream.read(12)
        rows, first_row, row_size = (int.from_bytes(own, "little") for own in (start[4:8], start[8:10], start[10:12]))
        sizes[attributes] = first_row + rows * row_size
    else:
        warn(Notice.of(ReadingKind.SHAPEFILE_WITHOUT_DBF, file=shown))
    for part, size in sizes.items():
        if part.stat().st_size < size:
            raise InputError(f"{shown}: its {part.suffix} file is cut short. Fetch it again.")


def _part(file: Path, suffix: str) -> Path | None:
    return next((own for own in map(file.with_suffix, (suffix, suffix.upper())) if own.exists()), None)
