"""Checks of arguments. Each error names the value, and says what is allowed."""

import difflib
import numbers
import reprlib
import sys
import warnings
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np

from irsa.base import Floats

MAX_RANGE = 10**7  # a range costs nothing to write, and its values may not fit in memory
REAL_KINDS = "iuf"  # NumPy's codes for integers, unsigned integers and floats
_QUOTED = 80  # characters of a value that a message shows
_INSIDE = ("irsa", "contextlib")  # packages whose lines a warning never points at
_UNWARNED = ContextVar("unwarned", default=False)


def warn(message: str) -> None:
    """Warn of doubtful input, at the line of the user's own code that gave it."""
    if _UNWARNED.get():
        return
    frame = sys._getframe()
    level = 1
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] in _INSIDE:
        frame = frame.f_back
        level += 1
    warnings.warn(message, stacklevel=level)


@contextmanager
def unwarned() -> Iterator[None]:
    """Around a second reading of the same input. Unlike a filter, it leaves other threads alone."""
    token = _UNWARNED.set(True)
    try:
        yield
    finally:
        _UNWARNED.reset(token)


def shown(value: object) -> str:
    """A value as an error message quotes it: on one line, and cut short if it is long."""
    brief = reprlib.Repr()
    brief.maxstring = brief.maxother = _QUOTED
    return " ".join(brief.repr(_plain(value)).splitlines())


def reworded(error: Exception, message: str) -> TypeError | ValueError:
    """A TypeError for a TypeError, and otherwise a ValueError, with another message."""
    if isinstance(error, TypeError):
        return TypeError(message)
    return ValueError(message)


def _plain(value: Any) -> Any:
    """A NumPy scalar as Python's own. Anything else passes through."""
    if isinstance(value, np.generic | np.ndarray) and value.ndim == 0:
        return value.item()
    return value


def _within(name: str, value: Any, low: float, high: float, kind: str) -> Any:
    value = _plain(value)
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name}={shown(value)} is not a number; give {kind} from {low} to {high}")
    if not low <= value <= high:  # type: ignore[operator]
        raise _out_of_range(name, value, low, high, kind)
    return value


def _out_of_range(name: str, value: Any, low: float, high: float, kind: str) -> ValueError:
    return ValueError(f"{name}={shown(value)} is out of range; give {kind} from {low} to {high}")


def number(name: str, value: Any, low: float, high: float) -> float:
    """`value` as a float from `low` to `high`."""
    return float(_within(name, value, low, high, "a number")) + 0.0  # no negative zero


def count(name: str, value: Any, low: int, high: int) -> int:
    """`value` as an integer from `low` to `high`; 200.0 will do."""
    if type(value) is int and low <= value <= high:  # the usual case, inside users' own loops
        return value
    value = _within(name, value, low, high, "a whole number")
    if value != int(value):
        raise ValueError(f"{name}={value} is not whole; give a whole number from {low} to {high}")
    return int(value)


def is_listlike(value: object) -> bool:
    """Whether `value` can be iterated over, and is neither a text nor a mapping."""
    return isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping)


def array(name: str, values: Any, low: float, high: float) -> Floats:
    """A number, or an array or iterable of numbers, as floats from `low` to `high`."""
    if isinstance(values, range) and len(values) > MAX_RANGE:
        raise ValueError(f"{name}={values} is too long; give at most {MAX_RANGE} values")
    if not isinstance(values, np.ndarray) and is_listlike(values):
        values = list(values)
    if not (isinstance(values, np.ndarray) and values.dtype.kind in REAL_KINDS):
        # One by one, since NumPy would turn True and "0.5" into floats.
        values = np.asarray(values, dtype=object)
        for value in values.flat:
            number(name, value, low, high)
    result = np.asarray(values, dtype=float)
    in_range = (result >= low) & (result <= high)
    outside = result[~in_range]
    if outside.size:
        raise _out_of_range(name, outside[0], low, high, "a number")
    return result


def suggestion(word: object, allowed: Collection[str]) -> str:
    """What to write instead of `word`: the nearest allowed word, and the whole list."""
    spellings = {option.lower(): option for option in allowed}
    near = difflib.get_close_matches(str(word).lower(), spellings, n=1)
    options = ", ".join(allowed)
    if near:
        return f"did you mean {spellings[near[0]]}? Choose from {options}"
    return f"choose from {options}"


def choice(name: str, value: Any, allowed: Collection[str]) -> str:
    """`value`, if it is one of the `allowed` words."""
    if isinstance(value, str) and value in allowed:
        return value
    error = ValueError if isinstance(value, str) else TypeError
    raise error(f"{name}={shown(value)} is not known; {suggestion(value, allowed)}")


def instance(name: str, value: object, *kinds: type) -> None:
    """Refuse a `value` that is of none of these classes."""
    if not isinstance(value, kinds):
        allowed = " or a ".join(kind.__name__ for kind in kinds)
        raise TypeError(f"{name}={shown(value)} is of the wrong type; give a {allowed}")


def overrides(value: object, kind: type, method: str) -> bool:
    """Whether `value` is of a subclass that replaces this method of `kind`."""
    return hasattr(kind, method) and getattr(type(value), method) is not getattr(kind, method)


def name(what: str, value: Any, longest: int) -> str:
    """A user's name for something, fit for a legend and a table's cell."""
    instance(f"the name of {what}", value, str)
    if not (value.strip() and len(value) <= longest and value.isprintable()):
        raise ValueError(
            f"{shown(value)} cannot name {what}; "
            f"give 1 to {longest} printable characters on one line"
        )
    return value
