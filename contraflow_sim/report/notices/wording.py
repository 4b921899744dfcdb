"""Word a notice for the terminal and the report, or for the workbench's page."""

from collections import ChainMap
from collections.abc import Callable

from contraflow_sim.model.notices.notice import Notice
from contraflow_sim.report.notices import (
    hazards,
    importing,
    options,
    ranges,
    reading,
    results,
    roads,
    safety,
    searching,
)

_TOPICS = (reading, hazards, importing, options, roads, safety, searching, results, ranges)
WORDING = ChainMap(*(topic.WORDING for topic in _TOPICS))
# Only for the kinds whose usual sentence names a flag, or places that the page pins instead.
ON_THE_PAGE = ChainMap(*(topic.ON_THE_PAGE for topic in _TOPICS))


def sentence(notice: Notice) -> str:
    return notice.text or _filled(WORDING[notice.kind], notice)


def page_sentence(notice: Notice) -> str:
    if notice.kind not in ON_THE_PAGE:
        return sentence(notice)
    try:
        return _filled(ON_THE_PAGE[notice.kind], notice)
    except (LookupError, TypeError, ValueError, AttributeError):
        # A stored notice may have been edited, or be from a release in which its kind had other values.
        if notice.text:
            return notice.text
        raise


def _filled(wording: str | Callable[[Notice], str], notice: Notice) -> str:
    if isinstance(wording, str):
        return wording.format(**notice.values)
    return wording(notice)
