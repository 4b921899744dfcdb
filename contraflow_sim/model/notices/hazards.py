"""Notices about how a fire or flood was read, and what it reaches."""

from contraflow_sim.model.notices.notice import Kind, Severity


class HazardKind(Kind):
    SKETCH = Severity.NOTE
