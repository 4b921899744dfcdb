"""The values of a request from the page, each checked before it is used."""

import math
from collections.abc import Collection, Mapping
from typing import Any

from contraflow_sim.model.errors import InputError, listed

_LONGEST_TEXT, _MOST_CORNERS = 200, 1000


class Question(InputError):
    """The page asks the user, and if they agree repeats its request with `replace`."""


class Given:
    def __init__(self, values: object) -> None:
        if not isinstance(values, Mapping):
            raise InputError("The request must be a JSON object.")
        self._values: Mapping[str, Any] = values

    def __contains__(self, key: str) -> bool:
        return self._values.get(key) not in (None, "", [])

    def has(self, key: str) -> bool:
        """Even if it is blank."""
        return key in self._values

    def part(self, key: str) -> "Given":
        return Given(self._values.get(key) or {})

    def flag(self, key: str) -> bool:
        return self._values.get(key) is True

    def text(self, key: str) -> str:
        value = self._values.get(key) or ""
        if not isinstance(value, str) or len(value) > _LONGEST_TEXT or not value.isprintable():
            raise InputError(f"{key}: give one line of up to {_LONGEST_TEXT} characters.")
        return value.strip()

    def choice(self, key: str, choices: Collection[str]) -> str:
        if (value := self.text(key)) not in choices:
            raise InputError(f"{key}: {value!r} is not allowed. Choose one of {listed(map(repr, choices), 20)}.")
        return value

    def number(self, key: str, least: float, most: float) -> float:
        value = self._values.get(key)
        if isinstance(value, bool) or not isinstance(value, int | float) or not least <= value <= most:
            raise InputError(f"{key}: {value!r} is not allowed. Give a number from {least:,} to {most:,}.")
        return value

    def whole(self, key: str, least: int, most: int) -> int:
        if (value := self.number(key, least, most)) != math.floor(value):
            raise InputError(f"{key}: {value!r} is not allowed. Give a whole number.")
        return int(value)

    def position(self, key: str, count: int) -> int:
        """A place in a list of so many."""
        return self.whole(key, 0, count - 1)

    def point(self, key: str) -> list[float]:
        return _point(self._values.get(key), key)

    def corners(self, key: str) -> list[list[float]]:
        corners = self._values.get(key) or []
        if not isinstance(corners, list) or len(corners) > _MOST_CORNERS:
            raise InputError(f"The {key} may have up to {_MOST_CORNERS:,} corners.")
        return [_point(corner, key) for corner in corners]

    def polygon(self, key: str) -> list[list[float]]:
        if len(corners := self.corners(key)) < 3:
            raise InputError(f"The {key} needs three corners or more. Click them on the map.")
        return corners

    def column(self) -> str:
        """It is put after a file's name, so it must not lengthen the path."""
        if set(column := self.text("column")) & set("/\\"):
            raise InputError(f"{column!r}: the name of a column cannot hold / or \\ here. Rename it in the file.")
        return column

    def options(self, kinds: Mapping[str, type]) -> dict[str, Any]:
        """Those of a command's options that are given. The command checks what they say."""
        return {
            key: self.text(key) if kind is str else self.number(key, 0, 1e9)
            for key, kind in kinds.items()
            if key in self
        }


def _point(value: object, key: str) -> list[float]:
    if not isinstance(value, list) or len(value) != 2:
        raise InputError(f"{key}: give a longitude and a latitude.")
    pair = Given(dict(zip(("longitude", "latitude"), value, strict=True)))
    return [round(pair.number("longitude", -540, 540), 6), round(pair.number("latitude", -90, 90), 6)]
