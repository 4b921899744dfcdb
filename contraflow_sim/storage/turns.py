"""Check the turns table and the edges' signs. Earlier releases read neither, so both may mean something else."""

import math
from collections.abc import Collection
from dataclasses import replace
from difflib import get_close_matches

import numpy as np

from contraflow_sim.model.errors import InputError
from contraflow_sim.model.notices.notice import Notice, warn
from contraflow_sim.model.notices.reading import ReadingKind
from contraflow_sim.model.parts import Turns
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.model.streets import Control, sign_of
from contraflow_sim.roads.turns import blocking_bans
from contraflow_sim.storage.parse import carried_columns, node_positions
from contraflow_sim.tables.table import Table

TURN_COLUMNS = ("from", "node", "to", "allowed", "lanes")

_ENDS = TURN_COLUMNS[:3]
_MEANT_AS_SIGNS = ("stop", "yield", "give way", "halt", "stop sign", "yield sign", *(c.word for c in Control))


def check_signs(edges: Table) -> None:
    """A column in which at least half of the filled cells look like signs is ours, and must hold nothing else."""
    cells = edges.text("sign")
    others = {cell for cell in set(cells) if sign_of(cell) is None}
    if not others:
        return
    unlike = {cell for cell in others if not get_close_matches(cell.lower(), _MEANT_AS_SIGNS, cutoff=0.75)}
    row = next(row for row, cell in enumerate(cells) if cell in others)
    if 2 * sum(cell in unlike for cell in cells) <= sum(map(bool, cells)):
        raise edges.error(
            row,
            f"sign is {cells[row]!r}. Write stop or yield, or leave it blank. "
            "If the column means something else, rename it.",
        )
    warn(Notice.of(ReadingKind.SIGN_COLUMN_IGNORED, file=edges.source, row=edges.row_numbers[row], cell=cells[row]))


def are_turn_columns(keys: Collection[str]) -> bool:
    """A row that says nothing more is a ban, so a table of turning counts or delays must not pass for ours."""
    return set(_ENDS) <= set(keys) and ("allowed" in keys or "lanes" in keys or len(keys) == len(_ENDS))


def parse_turns(table: Table, scenario: Scenario) -> Turns:
    """Rows that repeat an earlier one are left out."""
    if not are_turn_columns(table.keys):
        table.require(*_ENDS, "allowed")
    tail, node, head = (node_positions(table, key, scenario.nodes) for key in _ENDS)
    lanes = table.numbers("lanes", default=math.nan, most=1000, whole=True)
    is_stated = np.array([bool(cell) for cell in table.text("allowed")], np.bool_)
    allowed = np.where(is_stated, table.flags("allowed", default=False), ~np.isnan(lanes))
    for row in np.flatnonzero(allowed & (lanes == 0)).tolist():
        raise table.error(row, "lanes is 0. Give 1 or more, or set allowed to 0 to ban the turn.")
    first_row: dict[tuple[int, int, int], int] = {}
    for row, turn in enumerate(zip(tail.tolist(), node.tolist(), head.tolist(), strict=True)):
        _require_edges(table, row, turn, scenario)
        first = first_row.setdefault(turn, row)
        is_alike = first == row or np.array_equal(lanes[first], lanes[row], equal_nan=True)
        if allowed[first] != allowed[row] or (allowed[row] and not is_alike):
            raise table.error(row, f"row {table.row_numbers[first]} has another rule for this turn. Delete one.")
    rows = np.array(list(first_row.values()), np.int64)
    turns = Turns(tail, node, head, allowed, lanes, carried_columns(table, TURN_COLUMNS)).only(rows)
    for ban in blocking_bans(scenario := replace(scenario, turns=turns)):
        raise table.error(int(rows[ban.turn]), f"{ban.sentence(scenario)} Allow the turn, or add the missing road.")
    return turns


def require_no_blocking_ban(scenario: Scenario) -> None:
    """A plan can take away the way round a ban. Files of such a scenario could not be read again."""
    for ban in blocking_bans(scenario):
        raise InputError(
            f"With the plan, {ban.sentence(scenario)} Post an officer at node "
            f"{scenario.nodes.id[scenario.turns.node[ban.turn]]!r}, or change the plan."
        )


def _require_edges(table: Table, row: int, turn: tuple[int, int, int], scenario: Scenario) -> None:
    ids = scenario.nodes.id
    for tail, head in (turn[:2], turn[1:]):
        if (tail, head) not in scenario.edges.between:
            fix = (
                f"That road only runs {ids[head]} -> {ids[tail]}, so correct or delete the row"
                if (head, tail) in scenario.edges.between
                else "Give the nodes just before and just after the junction as from and to"
            )
            name = " -> ".join(ids[node] for node in turn)
            raise table.error(row, f"there is no turn {name}, as no edge runs {ids[tail]} -> {ids[head]}. {fix}.")
