"""A named place, downloaded from Nominatim (its outline) and through OSMnx from Overpass (its roads)."""

import contextlib
import re
import socket
import time
from collections.abc import Iterator, Mapping
from datetime import UTC
from email.utils import parsedate_to_datetime
from typing import Any
from urllib.parse import urlsplit

from contraflow_sim.importing.network.roads import Reading, Roads
from contraflow_sim.importing.readers import osm, osm_tags
from contraflow_sim.importing.readers.graphml import tags_of
from contraflow_sim.importing.readers.osm_facilities import AMENITIES
from contraflow_sim.importing.readers.osm_files import Extract, Way, read_json
from contraflow_sim.model.errors import InputError
from contraflow_sim.model.notices.importing import ImportKind
from contraflow_sim.progress import checkpoint
from contraflow_sim.tables.geo import WGS84, geo_library
from contraflow_sim.version import __version__

# Roads are fetched this far past the outline, so that exits have an outer end.
MARGIN_M = 2000
_LARGEST_AREA_KM2 = 10_000
_EVERY_WAY = {"custom_filter": '["highway"]', "simplify": False, "retain_all": True, "truncate_by_edge": True}
USER_AGENT = f"contraflow-sim/{__version__} (evacuation planning)"
_BUSY = (429, 502, 503, 504)
# For a busy server that names no time.
_PAUSES_SECONDS = (2, 6)
# Overpass asks for this pause after too many requests.
_TOO_MANY, _PAUSE_AFTER_TOO_MANY_SECONDS = 429, 30
# Nominatim allows one request a second.
_SHORTEST_WAIT_SECONDS, _LONGEST_WAIT_SECONDS = 1, 60


def download_place(
    place: str, reading: Reading, nominatim_url: str | None, overpass_url: str | None, beyond_m: float
) -> tuple[Roads, Any]:
    """The roads in and around a place, and its outline in longitude and latitude."""
    osmnx = geo_library("osmnx", "--place")
    roads = Roads(place, lonlat=True, source_crs=WGS84, notes=[osm.CREDIT])
    with _settings(osmnx, nominatim_url, overpass_url):
        try:
            found = _outline(osmnx.settings, place)
            flat = found.to_crs(found.estimate_utm_crs())
            if (area_km2 := flat.area.sum() / 1e6) > _LARGEST_AREA_KM2:
                raise InputError(
                    f"--place: {place!r} covers {area_km2:,.0f} km², past the limit of "
                    f"{_LARGEST_AREA_KM2:,}. Name a smaller place, or import an .osm.pbf extract."
                )
            area = flat.buffer(MARGIN_M + beyond_m).to_crs(WGS84).geometry.iloc[0]
            graph = osmnx.graph_from_polygon(area, **_EVERY_WAY)
        except OSError as error:
            raise InputError(
                f"--place: the download failed ({str(error)[:200]}). "
                "The fault is the server's or the connection's. Try again later, or import a file."
            ) from None
        except (ValueError, TypeError, KeyError) as error:
            raise InputError(
                f"--place: found no outline with roads for {place!r} ({str(error)[:200]}). "
                'Write it like "Paradise, California".'
            ) from None
        rest = Extract(place) if reading.walk else _restrictions_and_facilities(osmnx.settings, area.bounds, roads)
    restrictions = rest.restrictions.values()
    roads.facilities = rest.facilities()
    roads.notes.append(f"The place is {found.iloc[0]['display_name']}.")
    nodes = {str(node): data for node, data in graph.nodes(data=True)}
    position = {node: (data["x"], data["y"]) for node, data in nodes.items()}
    node_tags = {node: tags_of(data, osm.NODE_TAGS_READ) for node, data in nodes.items()}
    osm.add_ways(roads, osm.usable(_ways(graph), position, reading, roads), position, node_tags, reading, restrictions)
    roads.node_of_osm_id = {node: node for node in roads.position}
    return roads, found.geometry.iloc[0]


def _request(settings: Any, method: str, server: str, path: str, **content: Any) -> Any:
    """A request of our own, with OSMnx's settings."""
    options = {"headers": {"User-Agent": USER_AGENT}, "timeout": settings.requests_timeout, **settings.requests_kwargs}
    return geo_library("requests", "--place").request(method, f"{server.rstrip('/')}/{path}", **content, **options)


def _outline(settings: Any, place: str) -> Any:
    """The most important match that has an area, as a table of one row."""
    query = {"q": place, "format": "json", "polygon_geojson": 1, "dedupe": 0, "limit": 50}
    params = {**query, "key": settings.nominatim_key}
    matches = _request(settings, "GET", settings.nominatim_url, "search", params=params).json()
    areas = [own for own in matches if "geojson" in own and own["geojson"]["type"] in ("Polygon", "MultiPolygon")]
    if not areas:
        raise ValueError("Nominatim knows it only as a point or a line" if matches else "Nominatim does not know it")
    best = max(areas, key=lambda own: own.get("importance") or 0)
    feature = {"geometry": best["geojson"], "properties": {"display_name": best.get("display_name", place)}}
    return geo_library("geopandas", "--place").GeoDataFrame.from_features([feature], crs=WGS84)


def _restrictions_and_facilities(settings: Any, bounds: tuple[float, ...], roads: Roads) -> Extract:
    """OSMnx asks only for roads, so these take a request of their own."""
    west, south, east, north = bounds
    box = f"({south:.6f},{west:.6f},{north:.6f},{east:.6f})"
    amenities = "|".join(AMENITIES)
    wanted = f'nwr["amenity"~"^({amenities})$"]{box};out center;relation["type"~"^restriction"]{box}'
    data = {"data": f"[out:json][timeout:{settings.requests_timeout:.0f}];{wanted};out;"}
    try:
        answer = _request(settings, "POST", settings.overpass_url, "interpreter", data=data)
        return read_json("--place", answer.content)
    except (OSError, InputError) as error:
        roads.caution(ImportKind.RESTRICTIONS_NOT_DOWNLOADED, error=str(error)[:200])
        return Extract("--place")


def _ways(graph: Any) -> list[Way]:
    """Join OSMnx's segments into ways as drawn, so that a download is read by the same rules as a file."""
    onward: dict[int, dict[str, list[str]]] = {}
    tags: dict[int, dict[str, str]] = {}
    for tail, head, data in graph.edges(data=True):
        # OSMnx has already turned these round.
        start, end = (head, tail) if data.get("oneway") in ("-1", "reverse", "T") else (tail, head)
        onward.setdefault(data["osmid"], {}).setdefault(str(start), []).append(str(end))
        tags[data["osmid"]] = tags_of(data, osm_tags.TAGS_READ)
    return [
        Way(f"w{way}" + (f"p{part}" if part else ""), nodes, tags[way])
        for way in sorted(onward)
        for part, nodes in enumerate(_chains(onward[way]))
    ]


def _chains(onward: dict[str, list[str]]) -> Iterator[list[str]]:
    entered = {node for ends in onward.values() for node in ends}
    for start in sorted(onward, key=lambda node: (node in entered, node)):
        while onward[start]:
            chain = [start]
            while onward.get(chain[-1]):
                chain.append(onward[chain[-1]].pop())
            yield chain


def _patiently(response: Any, **sending: Any) -> Any:
    """Every answer passes here first. OSMnx would retry a busy server for ever, whatever it asks."""
    for pause in (*_PAUSES_SECONDS, None):
        if response.status_code not in _BUSY:
            break
        response.close()
        asked = _asked_wait(response.headers)
        busy = f"{urlsplit(response.url).hostname} is busy, with status {response.status_code}"
        busy += "" if asked is None else f", and asks for a wait of {asked:,.0f} s"
        if pause is None:
            raise OSError(f"after {len(_PAUSES_SECONDS) + 1} tries, {busy}")
        usual = _PAUSE_AFTER_TOO_MANY_SECONDS if response.status_code == _TOO_MANY else pause
        seconds = usual if asked is None else max(asked, _SHORTEST_WAIT_SECONDS)
        if seconds > _LONGEST_WAIT_SECONDS:
            raise OSError(f"{busy}; the import waits at most {_LONGEST_WAIT_SECONDS} s")
        checkpoint(f"Waiting {seconds:.0f} s for a busy server")
        time.sleep(seconds)
        response = response.connection.send(response.request, **sending)
    _refuse_bad_answer(response)
    return response


def _asked_wait(headers: Mapping[str, str]) -> float | None:
    """The seconds of Retry-After. A date is read by the server's own clock, since ours may differ."""
    text = headers.get("Retry-After", "").strip()
    if re.fullmatch(r"[0-9]+(\.[0-9]+)?", text):
        return float(text)
    until = _moment(text)
    return None if until is None else max(until - (_moment(headers.get("Date", "")) or time.time()), 0)


def _moment(text: str) -> float | None:
    try:
        moment = parsedate_to_datetime(text)
    except (ValueError, OverflowError):
        return None
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()


def _refuse_bad_answer(response: Any) -> None:
    """OSMnx would accept an answer that was cut short."""
    response.raise_for_status()
    if not response.is_redirect and not response.content.strip().endswith((b"]", b"}")):
        raise OSError("the server's answer is not whole JSON")
    if b'"remark"' in response.content[-2000:] and b"runtime error" in response.content[-2000:]:
        raise OSError("the server ran out of time or memory, and sent only part of the map")


@contextlib.contextmanager
def _settings(osmnx: Any, nominatim_url: str | None, overpass_url: str | None) -> Iterator[None]:
    settings = osmnx.settings
    changes: dict[str, Any] = {
        "all_oneway": True,
        "use_cache": False,
        "useful_tags_way": list(osm_tags.TAGS_READ),
        "useful_tags_node": list(osm.NODE_TAGS_READ),
        "requests_kwargs": {**settings.requests_kwargs, "hooks": {"response": _patiently}},
        "http_user_agent": USER_AGENT,
        "http_referer": USER_AGENT,
        # Otherwise OSMnx polls the server's queue and sleeps without limit, and may ask a public resolver.
        "overpass_rate_limit": False,
        "doh_url_template": None,
    }
    if nominatim_url:
        changes["nominatim_url"] = nominatim_url
    if overpass_url:
        changes["overpass_url"] = overpass_url
    before = {name: getattr(settings, name) for name in changes}
    # OSMnx replaces this function for the whole process, to keep to one of the server's addresses.
    look_up = socket.getaddrinfo
    vars(settings).update(changes)
    try:
        yield
    finally:
        vars(settings).update(before)
        socket.getaddrinfo = look_up
