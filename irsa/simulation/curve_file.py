"""A curve as a CSV file. docs/formats.md gives the columns and the versions."""

import csv
import io
import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from irsa.model import channels, checks, files, notation, parameters
from irsa.model.parameters import Parameter
from irsa.model.settings import Settings
from irsa.model.tables import split_cells

VERSIONS = (1, 2)
_REAL, _WHOLE = Parameter(0.0, "", limits=(0, 1)), Parameter(0, "", limits=(0, 1), whole=True)
POINTS = dict.fromkeys(["load", "plr", "plr_low", "plr_high"], _REAL)
POINTS |= dict.fromkeys(["frames", "lost", "converged"], _WHOLE)
COLUMNS = (*list(POINTS)[:4], "throughput", "throughput_low", "throughput_high", *list(POINTS)[4:])
PARAMETERS = {
    "distribution": Parameter("", ""),
    "channel": Parameter("", "", choices=tuple(channels.KINDS)),
    **channels.PARAMETERS,
    **parameters.declared(Settings),
    "segments": Parameter(None, "", limits=(0, 1), whole=True, version=2),
    "precision": _REAL,
    "max_frames": _WHOLE,
}
_FIRST = [name for name, each in PARAMETERS.items() if each.version == 1]
Content = tuple[dict[str, NDArray[Any]], dict[str, Any]]


def usual(name: str) -> Any:
    """The value of a parameter that a file leaves out."""
    return PARAMETERS[name].default if name in PARAMETERS and name not in _FIRST else None


def version_for(values: Mapping[str, Any]) -> int:
    """The oldest format that holds these parameters, so that older readers refuse only the rest."""
    return max(PARAMETERS[name].version for name in values if name in PARAMETERS)


def cells(values: Mapping[str, Any]) -> dict[str, Any]:
    """Parameters as a row holds them. Unlike empty cells, nan and inf are numbers to any reader."""
    nothing = {"max_iterations": math.inf}
    given = (name for name in PARAMETERS if name in values)
    return {n: nothing.get(n, math.nan) if values[n] is None else values[n] for n in given}


def to_text(columns: Mapping[str, NDArray[Any]], values: Mapping[str, Any]) -> str:
    """The file's content."""
    same = cells(values) | {"distribution": files.as_cell(values["distribution"])}
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow([*columns, *same, "format_version"])
    for point in zip(*((column + 0).tolist() for column in columns.values()), strict=True):
        writer.writerow([*point, *same.values(), version_for(values)])
    return text.getvalue()


def read(path: files.PathLike) -> Content:
    """The points and the parameters of a file."""
    lines = files.read_text(path, limit=500 * files.MAX_BYTES).split("\n")
    start = next((i for i, line in enumerate(lines) if "plr_low" in line.lower()), 0)
    delimiter = max(",;\t|", key=lines[start].count)
    names = [name.lower() for name in split_cells(lines[start], delimiter)]
    _check_columns(path, names, "format_version")
    rows = {}
    for number, line in enumerate(lines[start + 1 :], start + 2):
        if any(found := split_cells(line, delimiter)):
            row = dict(zip(names, found + [""] * len(names), strict=False))
            if notation.parse_number(row["format_version"]) not in VERSIONS:
                raise ValueError(
                    f"{path}, line {number} is cut short or has format_version "
                    f"{row['format_version']!r}; this irsa reads 1 to {VERSIONS[-1]}"
                )
            if row.get("segments"):  # a scheme's name is the user's own text
                name = split_cells(line, delimiter, False)[: names.index("distribution") + 1][-1]
                row["distribution"] = files.from_cell(name)
            rows[f"{path}, line {number}"] = row
    return _content(path, rows)


def from_records(records: Sequence[Mapping[Any, Any]]) -> Content:
    """The points and the parameters of a table's rows."""
    _check_columns("the table", records[0] if records else [*POINTS, *_FIRST])
    rows = {f"row {n}": {k: str(v) for k, v in row.items()} for n, row in enumerate(records)}
    return _content("the table", rows)


def _check_columns(source: Any, names: Any, *more: str) -> None:
    for name in (*POINTS, *_FIRST, *more):
        if name not in names:
            raise ValueError(f"{source} has no column {name}; give what a Curve wrote")


def _content(source: Any, rows: Mapping[str, Mapping[str, str]]) -> Content:
    if not rows:
        raise ValueError(f"{source} has no rows; give what a Curve wrote")
    first, values = next(iter(rows.values())), {}
    for name in (name for name in PARAMETERS if name in first):
        spellings = {row[name]: where for where, row in reversed(list(rows.items()))}
        found = {_cell(where, name, text) for text, where in spellings.items()}
        if len(found) > 1:
            raise ValueError(f"{source} has several values of {name}; give one curve at a time")
        value = found.pop()
        if name in _FIRST or value not in (None, usual(name)):
            values[name] = value
    if values.get("segments"):
        values["distribution"] = first["distribution"]
    points = {n: np.array([_cell(where, n, row[n]) for where, row in rows.items()]) for n in POINTS}
    return points | {"converged": points["converged"] > 0}, _completed(source, values, first)


def _completed(source: Any, values: dict[str, Any], row: Mapping[str, str]) -> dict[str, Any]:
    """Name what is missing. The kind of channel follows from the other columns."""
    if values["channel"] is None:
        if (values["capacity"] is None) == (values["snr_db"] is None):
            raise ValueError(f"{source} has no value for channel; fill in capture or collision")
        values["channel"] = "capture" if values["capacity"] is None else "collision"
        checks.warn(f"{source} has no value for channel; its other columns say {values['channel']}")
    needed = ["distribution", *parameters.declared(channels.KINDS[values["channel"]])]
    needed += ["slots", "arrivals", "seed", "max_frames"]
    replaced = {"capture_db"} if "error_curve" in values else set()
    empty = [name for name in needed if values.get(name, "") is None and name not in replaced]
    empty += ["max_iterations (read as no cap)"] * (not row["max_iterations"])
    if empty:
        checks.warn(f"{source} has no value for {', '.join(empty)}")
    return values


def _cell(where: str, name: str, text: str) -> Any:
    kind = POINTS.get(name) or PARAMETERS[name]
    if name in PARAMETERS and text.lower() in ("", "nan", "inf"):
        return None
    try:
        if kind.choices:
            return checks.choice(name, text.lower(), kind.choices)
        if kind.limits is None:
            return text
        number = {"true": "1", "false": "0"}.get(text.lower(), text.replace(",", "."))
        if not kind.whole:
            return checks.number(name, float(number), -1e300, 1e300)
        if re.search(r"\.\d{3}$", number):  # 1.000 may be a thousand
            raise ValueError
        return checks.count(name, int(number) if number.isdigit() else float(number), 0, 2**64)
    except ValueError:
        raise ValueError(f"{where}: {name}={checks.shown(text)} is not a valid value") from None
