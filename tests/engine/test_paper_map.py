"""docs/paper.md leads from the paper to code that exists, and its example prints what it shows."""

import ast
import re

import pytest

from tests.support import ROOT

PAGE = ROOT / "docs" / "paper.md"
TEXT = PAGE.read_text("utf-8")
SECTION = TEXT.split("## From the paper to the code")[1].split("\n## ")[0]
ROWS = [line for line in SECTION.splitlines() if line.startswith("|")][2:]
LINK = re.compile(r"\[`([\w.]+)`\]\(([^)]+\.py)\)")


def defined_in(parent):
    """The functions, classes and annotated fields directly inside a module or class, by name."""
    found = {}
    for node in parent.body:
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            found[node.name] = node
        elif isinstance(node, ast.AnnAssign):
            found[node.target.id] = node
    return found


@pytest.mark.parametrize("row", ROWS, ids=lambda row: row.split("|")[1].strip())
def test_each_name_is_defined_in_the_file_that_it_links_to(row):
    links = LINK.findall(row)
    assert 0 < len(links) == row.count("](")
    for name, path in links:
        node = ast.parse((PAGE.parent / path).read_text("utf-8"))
        for part in name.split("."):
            assert part in defined_in(node), f"{path} does not define {name}"
            node = defined_in(node)[part]


def test_every_definition_and_algorithm_has_a_row():
    topics = " ".join(row.split("|")[1] for row in ROWS)
    wanted = ["Definition 1", "Definition 2", "Definition 3", "Definition 4", "Algorithm 1", "Algorithm 2", "Table 2"]
    wanted += ["The network", "The problem", "Continuous entering", "annealing", "CCRP"]
    assert [topic for topic in wanted if topic not in topics] == []


def test_the_example_prints_what_the_page_shows(capsys):
    code, shown = re.search(r"```python\n(.*?)```\s+```text\n(.*?)```", TEXT, re.DOTALL).groups()
    exec(code, {})
    assert capsys.readouterr().out == shown
