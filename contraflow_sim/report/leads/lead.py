"""What text and pages need to know of a leading figure."""

from abc import ABC, abstractmethod
from typing import NamedTuple

from contraflow_sim.report.tables.table import Table
from contraflow_sim.report.view import Summary


class Card(NamedTuple):
    """`key` names the card in the page, and picks its colour."""

    key: str
    label: str
    value: str
    note: str


class Offer(NamedTuple):
    """A plan of the menu: what it does, its leading figure, and what it saves."""

    names: str
    figure: str
    saved: str


class Lead(ABC):
    """A `suffix` is `_before` for the run without the plan. `best` is `routing` or `plan`: what a bound is over."""

    # For the tables: which zones come first, and what is lost without a corridor.
    first_zones: str
    corridor_loss: str

    def __init__(self, summary: Summary) -> None:
        self.summary = summary

    @property
    @abstractmethod
    def label(self) -> str:
        """The figure's name, as the header of a column."""

    @abstractmethod
    def answer(self) -> str:
        """The first lines about a run."""

    @abstractmethod
    def comparison(self) -> list[str]:
        """The first lines about a plan: the figure without it and with it."""

    @abstractmethod
    def verdict(self) -> str:
        """What the plan does to the figure."""

    @abstractmethod
    def is_worse(self) -> bool:
        """Whether the plan does harm."""

    @abstractmethod
    def proof_lines(self, best: str) -> list[str]:
        """The conditions of the run, and how far it can be from the best possible."""

    @abstractmethod
    def sections(self) -> list[str]:
        """What only this figure has to show in the terminal."""

    @abstractmethod
    def tables(self) -> list[Table]:
        """What only this figure has to show on the page."""

    @abstractmethod
    def zones(self) -> Table: ...

    @abstractmethod
    def curve(self) -> str:
        """The figure by the size of the plan."""

    @abstractmethod
    def offer(self, row: Summary) -> Offer: ...

    @abstractmethod
    def under_stress(self, case: Summary, suffix: str) -> str: ...

    @abstractmethod
    def byline(self) -> list[str]:
        """What the page's byline adds."""

    @abstractmethod
    def run_cards(self) -> list[Card]: ...

    @abstractmethod
    def run_verdict(self) -> str: ...

    @abstractmethod
    def cards_before(self) -> list[Card]:
        """The run without the plan, which even an invalid plan has."""

    @abstractmethod
    def plan_cards(self, size: Card) -> list[Card]:
        """`size` is the card that says how large the plan is."""

    @abstractmethod
    def notes(self, best: str | None) -> list[str]:
        """What explains the cards. `best` is None for an invalid plan."""
