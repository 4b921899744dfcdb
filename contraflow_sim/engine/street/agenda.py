"""When each approach next tries to send its first vehicle: a binary heap that knows where each entry stands."""

from contraflow_sim.engine.street.constants import NEVER, NONE
from contraflow_sim.engine.street.records import Records, Streets
from contraflow_sim.flows.compiled import helper, inlined
from contraflow_sim.model.arrays import Ints


@inlined
def soonest(streets: Streets) -> float:
    time: float = streets.approaches[streets.heap[0]].next_try if streets.counters[0].heap_size else NEVER
    return time


@inlined
def plan_try(streets: Streets, approach: int, time: float) -> None:
    """Set an approach's next try. With NEVER it leaves the heap."""
    _set_time(streets.counters, streets.approaches, streets.heap, approach, time)


@inlined
def hasten(streets: Streets, approach: int, time: float) -> None:
    own = streets.approaches[approach]
    if own.first != NONE and (own.heap_slot == NONE or time < own.next_try):
        plan_try(streets, approach, time)


@helper
def _set_time(counters: Records, approaches: Records, heap: Ints, approach: int, time: float) -> None:
    count, slot = counters[0], approaches[approach].heap_slot
    approaches[approach].next_try = time
    if time >= NEVER:
        if slot == NONE:
            return
        approaches[approach].heap_slot = NONE
        count.heap_size -= 1
        if slot == count.heap_size:
            return
        approach = heap[count.heap_size]
        time = approaches[approach].next_try
    elif slot == NONE:
        slot = count.heap_size
        count.heap_size += 1
    while slot and approaches[heap[(slot - 1) // 2]].next_try > time:
        heap[slot] = heap[(slot - 1) // 2]
        approaches[heap[slot]].heap_slot, slot = slot, (slot - 1) // 2
    while 2 * slot + 1 < count.heap_size:
        child = 2 * slot + 1
        if child + 1 < count.heap_size and approaches[heap[child + 1]].next_try < approaches[heap[child]].next_try:
            child += 1
        if approaches[heap[child]].next_try >= time:
            break
        heap[slot] = heap[child]
        approaches[heap[slot]].heap_slot, slot = slot, child
    heap[slot], approaches[approach].heap_slot = approach, slot
