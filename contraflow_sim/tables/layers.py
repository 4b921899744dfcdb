"""A layer of a GeoPackage, a Shapefile, or a GeoJSON or KML file."""

import contextlib
import shutil
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from contraflow_sim.model.arrays import Flags
from contraflow_sim.model.errors import InputError, listed
from contraflow_sim.model.notices.notice import Notice, warn
from contraflow_sim.model.notices.reading import MOST_NAMED, ReadingKind
from contraflow_sim.tables import layer_checks
from contraflow_sim.tables.archives import decompressed, plain_name, unzip, zip_members
from contraflow_sim.tables.geo import LARGEST, WGS84, geo_library
from contraflow_sim.tables.kml import KML_SUFFIXES, read_kml
from contraflow_sim.tables.scratch import is_disk_full, scratch_folder
from contraflow_sim.tables.table import Table, column_key

_LAYER_SUFFIXES = (*layer_checks.STARTS, ".zip", *KML_SUFFIXES)

# From the shapes and their coordinate system: those that lie near enough to matter.
Near = Callable[[Any, str], Flags]


@dataclass(frozen=True)
class Layer:
    """Shapely shapes, and their attributes as a table with one row for each. `crs` is blank if unknown.

    `rest` holds the features of other kinds, where those are allowed.
    """

    shapes: Any
    table: Table
    crs: str
    rest: "Layer | None" = None

    def only(self, kept: Flags) -> "Layer":
        return self if kept.all() else replace(self, shapes=self.shapes[kept], table=rows_of(self.table, kept))


def file_of(source: Path) -> Path:
    """The file that FILE or FILE#LAYER names."""
    return source if source.exists() else source.with_name(source.name.rsplit("#", 1)[0] or source.name)


def is_layer(source: Path) -> bool:
    return plain_name(file_of(source)).suffix.lower() in _LAYER_SUFFIXES


def has_layer(archive: Path) -> bool:
    return any(is_layer(Path(name)) and not name.lower().endswith(KML_SUFFIXES) for name in zip_members(archive))


def read_layer(
    source: Path, kinds: tuple[str, ...], *, mixed: bool = False, usual: str = "", near: Near | None = None
) -> Layer:
    """Read the layer whose shapes are of the given kinds: Point, LineString or Polygon.

    Of several such layers, the one with the `usual` name is taken. Features that are not `near` are not looked at.
    """
    path = file_of(source)
    if plain_name(path).suffix.lower() in KML_SUFFIXES:
        whole = Layer(*read_kml(path, source.name[len(path.name) + 1 :], kinds), WGS84)
        return whole.only(near(whole.shapes, WGS84)) if near else whole
    shapely = geo_library("shapely", f"{path}: reading a map layer")
    shapes, columns, crs = _features(source, kinds, usual)
    is_drawn = ~(shapely.is_missing(shapes) | shapely.is_empty(shapes))
    if not is_drawn.any():
        raise InputError(f"{source}: it holds no shapes. Give a layer of {' or '.join(kinds)} shapes.")
    rows = np.arange(len(shapes))
    if near:
        _warn_of_shapeless(source, is_drawn)
        rows = rows[is_drawn][near(shapes[is_drawn], crs)]
    table = Table.from_columns(str(source), {header: _cells(values[rows]) for header, values in columns.items()})
    layer = Layer(shapes[rows], replace(table, row_numbers=(rows + 1).tolist()), crs)
    for row in np.flatnonzero(~is_drawn[rows]).tolist():
        raise layer.table.error(row, "it has no shape. Draw it, or delete the feature.")
    return _of_kinds(layer, kinds, mixed=mixed)


def collection_fields(source: Path) -> dict[str, str]:
    """What a GeoJSON file says of all its features together."""
    with _plain_file(source) as file:
        return layer_checks.collection_fields(file)


def _warn_of_shapeless(source: Path, is_drawn: Flags) -> None:
    rows = np.flatnonzero(~is_drawn) + 1
    if len(rows):
        warn(Notice.of(ReadingKind.FEATURES_WITHOUT_SHAPE, file=source, rows=rows[:MOST_NAMED], count=len(rows)))


def _cells(values: Any) -> list[Any]:
    cells: list[Any] = values.tolist()
    return cells if values.dtype != object else [own.tolist() if isinstance(own, np.ndarray) else own for own in cells]


def _of_kinds(layer: Layer, kinds: tuple[str, ...], *, mixed: bool) -> Layer:
    import shapely

    xy, row_of = shapely.get_coordinates(layer.shapes, return_index=True)
    for row in row_of[~(abs(xy) <= LARGEST).all(axis=1)].tolist():
        raise layer.table.error(row, "one of its coordinates is no number, or far too large. Draw it again.")
    wanted = [shapely.GeometryType[f"{prefix}{kind}".upper()] for kind in kinds for prefix in ("", "Multi")]
    fits = np.isin(shapely.get_type_id(layer.shapes), wanted)
    if fits.all():
        return layer
    if not (mixed and fits.any()):
        row = int(fits.argmin())
        raise layer.table.error(row, f"it is a {layer.shapes[row].geom_type}. Give only {' or '.join(kinds)} shapes.")
    return replace(layer.only(fits), rest=layer.only(~fits))


def _features(source: Path, kinds: tuple[str, ...], usual: str) -> tuple[Any, dict[str, Any], str]:
    """The shapes, the columns and the coordinate system."""
    path = file_of(source)
    if not path.is_file():
        raise InputError(f"{path}: there is no such file. Check the path.")
    pyogrio = geo_library("pyogrio", f"{path}: reading a map layer")
    import shapely

    with _plain_file(source) as file, _refusing_unreadable(path):
        is_geojson = layer_checks.check_layer_file(file, path)
        name = source.name[len(path.name) + 1 :]
        # To list its one layer, GDAL would read a GeoJSON file twice.
        layer = None if is_geojson and not name else _chosen_layer(path, pyogrio.list_layers(file), name, usual, kinds)
        # GDAL would otherwise rewrite any text that looks like a time, and drop its AM or PM.
        options = {"DATE_AS_STRING": "YES"} if is_geojson else {}
        about, _, geometry, values = pyogrio.raw.read(file, layer=layer, datetime_as_string=True, **options)
        shapes = np.zeros(0, object) if geometry is None else shapely.from_wkb(geometry)
    if len(set(map(column_key, about["fields"]))) < len(about["fields"]):
        raise InputError(f"{source}: two columns have the same name. Rename or drop one.")
    return shapes, dict(zip(about["fields"], values, strict=True)), _crs_name(about["crs"] or "")


def _crs_name(crs: str) -> str:
    if crs and not crs.startswith("EPSG:"):
        import pyproj

        crs = pyproj.CRS(crs).to_string()
    return crs.replace("EPSG:4979", WGS84)


@contextlib.contextmanager
def _refusing_unreadable(path: Path) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)  # GDAL's
            warnings.filterwarnings("ignore", module="pyogrio|shapely")
            yield
    except InputError:
        raise
    except Exception as error:  # GDAL and GEOS share no root exception
        if is_disk_full(error):
            raise
        raise layer_checks.unreadable(path, str(error)[:200]) from None


@contextlib.contextmanager
def _plain_file(source: Path) -> Iterator[Path]:
    """The layer's own file, unpacked, at a path that GDAL takes as it is."""
    path = file_of(source)
    is_zipped = path.suffix.lower() == ".zip"
    # pyogrio takes what follows a ! for a path within an archive.
    if not is_zipped and plain_name(path) == path and "!" not in str(path.resolve()):
        yield path.resolve()
        return
    with scratch_folder() as folder:
        if is_zipped:
            file = _unzipped_layer(path, source.name[len(path.name) + 1 :], folder)
        else:
            file = decompressed(path, folder)
        yield _copied(file, folder / "copy of the layer") if "!" in str(file.resolve()) else file.resolve()


def _copied(file: Path, folder: Path) -> Path:
    """With the other files of a Shapefile."""
    folder.mkdir(exist_ok=True)
    is_shapefile = file.suffix.lower() == ".shp"
    for part in file.parent.iterdir() if is_shapefile else [file]:
        if part.stem == file.stem and part.is_file():
            shutil.copyfile(part, folder / part.name.replace("!", "_"))
    return folder / file.name.replace("!", "_")


def _unzipped_layer(path: Path, name: str, folder: Path) -> Path:
    unzip(path, folder)
    files = sorted(file for file in folder.rglob("*") if file.suffix.lower() in layer_checks.STARTS and file.is_file())
    found = [file for file in files if file.stem == name] or files
    if len(found) != 1:
        holds = listed(file.stem for file in found) or "no Shapefile, GeoPackage or GeoJSON file"
        raise InputError(f"{path}: it holds {holds}. Choose one layer as {path.name}#LAYER.")
    return found[0]


def rows_of(table: Table, kept: Flags | list[int]) -> Table:
    """Some rows of a table, marked or listed, under their own row numbers."""
    rows = np.arange(len(table))[kept].tolist()
    columns = {header: tuple(cells[row] for row in rows) for header, cells in table.columns.items()}
    return replace(table, columns=columns, row_numbers=[table.row_numbers[row] for row in rows])


def _chosen_layer(path: Path, layers: Any, name: str, usual: str, kinds: tuple[str, ...]) -> str:
    """`layers` has a row of name and kind of shape for each."""
    names = [str(own) for own, _ in layers]
    if name and name not in names:
        raise InputError(f"{path}: it has no layer {name!r}. Choose one of {listed(names)}.")
    if name or usual in names:
        return name or usual
    fitting = [str(own) for own, kind in layers if any(wanted in str(kind) for wanted in kinds)] or names
    if len(fitting) != 1:
        raise InputError(f"{path}: it has the layers {listed(fitting)}. Choose one as {path.name}#LAYER.")
    return fitting[0]
