"""Numbers, polynomials and mappings as people write them. Nothing is evaluated."""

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


def tidy(text: str) -> str:
    """Text with plain characters and single spaces."""
    text = re.sub("[⁰¹²³⁴⁵⁶⁷⁸⁹⁻]+", lambda run: "^" + run[0].translate(_SUPERSCRIPTS), text)
    text = unicodedata.normalize("NFKC", text).translate(str.maketrans("−–⁄", "--/"))
    return " ".join("".join(c for c in text if unicodedata.category(c) != "Cf").split())


def is_comment(line: str) -> bool:
    """Whether a line begins with # or %, other than as a spreadsheet's error such as #DIV/0!."""
    return re.match(r"\s*(%|#(?!N/A\b|[A-Z/0]+[!?]|#+[,;\t]))", line) is not None


def unfenced(text: str) -> str:
    """Text without the lines that open and close a Markdown code block. Line numbers stay."""
    return re.sub(r"(?m)^[ \t]{0,8}(?:`{3,9}|~{3,9})[\w+-]{0,20}[ \t]{0,8}\r?$", "", text)


def percent(value: float) -> float:
    """A percentage as a share, so that 7% is the very same float as 0.07."""
    return float(f"{value / 100:.15g}")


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
    return percent(top / bottom) if match[3] else top / bottom


def split_name(text: str) -> tuple[str, str]:
    """What stands to the left of any `=`, and what to the right."""
    if len(text) > _MAX_CHARACTERS:
        raise ValueError(f"the polynomial is too long; the limit is {_MAX_CHARACTERS} characters")
    name, _, body = tidy(unfenced(text)).rpartition("=")
    if name.count("=") or "+" in name:
        raise ValueError(f"{shown(text)} has terms before its '='; give one polynomial")
    return name, body.strip()


def parse_vector(text: str) -> list[float] | None:
    """The numbers of a bare list such as `[0, 0.5, 0.5]` or `0 0.5 0.5`; None for anything else."""
    plain = re.sub(r"^(?:np\.|numpy\.)?array", "", tidy(text))
    words = re.split(r"[ ,;]+", plain.strip("[]() ,;'"))
    values = [value for word in words if (value := parse_number(word)) is not None]
    is_list = len(words) > 1 or plain.startswith("[")
    return values if is_list and len(values) == len(words) else None


def parse_mapping(text: str) -> dict[float, float] | None:
    """The pairs of `{"2": 0.5, "3": 0.5}` or `2: 0.5; 3: 0.5`; None for anything else."""
    plain = re.sub("[\"']", "", tidy(text)).strip("{} ,;")
    mapping: dict[float, float] = {}
    for pair in plain.split(";" if ";" in plain else ","):
        key, _, value = pair.partition(":")
        left, right = parse_number(key), parse_number(value)
        if left is None or right is None:
            return None
        if left in mapping:
            raise ValueError(f"{left:g} appears twice in {shown(text)}; give each key once")
        mapping[left] = right
    return mapping


def parse_polynomial(text: str) -> tuple[str, dict[int, float]]:
    """The name to the left of any `=`, and the coefficient of each power of x."""
    name, body = split_name(text)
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
