"""The warnings that scenario.toml keeps, after people and other releases have edited it."""

import json
import tomllib

import pytest
import tomli_w

import contraflow_sim as cf
from contraflow_sim.model.notices.notice import Notice, Place
from contraflow_sim.model.notices.reading import ReadingKind
from contraflow_sim.model.scenario import with_note, with_notices
from contraflow_sim.report.geography import pinned_nodes
from contraflow_sim.report.notices.wording import page_sentence
from contraflow_sim.storage.stored_warnings import input_notices, with_stored_warnings
from tests.support import scenario

GUESSED = Notice.of(
    ReadingKind.ROAD_NAME_GUESSED,
    places=[Place("a", "Église", 1.5, -2.0), Place("z")],
    name='Rue "Haute"',
    taken_as="Rue Häute\\",
)
TOO_LONG = Notice.of(ReadingKind.GEOMETRY_TOO_LONG_FOR_CELL, count=3)


@pytest.fixture
def town():
    nodes = {"a": {"evacuees": 1, "x": 1.5, "y": -2}, "z": {"destination": 1, "name": "Mill Road", "x": 9, "y": 9}}
    return scenario(nodes, [("a", "z", 1, 1)])


@pytest.fixture
def folder(town, tmp_path):
    cf.save(with_stored_warnings(with_note(town, "It is flat."), [GUESSED, TOO_LONG]), tmp_path)
    return tmp_path


@pytest.fixture
def document(folder):
    return saved_in(folder)


def saved_in(folder):
    return tomllib.loads((folder / "scenario.toml").read_text("utf-8"))


def loaded_with(folder, document):
    (folder / "scenario.toml").write_text(tomli_w.dumps(document), "utf-8")
    return cf.load(folder)


def kinds(town):
    return [notice.kind for notice in input_notices(town)]


def whole(notices):
    return [(notice.kind, notice.values, notice.places, str(notice)) for notice in notices]


def test_kinds_values_and_places_come_back_and_save_alike(folder, document):
    loaded = cf.load(folder)
    assert whole(input_notices(loaded)) == whole([GUESSED, TOO_LONG])
    assert loaded.settings.assumptions == (str(GUESSED), str(TOO_LONG), "It is flat.")

    cf.save(loaded, folder, force=True)
    assert saved_in(folder) == document | {"title": folder.name}


def test_a_warning_is_stored_once(folder, document):
    loaded = with_stored_warnings(cf.load(folder), [TOO_LONG, TOO_LONG])
    assert loaded.settings.warnings == (str(GUESSED), str(TOO_LONG))
    cf.save(loaded, folder, force=True)
    assert saved_in(folder)["notices"] == document["notices"]


def test_those_that_reading_gave_come_last_and_are_not_saved(town, tmp_path):
    warned = with_stored_warnings(with_notices(town, [TOO_LONG]), [GUESSED])
    assert input_notices(warned) == [GUESSED, TOO_LONG]
    cf.save(warned, tmp_path)
    assert kinds(cf.load(tmp_path)) == [GUESSED.kind]


def test_a_deleted_sentence_takes_its_notice_with_it(folder, document):
    del document["warnings"][0]
    loaded = loaded_with(folder, document)
    assert whole(input_notices(loaded)) == whole([TOO_LONG])

    cf.save(loaded, folder, force=True)
    assert [table["kind"] for table in saved_in(folder)["notices"]] == ["geometry_too_long_for_cell"]


def test_an_edited_sentence_is_shown_as_it_was_edited(folder, document):
    document["warnings"][0] = "We checked the {name}."
    edited, other = input_notices(loaded_with(folder, document))
    assert (edited.kind, edited.places) == (ReadingKind.STORED_WARNING, ())
    assert str(edited) == page_sentence(edited) == "We checked the {name}."
    assert whole([other]) == whole([TOO_LONG])


def test_sentences_in_another_order_keep_their_notices(folder, document):
    document["warnings"].reverse()
    assert whole(input_notices(loaded_with(folder, document))) == whole([TOO_LONG, GUESSED])


def details(**changed):
    return {"details": json.dumps({"values": GUESSED.values, "places": []} | changed)}


@pytest.mark.parametrize(
    "damage",
    [
        {"kind": "of_a_later_release"},
        {"kind": 7},
        {"kind": ["road_name_guessed"]},
        {"checksum": "00000000"},
        {"checksum": {}},
        {"details": ""},
        {"details": '{"values": {'},
        {"details": "{}"},
        {"details": "[]"},
        {"details": "null"},
        {"details": 3},
        {"details": "[" * 100_000},
        details(values=[1]),
        details(values=None),
        details(values={"places": 1}),
        details(places=None),
        details(places=["a"]),
        details(places=[["a", "", 1]]),
        details(places=[["a", "", "east", 1]]),
        details(places=[["a", "", [1], 1]]),
        details(places=[["a", "", 10**400, 1]]),
    ],
    ids=lambda damage: str(damage)[-40:],
)
def test_a_damaged_table_leaves_its_sentence(folder, document, damage):
    document["notices"][0] |= damage
    first, other = input_notices(loaded_with(folder, document))
    assert (first.kind, str(first)) == (ReadingKind.STORED_WARNING, str(GUESSED))
    assert whole([other]) == whole([TOO_LONG])


@pytest.mark.parametrize("tables", [[], [{}], ["text", 3, [1]]])
def test_without_usable_tables_the_sentences_are_left(folder, document, tables):
    loaded = loaded_with(folder, document | {"notices": tables})
    assert kinds(loaded) == [ReadingKind.STORED_WARNING] * 2
    assert list(map(str, input_notices(loaded))) == document["warnings"]


def test_notices_that_are_no_list_are_refused(folder, document):
    with pytest.raises(cf.InputError, match=r"scenario\.toml: notices is 'none'"):
        loaded_with(folder, document | {"notices": "none"})


@pytest.mark.parametrize("values", [{}, {"name": None, "taken_as": [1]}, {"without_places": {"a": 1}, "kind": 2}])
@pytest.mark.parametrize("kind", ["road_name_guessed", "stored_warning", "hazard_misses_map", "times_in_unit"])
def test_values_that_do_not_fit_the_kind_never_change_the_sentence(folder, document, kind, values):
    document["notices"][0] |= details(values=values) | {"kind": kind}
    first, _ = input_notices(loaded_with(folder, document))
    assert (first.kind.key, str(first)) == (kind, str(GUESSED))
    if "without_places" not in values:
        assert page_sentence(first) == str(GUESSED)


def test_places_of_other_types_are_made_usable(folder, document):
    places = [[7, 8, "1.5", "-2"], ["gone", "", float("nan"), float("inf")], ["z", "", None, None]]
    document["notices"][0] |= details(places=places)
    loaded = loaded_with(folder, document)
    first, _ = input_notices(loaded)
    assert first.places == (Place("7", "8", 1.5, -2), Place("gone"), Place("z"))
    assert pinned_nodes(loaded, first) == [0, 1]


def test_the_places_of_an_earlier_release_are_read_off_its_sentences(folder):
    sentences = [
        "2 roads are odd (node q at 1.5, -2; node r 2 at 1e-05, 3 and 4 more). Check them.",
        "1 dead end is taken as an exit (Mill Road).",
    ]
    listed, dead_end = input_notices(loaded_with(folder, {"warnings": sentences}))
    assert listed.places == (Place("q", "", 1.5, -2), Place("r 2", "", 0.00001, 3))
    assert page_sentence(listed) == "2 roads are odd (not all are pinned). Check them."
    assert dead_end.places == (Place("z", "Mill Road"),)
    assert [str(listed), str(dead_end)] == sentences
