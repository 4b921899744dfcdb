"""What `simulate` returns."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from contraflow_sim.evaluation.bottlenecks import limit_of
from contraflow_sim.evaluation.evaluation import Evaluation
from contraflow_sim.evaluation.findings import notices_of
from contraflow_sim.evaluation.run import Run, RunSet
from contraflow_sim.exporting.maps import map_files, trigger_layer
from contraflow_sim.flows.bounds import Bound
from contraflow_sim.model.arrays import Ints
from contraflow_sim.model.errors import InputError
from contraflow_sim.model.network import Network
from contraflow_sim.model.result import IDEAL, STREET, Result
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.outcomes.outcome import Outcome
from contraflow_sim.report.csv_tables import Tables, flow_by_step_columns, path_columns, run_tables
from contraflow_sim.report.summaries.ranges import with_range_keys
from contraflow_sim.report.summaries.run import run_summary
from contraflow_sim.report.view import NetworkView, run_view

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Evacuation(Outcome):
    """What `simulate` returns: one run, or of several hazards the worst."""

    _evaluation: Evaluation
    _command: str

    @property
    def _runs(self) -> RunSet:
        assert self._evaluation.after is not None
        return self._evaluation.after

    @property
    def _run(self) -> Run:
        return self._runs.worst

    @property
    def scenario(self) -> Scenario:
        """The one that was run, with any plan applied."""
        return self._run.scenario

    @property
    def planner(self) -> str:
        return self._run.planner

    @property
    def model(self) -> str:
        return self._run.model

    @property
    def result(self) -> Result:
        return self._run.result

    @property
    def evacuation_time(self) -> int | None:
        """Steps from the evacuation order, or None if a hazard catches anyone."""
        return self._run.evacuation_time

    @property
    def flow_history(self) -> Ints:
        """How many evacuees entered each edge, in the order of the scenario's edges."""
        return self.result.flow_history

    @property
    def caught(self) -> int:
        return self._run.caught

    @property
    def evacuated(self) -> int:
        return self._run.evacuated

    @property
    def lower_bound(self) -> int:
        """No schedule on the scenario is faster."""
        return self._run.lower_bound

    @property
    def optimal(self) -> bool:
        """Whether the engine has replayed the time, and it meets the lower bound."""
        return self._evaluation.is_optimal

    def flow_by_step(self) -> "pd.DataFrame":
        """How many entered each edge in each step: `step`, `minutes` if known, `from`, `to`, `id` and `flow`."""
        import pandas as pd

        self._require_schedule()
        return pd.DataFrame(flow_by_step_columns(self._run))

    def paths(self) -> "pd.DataFrame":
        """Each path that anyone took, with its `origin`, `zone`, `exit`, `evacuees`, arrivals, `nodes` and `edges`.

        Where evacuees are interchangeable, those who come to a node first are taken to go on first.
        """
        import pandas as pd

        self._require_schedule()
        return pd.DataFrame(path_columns(self._run))

    def _require_schedule(self) -> None:
        if self.result.schedule is None:
            raise InputError(f"The planner {self.planner!r} gave no schedule, so only each edge's total is known.")

    def _make_view(self) -> NetworkView:
        notices = notices_of(self._evaluation)
        summary = with_range_keys(run_summary(self._evaluation, self._command, notices), self._evaluation)
        return run_view(self._evaluation, summary, notices)

    def _tables(self) -> Tables:
        return run_tables(self._evaluation, self._summary)

    def _maps(self) -> dict[str, str | bytes]:
        return map_files(
            self.scenario,
            self.result,
            zones=self._summary["zones"],
            triggers=trigger_layer(self._evaluation, self._summary),
        )


def engine_outcome(
    scenario: Scenario, result: Result, routing: str | None, network: Network, bound: Bound
) -> Evacuation:
    """The outcome of an `Engine` that someone ran by hand. `bound` is for `network`, which has any added evacuees."""
    limit = limit_of(scenario, network, bound)
    if result.delays:
        run = Run(scenario, result, "street", STREET, None, bound.time, limit)
    else:
        run = Run(scenario, result, "simpy", IDEAL, routing, bound.time, limit)
    return Evacuation(Evaluation.of_runs(RunSet(scenario, (run,))), "contraflow_sim.Engine(...).run()")
