"""What `plan` returns."""

from functools import cached_property

from contraflow_sim.evaluation.evaluation import Evaluation, Searched
from contraflow_sim.outcomes.evacuation import Evacuation
from contraflow_sim.outcomes.validation import Validation


class Solution(Validation):
    """What `plan` returns: the `Validation` of the plan that a `method` found. It is always valid."""

    @property
    def _searched(self) -> Searched:
        assert self._evaluation.searched is not None
        return self._evaluation.searched

    @property
    def method(self) -> str:
        return self._searched.method

    @property
    def cut_short(self) -> str | None:
        """What ended the search early, if anything did."""
        return self._searched.cut_short

    @cached_property
    def after(self) -> Evacuation:
        after = self._evacuation(self._evaluation.after)
        assert after is not None
        return after

    @property
    def lower_bound(self) -> int:
        """No plan is faster."""
        assert self._evaluation.bounds is not None
        return self._evaluation.bounds.last_arrival


def outcome_of(evaluation: Evaluation, command: str = "") -> Evacuation | Validation:
    """The face that the matching command would return."""
    if evaluation.proposal is None:
        return Evacuation(evaluation, command)
    if evaluation.searched is None:
        return Validation(evaluation, command)
    return Solution(evaluation, command)
