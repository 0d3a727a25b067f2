"""What a table of error rates means, as link simulators and standards publish them.

What has one meaning is read. For the rest, a message names the cause and gives a line of Python.
"""

import math
import os
from collections.abc import Mapping
from typing import Any, NamedTuple

from irsa.model import checks, error_sheet, files, notation
from irsa.model.error_sheet import (
    BITS,
    CASE,
    DENSITY,
    EB_N0,
    ERRORS,
    LEVEL,
    LOG10,
    PACKETS,
    POWER,
    SINR,
    SUCCESS,
    Column,
    Sheet,
    is_number,
    number_in,
    was_not_run,
)


class Points(NamedTuple):
    """Errors by SINR in dB, Python that gives them as a Series, and doubts about their meaning."""

    errors: Mapping[Any, Any]
    code: str
    doubts: tuple[str, ...] = ()


def from_file(path: files.PathLike) -> Points:
    """The points of a table, or of a mapping in JSON."""
    text = notation.unfenced(files.read_text(path))
    if text.lstrip().startswith("{"):
        points = notation.parse_mapping(text)
        if points:
            return Points(points, f"pd.read_json({os.fspath(path)!r}, typ='series')")
    return _points(error_sheet.of_text(text, os.fspath(path)))


def from_data(data: Any) -> Points:
    """The points of a DataFrame, a Series, or an array of two columns."""
    return _points(error_sheet.of_data(data))


def _points(sheet: Sheet) -> Points:
    levels = _level_column(sheet)
    errors = _error_column(sheet, levels)
    _check_one_case(sheet, levels, errors)
    code = _series_code(sheet, levels, errors)
    points = _read_rows(sheet, levels, errors, code)
    # With no header, a title may say what the columns are.
    title = Column(sheet.title, [])
    doubts = _doubts_of_level(levels if levels.heading else title, code)
    doubts += _doubts_of_error(errors if errors.heading else title, code)
    return Points(points, code, tuple(doubts))


def _read_rows(sheet: Sheet, levels: Column, errors: Column, code: str) -> dict[float, float]:
    """The error probability at each SINR that was run."""
    points: dict[float, float] = {}
    rows = zip(sheet.rows, levels.cells, errors.cells, strict=True)
    for row, level, error in rows:
        if was_not_run(error) and (was_not_run(level) or is_number(level)):
            continue
        if errors.says(LOG10) and str(error).lower() == "-inf":
            error = -math.inf
        sinr_db = number_in(level)
        value = number_in(error)
        if sinr_db is None or value is None:
            cells = checks.shown([level, error])
            raise ValueError(f"{row} needs an SINR in dB and an error probability, not {cells}")
        if sinr_db in points:
            raise ValueError(
                f"{row} repeats the SINR {sinr_db:g}; give one curve, or for repeated runs of "
                f"one: {code}.groupby(level=0).mean()"
            )
        points[sinr_db] = _probability(value, errors, str(error))
    return points


def _probability(value: float, errors: Column, cell: str) -> float:
    if errors.says(LOG10):
        return 10 ** min(value, 1)  # a large one is then refused, and does not overflow
    if errors.says(r"%|percent|\bpct\b") and "%" not in cell:
        return notation.percent(value)
    return value


def _level_column(sheet: Sheet) -> Column:
    """The column headed as an SINR, or else as any level, or else one of only two."""
    for pattern in SINR, LEVEL:
        for column in sheet.columns:
            if column.says(pattern) and not column.says(f"{PACKETS}|err|prob"):
                return column
    if len(sheet.columns) == 2:
        first, second = sheet.columns
        return second if first.says(f"{PACKETS}|{BITS}|err") else first
    headings = [column.heading for column in sheet.columns]
    raise ValueError(f"none of {checks.shown(headings)} names the SINR; head that column snr_db")


def _error_column(sheet: Sheet, levels: Column) -> Column:
    """The only other column, or that of packet errors, or of errors, or the one that is left."""
    others = [column for column in sheet.columns if column is not levels]
    if len(others) == 1:
        return others[0]
    measured = [column for column in others if _is_measured(column)]
    of_packets = [column for column in measured if column.says(PACKETS)]
    of_errors = [column for column in measured if column.says(ERRORS) and not column.says(BITS)]
    not_levels = [column for column in measured if not column.says(LEVEL)]
    found = of_packets or of_errors or not_levels
    if not found:
        raise ValueError("it has no column of error probabilities; head that one per")
    if len(found) > 1:
        headings = [column.heading for column in found]
        raise ValueError(
            f"it has several curves, {checks.shown(headings)}; keep one column, or in Python give "
            f"{_series_code(sheet, levels, found[0])}"
        )
    return found[0]


def _is_measured(column: Column) -> bool:
    """Whether a column holds numbers, other than those of the rows."""
    numbers_the_rows = not column.heading or column.says("^unnamed|^index$")
    return column.has_numbers and not numbers_the_rows


def _check_one_case(sheet: Sheet, levels: Column, errors: Column) -> None:
    """Refuse the curves of several modulations, one below the other."""
    levels_repeat = len(set(levels.cells)) < len(levels.cells)
    for column in sheet.columns:
        filled = (cell for cell in column.cells if not was_not_run(cell))
        cases = list(dict.fromkeys(filled))
        if column is levels or column is errors or len(cases) < 2:
            continue
        # A label has each of its values in two rows or more, on average.
        is_label = levels_repeat and 2 * len(cases) <= len(column.cells)
        if column.says(CASE) or is_label:
            first = number_in(cases[0]) if is_number(cases[0]) else cases[0]
            rows = f".loc[lambda rows: rows[{column.heading!r}] == {first!r}]"
            code = _series_code(sheet._replace(code=sheet.code + rows), levels, errors)
            raise ValueError(
                f"it has a curve for each {column.heading}, {checks.shown(cases)}; keep the rows "
                f"of one, or in Python give {code}"
            )


def _series_code(sheet: Sheet, levels: Column, errors: Column) -> str:
    """Python that gives these two columns as a Series."""
    if sheet.code == "curve.reset_index()" and len(sheet.columns) == 2:
        return "curve.squeeze()"
    if not (levels.heading and errors.heading):
        return f"{sheet.code}.set_index(0)[1]"
    return f"{sheet.code}.set_index({levels.heading!r})[{errors.heading!r}]"


def _doubts_of_level(levels: Column, code: str) -> list[str]:
    def converted(formula: str) -> str:
        return f"{code}.rename(lambda level: {formula}).rename_axis('sinr_db')"

    if levels.says(r"\b(linear|lin)\b"):
        raise ValueError(
            f"its SINRs are headed linear; give them in dB: {converted('10 * np.log10(level)')}"
        )
    for pattern, what, formula in (
        (EB_N0, "Eb/N0", "level + 10 * np.log10(bits_per_symbol)"),
        (DENSITY, "C/N0, in dBHz", "level - 10 * np.log10(symbols_per_second)"),
        (POWER, "a received power", "level - noise_level"),
    ):
        if levels.says(pattern) and not levels.says(SINR):
            return [f"it is headed {what}, and is read as the SINR; give {converted(formula)}"]
    return []


def _doubts_of_error(errors: Column, code: str) -> list[str]:
    if errors.says(SUCCESS) and not errors.says(f"{PACKETS}|err"):
        return [
            f"it is headed as successes, and is read as errors; give (1 - {code}).rename('per')"
        ]
    if errors.says(BITS) and not errors.says(PACKETS):
        return [
            "it is headed as errors of bits or symbols, and is read as those of packets; if the "
            f"bits fail independently, give (1 - (1 - {code}) ** bits_per_packet).rename('per')"
        ]
    return []
