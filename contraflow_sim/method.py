"""The Method protocol, look-up by name, and the options that a method declares."""

import inspect
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Protocol, TypeVar

from contraflow_sim.model.errors import InputError, MethodError
from contraflow_sim.model.notices.notice import Notice
from contraflow_sim.model.notices.searching import SearchKind
from contraflow_sim.model.objective import Objective
from contraflow_sim.model.plan import Plan
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.planner import Planner
from contraflow_sim.plugins import Registry, name_of
from contraflow_sim.progress import checkpoint, note_best
from contraflow_sim.tables.amounts import parse_as

METHODS = Registry("method", "contraflow_sim.methods", MethodError)
# Every method may be given these. One that does not declare them is held to them all the same.
COMMON_OPTIONS = (
    "max_reversals",
    "max_corridors",
    "max_km",
    "max_roads",
    "max_posts",
    "objective",
    "seed",
    "time_limit",
)

Function = TypeVar("Function", bound=Callable[..., Plan])


class Method(Protocol):
    """Anything callable that turns a scenario and a planner into a plan; a plain function will do.

    Its keyword parameters are its options, or for a class those of its constructor. One named `report`
    receives a `Report`. docs/extending.md has the rest.
    """

    def __call__(self, scenario: Scenario, planner: Planner, /) -> Plan: ...


class Report:
    """Where a method leaves what it finds as it goes, so that an interrupted search still has an answer."""

    def __init__(self) -> None:
        self._best = Plan.from_edges()
        self._smaller: list[Plan] = []
        self._smaller_to_come: list[Callable[[], Iterable[Plan]]] = []
        self._menu: list[Plan] = []
        self._notes: list[Notice] = []
        # Against a hazard: the plan that would be given without it.
        self._fastest: Plan | None = None
        # Measures that every plan must hold. Only `roads` is ever given any.
        self._kept = Plan.from_edges()
        # The names of the hazards that the search left out.
        self._unseen_hazards: tuple[str, ...] = ()
        self._bounds: Counter[tuple[Objective, bool]] = Counter()

    def __call__(self, plan: Plan) -> None:
        """This plan is the best so far."""
        self._best = _require_plan(plan, "report")
        note_best(f"best plan so far: {len(plan):,} reversals", plan)
        checkpoint("found a better plan")

    def smaller(self, plan: Plan) -> None:
        """A plan for the curve of time against reversals. If it turns out as fast as the best, it is the answer."""
        self._smaller.append(_require_plan(plan, "report.smaller"))

    def offer(self, plan: Plan) -> None:
        """A plan for the menu of choices that is shown beside the answer."""
        self._menu.append(_require_plan(plan, "report.offer"))

    def note(self, sentence: str) -> None:
        """Something that the reader of the result should know."""
        self._notes.append(Notice(SearchKind.METHOD_NOTE, text=str(sentence)))

    def _notice(self, notice: Notice) -> None:
        """As `note`, for the built-in methods, whose notices have kinds."""
        self._notes.append(notice)

    def _smaller_later(self, draft: Callable[[], Iterable[Plan]]) -> None:
        """Smaller plans that can be drafted while another core checks the best one."""
        self._smaller_to_come.append(draft)

    def _catch_up(self) -> None:
        while self._smaller_to_come:
            for plan in self._smaller_to_come.pop(0)():
                self.smaller(plan)

    def _prove(self, objective: Objective, score: int, *, in_budget: bool) -> None:
        # Not public: we cannot check a proof, and a false one would print as "proven optimal".
        for key in {(objective, True), (objective, in_budget)}:
            self._bounds[key] = max(self._bounds[key], score)


@dataclass(frozen=True)
class Traits:
    """What a method says of itself, in attributes of these names.

    `planner` is the one that judges it unless the user names another. With `rescues` it is also run where
    some cannot get out without a plan. `time_limit` and `objective` are its defaults,
    and `quick` lets Ctrl-C stop it outright. Only with `saves` is it shown a hazard, and asked for the fewest caught.
    """

    planner: str = "simpy"
    rescues: bool = False
    time_limit: float | None = None
    quick: bool = False
    objective: str = "last"
    saves: bool = False


def with_traits(traits: Traits) -> Callable[[Function], Function]:
    def mark(method: Function) -> Function:
        vars(method).update(vars(traits))
        return method

    return mark


@dataclass(frozen=True)
class FoundMethod:
    """A method under its name, not yet given its options."""

    name: str
    target: Any
    # Options that `get_method` or `functools.partial` has set already.
    preset: Mapping[str, Any] = field(default_factory=dict)

    def __call__(self, scenario: Scenario, planner: Planner, /, *, report: Report | None = None) -> Plan:
        report = report or Report()
        self.run(scenario, planner, self.checked_options({}), report)
        report._catch_up()
        return report._best

    @property
    def __name__(self) -> str:
        return self.name

    @property
    def traits(self) -> Traits:
        stated = {key: getattr(self.target, key, None) for key in vars(Traits())}
        usable: dict[str, Any] = {key: value for key, value in stated.items() if isinstance(value, str | int | float)}
        return Traits(**usable)

    @property
    def options(self) -> dict[str, inspect.Parameter]:
        return {
            p.name: p
            for p in self._parameters
            if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY) and p.name != "report"
        }

    @property
    def reports(self) -> bool:
        call = self.target.__call__ if inspect.isclass(self.target) else self.target
        return "report" in inspect.signature(call).parameters

    @property
    def _parameters(self) -> list[inspect.Parameter]:
        return list(inspect.signature(self.target).parameters.values())[0 if inspect.isclass(self.target) else 2 :]

    def takes(self, option: str) -> bool:
        return option in self.options or any(p.kind is p.VAR_KEYWORD for p in self._parameters)

    def checked_options(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """The options to pass on, with text turned into the declared types."""
        declared, given = self.options, {**self.preset, **given}
        for option in given:
            if not self.takes(option) and option not in COMMON_OPTIONS:
                has = f"It has {', '.join(declared)}" if declared else "It has none of its own"
                raise InputError(f"The method {self.name!r} has no option {option!r}. {has}.")
        for option, parameter in declared.items():
            if parameter.default is parameter.empty and option not in given:
                raise InputError(f"The method {self.name!r} needs the option {option!r}. Add --option {option}=VALUE.")
        return {name: _typed(name, value, declared.get(name)) for name, value in given.items() if self.takes(name)}

    def refuse_clashes(self, keywords: Iterable[str]) -> None:
        """Refuse a keyword of ours that the method declares too, since it is unclear whose was meant."""
        for name in keywords:
            if name in self.options and name not in (*COMMON_OPTIONS, "doc", "tolerance"):
                raise InputError(
                    f"{name} is an option of ours and of the method {self.name!r}. "
                    f"Rename the method's, or set it with --option {name}=VALUE."
                )

    def run(self, scenario: Scenario, planner: Planner, options: dict[str, Any], report: Report) -> None:
        """Leave the method's plan in `report`."""
        method, keywords = self.target, options
        if inspect.isclass(method):
            method, keywords = METHODS.create(self.name, method, options), {}
        keywords = keywords | ({"report": report} if self.reports else {})
        answer = METHODS.guarded(self.name, lambda: method(scenario, planner, **keywords))
        report._best = _require_plan(answer, f"The method {self.name!r}")


def find_method(method: str | Method) -> FoundMethod:
    found = METHODS.find(method)
    if isinstance(found, partial) and not found.args:
        inner = find_method(found.func)
        return replace(
            inner, name=method if isinstance(method, str) else inner.name, preset={**inner.preset, **found.keywords}
        )
    return found if isinstance(found, FoundMethod) else FoundMethod(name_of(method), found)


def get_method(method: str | Method, **options: object) -> Method:
    """The method with a registered name or at `module:object`, with its options set. It passes a `report` on."""
    found = find_method(method)
    if ignored := options.keys() - found.checked_options(options).keys():
        raise InputError(f"The method {found.name!r} has no option {min(ignored)!r}. Give it to `plan` instead.")
    return replace(found, preset={**found.preset, **options})


def _require_plan(answer: object, source: str) -> Plan:
    if not isinstance(answer, Plan):
        raise MethodError(
            f"{source} gave a {type(answer).__name__}, not a contraflow_sim.Plan. Make one with Plan.from_edges."
        )
    return answer


def _typed(name: str, value: Any, parameter: inspect.Parameter | None) -> Any:
    """Text from a command line as the parameter's annotation, or else its default, would have it."""
    hint = parameter and (type(parameter.default) if parameter.annotation is parameter.empty else parameter.annotation)
    names = {part.strip() for part in (hint.__name__ if isinstance(hint, type) else str(hint)).split("|")}
    if not isinstance(value, str) or "str" in names:
        return value
    kind = next((kind for kind in (float, int, bool) if kind.__name__ in names), None)
    return parse_as(kind, value, name)
