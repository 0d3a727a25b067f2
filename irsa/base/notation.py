"""Numbers, lists and mappings as people write them. Nothing is evaluated."""

import re
import unicodedata
from typing import Any

from irsa.base.checks import shown

_DECIMAL = r"(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eE][-+]?\d+)?"
_NUMBER = re.compile(rf"([-+]?{_DECIMAL})(?:/({_DECIMAL}))?(%?)")
_SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻", "0123456789-")
_DASHES_AND_SLASH = str.maketrans("−–⁄", "--/")
_INVISIBLE = "Cf"  # Unicode's category of zero-width spaces, soft hyphens and the like
_THOUSANDS_OR_DECIMALS = r"[1-9]\d{0,2}[.,]\d{3}"  # 1,000 or 1.000
_GROUPED_DIGITS = r"[1-9]\d{0,2}(([ _']\d{3})+|(,\d{3}){2,})"  # 200 000 or 1,000,000
_INTEGER = r"[-+]?[0-9]{1,30}"
_POWER_OF_TEN = r"^10 ?(?:\^|\*\*) ?[{(]?(-?\d+)[})]?$"  # 10^-3, 10**6 or 10^{-3}


def tidy(text: str) -> str:
    """Text with plain characters and single spaces."""
    # Exponents come first, since normalising would turn x² into x2.
    text = re.sub("[⁰¹²³⁴⁵⁶⁷⁸⁹⁻]+", _as_exponent, text)
    text = unicodedata.normalize("NFKC", text)
    text = text.translate(_DASHES_AND_SLASH)
    text = "".join(char for char in text if unicodedata.category(char) != _INVISIBLE)
    return " ".join(text.split())


def _as_exponent(superscripts: re.Match[str]) -> str:
    return "^" + superscripts[0].translate(_SUPERSCRIPTS)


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
    top, bottom, percent_sign = match.groups()
    numerator = float(top.replace(",", "."))
    denominator = float(bottom.replace(",", ".")) if bottom else 1.0
    if denominator == 0:
        return None
    value = numerator / denominator
    return percent(value) if percent_sign else value


def read_number(name: str, text: Any, whole: bool = False) -> Any:
    """The number in a text such as `1e-2`, `20 dB`, `0,5` or `200 000`.

    >>> read_number("snr_db", "20 dB"), read_number("slots", "0200"), read_number("frames", "2 000")
    (20, 200, 2000)
    """
    if not isinstance(text, str):
        return text
    plain = tidy(text)
    if name.endswith("_db"):
        plain = re.sub(r"(?i) ?db$", "", plain)
    if whole and re.fullmatch(_THOUSANDS_OR_DECIMALS, plain):
        raise ValueError(f"{name}={plain} is ambiguous; write the digits with no separator")
    if re.fullmatch(_GROUPED_DIGITS, plain):
        plain = re.sub(r"\D", "", plain)
    if re.fullmatch(_INTEGER, plain):
        return int(plain)  # exactly: a seed can have more digits than a float
    plain = re.sub(_POWER_OF_TEN, r"1e\1", plain)
    value = parse_number(plain)
    if value is None:
        raise ValueError(f"{name}={shown(text)} is not a finite number; write it as 20 or 1e-2")
    return value


def parse_vector(text: str) -> list[float] | None:
    """The numbers of a bare list such as `[0, 0.5, 0.5]` or `0 0.5 0.5`; None for anything else."""
    plain = re.sub(r"^(?:np\.|numpy\.)?array", "", tidy(text))
    words = re.split(r"[ ,;]+", plain.strip("[]() ,;'"))
    if len(words) == 1 and not plain.startswith("["):
        return None
    values = []
    for word in words:
        value = parse_number(word)
        if value is None:
            return None
        values.append(value)
    return values


def parse_mapping(text: str) -> dict[float, float] | None:
    """The pairs of `{"2": 0.5, "3": 0.5}` or `2: 0.5; 3: 0.5`; None for anything else."""
    plain = re.sub("[\"']", "", tidy(text)).strip("{} ,;")
    mapping: dict[float, float] = {}
    separator = ";" if ";" in plain else ","
    for pair in plain.split(separator):
        left, _, right = pair.partition(":")
        key = parse_number(left)
        value = parse_number(right)
        if key is None or value is None:
            return None
        if key in mapping:
            raise ValueError(f"{key:g} appears twice in {shown(text)}; give each key once")
        mapping[key] = value
    return mapping
