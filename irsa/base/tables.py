"""The one reader of users' tables: from text to headings, and the cells below them.

It knows nothing of what a column means. docs/inputs.md says which layouts it takes.
"""

import csv
import io
import re
from itertools import pairwise
from typing import NamedTuple

from irsa.base.checks import shown
from irsa.base.notation import is_comment, parse_number, tidy, unfenced

SEPARATORS = "\t;|, "  # a tie goes to the earlier, since a comma may be a decimal one
MISSING = ("", "nan", "na", "n/a", "#n/a", "<na>", "-", "--", "null")
_SAMPLE_LINES = 100  # each separator is tried on the last so many lines,
_SAMPLE_WIDTH = 500  # and on so many characters of each
_UNIT = re.compile(r"(?i)[(\[].*[)\]]|db[ -]?(hz|m|w)?|%|percent|lin(ear)?|in|-|")
_FILLING = "-=+:|,;\"' \t#%"  # all that a blank row holds, or a rule such as Markdown's |---|


class Row(NamedTuple):
    """The number of a line in its file, from 1, and its cells."""

    line: int
    cells: list[str]


class Table(NamedTuple):
    """Rows of one width. With no header the headings are empty, and `title` has all other words."""

    headings: list[str]
    rows: list[Row]
    title: str

    def column(self, place: int) -> list[str]:
        """The cells below one heading."""
        return [row.cells[place] for row in self.rows]


def is_missing(cell: str) -> bool:
    """Whether a cell is empty, or says so."""
    return cell.strip().lower() in MISSING


def number_in(cell: str) -> float | None:
    """The value of a cell such as `0,5`, `50%` or `3 dB`; None if it is no number."""
    return parse_number(tidy(cell).strip("'").lower().removesuffix("db"))


def read(text: str, has_header: bool = False) -> Table:
    """The table in a text, without any title above it or sentence below it.

    With `has_header`, it has one, although that may hold numbers and the rows below none.
    """
    text = unfenced(text)
    lines = text.split("\n")
    separator = _separator([line for line in lines if _has_content(line)])
    rows = [row for row in _split(text, separator) if _has_content(lines[row.line - 1])]
    if not rows:
        return Table([], [], "")

    first = _first_full(rows) if has_header else _first_data(rows)
    is_header = has_header and not _is_data(first.cells)
    header = None if is_header else _header(lines[: first.line - 1], separator, first.cells)
    if has_header and header is None:
        header = first
    begins = header.line + 1 if header else first.line
    body = [row for row in rows if row.line >= begins]
    while len(body) > 1 and _is_remark(body[-1].cells, len(first.cells)):
        body.pop()
    title = " ".join(" ".join(lines[: begins - 1]).split())
    return _aligned(header.cells if header else None, body, title)


def as_written(text: str) -> Table | None:
    """The table cell for cell, if it is CSV as we write it: a header, and rows of its width."""
    rows = [
        Row(line, cells) for line, cells in enumerate(csv.reader(io.StringIO(text)), 1) if cells
    ]
    widths = {len(row.cells) for row in rows}
    if len(widths) != 1:
        return None
    headings = rows[0].cells
    was_saved_again = set(headings[0]) & set(";\t") or not all(headings)
    return None if was_saved_again else Table(headings, rows[1:], "")


def _first_data(rows: list[Row]) -> Row:
    return next((row for row in rows if _is_data(row.cells)), rows[0])


def _first_full(rows: list[Row]) -> Row:
    """The first row that is no title. A title is one cell, or is narrower than words below it."""
    for row, below in pairwise(rows):
        is_one_cell = _filled(row.cells) == [0]
        is_narrower = _filled(row.cells)[-1:] < _filled(below.cells)[-1:]
        if not is_one_cell and not (is_narrower and _count_numbers(below.cells) == 0):
            return row
    return rows[0]


def _split(text: str, separator: str) -> list[Row]:
    if separator == " ":
        text = "\n".join(" ".join(line.split()) for line in text.split("\n"))
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    try:
        return [Row(reader.line_num, cells) for cells in reader]
    except csv.Error as error:
        raise ValueError(f"cannot split line {reader.line_num} into cells: {error}") from None


def _cells(line: str, separator: str) -> list[str]:
    rows = _split(line, separator)
    return rows[0].cells if rows else []


def _has_content(line: str) -> bool:
    return bool(tidy(line).strip(_FILLING)) and not is_comment(line)


def _separator(lines: list[str]) -> str:
    """The one that gives the most rows of data, or else the most rows with several cells."""
    sample = [line[:_SAMPLE_WIDTH] for line in lines[-_SAMPLE_LINES:]]

    def merit(separator: str) -> tuple[int, int]:
        rows = [_cells(line, separator) for line in sample]
        data = [cells for cells in rows if _count_numbers(cells) >= 2]
        if separator == " ":  # it also parts the words of a text
            data = [cells for cells in data if not any(set(cell) & set(";|") for cell in cells)]
            return len(data), 0
        return len(data), sum(len(cells) >= 2 for cells in rows)

    return max(SEPARATORS, key=merit)


def _count_numbers(cells: list[str]) -> int:
    return sum(number_in(cell) is not None for cell in cells)


def _filled(cells: list[str]) -> list[int]:
    """The places of the cells that are not empty."""
    return [place for place, cell in enumerate(cells) if cell.strip()]


def _is_data(cells: list[str]) -> bool:
    """Whether a row begins with a number, or has several."""
    first_filled = [cells[place] for place in _filled(cells)[:1]]
    return _count_numbers(first_filled) == 1 or _count_numbers(cells) >= 2


def _is_remark(cells: list[str], width: int) -> bool:
    """Whether a last row is a sentence, and no row of a table of this width."""
    fits = len(cells) == width and len(_filled(cells)) >= min(width, 2)
    return not fits and not _is_data(cells)


def _header(above: list[str], separator: str, data: list[str]) -> Row | None:
    """The last line with a word over each cell of the `data`, joined to any units below it.

    It may be a comment, as NumPy and MATLAB write it. pandas leaves its first cell empty.
    """
    units = None
    for number, line in reversed(list(enumerate(above, 1))):
        if not tidy(line).strip(_FILLING):
            continue
        cells = _headings(line.lstrip("#%"), separator, len(data))
        if all(_UNIT.fullmatch(cell) for cell in cells):
            units = Row(number, cells)
            continue
        named = [place for place in _filled(cells) if not is_missing(cells[place])]
        covers_data = set(_filled(data)) <= {0, *named}
        has_spare_words = separator == " " and len(cells) > len(data)
        if not covers_data or has_spare_words or _count_numbers(cells):
            continue
        if units is None:
            return Row(number, cells)
        pairs = zip(cells, _padded(units.cells, len(cells)), strict=False)
        return Row(units.line, [f"{name} {unit}".strip() for name, unit in pairs])
    return None


def _headings(line: str, separator: str, width: int) -> list[str]:
    """The cells of a header. A space may part two headings, or a heading from its unit."""
    if separator != " ":
        return [tidy(cell).strip("'\"") for cell in _cells(line, separator)]
    aligned = re.split(r"\s{2,}", line.strip())
    words = _cells(tidy(line), separator)
    if len(aligned) == width:
        return [tidy(heading).strip('"') for heading in aligned]
    if len(words) == width:
        return words
    headings = words[:1]
    for word in words[1:]:
        if _UNIT.fullmatch(word):
            headings[-1] += " " + word
        else:
            headings.append(word)
    return headings


def _padded(cells: list[str], width: int) -> list[str]:
    return cells + [""] * (width - len(cells))


def _aligned(header: list[str] | None, body: list[Row], title: str) -> Table:
    """The table of the columns that hold anything. No cell may stand beyond the `header`."""
    used = {place for row in body for place in _filled(row.cells)}
    if header is not None:
        named = _filled(header)
        for row in body:
            if _filled(row.cells)[-1:] > named[-1:]:
                raise ValueError(
                    f"line {row.line} has more cells than its header: {shown(row.cells)}; "
                    "name every column, and put any decimal commas in quotes"
                )
        used.update(named)
    places = sorted(used)

    def kept(cells: list[str]) -> list[str]:
        return [cells[place].strip() if place < len(cells) else "" for place in places]

    return Table(kept(header or []), [Row(row.line, kept(row.cells)) for row in body], title)
