"""Which notices are listed beside the figures, and how each is introduced."""

from collections.abc import Callable, Iterable

from contraflow_sim.model.notices.importing import ImportKind
from contraflow_sim.model.notices.notice import Notice, Severity
from contraflow_sim.model.notices.reading import ReadingKind
from contraflow_sim.model.notices.searching import SearchKind

# `str` for the terminal and the report, or `page_sentence` for the workbench.
Wording = Callable[[Notice], str]


def caution_lines(notices: Iterable[Notice], wording: Wording = str) -> list[str]:
    """All but the dangers and the notes, which come before the figures, and the one that is itself the verdict."""
    listed = (notice for notice in notices if notice.severity in (Severity.CAUTION, Severity.WARNING))
    listed = (notice for notice in listed if notice.kind is not SearchKind.DEPARTURES_SET_THE_TIME)
    return list(dict.fromkeys(_introduced(notice, wording) for notice in listed))


def danger_lines(notices: Iterable[Notice], wording: Wording = str) -> list[str]:
    """Why a plan is not safe. Every output starts with these."""
    return list(dict.fromkeys(wording(notice) for notice in notices if notice.severity is Severity.DANGER))


def note_lines(notices: Iterable[Notice], wording: Wording = str) -> list[str]:
    """How the question was understood."""
    return list(dict.fromkeys(wording(notice) for notice in notices if notice.severity is Severity.NOTE))


def warning_lines(notices: Iterable[Notice], wording: Wording = str) -> list[str]:
    """Only those about the inputs, for an outcome that has no figure to qualify."""
    return caution_lines((notice for notice in notices if notice.severity is Severity.WARNING), wording)


def _introduced(notice: Notice, wording: Wording) -> str:
    if notice.severity is not Severity.WARNING:
        return wording(notice)
    if isinstance(notice.kind, ImportKind) or notice.kind is ReadingKind.STORED_WARNING:
        return f"From the import: {wording(notice)}"
    return f"About the input: {wording(notice)}"
