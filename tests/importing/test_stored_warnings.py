"""An imported scenario keeps every warning of its import once, with its kind, its values and its places."""

import tomllib
import zipfile
from pathlib import Path

import pytest
import tomli_w

import contraflow_sim as cf
from contraflow_sim.importing.building import build_scenario
from contraflow_sim.importing.source import read_source
from contraflow_sim.model.notices.importing import ImportKind
from contraflow_sim.model.notices.notice import Place
from contraflow_sim.model.notices.reading import ReadingKind
from contraflow_sim.report.geography import pinned_nodes
from contraflow_sim.storage.stored_warnings import input_notices
from tests.importing.examples import EXAMPLES, NODES, ROAD, TO_C, areas

pytestmark = pytest.mark.filterwarnings("ignore::contraflow_sim.InputWarning")


def contents(scenario):
    return [(notice.kind, notice.values, notice.places, str(notice)) for notice in input_notices(scenario)]


def edit_warnings(folder, change):
    path = Path(folder, "scenario.toml")
    document = tomllib.loads(path.read_text(encoding="utf-8"))
    document["warnings"] = change(document["warnings"])
    path.write_text(tomli_w.dumps(document), encoding="utf-8")


@pytest.mark.parametrize("name", EXAMPLES)
def test_a_warning_survives_saving_and_loading(example, name):
    scenario = example(name, out="town")
    assert contents(cf.load("town")) == contents(scenario) != []


@pytest.mark.parametrize(
    ("name", "kind", "places"),
    [
        ("roads_nearly_meet", ImportKind.ROADS_NEARLY_MEET, [Place("e", "", 1000, 3)]),
        ("odd_speed", ImportKind.ODD_SPEED, [Place("a", "", 0, 0), Place("b", "", 1000, 0)]),
        ("turn_bans_lifted", ImportKind.TURN_BANS_LIFTED, [Place("b", "", 1000, 0)]),
        ("dead_end_exit", ImportKind.DEAD_END_EXIT, [Place("5", "Mill Lane", 0.05, 0)]),
        ("exit_road_ends_soon", ImportKind.EXIT_ROAD_ENDS_SOON, [Place("1", "", 0.01, 0)]),
        ("unreached_destinations", ImportKind.UNREACHED_DESTINATIONS, [Place("d", "", 1000, 2000)]),
        ("stranded_stay/one-way", ImportKind.STRANDED_STAY, [Place("1", "", 0.01, 0), Place("3", "", 0.03, 0)]),
    ],
)
def test_a_loaded_warning_has_its_places(example, warned, name, kind, places):
    example(name, out="town")
    (notice,) = warned(cf.load("town"), kind)
    assert list(notice.places) == places


def test_pins_survive_a_second_saving(example, warned):
    example("dead_end_exit", out="town")
    cf.save(cf.load("town"), "copy")
    copy = cf.load("copy")
    (notice,) = warned(copy, ImportKind.DEAD_END_EXIT)
    assert pinned_nodes(copy, notice) == [copy.nodes.position["5"]]


def test_a_deleted_warning_is_gone(example):
    scenario = example("stranded_stay/private", out="town")
    stranded, unreached = input_notices(scenario)
    edit_warnings("town", lambda texts: texts[1:])
    loaded = cf.load("town")
    assert [notice.kind for notice in input_notices(loaded)] == [unreached.kind]
    assert str(stranded) not in loaded.settings.assumptions
    cf.save(loaded, "copy")
    assert stranded.kind.key not in Path("copy/scenario.toml").read_text(encoding="utf-8")


def test_a_warning_of_the_reading_reaches_a_town_that_is_built_later(write, warned):
    write("nodes.csv", NODES)
    options = TO_C | {"evacuees": 1, "defaults": write("own.csv", "class,colour\nprimary,red\n")}
    source = read_source(write("links.csv", ROAD), options)
    (notice,) = warned(build_scenario(source, options), ImportKind.UNUSED_DEFAULTS_COLUMN)
    assert notice.values["columns"] == ["colour"]


def test_later_results_repeat_a_warning_about_the_defaults(example, warned):
    (notice,) = warned(example("unused_defaults_column", out="town"), ImportKind.UNUSED_DEFAULTS_COLUMN)
    assert cf.simulate("town", planner="optimal").summary()["warnings"] == [str(notice)]


def test_a_warning_names_the_archive_and_not_where_it_was_unpacked(imported, warned, tmp_path):
    with zipfile.ZipFile(tmp_path / "map.zip", "w") as archive:
        archive.writestr("links.csv", "from,to,length_m\na,b,500\nb,c,500\n")
    (notice,) = warned(imported(tmp_path / "map.zip", exits="c"), ImportKind.NO_DIRECTION_COLUMN)
    assert notice.values["source"] == str(tmp_path / "map.zip" / "links.csv")


def test_a_warning_about_a_zipped_table_names_the_archive_too(imported, warned, tmp_path):
    with zipfile.ZipFile(tmp_path / "map.zip", "w") as archive:
        archive.writestr("links.csv", "from,to,length_m,oneway,name\na,c,500,no,Allée\n".encode("cp1252"))
    (notice,) = warned(imported(tmp_path / "map.zip", exits="c"), ReadingKind.NOT_UTF8)
    assert notice.values["file"] == str(tmp_path / "map.zip" / "links.csv")


def test_a_table_that_is_read_twice_is_warned_of_once(example, warned, tmp_path):
    """With --zones, the population is first tried as a census table."""
    (tmp_path / "areas.geojson").write_text(areas((0, 1, {"zone": "All"}))["areas.geojson"])
    (tmp_path / "homes.csv").write_bytes("node_id,people,street\n1,10,Allée\n".encode("cp1252"))
    example("open_only_at_times", population="homes.csv", zones="areas.geojson", out="town")
    assert len(warned(cf.load("town"), ReadingKind.NOT_UTF8)) == 1


def test_a_warning_about_a_hazard_is_stored_once_and_goes_with_it(example, warned, write):
    write("fire.csv", "node,start,colour\n1,30,red\n")
    scenario = example("open_only_at_times", hazard="fire.csv", out="town")
    for town in (scenario, cf.load("town")):
        assert len(warned(town, ReadingKind.UNUSED_HAZARD_COLUMNS)) == 1
        assert not warned(town.adjusted(hazard="none"), ReadingKind.UNUSED_HAZARD_COLUMNS)


def test_a_warning_that_loading_raises_again_is_not_stored(imported, warned, write, tmp_path):
    header = "<NUMBER OF LINKS> 1\n<END OF METADATA>\n~ init term capacity length free_flow_time lanes ;\n"
    network = write("toy_net.tntp", f"{header}1 2 1000 1 1 0 ;\n")
    scenario = imported(network, exits="2", capacity_per="link", out=tmp_path / "town")
    for town in (scenario, cf.load(tmp_path / "town")):
        assert len(warned(town, ReadingKind.LANES_AND_CAPACITY_DISAGREE)) == 1
