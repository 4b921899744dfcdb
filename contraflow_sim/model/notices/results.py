"""Notices about a run, or about what a plan is worth."""

from contraflow_sim.model.notices.notice import Kind, Severity


class ResultKind(Kind):
    # About any run.
    PLANNER_CAUTION = Severity.CAUTION  # in the planner's own words
    NOT_REPLAYED = Severity.CAUTION
    IDEAL_PEOPLE = Severity.CAUTION  # all_at_once, all_informed, no_set_up
    TELEPORTS = Severity.CAUTION
    GRIDLOCK = Severity.CAUTION
    LATE_CLOSURE = Severity.CAUTION
    ROUTES_STRAND = Severity.CAUTION
    ROUTES_SLOWER = Severity.CAUTION
    ROUTES_UNUSED = Severity.CAUTION
    ROUTES_TAKE_BANNED_TURN = Severity.CAUTION
    ROUGH_BOUND_ON_CAUGHT = Severity.CAUTION
    SHELTER_REACHED = Severity.CAUTION
    INBOUND_LEFT_OUT = Severity.CAUTION
    PICKUPS_NOT_FILLED_IN = Severity.CAUTION
    LATEST_ORDER_WITHOUT_RIDERS = Severity.CAUTION
    NO_BUSES = Severity.CAUTION

    # About a plan.
    RESPONDERS_LATER = Severity.CAUTION
    MORE_RIDERS_LOST = Severity.CAUTION
    UNSTAFFED_POST = Severity.CAUTION
    STAGES_TRUST_FORECAST = Severity.CAUTION
    WIDENED_EXIT = Severity.CAUTION
    STRANDS_SOME_DRIVERS = Severity.CAUTION
    NO_GAIN_FOR_SOME_DRIVERS = Severity.CAUTION
    GAIN_LOST_UNDER_STRESS = Severity.CAUTION
    STRANDS_UNDER_STRESS = Severity.CAUTION
    STRANDS_ON_STREETS = Severity.CAUTION
    GAIN_LOST_ON_STREETS = Severity.CAUTION
    JUNCTION_CANCELS_CORRIDOR = Severity.CAUTION
    BEST_ROUTING_ASSUMED = Severity.CAUTION
    BETTER_ROUTING_POSSIBLE = Severity.CAUTION
    LITTLE_GAIN_FOR_LENGTH = Severity.CAUTION
    CORRIDORS_GAIN_LITTLE = Severity.CAUTION
    ZONES_OUT_LATER = Severity.CAUTION
    ZONES_LOSE_MORE = Severity.CAUTION
    PLAN_OF_ROUTES = Severity.CAUTION
    DIRECTION_IGNORED = Severity.CAUTION  # diverts, routes
    INFORMED_ESCAPE_DIVERTS = Severity.CAUTION

    # About the search that found it.
    CUT_SHORT = Severity.CAUTION
    SOUGHT_FOR_SPEED = Severity.CAUTION
    OBJECTIVE_ONLY_MEASURED = Severity.CAUTION
    ROUTES_CHOSEN_AFTER_SEARCH = Severity.CAUTION
