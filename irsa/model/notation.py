"""Numbers, polynomials and degree tables as people write them. Nothing is evaluated."""

import csv
import re
import unicodedata

from irsa.model.checks import shown

_DECIMAL = r"(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eE][-+]?\d+)?"
_NUMBER = re.compile(rf"([-+]?{_DECIMAL})(?:/({_DECIMAL}))?(%?)")
_TERM = re.compile(r"(?P<weight>[^x]*?)\*?(?:(?P<x>x)(?:\^(?P<power>\d{1,9}))?(?P<over>/\d+)?)?")
_SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻", "0123456789-")
_MAX_CHARACTERS = 50_000
_REWRITES = (
    (r"\\[,;:! ()\[\]]|\\(?:q?quad|left|right)|\\\\|[$&~`]", " "),
    (r"\\[dt]?frac ?\{([^{}]*)\} ?\{([^{}]*)\}", r"\1/\2"),
    (r"\\[dt]?frac ?(\d) ?(\d)", r"\1/\2"),
    (r"\\cdot|\\times|[·⋅×∗]", "*"),
    (r"\{([,.])\}", r"\1"),
    (r"\\%", "%"),
    (r"\* ?\*", "^"),
    (r"(?<=[xX])\.(?=\^)|\.(?=\*)", ""),  # MATLAB's elementwise operators
    (r"[{(] ?([^{}()+]*?) ?[})]", r" \1 "),
)
_DEGREE_HEADER = re.compile(r"d|deg|.*degrees?\b.*|replicas|repetitions?")
_PROBABILITY_HEADER = re.compile(r"p|pmf|.*(prob|percent|share|weight|fraction|lambda|λ|%).*")


def tidy(text: str) -> str:
    """Text with plain characters and single spaces."""
    text = re.sub("[⁰¹²³⁴⁵⁶⁷⁸⁹⁻]+", lambda run: "^" + run[0].translate(_SUPERSCRIPTS), text)
    text = unicodedata.normalize("NFKC", text).translate(str.maketrans("−–⁄", "--/"))
    return " ".join("".join(c for c in text if unicodedata.category(c) != "Cf").split())


def parse_number(text: str) -> float | None:
    """The value of 0.5, 0,5, 1/2, 50% or 5e-1; None for anything else.

    >>> parse_number("0,5"), parse_number("50 %"), parse_number("half")
    (0.5, 0.5, None)
    """
    match = _NUMBER.fullmatch(re.sub(r" ?([/%]) ?", r"\1", tidy(text)))
    if not match:
        return None
    top, bottom = (float(part.replace(",", ".")) for part in (match[1], match[2] or "1"))
    if bottom == 0:
        return None
    return _percent(top / bottom) if match[3] else top / bottom


def parse_polynomial(text: str) -> tuple[str, dict[int, float]]:
    """The name to the left of any `=`, and the coefficient of each power of x."""
    if len(text) > _MAX_CHARACTERS:
        raise ValueError(f"the polynomial is too long; the limit is {_MAX_CHARACTERS} characters")
    name, _, body = tidy(text).rpartition("=")
    if name.count("=") or "+" in name:
        raise ValueError(f"{shown(text)} has terms before its '='; give one polynomial")
    for pattern, plain in _REWRITES:
        body = " ".join(re.sub(pattern, plain, body).split())
    # Spaces go, except between digits, where they would join two numbers into one.
    body = re.sub(r"(?<![\d.,]) | (?![\d.,])", "", body.lower().rstrip(" .,;")).lstrip("+")
    if not body:
        raise ValueError("that polynomial has no terms; write one like 0.5x^2 + 0.5x^3")
    terms: dict[int, float] = {}
    for term in re.split(r"(?<![e^])(?:\+|(?<=[^+])(?=-))", body):
        power, weight = _parse_term(term)
        if power in terms:
            raise ValueError(f"x^{power} appears twice in {shown(text)}; give each power once")
        terms[power] = weight
    return name, terms


def _parse_term(term: str) -> tuple[int, float]:
    if match := _TERM.fullmatch(term) if term else None:
        written = match["weight"] + ("1" if match["x"] and match["weight"] in ("", "-") else "")
        weight = parse_number(written + (match["over"] or ""))
        if weight is not None:
            return int(match["power"] or 1) if match["x"] else 0, weight
    if not term:
        raise ValueError("a '+' has no term beside it; write a polynomial like 0.5x^2 + 0.5x^3")
    if lost := re.search(r"x(\d+)$", term):
        raise ValueError(f"the term {shown(term)} seems to have lost its ^; write x^{lost[1]}")
    raise ValueError(
        f"cannot read the term {shown(term)}; write terms like 0.5x^2, "
        "with whole powers of x, and join them with +"
    )


def split_cells(line: str, delimiter: str) -> list[str]:
    """The tidied cells of one line of a table."""
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error as error:
        raise ValueError(f"cannot split {shown(line)} into cells: {error}") from None
    return [tidy(cell).strip("'") for cell in cells]


def parse_table(text: str) -> dict[float, float]:
    """The probability of each degree in a `degree,probability` table."""
    lines = [
        (number, line)
        for number, line in enumerate(text.split("\n"), 1)
        if tidy(line).strip(",;|\"' -") and not line.lstrip().startswith("#")
    ]
    delimiter = max("\t;|, ", key=lambda mark: sum(_numbers(line, mark) > 1 for _, line in lines))
    rows = [(number, split_cells(line, delimiter)) for number, line in lines]
    columns, percent = None, False
    for index, (_, cells) in enumerate(rows):
        if columns := _header([cell.lower() for cell in cells]):
            percent = bool(re.search("%|percent", cells[columns[1]].lower()))
            width, rows = len(cells), rows[index + 1 :]
            break

    table: dict[float, float] = {}
    for number, cells in rows:
        filled = [cell for cell in cells if cell]
        if not filled or filled[0].lower().rstrip(":") in ("total", "sum"):
            continue
        if not columns and not table and parse_number(filled[0]) is None:
            continue  # a title, or a header in words of its own
        if any(cells[width:]) if columns else len(filled) > 2:
            raise ValueError(
                f"line {number} has more cells than a degree and a probability: {shown(filled)}; "
                "name the columns in a header, and put any decimal commas in quotes"
            )
        pair = [(cells + [""] * width)[column] for column in columns] if columns else [*filled, ""]
        degree, probability = parse_number(pair[0]), parse_number(pair[1])
        if degree is None or probability is None:
            raise ValueError(f"line {number} needs a degree and a probability, not {shown(filled)}")
        if degree in table:
            raise ValueError(f"line {number} repeats degree {degree:g}; give each degree once")
        table[degree] = probability
    if not table:
        raise ValueError("there is no row with a degree and a probability, such as 2,0.5")
    total = sum(table.values())
    if abs(total - 100) <= 2 or (percent and total > 2):
        return {degree: _percent(value) for degree, value in table.items()}
    return table


def _percent(value: float) -> float:
    return float(f"{value / 100:.15g}")  # so that 7% is the very same float as 0.07


def _numbers(line: str, delimiter: str) -> int:
    return sum(parse_number(cell) is not None for cell in split_cells(line, delimiter))


def _header(cells: list[str]) -> tuple[int, int] | None:
    """The columns of the degree and of the probability, if these cells name both."""
    weights = [i for i, cell in enumerate(cells) if _PROBABILITY_HEADER.fullmatch(cell)]
    degrees = [i for i, cell in enumerate(cells) if _DEGREE_HEADER.fullmatch(cell)]
    degrees = [i for i in degrees if i not in weights]
    if degrees and len(weights) > 1:
        raise ValueError(f"the header {shown(cells)} has several probabilities; keep one column")
    return (degrees[0], weights[0]) if degrees and weights else None
