"""A polynomial as papers and programs write it. Nothing is evaluated."""

import re

from irsa.base.checks import shown
from irsa.base.notation import parse_number, tidy, unfenced

MAX_CHARACTERS = 50_000  # of a polynomial

_TERM = re.compile(r"(?P<weight>[^x]*?)\*?(?:(?P<x>x)(?:\^(?P<power>\d{1,9}))?(?P<over>/\d+)?)?")
_SPARE_SPACE = r"(?<![\d.,]) | (?![\d.,])"  # not between digits, where it parts two numbers
_BETWEEN_TERMS = r"(?<![e^])(?:\+|(?<=[^+])(?=-))"  # at a sign, but not that of an exponent
# From LaTeX, Python and MATLAB to plain text, in this order.
_REWRITES = (
    (r"\\[,;:! ()\[\]]|\\(?:q?quad|left|right)|\\\\|[$&~`]", " "),  # spacing and layout
    (r"\\[dt]?frac ?\{([^{}]*)\} ?\{([^{}]*)\}", r"\1/\2"),
    (r"\\[dt]?frac ?(\d) ?(\d)", r"\1/\2"),
    (r"\\cdot|\\times|[·⋅×∗]", "*"),
    (r"\{([,.])\}", r"\1"),  # a decimal comma, as in 0{,}5
    (r"\\%", "%"),
    (r"\* ?\*", "^"),
    (r"(?<=[xX])\.(?=\^)|\.(?=\*)", ""),  # MATLAB's elementwise operators
    (r"[{(] ?([^{}()+]*?) ?[})]", r" \1 "),  # brackets around anything but a sum
)


def split_name(text: str) -> tuple[str, str]:
    """What stands to the left of any `=`, and what to the right."""
    if len(text) > MAX_CHARACTERS:
        raise ValueError(f"the polynomial is too long; the limit is {MAX_CHARACTERS} characters")
    name, _, body = tidy(unfenced(text)).rpartition("=")
    if name.count("=") or "+" in name:
        raise ValueError(f"{shown(text)} has terms before its '='; give one polynomial")
    return name, body.strip()


def parse_polynomial(text: str) -> dict[int, float]:
    """The coefficient of each power of x, to the right of any `=`."""
    _, body = split_name(text)
    for pattern, plain in _REWRITES:
        body = re.sub(pattern, plain, body)
        body = " ".join(body.split())
    body = body.lower().rstrip(" .,;")
    body = re.sub(_SPARE_SPACE, "", body).lstrip("+")
    if not body:
        raise ValueError("that polynomial has no terms; write one like 0.5x^2 + 0.5x^3")
    terms: dict[int, float] = {}
    for term in re.split(_BETWEEN_TERMS, body):
        power, weight = _parse_term(term)
        if power in terms:
            raise ValueError(f"x^{power} appears twice in {shown(text)}; give each power once")
        terms[power] = weight
    return terms


def _parse_term(term: str) -> tuple[int, float]:
    """The power and the coefficient of a term such as 0.5x^2, x^3/4, -x or 0.25."""
    if not term:
        raise ValueError("a '+' has no term beside it; write a polynomial like 0.5x^2 + 0.5x^3")
    match = _TERM.fullmatch(term)
    if not match:
        raise _unreadable(term)
    written = match["weight"]
    power = 0
    if match["x"]:
        power = int(match["power"] or 1)
        if written in ("", "-"):
            written += "1"
    weight = parse_number(written + (match["over"] or ""))
    if weight is None:
        raise _unreadable(term)
    return power, weight


def _unreadable(term: str) -> ValueError:
    if lost := re.search(r"x(\d+)$", term):
        return ValueError(f"the term {shown(term)} seems to have lost its ^; write x^{lost[1]}")
    return ValueError(
        f"cannot read the term {shown(term)}; write terms like 0.5x^2, "
        "with whole powers of x, and join them with +"
    )
