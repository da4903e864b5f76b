"""Checkers for option values. Each takes a name and a value, or its text, and returns the value."""

import math
import numbers
from collections.abc import Callable
from typing import Any

from boxplus.model.errors import InputError

Bias = tuple[float, float, float]


def _number(value: Any) -> float:
    """The value as a float, or NaN, which fails every range."""
    if isinstance(value, bool) or not isinstance(value, str | numbers.Real):
        return math.nan
    try:
        return float(value)
    except (ValueError, OverflowError):
        return math.nan


def integer(low: int, high: int) -> Callable[[str, Any], int]:
    """A whole number from low to high. `1e6` is one."""

    def check(name: str, value: Any) -> int:
        number = _number(value)
        if not (low <= number <= high and number.is_integer()):
            raise InputError(f"{name} must be a whole number from {low} to {high}, not {value}")
        return int(number)

    return check


def real(low: float, high: float, *, ends: bool = True) -> Callable[[str, Any], float]:
    """A number from low to high; strictly between them without `ends`."""

    def check(name: str, value: Any) -> float:
        number = _number(value)
        if not (low <= number <= high if ends else low < number < high):
            span = f"from {low:g} to {high:g}" if ends else f"above {low:g} and below {high:g}"
            raise InputError(f"{name} must be a number {span}, not {value}")
        return number

    return check


def one_of(*choices: str) -> Callable[[str, Any], str]:
    def check(name: str, value: Any) -> str:
        if not isinstance(value, str) or value not in choices:
            listed = " or ".join(filter(None, [", ".join(choices[:-1]), choices[-1]]))
            raise InputError(f"{name} must be {listed}, not {value!r}")
        return str(value)

    return check


def as_flag(name: str, value: Any) -> bool:
    if str(value).lower() not in ("true", "false"):
        raise InputError(f"{name} must be true or false, not {value!r}")
    return str(value).lower() == "true"


def as_bias(name: str, value: Any) -> Bias:
    """Three weights, as a sequence or as the text `X:Y:Z`."""
    try:
        x, y, z = map(_number, value.split(":") if isinstance(value, str) else value)
    except (TypeError, ValueError):
        x = y = z = math.nan
    if not (min(x, y, z) >= 0 and 0 < x + y + z < math.inf):
        raise InputError(f"{name} must be three weights X:Y:Z, such as 1:1:10, not {value}")
    return x, y, z
