"""What sets the time of a run."""

from dataclasses import dataclass
from typing import Any

from contraflow_sim.model.scenario import Scenario


@dataclass(frozen=True)
class Limit:
    """What sets the time: `capacity`, `departures` or `distance`. `roads` are (from, to) node positions."""

    kind: str
    people: int
    roads: tuple[tuple[int, int], ...]
    gates: tuple[int, ...]
    text: str

    def summary(self, scenario: Scenario) -> dict[str, Any]:
        ids = scenario.nodes.id
        return {
            "kind": self.kind,
            "people": self.people,
            "roads": [[ids[tail], ids[head]] for tail, head in self.roads],
            "nodes": [ids[node] for node in self.gates],
            "text": self.text,
        }
