"""Every kind of notice, by its key."""

from contraflow_sim.model.notices.hazards import HazardKind
from contraflow_sim.model.notices.importing import ImportKind
from contraflow_sim.model.notices.notice import Kind
from contraflow_sim.model.notices.options import OptionKind
from contraflow_sim.model.notices.ranges import RangeKind
from contraflow_sim.model.notices.reading import ReadingKind
from contraflow_sim.model.notices.results import ResultKind
from contraflow_sim.model.notices.roads import RoadKind
from contraflow_sim.model.notices.safety import SafetyKind
from contraflow_sim.model.notices.searching import SearchKind

TOPICS: tuple[type[Kind], ...] = (
    ReadingKind,
    HazardKind,
    ImportKind,
    OptionKind,
    RoadKind,
    SafetyKind,
    SearchKind,
    ResultKind,
    RangeKind,
)
KINDS = {kind.key: kind for topic in TOPICS for kind in topic}
