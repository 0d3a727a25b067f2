"""A user's table as a DataFrame, in which a column of numbers is one of numbers."""

from __future__ import annotations

import math
import re
from collections import Counter
from typing import TYPE_CHECKING, Any

from irsa.base import checks, files, tables
from irsa.base.tables import Table

if TYPE_CHECKING:
    import pandas as pd

MAX_BYTES = 100_000_000
_WHOLE = re.compile(r"[-+]?\d{1,20}")
_LABEL = re.compile(r"0\d+|.*[/_].*")  # such as 007 and 1/2, which would not read back as written
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")  # 1,500 and 1.500 are 1500 or 1.5
_GROUPED = re.compile(r"[-+]?\d{1,3}([\s']\d{3})+([.,]\d+)?")  # 35 000
_TRUTH = {"true": True, "false": False}


def read_table(path: files.PathLike) -> pd.DataFrame:
    """Read a table as a person, a spreadsheet or a link simulator saved it.

    Distributions and error curves are read in the same way, so this is the start for converting a
    table that those refuse. docs/inputs.md lists the encodings, separators and layouts.

    Args:
        path: a text file of at most 100 MB.

    Returns:
        A DataFrame. Empty cells are NaN in a column of numbers. A column is called by its place,
        from 0, if its heading is empty or repeated.

    Raises:
        ValueError: if a row is wider than the header, or a number is ambiguous or mistyped.
        OSError: if the file cannot be opened.

    Example:
        >>> import irsa, pathlib, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "measured.csv")
        ...     _ = path.write_text("Our decoder\\nEb/N0;PER\\n1;0,5\\n2;10%")
        ...     irsa.read_table(path)
           Eb/N0  PER
        0      1  0.5
        1      2  0.1
    """
    return read(path)


def read(path: files.PathLike, has_header: bool = False, is_result: bool = False) -> pd.DataFrame:
    """`read_table`, for a file that may be known to have a header, or to be a notebook's result.

    In a result as it was written, text such as `50%` or `0,5` was text, and stays so.
    """
    import pandas as pd

    text = files.read_text(path, limit=MAX_BYTES)
    try:
        written = tables.as_written(text) if is_result else None
        table = written or tables.read(text, has_header)
        mark = None if written else _decimal_mark(table)
        columns = [_values(table, place, mark) for place in range(len(table.headings))]
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    names = keys([files.from_cell(heading) for heading in table.headings])
    return pd.DataFrame(dict(zip(names, columns, strict=True)))


def protected(table: pd.DataFrame) -> pd.DataFrame:
    """A table to write as a result, with a leading ' on text that would not read back as text."""

    def cell_of(value: Any) -> Any:
        return files.as_cell(value) if isinstance(value, str) else value

    safe = table.map(cell_of).rename(columns=cell_of)
    for place, heading in enumerate(table.columns):
        cells = table.iloc[:, place].tolist()
        is_text = all(isinstance(cell, str) for cell in cells)
        if is_text and heading != "name" and _pass_for_values(cells):
            safe.isetitem(place, ["'" + cell for cell in cells])
    return safe


def _pass_for_values(cells: list[str]) -> bool:
    """Whether a result's column of these would be read as numbers, or as truth values."""
    return all(
        cell.lower() in _TRUTH or _number(cell, is_typed=False) is not None for cell in cells
    )


def keys(names: list[Any]) -> list[Any]:
    """What to call each column in pandas: its name, or its place if that is empty or repeated."""
    counts = Counter(names)
    return [name if name != "" and counts[name] == 1 else place for place, name in enumerate(names)]


def _decimal_mark(table: Table) -> str:
    """A comma if any number has one that cannot be a mark of thousands."""
    with_comma = (cell for row in table.rows for cell in row.cells if "," in cell)
    clear = (cell for cell in with_comma if not _THOUSANDS.fullmatch(cell))
    return "," if any(tables.number_in(cell) is not None for cell in clear) else "."


def _values(table: Table, place: int, mark: str | None) -> list[Any]:
    """A column as numbers, as truth values or as text. One that is called name is always text.

    With no decimal `mark`, only numbers as Python writes them are numbers.
    """
    heading = table.headings[place]
    cells = table.column(place)
    texts = [files.from_cell(cell) for cell in cells]
    if heading == "name":
        return texts
    unquoted = [cell[1:] for cell in cells if cell.startswith("'")]
    if len(unquoted) == len(cells) and _pass_for_values(unquoted):
        return unquoted
    if all(cell.lower() in _TRUTH for cell in cells):
        return [_TRUTH[cell.lower()] for cell in cells]

    numbers = [_number(cell, is_typed=mark is not None) for cell in cells]
    if None in numbers and (mark is None or not _are_measurements(cells, numbers)):
        return [math.nan if text == "nan" else text for text in texts]
    for row, cell, number in zip(table.rows, cells, numbers, strict=True):
        if number is None:
            problem = "among numbers; write a number, or leave the cell empty"
        elif mark and mark not in cell and _THOUSANDS.fullmatch(cell):
            problem = "which is ambiguous; write it with no mark of thousands"
        else:
            continue
        raise ValueError(f"line {row.line} has {checks.shown(cell)} under {heading!r}, {problem}")
    return numbers


def _are_measurements(cells: list[str], numbers: list[float | None]) -> bool:
    """Whether the words among these numbers are mistakes. Beside whole ones they may be labels."""
    given = [number for number in numbers if number is not None and math.isfinite(number)]
    has_fraction = any(number % 1 for number in given)
    has_error = any(cell.startswith("#") for cell in cells)  # a spreadsheet's, such as #DIV/0!
    return len(given) > numbers.count(None) and (has_fraction or has_error)


def _number(cell: str, is_typed: bool) -> float | None:
    """The value of a cell: NaN if it is missing, and None if it is text."""
    if cell == "" or (is_typed and tables.is_missing(cell)):
        return math.nan
    if _LABEL.fullmatch(cell):
        return None
    if is_typed and _GROUPED.fullmatch(cell):
        cell = re.sub(r"[\s']", "", cell)
    if _WHOLE.fullmatch(cell):
        return int(cell)  # exactly: a seed can have more digits than a float
    try:
        return float(cell)
    except ValueError:
        return tables.number_in(cell) if is_typed else None
