"""Check and parse the options of the import."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

from contraflow_sim.importing.places.evacuation_zone import parse_circle
from contraflow_sim.model.errors import InputError
from contraflow_sim.model.options import ImportOptions, Option, declared, flag_of
from contraflow_sim.tables.amounts import parse_step, parse_time

_EXCLUSIVE = (
    ("network", "place"),
    ("circle", "zone"),
    ("evacuees", "population"),
    ("crs", "coordinate_unit"),
    ("beyond", "shelters"),
    ("beyond", "exits"),
)


@dataclass(frozen=True)
class Amounts:
    """The options that are typed as text, as numbers. The `circle` is x, y and its radius in km."""

    circle: tuple[float, float, float] | None
    step_seconds: float | None
    leave_within_minutes: float | None


def parse_amounts(options: ImportOptions) -> Amounts:
    circle = options.get("circle")
    step = options.get("step")
    within = options.get("leave_within")
    return Amounts(
        leave_within_minutes=None if within is None else parse_time(within, "--leave-within", in_minutes=True),
        circle=None if circle is None else parse_circle(circle),
        step_seconds=None if step is None else parse_step(step),
    )


def beyond_metres(options: ImportOptions) -> float:
    return 1000 * (options.get("beyond") or 0)


def missing_options(options: Mapping[str, Any]) -> list[str]:
    """What must still be given. Raises InputError for a value or a pair of options that is not allowed."""
    given = {name for name, value in options.items() if value is not None}
    for name, option in declared(ImportOptions).items():
        if name in given:
            _check_value(name, option, options[name])
    for first, second in _EXCLUSIVE:
        if first in given and second in given:
            raise InputError(f"Give {_flag(first)} or {_flag(second)}, not both.")

    walk = options.get("mode") == "walk"
    missing = []
    if not given & {"network", "place"}:
        missing.append("Give a NETWORK file, or a --place to download.")
    if not given & {"evacuees", "population"}:
        missing.append(
            "Say who must leave: --evacuees N, or --population FILE[:COLUMN] (points, polygons, a table or TNTP trips)."
        )
    if not given & {"circle", "zone", "place", "shelters", "exits", "destinations"}:
        missing.append(
            "Say where safety is: outside a --circle X,Y,KM or a --zone FILE, or at --shelters FILE or --exits ID,ID."
        )
    if walk and "people_per_vehicle" in given:
        missing.append("--people-per-vehicle has no meaning on foot. Leave it out.")
    if given & {"departure_unit", "leave_within"} and "departures" not in given:
        missing.append("--departure-unit and --leave-within need --departures.")
    if ("without_car" in given) != bool(options.get("gather_at")):
        missing.append("--without-car and --gather-at need each other. Give both.")
    if walk and "without_car" in given:
        missing.append("--without-car has no meaning on foot. Leave it out.")
    if "walk_speed" in given and not walk:
        missing.append("--walk-speed needs --mode walk.")
    if given & {"nominatim_url", "overpass_url"} and "place" not in given:
        missing.append("--nominatim-url and --overpass-url need --place.")
    return missing


def _check_value(name: str, option: Option, value: Any) -> None:
    refusal = f"{_flag(name)}: {value!r} is not allowed."
    if option.choices and value not in option.choices:
        raise InputError(f"{refusal} Give {' or '.join(option.choices)}.")
    if option.between:
        least, most = option.between
        is_whole = option.kind is int
        is_number: bool = isinstance(value, Integral if is_whole else Real)
        if not (is_number and least <= value <= most):
            number = "whole number" if is_whole else "number"
            raise InputError(f"{refusal} Give a {number} from {least} to {most:,}.")


def _flag(name: str) -> str:
    return "NETWORK" if name == "network" else flag_of(name)


def refuse_missing(messages: Iterable[str]) -> None:
    """Raise one InputError that names all that is missing, if anything is."""
    needs = list(dict.fromkeys(messages))
    if len(needs) == 1:
        raise InputError(needs[0])
    if needs:
        raise InputError("\n- ".join([f"The import needs {len(needs)} more things:", *needs]))
