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
MAX_BYTES = 500 * files.MAX_BYTES  # every row repeats the parameters, which may be long

# A column is read by its kind alone: any `limits` mark a number, and are not enforced.
_REAL = Parameter(0.0, "", limits=(0, 1))
_WHOLE = Parameter(0, "", limits=(0, 1), whole=True)
POINTS = {  # the columns that differ from row to row, and are read back
    "load": _REAL,
    "plr": _REAL,
    "plr_low": _REAL,
    "plr_high": _REAL,
    "frames": _WHOLE,
    "lost": _WHOLE,
    "converged": _WHOLE,
}
COLUMNS = (  # those that are written: the points, and the throughput that follows from them
    "load",
    "plr",
    "plr_low",
    "plr_high",
    "throughput",
    "throughput_low",
    "throughput_high",
    "frames",
    "lost",
    "converged",
)
PARAMETERS = {
    "distribution": Parameter("", ""),
    "channel": Parameter("", "", choices=tuple(channels.KINDS)),
    **channels.PARAMETERS,
    **parameters.declared(Settings),
    "segments": Parameter(None, "", limits=(0, 1), whole=True, version=2),
    "precision": _REAL,
    "max_frames": _WHOLE,
}
_IN_EVERY_FILE = [name for name, each in PARAMETERS.items() if each.version == 1]

Row = Mapping[str, str]  # the text of each cell, by its column
Rows = Mapping[str, Row]  # by where each stands, for messages
Content = tuple[dict[str, NDArray[Any]], dict[str, Any]]  # a curve's points and its parameters


def usual(name: str) -> Any:
    """The value of a parameter that a file leaves out."""
    if name in PARAMETERS and name not in _IN_EVERY_FILE:
        return PARAMETERS[name].default
    return None


def version_for(values: Mapping[str, Any]) -> int:
    """The oldest format that holds these parameters, so that older readers refuse only the rest."""
    return max(PARAMETERS[name].version for name in values if name in PARAMETERS)


def cells(values: Mapping[str, Any]) -> dict[str, Any]:
    """Parameters as a row holds them. Unlike empty cells, nan and inf are numbers to any reader."""
    row = {name: values[name] for name in PARAMETERS if name in values}
    for name, value in row.items():
        if value is None:
            row[name] = math.inf if name == "max_iterations" else math.nan
    return row


def to_text(columns: Mapping[str, NDArray[Any]], values: Mapping[str, Any]) -> str:
    """The content of the file with these columns of points and these parameters."""
    repeated = cells(values)
    repeated["distribution"] = files.as_cell(values["distribution"])
    repeated["format_version"] = version_for(values)
    numbers = [(column + 0).tolist() for column in columns.values()]  # + 0 writes True as 1

    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow([*columns, *repeated])
    for point in zip(*numbers, strict=True):
        writer.writerow([*point, *repeated.values()])
    return text.getvalue()


def read(path: files.PathLike) -> Content:
    """The points and the parameters of a file."""
    lines = files.read_text(path, limit=MAX_BYTES).split("\n")
    header = _find_header(lines)
    delimiter = max(",;\t|", key=lines[header].count)
    names = [name.lower() for name in split_cells(lines[header], delimiter)]
    _check_columns(path, names, "format_version")

    rows = {}
    for index in range(header + 1, len(lines)):
        where = f"{path}, line {index + 1}"
        texts = split_cells(lines[index], delimiter)
        if not any(texts):
            continue
        texts += [""] * (len(names) - len(texts))
        row = dict(zip(names, texts, strict=False))
        _check_version(where, row["format_version"])
        if row.get("segments"):  # a scheme's name is the user's own text, so it is not tidied
            verbatim = split_cells(lines[index], delimiter, False)
            column = min(names.index("distribution"), len(verbatim) - 1)
            row["distribution"] = files.from_cell(verbatim[column])
        rows[where] = row
    return _content(path, rows)


def from_records(records: Sequence[Mapping[Any, Any]]) -> Content:
    """The points and the parameters of a table's rows."""
    if records:
        _check_columns("the table", records[0])
    rows = {}
    for number, record in enumerate(records):
        rows[f"row {number}"] = {name: str(value) for name, value in record.items()}
    return _content("the table", rows)


def _find_header(lines: list[str]) -> int:
    """The index of the line that names the columns. A title may stand above it."""
    for index, line in enumerate(lines):
        if "plr_low" in line.lower():
            return index
    return 0


def _check_columns(source: Any, names: Any, *more: str) -> None:
    for name in (*POINTS, *_IN_EVERY_FILE, *more):
        if name not in names:
            raise ValueError(f"{source} has no column {name}; give what a Curve wrote")


def _check_version(where: str, text: str) -> None:
    # The version is the last cell, so a line that is cut short lacks it.
    if notation.parse_number(text) not in VERSIONS:
        raise ValueError(
            f"{where} is cut short or has format_version {text!r}; "
            f"this irsa reads 1 to {VERSIONS[-1]}"
        )


def _content(source: Any, rows: Rows) -> Content:
    if not rows:
        raise ValueError(f"{source} has no rows; give what a Curve wrote")
    first_row = next(iter(rows.values()))
    values = {}
    for name in PARAMETERS:
        if name in first_row:
            value = _common_value(source, rows, name)
            if name in _IN_EVERY_FILE or value not in (None, usual(name)):
                values[name] = value
    if values.get("segments"):  # a scheme may be named "inf", which is then no missing value
        values["distribution"] = first_row["distribution"]

    points = {}
    for name in POINTS:
        column = [_parse_cell(where, name, row[name]) for where, row in rows.items()]
        points[name] = np.array(column)
    points["converged"] = points["converged"] > 0

    if values["channel"] is None:
        values["channel"] = _infer_channel(source, values)
    _warn_of_empty_columns(source, values, first_row)
    return points, values


def _common_value(source: Any, rows: Rows, name: str) -> Any:
    """The value of a parameter, on which the rows must agree, however they spell it."""
    first_seen = {}
    for where in reversed(list(rows)):
        first_seen[rows[where][name]] = where
    found = {_parse_cell(where, name, text) for text, where in first_seen.items()}
    if len(found) > 1:
        raise ValueError(f"{source} has several values of {name}; give one curve at a time")
    return found.pop()


def _infer_channel(source: Any, values: Mapping[str, Any]) -> str:
    """The kind of channel, from the columns that only one kind fills."""
    has_capacity = values["capacity"] is not None
    has_snr = values["snr_db"] is not None
    if has_capacity == has_snr:
        raise ValueError(f"{source} has no value for channel; fill in capture or collision")
    kind = "collision" if has_capacity else "capture"
    checks.warn(f"{source} has no value for channel; its other columns say {kind}")
    return kind


def _warn_of_empty_columns(source: Any, values: Mapping[str, Any], row: Row) -> None:
    of_channel = parameters.declared(channels.KINDS[values["channel"]])
    needed = ["distribution", *of_channel, "slots", "arrivals", "seed", "max_frames"]
    if "error_curve" in values and "capture_db" in needed:  # the one replaces the other
        needed.remove("capture_db")
    empty = [name for name in needed if name in values and values[name] is None]
    if not row["max_iterations"]:
        empty.append("max_iterations (read as no cap)")
    if empty:
        checks.warn(f"{source} has no value for {', '.join(empty)}")


def _parse_cell(where: str, name: str, text: str) -> Any:
    """The value in a cell of this column; None for a parameter that does not apply."""
    kind = POINTS.get(name) or PARAMETERS[name]
    if name in PARAMETERS and text.lower() in ("", "nan", "inf"):
        return None
    try:
        if kind.choices:
            return checks.choice(name, text.lower(), kind.choices)
        if kind.limits is None:
            return text
        return _parse_number(name, text, kind.whole)
    except ValueError:
        raise ValueError(f"{where}: {name}={checks.shown(text)} is not a valid value") from None


def _parse_number(name: str, text: str, whole: bool) -> float:
    """A finite number, as a spreadsheet may write it: with a decimal comma, or as TRUE or FALSE."""
    digits = {"true": "1", "false": "0"}.get(text.lower(), text.replace(",", "."))
    if not whole:
        return checks.number(name, float(digits), -1e300, 1e300)
    if re.search(r"\.\d{3}$", digits):  # 1.000 may be a thousand
        raise ValueError
    number = int(digits) if digits.isdigit() else float(digits)  # a float would round a long seed
    return checks.count(name, number, 0, 2**64)
