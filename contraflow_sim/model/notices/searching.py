"""Notices of the methods that search for a plan."""

from enum import Enum

from contraflow_sim.model.notices.notice import Kind, Severity


class SearchKind(Kind):
    METHOD_NOTE = Severity.CAUTION  # in the words of someone's own method
    NOTHING_TO_REVERSE = Severity.CAUTION
    NO_ROAD_SAVES_TIME = Severity.CAUTION
    # objective; time and on_empty_roads in steps; the factor on the `demand` at which queues cost so many `minutes`
    DEPARTURES_SET_THE_TIME = Severity.CAUTION
    NO_ROAD_SAVES_ENOUGH = Severity.CAUTION  # needed_gain in steps, step_seconds
    FURTHER_ROAD_NOT_WORTH_IT = Severity.CAUTION  # needed_gain in steps, step_seconds
    # Each of these has a `reason`, and the values that go with it.
    LARGER_PLAN_NOT_WORTH_IT = Severity.CAUTION
    REVERSAL_NOT_WORTH_IT = Severity.CAUTION
    OFFICERS_NOT_WORTH_IT = Severity.CAUTION


class Reason(Enum):
    """Why a plan is not recommended."""

    STRANDS_SOME = "strands_some"
    WITHIN_CHANCE = "within_chance"  # gain and needed_gain in steps, step_seconds
    NOT_WORTH_THE_CREWS = "not_worth_the_crews"  # the same
    DOES_HARM = "does_harm"  # informed: the share of drivers with which it is worse than none
    DEPENDS_ON_DRIVERS = "depends_on_drivers"  # informed: the share of drivers with which it does not always help
    WITHIN_TOLERANCE = "within_tolerance"  # tolerance, as a share of the time
    TOO_MANY_ROADS = "too_many_roads"
