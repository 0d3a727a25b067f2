"""The columns of a table of error rates, from text, from pandas or from an array."""

import re
from itertools import zip_longest
from typing import Any, NamedTuple

import numpy as np

from irsa.model import checks, notation, tables

# Patterns for headings, in lower case and with spaces for underscores.
SINR = r"sinr|snir|snr|\bsir\b|\be ?s ?/? ?n ?[0o]|\bc ?/ ?[ni]\b"
EB_N0 = r"\be ?b ?/? ?n ?[0o]"
DENSITY = r"db[ -]?hz|\b[cs] ?/? ?n ?[0o]\b"
POWER = r"\bdb[mw]\b|rssi|rsrp"
LEVEL = "|".join([SINR, EB_N0, DENSITY, POWER, r"db|[bs] ?/? ?n[0o]"])
PACKETS = r"\b(per|fer|bler|wer|cer|plr)\b|(packet|frame|block|word) (error|loss) (r|p)"
ERRORS = r"^pe?$|prob|err|%|percent"
BITS = r"\b(ber|ser|pb)\b|(bit|symbol)[ -]?err"
SUCCESS = r"succe|deliver|reception|\b(pdr|psr|prr)\b"
CASE = r"\b(mod|modulation|mcs|modcod|cqi|scheme|code|coding)\b"
LOG10 = r"log ?10|\blg\b"
_UNIT = r"[(\[]?(db[ -]?(hz|m|w)?|%|-|)[)\]]?"
_NOT_RUN = ("", "nan", "na", "n/a", "-", "--", "none", "null")


class Column(NamedTuple):
    """A heading, which may be empty, and the cells below it."""

    heading: str
    cells: list[Any]

    def says(self, pattern: str) -> bool:
        """Whether the heading has this pattern in it."""
        return re.search(pattern, self.heading.lower().replace("_", " ")) is not None

    @property
    def has_numbers(self) -> bool:
        """Whether any cell is a number."""
        return any(is_number(cell) and not was_not_run(cell) for cell in self.cells)


class Sheet(NamedTuple):
    """Columns, where each row came from, any words around them, and Python for the DataFrame."""

    columns: list[Column]
    rows: list[str]
    title: str
    code: str


def of_data(data: Any) -> Sheet:
    """The columns of a DataFrame, a Series, or an array of two columns."""
    if hasattr(data, "to_frame"):
        return _sheet_of_series(data)
    if hasattr(data, "reset_index"):
        indexed = data.index.name is not None or len(data.columns) == 1
        table = data.reset_index() if indexed else data
        if len(data.columns) == 1:
            _check_index(data.iloc[:, 0])
        columns = [Column(str(name), cells.tolist()) for name, cells in table.items()]
        return _sheet(columns, "curve.reset_index()" if indexed else "curve")
    array = np.asarray(data, dtype=object)
    if array.ndim != 2 or array.shape[1] != 2:
        hint = ": np.transpose(curve)" if array.shape[:1] == (2,) and array.ndim == 2 else ""
        raise ValueError(f"it has shape {array.shape}; give rows of an SINR and an error{hint}")
    return _sheet([Column("", list(cells)) for cells in array.T], "pd.DataFrame(curve)")


def _sheet(columns: list[Column], code: str) -> Sheet:
    return Sheet(columns, [f"row {row}" for row in range(len(columns[0].cells))], "", code)


def _sheet_of_series(series: Any) -> Sheet:
    _check_index(series)
    levels = Column(str(series.index.name or "sinr_db"), series.index.tolist())
    errors = Column("" if series.name is None else str(series.name), series.tolist())
    return _sheet([levels, errors], "curve.reset_index()")


def _check_index(series: Any) -> None:
    """A column taken from a table is still indexed by the numbers of its rows."""
    index = series.index
    may_be_rows = index.name is None and index.dtype.kind in "iu" and index.min() >= 0
    from_a_table = series.name is not None or index.tolist() == list(range(len(index)))
    if may_be_rows and from_a_table:
        raise ValueError(
            "its index may be the numbers of the rows; index it by the SINR, as in "
            "table.set_index('snr_db')['per'], or if it is, say so: curve.rename_axis('sinr_db')"
        )


def of_text(text: str, path: str) -> Sheet:
    """The columns of a file, with or without a title and a header."""
    text = re.sub(r"(?i)(?<=\d) ?db\b", "", text)
    rows, comments, delimiter = tables.split_rows(text)
    first = _first_data_row(rows)
    above, rows = rows[:first], [row for row in rows[first:] if any(row[1])]
    if not rows:
        raise ValueError("there is no row with an SINR in dB and an error, such as 0,0.61")
    width = max(len(_without_empty_end(cells)) for _, cells in rows)
    # NumPy and MATLAB write the header as a comment.
    remarks = [(0, tables.split_cells(line.lstrip("#% "), delimiter)) for line in comments]
    headers = [(number, _with_units(cells)) for number, cells in [*remarks, *above]]
    if len(headers) > 1 and _are_units(headers[-1][1], len(headers[-2][1])):
        (number, names), (_, units) = headers[-2:]
        joined = [
            f"{name} {unit}".strip() for name, unit in zip_longest(names, units, fillvalue="")
        ]
        headers[-2:] = [(number, joined)]
    fitting = [(n, cells) for n, cells in headers if _is_header(cells, width, commented=not n)]
    headings = fitting[-1][1] if fitting else []
    if not headings:
        rows = [(number, [cell for cell in cells if cell]) for number, cells in rows]
    for number, cells in rows:
        if any(cells[len(headings) or 2 :]):
            raise ValueError(
                f"line {number} has more cells than {'its header' if headings else 'two'}: "
                f"{checks.shown(cells)}; name the columns in a header, and put any decimal "
                "commas in quotes"
            )
    headings = headings or ["", ""]
    columns = [
        Column(heading, [(cells + [""] * len(headings))[place] for _, cells in rows])
        for place, heading in enumerate(headings)
    ]
    title = " ".join(" ".join(cells) for _, cells in headers if cells != headings)
    code = _code_to_read(path, delimiter, rows[0][0] - 1, columns)
    return Sheet(columns, [f"line {number}" for number, _ in rows], title, code)


def _first_data_row(rows: list[tuple[int, list[str]]]) -> int:
    """The row after the last header that names the SINR; or else the first that is a number's."""
    begins = [next(filter(None, cells), "") for _, cells in rows]
    for index, (_, cells) in enumerate(rows[:-1]):
        names_level = any(Column(cell, []).says(LEVEL) for cell in cells)
        has_numbers_below = any(map(is_number, rows[index + 1][1]))
        if names_level and has_numbers_below and not is_number(begins[index]):
            return index + 1
    return next((index for index, cell in enumerate(begins) if is_number(cell)), len(rows))


def _without_empty_end(cells: list[str]) -> list[str]:
    return cells[: max((place + 1 for place, cell in enumerate(cells) if cell), default=0)]


def _with_units(cells: list[str]) -> list[str]:
    """Headings, each with the unit that a space may have split from it."""
    joined: list[str] = []
    for cell in _without_empty_end(cells):
        if joined and re.fullmatch(r"[(\[].*[)\]]", cell):
            joined[-1] += " " + cell
        else:
            joined.append(cell)
    return joined


def _are_units(cells: list[str], width: int) -> bool:
    """Whether this is a second row of a header."""
    return len(cells) <= width and all(re.fullmatch(_UNIT, cell.lower()) for cell in cells)


def _is_header(cells: list[str], width: int, commented: bool) -> bool:
    """Whether these words name the columns, and are not a title."""
    if not any(Column(cell, []).says(LEVEL) for cell in cells):
        return len(cells) == width and not commented
    names_errors = any(Column(cell, []).says(f"{PACKETS}|{ERRORS}") for cell in cells)
    return len(cells) == width or (len(cells) > 1 and names_errors and not commented)


def _code_to_read(path: str, delimiter: str, skipped: int, columns: list[Column]) -> str:
    options = [repr(path)]
    if delimiter != ",":
        options.append(r"sep=r'\s+'" if delimiter == " " else f"sep={delimiter!r}")
    if any("," in cell for column in columns for cell in column.cells):
        options.append("decimal=','")
    headings = [column.heading for column in columns]
    if not any(headings):
        options.append(f"skiprows={skipped}, header=None")
    elif skipped != 1 or delimiter == " ":
        options.append(f"skiprows={skipped}, names={headings}")
    return f"pd.read_csv({', '.join(options)})"


def number_in(cell: Any) -> float | None:
    """The value of a cell; None if it is no number."""
    if isinstance(cell, str):
        return notation.parse_number(cell)
    return float(cell) if isinstance(cell, int | float | np.number) else None


def is_number(cell: Any) -> bool:
    """Whether a cell holds a number."""
    return number_in(cell) is not None


def was_not_run(cell: Any) -> bool:
    """Whether a cell is empty, or says so."""
    return str(cell).strip("<>").lower() in _NOT_RUN
