"""Typed, checked parameters of detectors."""

import math
from dataclasses import dataclass
from numbers import Real
from typing import Any, Literal

import numpy as np

from analysis.results import WINDOW_S

Value = int | float | bool | str
_TRUTH = {"true": True, "yes": True, "on": True, "1": True}
_TRUTH |= {"false": False, "no": False, "off": False, "0": False}


class DetectorError(ValueError):
    """An unknown detector or a bad parameter. The message lists the valid ones."""


@dataclass(frozen=True)
class Parameter:
    name: str
    type: Literal["int", "float", "bool", "str"]
    default: Value
    minimum: float | None = None
    maximum: float | None = None
    choices: tuple[str, ...] | None = None
    help: str = ""

    def parse(self, given: Any) -> Value | None:
        """The value in this parameter's type, which may come as text; None if it is not valid."""
        if self.type == "str":
            valid = isinstance(given, str) and (not self.choices or given in self.choices)
            return given if valid else None
        if self.type == "bool":
            return _TRUTH.get(str(given).strip().lower())
        if isinstance(given, bool | np.bool_) or not isinstance(given, str | Real):
            return None
        try:
            number = float(given)
        except (ValueError, OverflowError):
            return None
        low = -math.inf if self.minimum is None else self.minimum
        high = math.inf if self.maximum is None else self.maximum
        if not (math.isfinite(number) and low <= number <= high):
            return None
        if self.type == "int":
            return int(number) if number.is_integer() else None
        return number

    def valid_values(self) -> str:
        if self.type == "bool":
            return "true or false"
        if self.type == "str":
            return " or ".join(self.choices) if self.choices else "text"
        words = "a whole number" if self.type == "int" else "a number"
        if self.minimum is not None:
            words += f" from {self.minimum:g}"
        if self.maximum is not None:
            words += f" up to {self.maximum:g}"
        return words


def threshold(default: float, minimum: float, maximum: float, help: str) -> Parameter:
    return number("threshold", default, minimum, maximum, help)


def number(name: str, default: float, minimum: float, maximum: float, help: str) -> Parameter:
    return Parameter(name, "float", float(default), minimum, maximum, help=help)


def integer(name: str, default: int, minimum: int, maximum: int, help: str) -> Parameter:
    return Parameter(name, "int", default, minimum, maximum, help=help)


def boolean(name: str, default: bool, help: str) -> Parameter:
    return Parameter(name, "bool", default, help=help)


def window(minimum: int = 2) -> Parameter:
    return integer("window_s", WINDOW_S, minimum, WINDOW_S, "Seconds of signal that a score uses")
