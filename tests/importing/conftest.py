"""Tiny synthetic maps, and the real ones where they are at hand."""

import json
import os
import warnings
from pathlib import Path

import pytest

import contraflow_sim as cf
from contraflow_sim.storage.stored_warnings import input_notices
from tests.importing.drawn_maps import DEGREES_A_KM, PLACES
from tests.importing.examples import EXAMPLES


@pytest.fixture(scope="session")
def raw():
    folder = Path(os.environ.get("CONTRAFLOW_DATA", Path(__file__).parents[3] / "shared" / "data")) / "raw"
    if not folder.is_dir():
        pytest.skip(f"no real networks in {folder}; set CONTRAFLOW_DATA")
    pytest.importorskip("geopandas")
    return folder


@pytest.fixture
def write(tmp_path):
    def write_file(name, text):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        path.write_text(text, encoding="utf-8")
        return path

    return write_file


@pytest.fixture(scope="session")
def imported():
    """`import_network` without its warnings, which are among the assumptions too."""

    def call(*network, **options):
        if "population" not in options:
            options.setdefault("evacuees", 100)
        with warnings.catch_warnings(action="ignore", category=cf.InputWarning):
            return cf.import_network(*network, **options)

    return call


@pytest.fixture(scope="session")
def warned():
    """A scenario's warnings of one kind."""
    return lambda scenario, kind: [notice for notice in input_notices(scenario) if notice.kind is kind]


@pytest.fixture
def example(imported, tmp_path, monkeypatch):
    """Import one of the EXAMPLES, from a folder of its own."""
    pytest.importorskip("geopandas")
    monkeypatch.chdir(tmp_path)

    def import_example(name, **more):
        files, options = EXAMPLES[name]
        for file, content in files.items():
            Path(file).parent.mkdir(exist_ok=True)
            Path(file).write_bytes(content if isinstance(content, bytes) else content.encode())
        return imported(next(iter(files)), **options, **more)

    return import_example


@pytest.fixture(scope="session")
def edges():
    """The given columns of each edge, by (from, to)."""

    def look_up(scenario, *columns):
        rows = scenario.to_frames()["edges"].to_dict("records")
        cells = [tuple(row.get(key, True if key == "reversible" else None) for key in columns) for row in rows]
        return {(row["from"], row["to"]): c[0] if len(c) == 1 else c for row, c in zip(rows, cells, strict=True)}

    return look_up


@pytest.fixture(scope="session")
def people():
    return lambda scenario: {
        node: count for node, count in zip(scenario.nodes.id, scenario.nodes.evacuees.tolist(), strict=True) if count
    }


@pytest.fixture(scope="session")
def destinations():
    return lambda scenario: {
        node for node, is_safe in zip(scenario.nodes.id, scenario.nodes.destination, strict=True) if is_safe
    }


@pytest.fixture(scope="session")
def notes():
    return lambda scenario: "\n".join(scenario.settings.assumptions)


@pytest.fixture
def osm(write):
    """Write ways as (nodes, tags). Node N lies on the equator at longitude N / 100, 1,112 m from the next."""
    pytest.importorskip("osmium")

    def write_osm(*ways, missing=(), node_tags=None):
        def xml(tags):
            return "".join(f'<tag k="{key}" v="{value}"/>' for key, value in tags.items())

        nodes = sorted({node for refs, _ in ways for node in refs} - set(missing))
        parts = [f'<node id="{n}" lat="0" lon="{n / 100}">{xml((node_tags or {}).get(n, {}))}</node>' for n in nodes]
        for number, (refs, tags) in enumerate(ways, 1):
            points = "".join(f'<nd ref="{ref}"/>' for ref in refs)
            parts.append(f'<way id="{number}">{points}{xml({"highway": "residential", **tags})}</way>')
        return write("map.osm", f'<?xml version="1.0"?><osm version="0.6">{"".join(parts)}</osm>')

    return write_osm


@pytest.fixture
def geojson(write):
    """Write features as (geometry type, coordinates, properties)."""
    pytest.importorskip("geopandas")

    def write_layer(name, *features):
        rows = [
            {"type": "Feature", "properties": properties, "geometry": {"type": kind, "coordinates": coordinates}}
            for kind, coordinates, properties in features
        ]
        return write(name, json.dumps({"type": "FeatureCollection", "features": rows}))

    return write_layer


@pytest.fixture
def town(write, imported):
    """3,000 vehicles start at node 1."""

    def build(*ways, at=None, signals=(), **options):
        places, parts = PLACES | (at or {}), []
        for node in sorted({node for nodes, _ in ways for node in nodes}):
            x, y = (km * DEGREES_A_KM for km in places[node])
            tag = '<tag k="highway" v="traffic_signals"/>' if node in signals else ""
            parts.append(f'<node id="{node}" lat="{y:.7f}" lon="{10 + x:.7f}">{tag}</node>')
        steps = [(nodes[i : i + 2], tags) for nodes, tags in ways for i in range(len(nodes) - 1)]
        for number, (nodes, tags) in enumerate(steps, 1):
            inner = [f'<nd ref="{node}"/>' for node in nodes] + [f'<tag k="{k}" v="{v}"/>' for k, v in tags.items()]
            parts.append(f'<way id="{number}">{"".join(inner)}</way>')
        path = write("map.osm", f'<osm version="0.6">{"".join(parts)}</osm>')
        options = options if "zone" in options else {"circle": "10,0,1", **options}
        return imported(path, population=write("people.csv", "node_id,vehicles\n1,3000\n"), **options)

    return build
