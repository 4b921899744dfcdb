"""Real towns for the street benchmarks. Most numbers of evacuees are made up."""

import sys
import tempfile
import timeit
import warnings
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from itertools import count
from pathlib import Path

import numpy as np

import contraflow_sim as cf
from tests.support import DATA

RAW = DATA / "raw"
_HOUSEHOLDS = f"{RAW}/paradise/Butte_tracts_HH.shp:Tot_Est_HH"
TOWNS = {
    "paradise": (
        "paradise/camp_road_graph_8000_11_07_18.graphml",
        {"circle": "-121.606,39.760,6", "population": _HOUSEHOLDS, "beyond": 1},
    ),
    "monaco": ("osm/monaco.osm.pbf", {"circle": "7.42,43.737,1.2", "evacuees": 5000}),
    "lima": ("gmns/Lima", {"circle": "-84.105,40.74,3", "evacuees": 15_000, "length_unit": "ft"}),
    "roxborough": (
        "roxborough/filtered_colorado-latest.osm.pbf",
        {"circle": "-105.075,39.46,4", "evacuees": 5000, "beyond": 1},
    ),
    "seaside": (
        "seaside/road_network.shp",
        {"shelters": RAW / "seaside/shelter_locations.shp", "population": RAW / "seaside/population_distribution.shp"},
    ),
    "helsinki": ("osm/Helsinki.osm.pbf", {"circle": "24.9443,60.1705,0.45", "evacuees": 3000}),
    "bolinas": ("bolinas/bolinas_edges_sim.csv", {"population": RAW / "bolinas/vehicles.csv", "exits": "155,186"}),
    "berkeley": (
        "berkeley",
        {"population": RAW / "berkeley/od_20pn.csv", "zone": RAW / "berkeley/evacuation_zone.zip"},
    ),
    "castlemaine": (
        "castlemaine/mount_alexander_shire_network_2018.xml.gz",
        {"crs": "EPSG:28355", "circle": "144.217,-37.064,4", "beyond": 1, "evacuees": 8000},
    ),
    "tempe": ("gmns/ASU", {"length_unit": "m", "speed_unit": "km/h", "circle": "-111.935,33.42,0.6", "evacuees": 4000}),
    "bangor": ("osm/bangor.osm.pbf", {"circle": "-68.778,44.805,2.5", "evacuees": 10_000}),
    "newport": ("osm/newport.osm.pbf", {"circle": "-3.02,51.575,1.6", "evacuees": 6000}),
}
# The exits are the outermost nodes of the whole network in each direction.
SHIRE = (
    "castlemaine/mount_alexander_shire_network_2018.xml.gz",
    {
        "crs": "EPSG:28355",
        "exits": "114996939,590125921,3440121569,99560070,2563559063,274453807,27445982,24097756",
        "evacuees": 50_000,
        "unreachable": "move",
    },
)


# The roads are taken to set the time once 90% need this long. In the drill, they have all set off after 57 minutes.
_BUSY_MINUTES = 90
_OF_PEOPLE = ("informed", "ignore", "setup_delay", "uncertain")


@cache
def imported(name, **more):
    path, options = TOWNS[name]
    if not RAW.is_dir():
        sys.exit(f"{RAW} is absent. Set CONTRAFLOW_DATA to the folder of the reference data.")
    with warnings.catch_warnings(action="ignore"):
        return cf.import_network(RAW / path, title=name, unreachable="move", spread="even", **options, **more)


@cache
def town(name, **more):
    """With nothing in the way of the roads: all leave at once and are informed, and reversals are free."""
    scenario = imported(name, **more).adjusted(efficiency=1, informed=1, setup_delay=0)
    scenario = replace(scenario, settings=replace(scenario.settings, ignore=0, uncertain=()))
    return scenario if "departures" in more else scenario.adjusted(departures="at-once")


@cache
def busy_town(name):
    """As it is imported, with the demand raised in steps of a half until the roads set the time."""
    usual = imported(name)
    if not usual.settings.planner:  # a planning model, which is given the assumptions of a street map
        settings = imported("bolinas").settings
        people = {key: getattr(settings, key) for key in ("planner", "method", "objective", *_OF_PEOPLE)}
        usual = replace(usual, settings=replace(usual.settings, **people)).adjusted(departures="drill")
    for halves in count(2):
        scenario = usual.adjusted(demand=halves / 2)
        arrivals = cf.get_planner("street")(scenario).journeys.arrival
        if np.quantile(arrivals, 0.9) * scenario.step_seconds >= 60 * _BUSY_MINUTES:
            return scenario
    raise AssertionError


def bare_run(scenario):
    """The seconds that the street model takes, once it is compiled."""
    street = cf.get_planner("street")
    return min(timeit.repeat(lambda: street(scenario), number=1, repeat=3))


@contextmanager
def saved(scenario):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "town")
        cf.save(scenario, path)
        yield path
