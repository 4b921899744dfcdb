"""The examples in the README and the docs run, and their links lead somewhere."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests.reference import PAGE, reference
from tests.support import DATA, ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)
# A block that starts with its name is a file for the blocks after it. Blocks marked `text` are not run.
FILE_NAME = re.compile(r"# ([\w.]+\.(?:py|toml))\n")
# The usual number of drawn runs would add minutes to these examples.
WITH_FEW_RUNS = f"""#!{sys.executable}
from contraflow_sim.cli import main
from contraflow_sim.evaluation.ranges import many_runs

many_runs.USUAL_RUNS = (2, 2)
main()
"""


def examples(page):
    return [
        (language, code) for language, code in BLOCK.findall(page.read_text()) if language in ("python", "sh", "toml")
    ]


def run_examples(page, folder):
    command = folder / ".bin" / "contraflow"
    command.parent.mkdir()
    command.write_text(WITH_FEW_RUNS)
    command.chmod(0o755)
    path = os.pathsep.join([str(command.parent), str(Path(sys.executable).parent), os.environ["PATH"]])
    environment = os.environ | {"PATH": path}
    (folder / "docs").symlink_to(ROOT / "docs")
    for path in (DATA / "raw" / "paradise").glob("*"):
        (folder / path.name).symlink_to(path.resolve())
    for language, code in examples(page):
        if "camp_road_graph" in code and not DATA.is_dir():
            continue  # the one step that needs the reference data
        if named := FILE_NAME.match(code):
            (folder / named[1]).write_text(code)
            continue
        command = {"python": [sys.executable, "-c", code], "sh": ["sh", "-ec", code]}[language]
        done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, f"{code}\n{done.stderr}"


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=lambda page: page.name)
def test_examples_run(page, tmp_path):
    run_examples(page, tmp_path)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    broken = []
    for target, _, anchor in (link.partition("#") for link in re.findall(r"\]\((?!http)([^)]+)\)", page.read_text())):
        path = page.parent / target if target else page
        headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE) if anchor and path.exists() else []
        anchors = [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]
        if not path.exists() or (anchor and anchor not in anchors):
            broken.append(f"{target}#{anchor}")
    assert broken == []


def test_the_readme_prints_what_its_comments_say(capsys):
    _, code = examples(ROOT / "README.md")[0]
    exec(code, {})
    assert capsys.readouterr().out.split() == re.findall(r"\)  # (\d+)$", code, re.MULTILINE)


def test_the_reference_is_up_to_date():
    assert PAGE.read_text("utf-8") == reference(), "run python -m tests.reference"
