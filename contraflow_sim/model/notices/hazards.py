"""Notices about how a fire or flood was read, and what it reaches."""

from enum import StrEnum, auto

from contraflow_sim.model.notices.notice import Kind, Severity


class HazardKind(Kind):
    # Doubts, in `Hazard.warnings`
    START_WITHOUT_TIME_ZONE = Severity.WARNING
    TIMES_LOOK_LIKE_CLOCK = Severity.WARNING
    DATES_WITHOUT_TIMES = Severity.WARNING
    SEVERAL_EVENTS = Severity.WARNING
    MOSTLY_TIME_ZERO = Severity.WARNING
    UNDECLARED_FILL = Severity.WARNING
    DEPTHS_MAY_BE_FEET = Severity.WARNING
    DEPTHS_TOO_GREAT = Severity.WARNING
    HAZARD_HAS_NO_ROWS = Severity.WARNING
    HAZARD_MISSES_MAP = Severity.WARNING
    HAZARD_MISSES_ROADS = Severity.WARNING  # though it lies over the map
    REACHED_BUT_NOT_ORDERED_OUT = Severity.WARNING

    # The rest are in `Hazard.notes`. What it was taken for:
    SKETCH = Severity.NOTE
    SKETCH_SPREAD = Severity.NOTE
    SKETCH_ALL_ROUND = Severity.NOTE
    RUN_OF_A_MODEL = Severity.NOTE
    PLACE_TABLE = Severity.NOTE
    PLACE_TABLE_IN_SCENARIO_UNIT = Severity.NOTE
    ARRIVAL_GRID = Severity.NOTE
    NEGATIVE_MEANS_NEVER = Severity.NOTE
    DEPTH_GRIDS = Severity.NOTE
    GRIDS_LEFT_OUT = Severity.NOTE
    DEPTH_THRESHOLD = Severity.NOTE
    NO_SMOKE = Severity.NOTE
    TIMED_SHAPES = Severity.NOTE
    POINTS_ARE_CELLS = Severity.NOTE
    ROWS_NEVER_REACHED = Severity.NOTE
    FAR_SHAPES_LEFT_OUT = Severity.NOTE
    ONLY_NEAR_POINTS = Severity.NOTE
    GAP_BETWEEN_PERIMETERS = Severity.NOTE
    FIRST_PERIMETER_HOLDS_ROADS = Severity.NOTE

    # Where it lies
    HAZARD_CRS_GIVEN = Severity.NOTE
    NODES_OFF_THE_GRID = Severity.NOTE
    HAZARD_MARGIN = Severity.NOTE

    # Its times
    TIMES_IN_UNIT = Severity.NOTE
    TIMES_ARE_CLOCK_NUMBERS = Severity.NOTE
    TIMES_ARE_DURATIONS = Severity.NOTE
    ZERO_IS_FIRST_TIME = Severity.NOTE
    ZERO_IS_SCENARIO_START = Severity.NOTE

    # How long it lasts
    NEVER_REOPENS = Severity.NOTE
    REOPENS_AFTER = Severity.NOTE
    REOPENS_BY_COLUMN = Severity.NOTE

    # What it reaches
    REACHES_NOTHING = Severity.NOTE
    REACHES_FIRST = Severity.NOTE
    REACHES_IN_ALL = Severity.NOTE
    REACHES_THOSE_WHO_STAY = Severity.NOTE


class UnitSource(StrEnum):
    """What states the unit of a hazard's times."""

    OPTION = auto()
    METADATA = auto()
    GRID_NAME = auto()
    GRID_NAMES = auto()
    COLUMN_NAME = auto()
    FILE_NAME = auto()
