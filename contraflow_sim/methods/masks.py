"""Small operations on a plan as a search holds it: a mask that marks the chosen ones among the `Choices`."""

from collections.abc import Iterable, Iterator
from itertools import product

import numpy as np

from contraflow_sim.flows.choices import Choices, opposite
from contraflow_sim.model.arrays import Flags, Floats, Ints


def with_added(chosen: Flags, added: Ints | list[int]) -> Flags:
    changed = chosen.copy()
    changed[added] = True
    return changed


def without(chosen: Flags, undone: Ints | list[int]) -> Flags:
    changed = chosen.copy()
    changed[undone] = False
    return changed


def flipped(choices: Choices, chosen: Flags, choice: int) -> Flags:
    """The plan with one choice taken or undone. Only one half of a road may be reversed, so the other gives way."""
    changed: Flags = chosen & (choices.direction != opposite(choices.direction[choice]))
    changed[choice] = not chosen[choice]
    return changed


def merged(choices: Choices, preferred: Flags, other: Flags) -> Flags:
    """The reversals of both plans. Where they reverse opposite halves of a road, the preferred one's."""
    return preferred | (other & ~choices.opposed(preferred))


def least_first(chosen: Flags, amount: Ints | Floats) -> Ints:
    """The chosen choices, in rising order of their amounts."""
    order: Ints = np.flatnonzero(chosen)[np.argsort(amount[chosen], kind="stable")]
    return order


def most_first(chosen: Flags, amount: Ints | Floats) -> Ints:
    """The chosen choices, in falling order of their amounts."""
    return least_first(chosen, -amount)


def distinct(plans: Iterable[Flags]) -> list[Flags]:
    """The plans in their order, without repeats."""
    return list({plan.tobytes(): plan for plan in plans}.values())


def every_plan(choices: Choices) -> Iterator[Flags]:
    """All sets of choices that reverse at most one half of each road. There are up to 2 ** len(choices)."""
    for taken in product((False, True), repeat=len(choices)):
        plan = np.array(taken, np.bool_)
        if not choices.has_opposites(plan):
            yield plan
