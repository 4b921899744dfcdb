"""Turn restrictions of OpenStreetMap and others, as bans on single turns, as far as those can say the same."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from itertools import pairwise

from contraflow_sim.importing.network.junctions import HAIRPIN_DEGREES, STRAIGHT_DEGREES, Junctions
from contraflow_sim.importing.network.roads import Link, Roads, Turn
from contraflow_sim.importing.readers.access import Tags, values
from contraflow_sim.importing.readers.osm_files import Restriction

# Two or more links, in the order in which they are driven.
Movement = tuple[Link, ...]
_CARS = ("motorcar", "motor_vehicle", "vehicle")
_MOVES = ("left_turn", "right_turn", "straight_on", "u_turn")
_KINDS = {"no_entry", "no_exit", *(f"{word}_{move}" for word in ("no", "only") for move in _MOVES)}
_TIME_KEYS = ("day_on", "day_off", "hour_on", "hour_off", "date_on", "date_off", "time", "opening_hours")
RESTRICTIONS_LEFT_OUT = "Turn restrictions of the whole map that are left out"


class Bans:
    """Give it the short movements first, since their bans may leave only one way into a longer one."""

    def __init__(self, junctions: Junctions) -> None:
        self.turns: list[Turn] = []
        self._junctions = junctions
        self._barred: dict[int, set[int]] = defaultdict(set)

    def forbid(self, movement: Movement) -> bool:
        """Whether one ban could stop this movement and no other."""
        own, shared = self._steps(movement)
        is_exact = all(self._is_only_exit(*step) for step in shared)
        if is_exact:
            self._ban(*own[-1])
        return is_exact

    def prescribe(self, movement: Movement) -> bool:
        """Ban the turns off it, up to where other traffic joins. Says whether that is all of them."""
        own, shared = self._steps(movement)
        for link, following in own:
            # Turning round stays possible, as drivers do that only as a last resort.
            for other in self._junctions.onward(link):
                if other is not following:
                    self._ban(link, other)
        return all(self._is_only_exit(*step) for step in shared)

    def _steps(self, movement: Movement) -> tuple[list[tuple[Link, Link]], list[tuple[Link, Link]]]:
        """The turns that only traffic from its first link makes, and those after other traffic has joined."""
        steps = list(pairwise(movement))
        count = next((n for n, step in enumerate(steps[:-1], 1) if not self._is_only_entry(*step)), len(steps))
        return steps[:count], steps[count:]

    def _ban(self, link: Link, following: Link) -> None:
        if self._allows(link, following):
            self._barred[id(link)].add(id(following))
            self.turns.append(Turn(link, following, allowed=False))

    def _allows(self, link: Link, following: Link) -> bool:
        return id(following) not in self._barred[id(link)]

    def _is_only_entry(self, link: Link, following: Link) -> bool:
        return not any(self._allows(own, following) for own in self._junctions.feeding(following) if own is not link)

    def _is_only_exit(self, link: Link, following: Link) -> bool:
        return not any(self._allows(link, own) for own in self._junctions.onward(link) if own is not following)


def read_restrictions(
    roads: Roads, restrictions: Iterable[Restriction], links_of_way: Mapping[str, list[Link]], junctions: Junctions
) -> None:
    found = []
    for restriction in restrictions:
        kind, reason = _kind(restriction.tags)
        paths = [] if reason else list(_paths(restriction, links_of_way))
        if len(paths) > 1 and kind not in ("no_entry", "no_exit"):
            # A way that runs on past the junction gives several, and only the sign's own words can tell.
            paths = [path for path in paths if kind.endswith(_move(path, junctions))]
            reason = "" if len(paths) == 1 else "that could mean several turns"
        if reason or not paths:
            roads.tally(RESTRICTIONS_LEFT_OUT, reason or "whose ways are missing, closed to cars or not joined")
        else:
            found += [(kind, path) for path in paths]
    bans = Bans(junctions)
    for kind, path in sorted(found, key=lambda pair: len(pair[1])):
        if not (bans.forbid if kind.startswith("no_") else bans.prescribe)(path):
            roads.tally(RESTRICTIONS_LEFT_OUT, "over via ways that other traffic shares")
    roads.turns += bans.turns


def _kind(tags: Tags) -> tuple[str, str]:
    """The restriction that holds for cars, or else why none does."""
    vehicle = tags.get("type", "").partition(":")[2]
    keys = [f"restriction:{car}" for car in _CARS]
    if vehicle in ("", *_CARS):
        keys.append("restriction")
    kind = next((tags[key].strip().lower() for key in keys if key in tags), "")
    if any(key in tags for key in _TIME_KEYS) or (not kind and any(f"{key}:conditional" in tags for key in keys)):
        return "", "that hold only at times or under conditions"
    if not kind or kind == "none" or set(values(tags, "except")) & set(_CARS):
        return "", "not for cars"
    return (kind, "") if kind in _KINDS else ("", f"restriction={kind}")


def _paths(restriction: Restriction, links_of_way: Mapping[str, list[Link]]) -> Iterator[Movement]:
    def links(ways: Iterable[str]) -> list[Link]:
        return [link for way in dict.fromkeys(ways) for link in links_of_way.get(way, ()) if link.tail != link.head]

    via_ways, ends = [links([way]) for way in restriction.via_ways], links(restriction.to_ways)
    via = [link for way in via_ways for link in way]
    unfinished: list[Movement] = [(link,) for link in links(restriction.from_ways)]
    while unfinished:
        path = unfinished.pop()
        node, passed = path[-1].head, {link.head for link in path}
        is_through = all(any(link is own for link in way for own in path) for way in via_ways)
        if is_through and (via_ways or node in restriction.via_nodes):
            yield from ((*path, link) for link in ends if link.tail == node)
        unfinished += [(*path, link) for link in via if link.tail == node and link.head not in passed]


def _move(path: Movement, junctions: Junctions) -> str:
    angle = sum(junctions.angle(*pair) for pair in pairwise(path))
    if abs(angle) > HAIRPIN_DEGREES:
        return "u_turn"
    return "straight_on" if abs(angle) < STRAIGHT_DEGREES else "left_turn" if angle > 0 else "right_turn"
