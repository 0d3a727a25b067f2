"""The points in a table of error rates, as link simulators and standards publish them.

A table that is unclear, or holds another quantity, is refused with a line that mends it.
"""

import json
import math
import os
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from irsa.base import checks, files, notation, tables
from irsa.base.data_frames import keys
from irsa.model.readers import error_columns as headed
from irsa.model.readers.error_columns import Column

_PERCENT = r"%|\bpercent\b|\bpct\b"
_SOME_PERCENT = r"\b\d+ ?(%|percent|pct)"  # as in "20% roll-off", where it is no unit
_OTHER_LEVELS = (  # what else a heading may say, and the SINR in dB for its `level`
    (headed.EB_N0, "Eb/N0", "level + 10 * np.log10(bits_per_symbol)"),
    (headed.DENSITY, "C/N0, in dBHz", "level - 10 * np.log10(symbols_per_second)"),
    (headed.POWER, "a received power", "level - noise_level"),
)


class Points(NamedTuple):
    """Errors by SINR in dB, and Python that gives them as a Series."""

    errors: Mapping[Any, Any]
    code: str


class _Source(NamedTuple):
    """Columns, where each row came from, any words above them, and Python for their DataFrame."""

    columns: list[Column]
    rows: list[str]
    title: str
    code: str


def from_file(path: files.PathLike) -> Points:
    """The points of a table, or of JSON."""
    text = notation.unfenced(files.read_text(path))
    name = os.fspath(path)
    if text.lstrip().startswith("{") and (points := notation.parse_mapping(text)):
        return Points(points, f"pd.read_json({name!r}, typ='series')")
    if re.match(r"\s*(\{|\[\s*[\[{])", text):
        return from_data(json.loads(text), f"pd.read_json({name!r})")
    table = tables.read(text)
    if not table.rows:
        raise ValueError("there is no row with an SINR in dB and an error, such as 0,0.61")
    columns = [
        Column(table.headings[place], table.column(place), key)
        for place, key in enumerate(keys(table.headings))
    ]
    rows = [f"line {row.line}" for row in table.rows]
    return _points(_Source(columns, rows, table.title, f"irsa.read_table({name!r})"))


def from_data(data: Any, code: str = "curve") -> Points:
    """The points of a Series, or of anything of which pandas makes a DataFrame."""
    import pandas as pd

    if isinstance(data, pd.Series):
        data = data.to_frame()
        code += ".to_frame()"
    elif not isinstance(data, pd.DataFrame):
        _check_shape(data)
        data = pd.DataFrame(data)
        code = f"pd.DataFrame({code})"

    headings = ["" if isinstance(name, int) else str(name) for name in data.columns]
    only_errors = not headed.levels_among([Column(heading, []) for heading in headings])[0]
    if len(headings) == 1 or only_errors or data.index.name is not None:
        if data.index.name is None:
            _check_index(data)
            data = data.rename_axis("sinr_db")
            code += ".rename_axis('sinr_db')"
        headings.insert(0, str(data.index.name))
        data = data.reset_index()
        code += ".reset_index()"
    names = keys(data.columns.tolist())
    if names != data.columns.tolist():
        code += f".set_axis({names}, axis=1)"
    columns = []
    for place, (heading, key) in enumerate(zip(headings, names, strict=True)):
        cells = ["" if cell is None else str(cell) for cell in data.iloc[:, place]]
        columns.append(Column(heading, cells, key))
    return _points(_Source(columns, [f"row {row}" for row in range(len(data))], "", code))


def _check_shape(data: Any) -> None:
    """Rows with no names must be pairs."""
    has_names = isinstance(data, Mapping) or any(isinstance(row, Mapping) for row in data)
    shape = () if has_names else np.asarray(data, dtype=object).shape
    if not has_names and shape[1:] != (2,):
        hint = ": np.transpose(curve)" if shape[0] == 2 and len(shape) == 2 else ""
        raise ValueError(f"it has shape {shape}; give rows of an SINR and an error{hint}")


def _check_index(table: Any) -> None:
    """A column taken from a table is still indexed by the numbers of its rows."""
    index = table.index
    may_be_rows = index.dtype.kind in "iu" and index.min() >= 0
    from_a_table = table.columns[0] != 0 or index.tolist() == list(range(len(index)))
    if may_be_rows and from_a_table:
        raise ValueError(
            "its index may be the numbers of the rows; index it by the SINR, as in "
            "table.set_index('snr_db')['per'], or if it is, say so: curve.rename_axis('sinr_db')"
        )


def _points(source: _Source) -> Points:
    levels = _level_column(source)
    others = [column for column in source.columns if column is not levels]
    errors = _error_column(source, levels, others)
    code = _series_code(source.code, levels, errors)
    # With no header, a title may say what the columns are.
    title = Column(source.title, [])
    _check_level(levels if levels.heading else title, code)
    _check_error(errors if errors.heading else title, code)
    _check_one_case(source, levels, errors)

    points: dict[float, float] = {}
    for row, level, error in zip(source.rows, levels.cells, errors.cells, strict=True):
        sinr_db = tables.number_in(level)
        if tables.is_missing(error) and (sinr_db is not None or tables.is_missing(level)):
            continue
        probability = _probability(error, errors)
        if sinr_db is None or probability is None:
            cells = checks.shown([level, error])
            raise ValueError(f"{row} needs an SINR in dB and an error probability, not {cells}")
        if sinr_db in points:
            raise ValueError(
                f"{row} repeats the SINR {sinr_db:g}; give one curve, or for repeated runs of "
                f"one: {code}.groupby(level=0).mean()"
            )
        points[sinr_db] = probability
    return Points(points, code)


def _probability(cell: str, errors: Column) -> float | None:
    value = tables.number_in(cell)
    if errors.says("log ?10|lg"):
        value = -math.inf if cell.lower() == "-inf" else value
        return None if value is None else 10 ** min(value, 1)  # a large one must not overflow
    in_percent = re.search(_PERCENT, re.sub(_SOME_PERCENT, "", errors.words))
    if value is not None and in_percent and "%" not in cell:
        return notation.percent(value)
    return value


def _level_column(source: _Source) -> Column:
    if len(source.columns) < 2:
        raise ValueError("it has one column; give two, headed sinr_db and per")
    likely, is_clear = headed.levels_among(source.columns)
    if is_clear:
        return likely[0]
    headings = [column.heading for column in source.columns]
    cause = f"of {headings}, no one column is clearly the SINR in dB; head just one sinr_db"
    if not any(headings):
        cause = (
            f"it has {len(headings)} columns and no header with a name for each; add one, with no "
            "space in a name, and put any decimal commas in quotes"
        )
    if not likely:
        raise ValueError(cause)
    levels = likely[0]
    others = [column for column in source.columns if column is not levels]
    code = _series_code(source.code, levels, headed.errors_among(others)[0])
    raise ValueError(f"{cause}, or if the SINR is column {levels.key!r}, give {code}")


def _error_column(source: _Source, levels: Column, others: list[Column]) -> Column:
    if counts := headed.counts_among(others):
        failures, trials = counts
        pairs = zip(failures.cells, trials.cells, strict=True)
        return Column("per", [_ratio(*pair) for pair in pairs], key=counts)
    found = headed.errors_among(others)
    if len(found) == 1:
        return found[0]
    headings = [column.heading for column in found]
    raise ValueError(
        f"it may have several curves: of {headings}, no one column is clearly the packet error "
        f"rate; head just one per, or if it is column {found[0].key!r}, give "
        f"{_series_code(source.code, levels, found[0])}"
    )


def _ratio(failures: str, trials: str) -> str:
    """Two counts as a fraction, which is missing where nothing was run."""
    was_not_run = tables.is_missing(failures) or tables.number_in(trials) == 0
    return "" if was_not_run else f"{failures}/{trials}"


def _series_code(table: str, levels: Column, errors: Column) -> str:
    """Python that gives these two columns of the DataFrame `table` as a Series."""
    code = f"{table}.set_index({levels.key!r})"
    if isinstance(errors.key, tuple):
        failures, trials = errors.key
        code += f".pipe(lambda rows: rows[{failures.key!r}] / rows[{trials.key!r}])"
    else:
        code += f"[{errors.key!r}]"
    return code + ".rename_axis('sinr_db')"


def _check_level(levels: Column, code: str) -> None:
    """Refuse a column that holds something else than an SINR in dB."""
    if levels.says(headed.LINEAR) and not levels.says("db"):
        converted = f"{code}.rename(lambda level: 10 * np.log10(level))"
        raise ValueError(f"its SINRs are headed linear; give them in dB: {converted}")
    for pattern, what, formula in _OTHER_LEVELS:
        if levels.says(pattern) and not levels.says(headed.SINR):
            converted = f"{code}.rename(lambda level: {formula})"
            raise ValueError(f"it is headed {what}, which is not the SINR; give {converted}")


def _check_error(errors: Column, code: str) -> None:
    """Refuse a column that holds something else than the errors of packets."""
    if errors.says(rf"{_SOME_PERCENT}$"):
        raise ValueError(
            f"the heading {errors.heading!r} may or may not mean errors in percent; name that "
            f"column 'per (%)' if it does, and otherwise give {code}.rename('per')"
        )
    if errors.says(headed.PACKETS):
        return
    share = f"{code} / 100" if re.search(_PERCENT, errors.words) else code
    if errors.says(headed.SUCCESS):
        raise ValueError(f"it is headed as successes; give (1 - {share}).rename('per')")
    if errors.says(headed.BITS):
        raise ValueError(
            "it is headed as errors of bits or symbols, and not of packets; if the bits fail "
            f"independently, give (1 - (1 - {share}) ** bits_per_packet).rename('per')"
        )
    is_a_count = any((tables.number_in(cell) or 0) > 1 for cell in errors.cells)
    if errors.says(headed.FAILURES) and is_a_count:
        raise ValueError(
            "it counts errors; add a column headed frames, with the frames run at each SINR, "
            f"or give ({code} / frames).rename('per')"
        )


def _check_one_case(source: _Source, levels: Column, errors: Column) -> None:
    """Refuse the curves of several modulations, one below the other."""
    levels_repeat = len(set(levels.cells)) < len(levels.cells)
    for column in headed.not_saying(headed.TRIALS, source.columns):
        cases = list(dict.fromkeys(cell for cell in column.cells if not tables.is_missing(cell)))
        if column is levels or column is errors or len(cases) < 2:
            continue
        # A label has each of its values in two rows or more, on average.
        is_label = levels_repeat and 2 * len(cases) <= len(column.cells)
        if column.says(headed.CASE) or is_label:
            first = f".loc[lambda rows: rows[{column.key!r}] == rows[{column.key!r}].iloc[0]]"
            raise ValueError(
                f"it has a curve for each {column.heading}, {checks.shown(cases)}; keep the rows "
                f"of one, or for the first give {_series_code(source.code + first, levels, errors)}"
            )
