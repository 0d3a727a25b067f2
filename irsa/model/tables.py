"""Tables of two columns of numbers, as people and spreadsheets save them."""

import csv
import re
from typing import NamedTuple

from irsa.model.checks import shown
from irsa.model.notation import is_comment, parse_number, tidy, unfenced

MAX_LINES = 10_000


class Columns(NamedTuple):
    """What a table holds: the two columns' names, and patterns for their headings."""

    key: str
    value: str
    key_heading: str
    value_heading: str
    example: str


class Table(NamedTuple):
    """The numbers, the headings of their columns if any, and all the words around them."""

    pairs: dict[float, float]
    headings: tuple[str, str]
    label: str


def split_cells(line: str, delimiter: str, tidied: bool = True) -> list[str]:
    """The cells of one line of a table."""
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error as error:
        raise ValueError(f"cannot split {shown(line)} into cells: {error}") from None
    return [tidy(cell).strip("'") for cell in cells] if tidied else cells


def parse_table(text: str, wanted: Columns) -> Table:
    """Read a table, with or without a title and a header."""
    rows, label, _ = split_rows(text)
    columns, headings = None, ("", "")
    for index, (_, cells) in enumerate(rows):
        if columns := _header([cell.lower()[:200] for cell in cells], wanted):
            headings = cells[columns[0]].lower(), cells[columns[1]].lower()
            label += [cell for _, above in rows[: index + 1] for cell in above]
            width, rows = len(cells), rows[index + 1 :]
            break

    pairs: dict[float, float] = {}
    both = f"{wanted.key} and {wanted.value}"
    for number, cells in rows:
        filled = [cell for cell in cells if cell]
        if not filled or filled[0].lower().rstrip(":") in ("total", "sum"):
            continue
        if not columns and not pairs and parse_number(filled[0]) is None:
            label += filled  # a title, or a header in words of its own
            continue
        if any(cells[width:]) if columns else len(filled) > 2:
            raise ValueError(
                f"line {number} has more cells than {both}: {shown(filled)}; "
                "name the columns in a header, and put any decimal commas in quotes"
            )
        pair = [(cells + [""] * width)[column] for column in columns] if columns else [*filled, ""]
        key, value = parse_number(pair[0]), parse_number(pair[1])
        if key is None or value is None:
            raise ValueError(f"line {number} needs {both}, not {shown(filled)}")
        if key in pairs:
            name = wanted.key.partition(" ")[2]
            raise ValueError(f"line {number} repeats {name} {key:g}; give each {name} once")
        pairs[key] = value
    if not pairs:
        raise ValueError(f"there is no row with {both}, such as {wanted.example}")
    return Table(pairs, headings, " ".join(label))


def split_rows(text: str) -> tuple[list[tuple[int, list[str]]], list[str], str]:
    """The cells of each line that has any, by its number; the comments; and the delimiter."""
    lines = [(number, line) for number, line in enumerate(unfenced(text).split("\n"), 1)]
    lines = [(number, line) for number, line in lines if line.strip(",; \t")]
    if len(lines) > MAX_LINES or any(len(line) > MAX_LINES for _, line in lines):
        raise ValueError(f"the table is too large; the limit is {MAX_LINES} lines and characters")
    comments = [line for _, line in lines if is_comment(line)]
    lines = [
        (number, line)
        for number, line in lines
        if tidy(line).strip(",;|\"' -:") and not is_comment(line)
    ]

    def pairs_found(mark: str) -> int:
        rows = (split_cells(line[:500], mark) for _, line in lines[:200])
        return sum(sum(parse_number(cell) is not None for cell in row) > 1 for row in rows)

    delimiter = max("\t;|, ", key=pairs_found)
    return [(number, split_cells(line, delimiter)) for number, line in lines], comments, delimiter


def _header(cells: list[str], wanted: Columns) -> tuple[int, int] | None:
    """The places of the two columns, if these cells name both."""
    values = [i for i, cell in enumerate(cells) if re.fullmatch(wanted.value_heading, cell)]
    keys = [i for i, cell in enumerate(cells) if re.fullmatch(wanted.key_heading, cell)]
    keys = sorted(set(keys) - set(values))
    if keys and len(values) > 1:
        raise ValueError(f"the header {shown(cells)} has several probabilities; keep one column")
    return (keys[0], values[0]) if keys and values else None
