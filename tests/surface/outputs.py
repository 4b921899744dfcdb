"""The keys, files and columns that commands and the workbench give.

`python -m tests.surface.outputs` prints them, to pin a new release in outputs/.
"""

import shutil
from pathlib import Path
from tempfile import TemporaryDirectory

from tests.surface.commands import COMMANDS, HERE, json_lines, output_of
from tests.surface.describe import keys_in
from tests.workbench.support import Server, result_in

WORKBENCH = "workbench"
# The keys of these are ids of nodes, not names of ours.
_BY_ID = (".stranded.", ".arrived.", ".posts.", ".barricades.")


def command_outputs(name):
    output = output_of(name)
    keys = [key for key in keys_in("json", output.summary) if ".stranded." not in key]
    columns = [f"{file}: {column}" for file, headers in output.columns.items() for column in headers]
    return sorted([*keys, *output.columns, *columns])


def reopened_work(folder):
    """The state and the result's document, once the work that release 0.3.0 stored has been run again."""
    shutil.copytree(HERE / "stored-work", Path(folder, "contraflow-work"))
    with Server(folder) as server:
        state = server.settled()
        return state, server.get(f"/api/documents/{result_in(state)['document']}")


def workbench_outputs(state, document):
    keys = keys_in("state", state) | keys_in("document", document)
    return sorted(key for key in keys if not (key.startswith("document.scene") and any(part in key for part in _BY_ID)))


if __name__ == "__main__":
    with TemporaryDirectory() as working:
        workbench = workbench_outputs(*reopened_work(working))
    print(json_lines({name: command_outputs(name) for name in COMMANDS} | {WORKBENCH: workbench}), end="")
