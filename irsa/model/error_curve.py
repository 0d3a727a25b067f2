"""A decoder's packet error probability against its SINR."""

import itertools
import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from irsa.model import checks, files, notation, tables
from irsa.model.checks import Floats
from irsa.model.parameters import read_number

MAX_POINTS = 2000
_COLUMNS = tables.Columns(
    "an SINR in dB",
    "an error probability",
    r".*(sinr|snir|snr|db|[bs] ?/? ?n[0o]).*",
    r"(?!.*\bdb\b)(p|pe|.*(prob|err|\b(per|fer|bler|wer|plr)\b|%).*)",
    "0,0.61",
)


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
            return (self.sinr_db, self.errors) == (other.sinr_db, other.errors)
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
        return np.interp(np.asarray(sinr_db, float), self.sinr_db, self.errors, left=1.0)

    def needed(self, luck: ArrayLike) -> Floats:
        """The linear SINR from which the error is below each `luck`; infinite if it never is."""
        # Where the curve is level, the last of equal errors in this order has the lowest SINR.
        sinr_db = np.interp(np.asarray(luck, float), self.errors[::-1], self.sinr_db[::-1])
        return np.where(np.greater(luck, self.errors[-1]), 10 ** (sinr_db / 10), np.inf)


def names_a_file(value: Any) -> bool:
    """Whether this value of `error_curve` is a path, and not the points themselves."""
    if isinstance(value, str):
        return not re.match(r"\s*(\{|[-−+]?[\d.,]+ ?:)", value)
    return isinstance(value, os.PathLike)


def as_error_curve(value: Any, name: str = "error_curve") -> ErrorCurve:
    """The curve of a mapping from SINR in dB to error probability, of its text, or of a file.

    >>> as_error_curve("{3: 0; 0: 0.5}")
    {0.0: 0.5, 3.0: 0.0}
    """
    if isinstance(value, ErrorCurve):
        return value
    checks.instance(name, value, Mapping, str, os.PathLike)
    try:
        if names_a_file(value):
            return _checked(_read(value))
        points = notation.parse_mapping(value) if isinstance(value, str) else value
        if points is None:
            raise ValueError("write the points as {0: 0.6, 3.5: 0}, or give a file")
        return _checked(points)
    except (TypeError, ValueError) as error:
        kind = TypeError if isinstance(error, TypeError) else ValueError
        given = os.fspath(value) if isinstance(value, os.PathLike) else value
        raise kind(f"{name}={checks.shown(given)}: {error}") from None


def _read(path: files.PathLike) -> Mapping[float, float]:
    text = notation.unfenced(files.read_text(path))
    if text.lstrip().startswith("{") and (points := notation.parse_mapping(text)):
        return points
    table = tables.parse_table(re.sub(r"(?i)(?<=\d) ?db\b", "", text), _COLUMNS)
    label = table.label.lower()
    if re.search(r"\be_?b ?/? ?n_?[0o]", table.headings[0] or label):
        checks.warn(f"{path} is headed Eb/N0, and is read as SINR; add 10·log10(bits per symbol)")
    if re.search(r"\blinear\b", table.headings[0]):
        raise ValueError("its SINRs are headed linear; give them in dB")
    if re.search("%|percent", table.headings[1]) and not re.search(r"\d ?%", text):
        return {sinr: notation.percent(error) for sinr, error in table.pairs.items()}
    return table.pairs


def _checked(given: Mapping[Any, Any]) -> ErrorCurve:
    if not 1 <= len(given) <= MAX_POINTS:
        raise ValueError(f"it has {len(given)} points; give 1 to {MAX_POINTS}")
    points = sorted(
        (
            checks.number("SINR in dB", read_number("sinr_db", sinr), -40, 60),
            checks.number(f"error probability at {sinr} dB", error, 0, 1),
        )
        for sinr, error in given.items()
    )
    for (low, before), (high, after) in itertools.pairwise(points):
        if low == high or after > before:
            raise ValueError(
                f"the error goes from {before:g} at {low:g} dB to {after:g} at {high:g} dB; "
                "give one error for each SINR, and none above that at a lower SINR"
            )
    sinr_db, errors = zip(*points, strict=True)
    return ErrorCurve(sinr_db, errors)
