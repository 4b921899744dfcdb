"""Notices about how a fire or flood was read, and what it reaches."""

from contraflow_sim.model.notices.notice import Kind, Severity


class HazardKind(Kind):
    START_WITHOUT_TIME_ZONE = Severity.WARNING
    TIMES_LOOK_LIKE_CLOCK = Severity.WARNING
    MOSTLY_TIME_ZERO = Severity.WARNING
    HAZARD_MISSES_MAP = Severity.WARNING
    HAZARD_MISSES_ROADS = Severity.WARNING  # though it lies over the map
    REACHED_BUT_NOT_ORDERED_OUT = Severity.WARNING

    SKETCH = Severity.NOTE
