"""Give a plan the scenario's spelling of ids that a program wrote as decimals."""

from dataclasses import replace
from typing import Any

from contraflow_sim.model.plan import LanesAfter, Named, Plan, UnresolvedRow
from contraflow_sim.model.reversal import edges_between
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.model.zones import Zones
from contraflow_sim.storage.routes import with_own_spelling
from contraflow_sim.tables.ids import KnownIds, ids_among


def with_own_ids(plan: Plan, scenario: Scenario) -> Plan:
    node = KnownIds(scenario.nodes.position).meant_by
    zone = KnownIds(Zones.of(scenario.nodes).names if plan.stages else ()).meant_by

    def edge(tail: str, head: str, name: str) -> str:
        if not name:
            return name
        between = edges_between(scenario, node(tail), node(head))
        return ids_among([name], [scenario.edges.id[edge] for edge in between])[0]

    def unresolved(row: UnresolvedRow) -> UnresolvedRow:
        if isinstance(row, LanesAfter):
            return replace(row, tail=node(row.tail), head=node(row.head))
        if isinstance(row, Named):
            return replace(row, entry=node(row.entry), exit=node(row.exit))
        return row

    parts: dict[str, Any] = {
        "tail": tuple(map(node, plan.tail)),
        "head": tuple(map(node, plan.head)),
        "id": tuple(map(edge, plan.tail, plan.head, plan.id)),
        "shut": tuple(row._replace(tail=node(row.tail), head=node(row.head), id=edge(*row[:3])) for row in plan.shut),
        "officers": tuple(row._replace(node=node(row.node)) for row in plan.officers),
        "bans": tuple(row._replace(tail=node(row.tail), node=node(row.node), head=node(row.head)) for row in plan.bans),
        "diverts": tuple(
            row._replace(tail=node(row.tail), node=node(row.node), head=node(row.head)) for row in plan.diverts
        ),
        "routes": with_own_spelling(plan.routes, scenario),
        "crossovers": tuple(row._replace(tail=node(row.tail), head=node(row.head)) for row in plan.crossovers),
        "stages": tuple(row._replace(zone=zone(row.zone)) for row in plan.stages),
        "_unresolved": tuple(map(unresolved, plan._unresolved)),
    }
    changed = {key: own for key, own in parts.items() if own != getattr(plan, key)}
    return replace(plan, **changed) if changed else plan
