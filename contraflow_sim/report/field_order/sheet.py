"""The roads and posts of a field order, with their times in whole minutes."""

from dataclasses import dataclass, replace
from functools import cached_property

from contraflow_sim.orders.clock import Clock, rounded_down, rounded_up
from contraflow_sim.orders.field_order import ENTRY, Corridor, Road, Stop
from contraflow_sim.report.field_order.places import post_places, with_paper_names
from contraflow_sim.report.view import OrderView, Summary


@dataclass(frozen=True)
class Post:
    """`row` is from the instructions, and None if the hazard comes before an officer could.

    `arrive` counts from the evacuation order, and `leave` is on the clock for ending. `barricades` are those that
    the reversed lanes need here, at their entry and where inbound traffic is stopped.
    """

    number: int
    stop: Stop
    place: str
    row: Summary | None = None
    arrive: int = 0
    leave: int | None = None
    barricades: int = 0


@dataclass(frozen=True)
class ReversedRoad:
    """`stop` and `open` count from the evacuation order. The others are on the clock for ending, and may be never.

    `close` is the latest time, for traffic that runs freely. `close_for_queue` is sooner, if the run had to be.
    `patrols` are the posts from and to which a car clears the road itself, and each road or ramp that is part of it.
    """

    number: int
    row: Summary
    entry_post: int
    end_post: int
    patrols: tuple[tuple[int, int], ...]
    stop: int
    open: int
    close: int | None
    close_for_queue: int | None
    empty: int | None
    opens_at_all: bool

    @property
    def label(self) -> str:
        return f"Road {self.number}"


class Sheet:
    """What every part of the document draws on. In its `view`, no place goes by an id."""

    def __init__(self, view: OrderView) -> None:
        self._places = post_places(view.scenario, view.order)
        self.view = view.named_as(with_paper_names(view.scenario, view.order))
        self.scenario = self.view.scenario
        self.instructions = self.view.instructions
        self.clock = Clock(self.scenario)
        self.post_at = {node: number for number, post in enumerate(view.order.posts, 1) for node in post.nodes}

    @cached_property
    def posts(self) -> list[Post]:
        rows = {row["post"]: row for row in self.instructions["posts"]}
        posts = []
        for number, stop in enumerate(self.view.order.posts, 1):
            post = Post(number, stop, self._places[number - 1])
            if number in rows:
                post = self._staffed(post, rows[number])
            posts.append(post)
        return posts

    @property
    def staffed(self) -> list[Post]:
        return [post for post in self.posts if post.row]

    @cached_property
    def roads(self) -> list[ReversedRoad]:
        return [self._road(index, road) for index, road in enumerate(self.view.order.roads)]

    def ends_of(self, corridor: Corridor) -> tuple[int, int]:
        """The posts at the entry and the end of reversed edges."""
        edges = self.scenario.edges
        return self.post_at[int(edges.head[corridor[0]])], self.post_at[int(edges.tail[corridor[-1]])]

    def ending_of(self, row: Summary) -> int | None:
        """When a post is left or a barricade taken away."""
        if row.get("leave_by") is not None:
            return rounded_down(self.clock.from_steps(row["leave_by"]))
        if row["end"] is None:
            return None
        return self.clock.ending_time(self.clock.from_steps(row["end"]))

    def start_of(self, row: Summary) -> int:
        """By when an officer, a sign or a barricade is in place."""
        return rounded_down(self.clock.from_steps(row["start"]))

    def _staffed(self, post: Post, row: Summary) -> Post:
        entries = sum(role == ENTRY for role, _ in post.stop.duties)
        barricades = entries + 1 if row["instead"] else entries
        return replace(post, row=row, arrive=self.start_of(row), leave=self.ending_of(row), barricades=barricades)

    def _patrols(self, road: Road) -> tuple[tuple[int, int], ...]:
        ends = dict.fromkeys(self.ends_of(corridor) for corridor in (road.corridor, *road.feeders))
        return tuple((end, entry) for entry, end in ends)

    def _road(self, index: int, road: Road) -> ReversedRoad:
        clock = self.clock
        edges = self.scenario.edges
        times = self.view.times[index]
        as_run = self.view.times_as_run[index]
        nodes = {int(end[edge]) for edge in road.edges for end in (edges.tail, edges.head)}
        guards = [self.posts[self.post_at[node] - 1] for node in nodes if node in self.post_at]

        # The posts' times come in whole steps. The road's give way, so that its lanes are never used unguarded.
        stop = max(rounded_up(times.stop), *(post.arrive for post in guards))
        opens = max(rounded_up(times.open), stop)
        empty = clock.ending_time(times.empty)
        close = clock.ending_time(times.close)
        first_left = min((post.leave for post in guards if post.leave is not None), default=None)
        if first_left is not None and (empty is None or first_left < empty):
            if close is not None and empty is not None:
                close -= empty - first_left
            empty = first_left

        for_queue = clock.ending_time(as_run.close)
        if for_queue is not None and close is not None and for_queue >= close:
            for_queue = None
        limits = [time for time in (for_queue, close, empty) if time is not None]
        is_in_time = all(clock.order_on_ending_clock + opens < time for time in limits)
        return ReversedRoad(
            index + 1,
            self.instructions["roads"][index],
            *self.ends_of(road.corridor),
            patrols=self._patrols(road),
            stop=stop,
            open=opens,
            close=close,
            close_for_queue=for_queue,
            empty=empty,
            opens_at_all=is_in_time and all(post.row for post in guards),
        )
