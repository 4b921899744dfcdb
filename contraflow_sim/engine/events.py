"""The engine's SimPy events. Within a step, arrivals come first, then users' processes, then departures."""

import simpy
from simpy.events import NORMAL, URGENT, EventPriority

FIRST = URGENT
LAST = EventPriority(NORMAL + 1)


class Moment(simpy.Event):
    """A timeout with a place among the other events of its step."""

    def __init__(self, env: simpy.Environment, delay: float, priority: EventPriority) -> None:
        super().__init__(env)
        self._ok, self._value = True, None
        env.schedule(self, priority, delay)
