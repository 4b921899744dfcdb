"""Every kind of notice can be named in a file, and worded."""

from contraflow_sim.model.notices.kinds import KINDS, TOPICS
from contraflow_sim.report.notices.wording import ON_THE_PAGE, WORDING

EVERY_KIND = [kind for topic in TOPICS for kind in topic]


def test_no_two_kinds_share_a_key():
    assert len(KINDS) == len(EVERY_KIND)


def test_every_kind_has_its_wording():
    assert set(WORDING) == set(EVERY_KIND)
    assert set(ON_THE_PAGE) <= set(EVERY_KIND)
