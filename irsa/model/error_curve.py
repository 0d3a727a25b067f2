"""A decoder's packet error probability against its SINR."""

import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import isotonic_regression

from irsa.base import Flags, Floats, checks, notation
from irsa.base.notation import read_number
from irsa.model import extrapolation
from irsa.model.extrapolation import SINR_LIMITS
from irsa.model.readers import error_table
from irsa.model.readers.error_table import Points

MAX_POINTS = 2000
NOISE = 1e-3, 0.05  # a simulated error may rise by its own size, held between these two
_START_OF_POINTS = r"\s*(\{|[-−+]?[\d.,]+ ?:)"  # a brace, or a number and a colon

Numbers = tuple[float, ...]


@dataclass(frozen=True, eq=False, repr=False)
class ErrorCurve(Mapping[float, float]):
    """Linear between its points (SINR in dB), 1 below the first and constant above the last."""

    sinr_db: tuple[float, ...]
    errors: tuple[float, ...]

    def __getitem__(self, sinr_db: float) -> float:
        return dict(zip(self.sinr_db, self.errors, strict=True))[sinr_db]

    def __iter__(self) -> Iterator[float]:
        return iter(self.sinr_db)

    def __len__(self) -> int:
        return len(self.sinr_db)

    def __eq__(self, other: object) -> bool:
        if isinstance(other, ErrorCurve):
            return self.sinr_db == other.sinr_db and self.errors == other.errors
        return super().__eq__(other)

    def __hash__(self) -> int:
        return hash((self.sinr_db, self.errors))

    def __repr__(self) -> str:
        return repr(dict(zip(self.sinr_db, self.errors, strict=True)))

    def __str__(self) -> str:
        """With no comma, so that it fills one cell of a CSV file."""
        return repr(self).replace(",", ";")

    def error(self, sinr_db: ArrayLike) -> Floats:
        """The error probability at each SINR, in dB."""
        sinr_db = np.asarray(sinr_db, float)
        return np.interp(sinr_db, self.sinr_db, self.errors, left=1.0)

    def needed(self, luck: ArrayLike) -> Floats:
        """The linear SINR from which the error is at most each `luck`; infinite if it never is."""
        luck = np.asarray(luck, float)
        floor = self.errors[-1]
        # Where the curve is level, the last of equal errors in this order has the lowest SINR.
        sinr_db = np.interp(luck, self.errors[::-1], self.sinr_db[::-1])
        return np.where(luck >= floor, 10 ** (sinr_db / 10), np.inf)


def names_a_file(value: Any) -> bool:
    """Whether this value of `error_curve` is a path, and not the points themselves."""
    if isinstance(value, str):
        return not re.match(_START_OF_POINTS, value)
    return isinstance(value, os.PathLike)


def as_error_curve(value: Any, name: str = "error_curve") -> ErrorCurve:
    """The curve that a value of `error_curve` stands for.

    That is a mapping from SINR in dB to error probability, or its text; or a file, a Series, a
    DataFrame or an array of two columns. Where it stops short, it is continued.

    >>> as_error_curve("{3: 0; 0: 0.5}")
    {-3.0: 1.0, 0.0: 0.5, 3.0: 0.0}
    """
    if isinstance(value, ErrorCurve):
        return value
    has_columns = isinstance(value, Mapping) and any(map(checks.is_listlike, value.values()))
    is_data = isinstance(value, list | tuple) or hasattr(value, "ndim") or has_columns
    if not (is_data or isinstance(value, Mapping | str | os.PathLike)):
        raise TypeError(
            f"{name}={checks.shown(value)} is of the wrong type; give a mapping, a file, a Series, "
            "a DataFrame or an array of two columns"
        )
    given = os.fspath(value) if isinstance(value, os.PathLike) else value
    label = f"{name}={checks.shown(given) if isinstance(given, str) else 'curve'}"
    try:
        points = error_table.from_data(value) if is_data else _points_of(value)
        return _checked(points, label)
    except (TypeError, ValueError, RecursionError) as error:
        raise checks.reworded(error, f"{label}: {error}") from None


def from_stored(text: str) -> ErrorCurve:
    """The curve that a stored result names: 1 below its first point, and level above its last."""
    points = notation.parse_mapping(text)
    if not points:
        raise ValueError(f"error_curve={checks.shown(text)} is damaged; give what a Curve wrote")
    sinr_db, errors = zip(*extrapolation.with_level_ends(sorted(points.items())), strict=True)
    return ErrorCurve(sinr_db, errors)


def _points_of(value: Any) -> Points:
    if names_a_file(value):
        return error_table.from_file(value)
    errors = notation.parse_mapping(value) if isinstance(value, str) else value
    if errors is None:
        raise ValueError("write the points as {0: 0.6, 3.5: 0}, or give a file")
    return Points(errors, "pd.Series(curve).rename_axis('sinr_db')")


def _checked(given: Points, label: str) -> ErrorCurve:
    run = {sinr: error for sinr, error in given.errors.items() if error == error}  # not NaN
    if not 1 <= len(run) <= MAX_POINTS:
        raise ValueError(f"it has {len(run)} points; give 1 to {MAX_POINTS}")
    points = sorted(_point(sinr, error) for sinr, error in run.items())
    sinr_db, errors = zip(*points, strict=True)
    if len(set(sinr_db)) < len(sinr_db):
        raise ValueError("it repeats an SINR; give one error for each")
    _check_probabilities(points, given.code)
    falling = _falling(sinr_db, errors, given.code, label)
    whole = extrapolation.continued(list(zip(sinr_db, falling, strict=True)))
    return ErrorCurve(*zip(*whole, strict=True))


def _point(sinr: Any, error: Any) -> tuple[float, float]:
    sinr_db = checks.number("SINR in dB", read_number("sinr_db", sinr), *SINR_LIMITS)
    # Its range is checked with the others', which show what may have been meant.
    probability = checks.number(f"error probability at {sinr} dB", error, -np.inf, np.inf)
    return sinr_db, probability


def _check_probabilities(points: list[tuple[float, float]], code: str) -> None:
    errors = [error for _, error in points]
    if max(errors) <= 0:
        remedy = f"; if these are logarithms to base 10, give (10.0 ** {code}).rename('per')"
    elif min(errors) >= 0 and max(errors) <= 100:
        remedy = f"; if these are percentages, give ({code} / 100).rename('per')"
    else:
        remedy = ""
    for sinr, error in points:
        if not 0 <= error <= 1:
            raise ValueError(
                f"error probability at {sinr:g} dB={error:g} is out of range; "
                f"give a number from 0 to 1{remedy}"
            )


def _falling(sinr_db: Numbers, errors: Numbers, code: str, label: str) -> Numbers:
    """Errors that never rise: the least-squares fit, if a simulation's noise makes these do so."""
    least = np.minimum.accumulate(errors)
    rise = np.subtract(errors, least)
    if not rise.any():
        return errors

    def describe_first(rising: Flags) -> str:
        at = int(np.argmax(rising))
        return f"the error rises from {least[at]:g} to {errors[at]:g} at {sinr_db[at]:g} dB"

    too_steep = rise > np.clip(least, *NOISE)
    if too_steep.any():
        where = describe_first(too_steep)
        if errors[0] < errors[-1]:
            raise ValueError(f"{where}; if these are successes, give (1 - {code}).rename('per')")
        raise ValueError(
            f"{where}; give one curve that falls, or if that is noise: {code}.sort_index().cummin()"
        )
    checks.warn(f"{label}: {describe_first(rise > 0)}; that is taken for noise, and averaged out")
    return tuple(isotonic_regression(errors, increasing=False).x.tolist())
