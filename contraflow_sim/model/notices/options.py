"""Notices about what the options of a command lead to."""

from contraflow_sim.model.notices.notice import Kind, Severity


class OptionKind(Kind):
    # Another method, planner or routing is used than the scenario's own.
    OTHER_METHOD = Severity.NOTE
    BUDGET_NEEDS_ROADS = Severity.NOTE
    PLANNER_CANNOT_RUN = Severity.NOTE
    OPTION_NEEDS_SIMPY = Severity.NOTE
    ROUTES_TO_IGNORE = Severity.NOTE

    DIRECTION_LEFT_OUT = Severity.WARNING
    PLANNER_LEFT_OUT = Severity.WARNING
    OPTION_UNUSED = Severity.WARNING
    BAN_LOST_IN_GMNS = Severity.WARNING
    REGIONS_WITHOUT_SHADOW = Severity.CAUTION
