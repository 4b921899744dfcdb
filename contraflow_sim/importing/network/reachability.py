"""Which nodes can be reached from which."""

from collections.abc import Iterable

from contraflow_sim.importing.network.roads import Link


def reachable(starts: Iterable[str], steps: Iterable[tuple[str, str]]) -> set[str]:
    """Every node that can be reached from `starts` by the given (from, to) steps."""
    onward: dict[str, list[str]] = {}
    for start, end in steps:
        onward.setdefault(start, []).append(end)
    reached = set(starts)
    frontier = list(reached)
    while frontier:
        fresh = set(onward.get(frontier.pop(), ())) - reached
        reached |= fresh
        frontier += fresh
    return reached


def either_way(links: Iterable[Link]) -> list[tuple[str, str]]:
    return [step for link in links for step in ((link.tail, link.head), (link.head, link.tail))]
