"""Notices about many runs, the safe order, and a plan under other hazards."""

from contraflow_sim.model.notices.notice import Kind, Severity


class RangeKind(Kind):
    RUNS_CUT_SHORT = Severity.CAUTION
    TOO_FEW_RUNS = Severity.CAUTION
    RUNS_STRAND = Severity.CAUTION
    OUTSIDE_ITS_RANGE = Severity.CAUTION
    OUTLYING_HOMES = Severity.CAUTION
    QUEUE_SETS_THE_ORDER = Severity.CAUTION
    SOONER_ORDER_NOT_SAFE = Severity.CAUTION
    FRONT_EXTRAPOLATED = Severity.CAUTION
    LOSES_UNDER_OTHER_HAZARDS = Severity.CAUTION
    HAZARDS_NOT_SEARCHED = Severity.CAUTION
