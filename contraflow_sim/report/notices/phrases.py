"""What the wordings of all topics share."""

from collections.abc import Callable

from contraflow_sim.model.notices.notice import Kind, Notice

# For each kind: a template that is filled with the notice's values, or a function where a template will not do.
Wordings = dict[Kind, str | Callable[[Notice], str]]


def own_text(notice: Notice) -> str:
    return notice.text
