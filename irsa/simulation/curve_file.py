"""A curve as a CSV file. docs/formats.md gives the columns and the versions."""

import csv
import io
import math
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from irsa.base import checks, files, notation, parameters, tables
from irsa.base.parameters import Parameter
from irsa.model import Settings, channels
from irsa.simulation.counts import ALL, Part

VERSIONS = (1, 2, 3, 4)
MEASURES_VERSION = 4
MAX_BYTES = 500 * files.MAX_BYTES  # every row repeats the parameters, which may be long

# A column is read by its kind alone: any `limits` mark a number, and are not enforced.
_REAL = Parameter(0.0, "", limits=(0, 1))
_WHOLE = Parameter(0, "", limits=(0, 1), whole=True)
MEASURED = ("load", "plr", "plr_low", "plr_high")
THROUGHPUT = ("throughput", "throughput_low", "throughput_high")  # written, and not read back
COUNTED = ("frames", "lost", "converged")
POINTS = (*MEASURED, *COUNTED)  # the columns that differ from row to row
COLUMNS = (*MEASURED, *THROUGHPUT, *COUNTED)
SHARES = ("share", "share_low", "share_high")  # more columns, in a file with groups
MEAN = ("mean", "low", "high")  # and for each measure, as mean_delay, low_delay and high_delay
_OF_A_MEASURE = tuple(f"{end}_" for end in MEAN)
PARAMETERS = {
    "trial": Parameter(None, "", version=3),
    "group": Parameter(None, "", limits=(0, 1), whole=True, version=3),
    "group_name": Parameter(None, "", version=4),
    "distribution": Parameter("", ""),
    "channel": Parameter("", "", choices=tuple(channels.KINDS)),
    **channels.PARAMETERS,
    **parameters.declared(Settings),
    "segments": Parameter(None, "", limits=(0, 1), whole=True, version=2),
    "precision": _REAL,
    "max_frames": _WHOLE,
}
_IN_EVERY_FILE = [name for name, each in PARAMETERS.items() if each.version == 1]  # but a trial's
_LATER = [name for name, each in PARAMETERS.items() if each.version == 2]
_IN_A_TRIALS_FILE = ["trial", "slots", "arrivals", "seed", "precision", "max_frames"]

Row = Mapping[str, str]  # the text of each cell, by its column
Rows = Mapping[str, Row]  # by where each stands, for messages
Content = tuple[dict[str, Any], dict[str, Any]]  # a curve's points and its parameters


def usual(name: str) -> Any:
    """The value of a parameter that a file leaves out."""
    if name in PARAMETERS and name not in _IN_EVERY_FILE:
        return PARAMETERS[name].default
    return None


def version_for(values: Mapping[str, Any]) -> int:
    """The oldest format that holds these parameters, so that older readers refuse only the rest."""
    return max(PARAMETERS[name].version for name in values if name in PARAMETERS)


def measures_in(columns: Collection[Any]) -> list[str]:
    """The names of the measures that have all their columns among these."""
    names = dict.fromkeys(str(column).removeprefix("mean_") for column in columns)
    return [name for name in names if all(f"{end}_{name}" in columns for end in MEAN)]


def cells(values: Mapping[str, Any]) -> dict[str, Any]:
    """Parameters as a row holds them. Unlike empty cells, nan and inf are numbers to any reader."""
    row = {name: values[name] for name in PARAMETERS if name in values}
    for name, value in row.items():
        if value is None:
            row[name] = math.inf if name == "max_iterations" else math.nan
    return row


def to_text(contents: list[Content]) -> str:
    """The file of a curve and any groups, each given as its columns and its parameters."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    for index, (columns, values) in enumerate(contents):
        repeated = cells(values)
        for name in "trial", "group_name", "distribution":
            if values.get(name):
                repeated[name] = files.as_cell(values[name])
        has_measures = bool(measures_in(columns))
        repeated["format_version"] = MEASURES_VERSION if has_measures else version_for(values)
        numbers = [(column + 0).tolist() for column in columns.values()]  # + 0 writes True as 1
        if index == 0:
            writer.writerow([*columns, *repeated])
        for point in zip(*numbers, strict=True):
            writer.writerow([*point, *repeated.values()])
    return text.getvalue()


def read(path: files.PathLike) -> dict[Part, Content]:
    """The points and the parameters of a file, for all the users and for each group."""
    text = files.read_text(path, limit=MAX_BYTES)
    try:
        table = tables.as_written(text) or tables.read(text)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    names = [
        heading if heading.startswith(_OF_A_MEASURE) else heading.strip().lower()
        for heading in table.headings
    ]
    _check_columns(path, names, "format_version")

    rows = {}
    for line, cells in table.rows:
        where = f"{path}, line {line}"
        row = {
            name: notation.tidy(cell).strip("'") for name, cell in zip(names, cells, strict=True)
        }
        if not any(row.values()):
            continue
        _check_version(where, row["format_version"])
        for name in {
            _users_name(row) or "",
            "group_name",
        } & row.keys():  # a user's text is not tidied
            row[name] = files.from_cell(cells[names.index(name)])
        rows[where] = row
    return _parts(path, rows)


def _users_name(row: Row) -> str | None:
    """The column that has the name of a user's trial or scheme, if the row is of one."""
    is_simulated = any(not _is_missing(row.get(name, "")) for name in ("distribution", "channel"))
    if "trial" in row and not is_simulated:
        return "trial"
    if not _is_missing(row.get("segments", "")):
        return "distribution"
    return None


def _is_missing(text: str) -> bool:
    return text.lower() in ("", "nan", "inf")


def from_records(records: Sequence[Mapping[Any, Any]]) -> dict[Part, Content]:
    """The same for a table's rows."""
    if records:
        _check_columns("the table", records[0])
    rows = {}
    for number, record in enumerate(records):
        rows[f"row {number}"] = {
            name: "" if name == "group_name" and value != value else str(value)  # NaN is no name
            for name, value in record.items()
        }
    return _parts("the table", rows)


def _check_columns(source: Any, names: Any, *more: str) -> None:
    needed = _IN_EVERY_FILE
    if "trial" in names and "channel" not in names:
        needed = [*_IN_A_TRIALS_FILE, *(SHARES if "group" in names else ())]
    for name in (*POINTS, *needed, *more):
        if name not in names:
            raise ValueError(f"{source} has no column {name}; give what a Curve wrote")


def _check_version(where: str, text: str) -> None:
    # The version is the last cell, so a line that is cut short lacks it.
    if notation.parse_number(text) not in VERSIONS:
        raise ValueError(
            f"{where} is cut short or has format_version {text!r}; "
            f"this irsa reads 1 to {VERSIONS[-1]}"
        )


def _parts(source: Any, rows: Rows) -> dict[Part, Content]:
    """The rows of all the users, and those of each group."""
    if not rows:
        raise ValueError(f"{source} has no rows; give what a Curve wrote")
    first_row = next(iter(rows.values()))
    values = _parameters(source, rows, first_row)
    _check_complete(source, values, first_row)
    if "trial" not in values:
        return {ALL: (_points(rows, POINTS), channels.migrated(values))}

    by_part: dict[Part, dict[str, Row]] = {}
    for where, row in rows.items():
        part = _parse_cell(where, "group", row.get("group", ""))
        by_part.setdefault(part, {})[where] = row
    if ALL not in by_part and len(by_part) > 1:
        raise ValueError(f"{source} lacks the rows of all the users; keep those, or just one group")
    columns = [*POINTS, *(f"{end}_{name}" for name in measures_in(first_row) for end in MEAN)]
    parts: dict[Part, Content] = {}
    for part, its_rows in by_part.items():
        if part is ALL:
            parts[part] = _points(its_rows, columns), values
            continue
        name = next(iter(its_rows.values())).get("group_name")
        named = {"group_name": name} if name else {}
        parts[part] = _points(its_rows, [*columns, *SHARES]), values | {"group": part} | named
    return parts


def _parameters(source: Any, rows: Rows, first_row: Row) -> dict[str, Any]:
    """The parameters that all the rows share."""
    users_name = _users_name(first_row)
    if users_name == "trial":
        always, allowed = _IN_A_TRIALS_FILE, [*_IN_A_TRIALS_FILE, "population"]
    else:  # there, a column called trial or group is the user's own
        always = _IN_EVERY_FILE
        allowed = [name for name in PARAMETERS if name not in ("trial", "group", "group_name")]
    values = {}
    for name in allowed:
        if name in first_row:
            value = _common_value(source, rows, name)
            if name in always or value not in (None, usual(name)):
                values[name] = value
    if users_name:  # which may be "inf", and is then no missing value
        values[users_name] = first_row[users_name]
    return values


def _points(rows: Rows, names: Iterable[str]) -> dict[str, NDArray[Any]]:
    points = {}
    for name in names:
        column = [_parse_cell(where, name, row.get(name, "")) for where, row in rows.items()]
        points[name] = np.array(column)
    points["converged"] = points["converged"] > 0
    return points


def _common_value(source: Any, rows: Rows, name: str) -> Any:
    """The value of a parameter, on which the rows must agree, however they spell it."""
    first_seen = {rows[where][name]: where for where in reversed(list(rows))}
    found = {_parse_cell(where, name, text) for text, where in first_seen.items()}
    if len(found) > 1:
        raise ValueError(f"{source} has several values of {name}; give one curve at a time")
    return found.pop()


def _check_complete(source: Any, values: Mapping[str, Any], row: Row) -> None:
    """Refuse a curve that has lost a parameter, for any default would be a guess."""
    needed = ["distribution", "channel", "slots", "arrivals", "seed", "max_frames"]
    if values.get("channel"):
        needed += parameters.declared(channels.KINDS[values["channel"]])
    if "error_curve" in values and "capture_db" in needed:  # the one replaces the other
        needed.remove("capture_db")
    empty = [name for name in needed if name in values and values[name] is None]
    if "max_iterations" in values and tables.is_missing(row["max_iterations"]):
        empty.append("max_iterations (inf for no cap)")
    # A file has the later columns only where they are in use.
    if row.get("format_version") != "1":
        empty += [name for name in _LATER if row.get(name) == ""]
    if empty:
        raise ValueError(f"{source} has no value for {', '.join(empty)}; fill in what was run")


def _parse_cell(where: str, name: str, text: str) -> Any:
    """The value in a cell of this column; None for a parameter that does not apply."""
    kind = PARAMETERS.get(name, _WHOLE if name in COUNTED else _REAL)
    if name in PARAMETERS and _is_missing(text):
        return None
    try:
        if name.startswith(_OF_A_MEASURE):  # which may be missing or infinite
            return math.nan if tables.is_missing(text) else float(text.replace(",", "."))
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
