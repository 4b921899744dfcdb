"""Notices about files and options, as they are read or written."""

from contraflow_sim.model.notices.notice import Kind, Severity

# A notice holds at most so many items of a list, and a `count` of them all.
MOST_NAMED = 8


class ReadingKind(Kind):
    STORED_WARNING = Severity.WARNING  # from scenario.toml, of no kind that we know

    # Files
    NOT_UTF8 = Severity.WARNING
    MISNAMED_FILE = Severity.WARNING
    TABLE_NOT_READ = Severity.WARNING  # it has one of our names, but other columns
    GRAPH_TURNS_NOT_READ = Severity.WARNING
    GRAPH_HAZARD_NOT_READ = Severity.WARNING
    GRAPH_TABLE_NOT_READ = Severity.WARNING
    KML_SHAPES_LEFT_OUT = Severity.WARNING
    KML_LINK_NOT_FETCHED = Severity.WARNING
    DOWNLOAD_CUT_SHORT = Severity.WARNING
    LAST_ROW_CUT_SHORT = Severity.WARNING
    SHAPEFILE_WITHOUT_DBF = Severity.WARNING
    FEATURES_WITHOUT_SHAPE = Severity.WARNING

    # Columns and cells
    MISSPELT_COLUMN = Severity.WARNING
    UNUSED_CLOSURE_COLUMNS = Severity.WARNING
    UNUSED_HAZARD_COLUMNS = Severity.WARNING
    OUTSIDE_COLUMN_IGNORED = Severity.WARNING
    SIGN_COLUMN_IGNORED = Severity.WARNING
    LANES_AND_CAPACITY_DISAGREE = Severity.WARNING
    TIME_READ_AS_DURATION = Severity.WARNING
    TIME_READ_AS_CLOCK = Severity.WARNING
    BROKEN_GEOMETRY = Severity.WARNING
    MORE_BROKEN_GEOMETRY = Severity.WARNING
    CLOSURES_TOUCH_NO_ROAD = Severity.WARNING
    ACTION_READ_AS_REVERSE = Severity.WARNING

    # Names of roads
    ROAD_NAME_GUESSED = Severity.WARNING
    ROUTE_IN_SEPARATE_PARTS = Severity.WARNING
    ROAD_NAME_SHARED = Severity.WARNING

    # What-ifs
    NO_SHADOW_EVACUEES = Severity.WARNING
    NEW_HOMES_NOT_ORDERED_OUT = Severity.WARNING

    # Writing
    GEOMETRY_TOO_LONG_FOR_CELL = Severity.WARNING
    GMNS_LEAVES_OUT_TABLES = Severity.WARNING
    GMNS_LACKS_COORDINATES = Severity.WARNING
    GMNS_LACKS_CONTROLS = Severity.WARNING
    MAPS_NOT_WRITTEN = Severity.WARNING

    # The work that the workbench has stored
    WORK_UNREADABLE = Severity.WARNING
    WORK_CARRIED_OVER = Severity.WARNING
    SAVED_WORK_BUILT_IN = Severity.WARNING
    WORK_NOT_CARRIED_OVER = Severity.WARNING
