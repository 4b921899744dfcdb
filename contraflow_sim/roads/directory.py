"""Which edges answer to a name: by their own name, their route numbers or their other names."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from difflib import get_close_matches
from functools import cached_property
from typing import NamedTuple

from contraflow_sim.model.parts import Edges, carried
from contraflow_sim.roads.spelling import (
    as_typed,
    letters_as_sides,
    names_in,
    plain,
    route_number,
    without_kind,
    without_side,
)


class Match(NamedTuple):
    """`current` are the edges that do not merely have it among their other names."""

    name: str
    edges: set[int]
    current: set[int]
    is_route: bool
    is_doubtful: bool = False


class Directory:
    def __init__(self, edges: Edges) -> None:
        self._edges = edges
        self._spelling: dict[str, str] = {}
        self._all = defaultdict[str, set[int]](set)
        self._current = defaultdict[str, set[int]](set)
        self._add_names(edges.name, are_current=True)
        self._add_names(carried(edges, "ref"), are_current=True)
        self._add_names(carried(edges, "other_names"), are_current=False)
        self._routes = {}
        for key, name in self._spelling.items():
            if route := route_number(name):
                self._routes[key] = route

    def _add_names(self, cells: Sequence[str], *, are_current: bool) -> None:
        """File each edge under all the names in its cell of one column."""
        edges_with = defaultdict[str, list[int]](list)
        for edge, cell in enumerate(cells):
            edges_with[cell].append(edge)
        for cell, edges in edges_with.items():
            for name in names_in(cell):
                key = plain(name)
                if not key:
                    continue
                self._spelling.setdefault(key, name)
                self._all[key].update(edges)
                if are_current:
                    self._current[key].update(edges)

    def __bool__(self) -> bool:
        return bool(self._spelling)

    def matches(self, name: str) -> Iterator[list[Match]]:
        """The roads that a name may mean, in groups from the exact to the loosest. No group is empty."""
        wanted, is_known = plain(name), False
        if len(parts := names_in(name)) > 1 and wanted not in self._spelling:
            if shared := set.intersection(*(self._all.get(plain(part), set()) for part in parts)):
                yield [Match(name, shared, shared, all(map(route_number, parts)))]
            return
        for group in filter(None, self._groups(name, wanted)):
            is_known = True
            yield [self._match(keys) for keys in group]
        if not is_known and (keys := [k for k in self._spelling if letters_as_sides(k) == letters_as_sides(wanted)]):
            yield [self._match([key])._replace(is_doubtful=True) for key in keys]

    def namesakes(self, name: str) -> set[int]:
        """Maps call one road both `Skyway` and `Skyway Road`."""
        wanted = plain(name)
        keys = (k for k in self._spelling if without_kind(k) == wanted or k == without_kind(wanted))
        return set[int]().union(*(self._all[key] for key in keys))

    def halves(self, name: str) -> set[int]:
        """`Main Street` may go on as `North Main Street`."""
        wanted = plain(name)
        return set[int]().union(*(edges for key, edges in self._all.items() if without_side(key) == wanted))

    def similar(self, name: str, among: set[int] | None = None) -> list[str]:
        keys = [key for key in self._spelling if among is None or not among.isdisjoint(self._all[key])]
        return [self._spelling[key] for key in get_close_matches(plain(name), keys, 4, 0.6 if among is None else 0.4)]

    def _groups(self, name: str, wanted: str) -> Iterator[list[list[str]]]:
        if route := route_number(name):
            alike = [key for key, other in self._routes.items() if route.may_be(other)]
            roads = [[key, *(other for other in alike if self._are_one_route(key, other))] for key in alike]
            if wanted in alike:
                yield [roads[alike.index(wanted)]]
            else:
                yield list({frozenset(keys): keys for keys in roads}.values())
        elif wanted in self._spelling:
            yield [[wanted]]
        typed = as_typed(wanted)
        for shorten, whole in _LOOSER:
            found = defaultdict[str, list[str]](list)
            for key in self._spelling:
                if not typed.isdisjoint(self._typed[key] if shorten is str else as_typed(shorten(key))):
                    found[whole(key)].append(key)
            yield list(found.values())

    @cached_property
    def _typed(self) -> dict[str, set[str]]:
        return {key: as_typed(key) for key in self._spelling}

    def _are_one_route(self, key: str, other: str) -> bool:
        """`Highway 12` is `SR 12` if they share a stretch, or one ends where the other begins."""
        if key == other or not self._routes[key].may_be(self._routes[other]):
            return False
        return bool(self._all[key] & self._all[other] or self._ends(self._all[key]) & self._ends(self._all[other]))

    def _ends(self, edges: Iterable[int]) -> set[int]:
        neighbours = defaultdict[int, set[int]](set)
        for edge in edges:
            tail, head = int(self._edges.tail[edge]), int(self._edges.head[edge])
            neighbours[tail].add(head)
            neighbours[head].add(tail)
        return {node for node, others in neighbours.items() if len(others) == 1}

    def _match(self, keys: list[str]) -> Match:
        edges, current = (set[int]().union(*(index[key] for key in keys)) for index in (self._all, self._current))
        return Match(self._spelling[keys[0]], edges, current, without_side(keys[0]) in self._routes)


# What may be left out of a name, and what names must share to be one road.
_LOOSER: tuple[tuple[Callable[[str], str], Callable[[str], str]], ...] = (
    (str, str),
    (without_kind, str),
    (without_side, without_side),
    (lambda key: without_kind(without_side(key)), without_side),
)
