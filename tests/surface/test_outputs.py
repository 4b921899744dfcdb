"""What commands and the workbench give.

Never edit outputs/ or stored-work/: add to them for each release. A snapshot may be written again where a result was
wrong or a sentence is improved, and the commit then says so.
"""

import json

import pytest

from contraflow_sim.workbench.words import in_page_words
from tests.surface.commands import COMMANDS, HERE, SNAPSHOTS, output_of, steady, steady_text
from tests.surface.outputs import WORKBENCH, command_outputs, reopened_work, workbench_outputs

RELEASES = [json.loads(path.read_text("utf-8")) for path in sorted((HERE / "outputs").glob("*.json"))]


def released(name):
    return {output for release in RELEASES for output in release.get(name, ())}


def only_keys_of(snapshot, today):
    """Today's value without the keys that have been added since."""
    if isinstance(snapshot, dict) and isinstance(today, dict):
        return {key: only_keys_of(snapshot[key], today[key]) for key in snapshot if key in today}
    if isinstance(snapshot, list) and isinstance(today, list) and len(snapshot) == len(today):
        return [only_keys_of(then, now) for then, now in zip(snapshot, today, strict=True)]
    return today


@pytest.mark.parametrize("name", COMMANDS)
def test_a_command_gives_what_it_gave(name):
    outputs = set(command_outputs(name))
    # The plan that the search found at a release had a barricade, which brings keys and columns of its own.
    if name == "plan-fire":
        outputs.update(command_outputs("validate-barricade"))
    assert released(name) - outputs == set()

    snapshot = json.loads((SNAPSHOTS / f"{name}.json").read_text("utf-8"))
    assert only_keys_of(snapshot, steady(output_of(name).summary)) == snapshot
    assert steady_text(name) == (SNAPSHOTS / f"{name}.txt").read_text("utf-8")


def test_work_that_a_release_stored_opens_whole(tmp_path):
    state, document = reopened_work(tmp_path)
    assert released(WORKBENCH) - set(workbench_outputs(state, document)) == set()

    stored = json.loads((HERE / "stored-work" / "towns" / "1" / "work.json").read_text("utf-8"))
    work = stored["states"][stored["place"]]
    town = state["town"]
    assert (state["run"]["error"], town["canUndo"], town["active"]) == ("", True, work["active"])
    assert town["setting"] == work["setting"]
    assert labels(town["proposals"]) == labels(work["proposals"])
    assert town["menu"]["notes"] == [in_page_words(note) for note in stored["menu"]["notes"]]
    # 1,200 live inside the drawn zone, and the slider adds a fifth.
    assert town["evacuees"] == 1440


def labels(proposals):
    return {proposal["name"]: [measure["label"] for measure in proposal["measures"]] for proposal in proposals}
