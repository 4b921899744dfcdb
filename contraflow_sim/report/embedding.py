"""The templates, scripts and styles of a page that is one file, and opens from disk with no request."""

import base64
import json
import re
import zlib
from collections.abc import Sequence
from functools import cache
from importlib.resources import files
from typing import NamedTuple

from jinja2 import Environment, PackageLoader, StrictUndefined, Template

# MapLibre reads its worker from a blob, and on a page from disk starts it from a data URL.
_POLICY = (
    "default-src 'none'; script-src 'unsafe-inline' blob:; worker-src blob: data:; connect-src blob:; "
    "style-src 'unsafe-inline'; img-src data: blob:"
)
_OURS = "contraflow/"
_IMPORT = re.compile(r'^import [^;]*?"([^"]+)";', re.MULTILINE)
_SOURCE_MAP = "//# sourceMappingURL="


class _Library(NamedTuple):
    """`scripts` has the file of each module's name."""

    scripts: dict[str, str]
    style: str
    licence: str


_LIBRARIES = {
    "maplibre-gl": _Library(
        {"maplibre-gl": "maplibre-gl.mjs", "maplibre-gl-worker": "maplibre-gl-worker.mjs"},
        "maplibre-gl.css",
        "maplibre-gl.LICENSE",
    ),
    "uplot": _Library({"uplot": "uPlot.esm.js"}, "uPlot.min.css", "uplot.LICENSE"),
}


class Embedded(NamedTuple):
    """Markup for a page's head, and for the end of its body."""

    head: str
    tail: str


def asset(name: str) -> str:
    return files("contraflow_sim.report").joinpath("assets", *name.split("/")).read_text(encoding="utf-8")


def template(name: str) -> Template:
    """It escapes every value that is not marked as safe."""
    return _templates().get_template(name)


@cache
def _templates() -> Environment:
    loader = PackageLoader("contraflow_sim.report", "assets")
    return Environment(loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True)


def script_json(data: object) -> str:
    """With no "<" left, no name can end the script element or open a comment in it."""
    return json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")


def embedded(entries: Sequence[str]) -> Embedded:
    """Runs these modules of assets/, and then sets `data-ready` on the body. It holds only what they import."""
    starts = [_OURS + entry for entry in entries]
    names = list(starts)
    for name in names:
        if name.startswith(_OURS):
            names += [found for found in _IMPORT.findall(asset(name.removeprefix(_OURS))) if found not in names]
    libraries = {name: _LIBRARIES[name] for name in names if not name.startswith(_OURS)}
    modules = {name: _packed(name.removeprefix(_OURS)) for name in names if name not in libraries}
    modules |= {name: _packed(f"vendor/{file}") for own in libraries.values() for name, file in own.scripts.items()}
    styles = "\n".join([*(asset(f"vendor/{own.style}") for own in libraries.values()), asset("map.css")])
    notices = "".join(
        f"<!-- This page holds a copy of {name}, under this licence:\n\n{asset(f'vendor/{own.licence}')}-->\n"
        for name, own in libraries.items()
    )
    packed = script_json({"entries": starts, "modules": modules})
    return Embedded(
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n<style>\n{styles}</style>',
        f'{notices}<script type="application/json" id="modules">{packed}</script>\n'
        f"<script>\n{asset('loader.js')}</script>",
    )


@cache
def _packed(name: str) -> str:
    # The quickest level takes a third of the time of the usual one, for a sixth more bytes.
    return base64.b64encode(zlib.compress(asset(name).partition(_SOURCE_MAP)[0].encode(), 1)).decode()
