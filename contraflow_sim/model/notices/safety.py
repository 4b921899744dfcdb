"""Notices that make a plan unsafe: crews cannot follow its field order as it stands."""

from contraflow_sim.model.notices.notice import Kind, Severity


class SafetyKind(Kind):
    TRAPPED = Severity.DANGER
    REVERSALS_MEET_HEAD_ON = Severity.DANGER
    NO_CROSSOVER = Severity.DANGER
    NO_WAY_IN = Severity.DANGER
    RESPONDERS_CUT_OFF = Severity.DANGER
    RIDERS_CUT_OFF = Severity.DANGER
    ROAD_IN_HAZARD = Severity.DANGER
    DIVERT_INTO_HAZARD = Severity.DANGER
    ROUTE_INTO_HAZARD = Severity.DANGER
    NO_TIME_TO_OPEN = Severity.DANGER
    LANES_NOT_CLEARED = Severity.DANGER
    LANES_CLOSE_TOO_LATE = Severity.DANGER
    LANES_USED_UNGUARDED = Severity.DANGER
    UNSAFE_CASES = Severity.DANGER  # of a study

    # These qualify the figures of a plan that crews can follow.
    QUEUE_KEEPS_LANES_SHUT = Severity.CAUTION
    MODEL_IGNORES_BARRICADES = Severity.CAUTION
    MODEL_IGNORES_SHIFTS = Severity.CAUTION
