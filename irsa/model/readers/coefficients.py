"""A distribution's coefficients as people give them, and what to say when they are in doubt."""

import math
import re
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from irsa.base import checks, notation, tables
from irsa.model import limits
from irsa.model.readers import polynomials

ROUNDING = 0.02  # how far from 1 printed coefficients may sum
MAX_WEIGHT = 1000  # far above 1, so that percentages get the message about their sum
_SLACK = 1e-12  # in floats, a sum of 0.98 is just over ROUNDING from 1
_UNREMARKABLE = 1e-6  # a sum this close to 1 is rescaled with no warning
_NOISE = 1e-14  # a sum this close is left alone, so that a distribution reads back as printed

_POWER_OF_X = r"x ?(\^|\*\*|[²³])"
_TABLE_ROW = r"(?m)^\W?\d+[,;\t]"
_OPENING_BRACKET = r"[^\n{\[]{0,40}= ?[{\[]|[{\[]"  # of a mapping or a list, after any name
_DEGREE = r"d|deg|.*degrees?\b.*|replicas|repetitions?"  # the headings of a table's two columns
_PROBABILITY = r"p|pmf|.*(prob|percent|share|weight|fraction|lambda|λ|%).*"


class Written(NamedTuple):
    """Coefficients before their perspective is known."""

    terms: Mapping[Any, Any]
    label: str
    by_power: bool  # a polynomial's powers are the degrees in Λ(x), but one less in λ(x)

    @property
    def as_edges(self) -> dict[Any, Any]:
        """λ_d by degree, if these are in the edge perspective."""
        shift = 1 if self.by_power else 0
        return {key + shift: share for key, share in self.terms.items()}

    @property
    def looks_like_edges(self) -> bool:
        """Whether the label speaks of the edge perspective."""
        if re.search(r"(?i)(?<![a-z])edges?(?![a-z])", self.label):
            return True
        return bool(re.search("lambda|λ", self.label)) and "node" not in self.label.lower()


def from_text(text: str) -> Written:
    """A polynomial, or a mapping as JSON and Python write it."""
    name, body = polynomials.split_name(text)
    if mapping := notation.parse_mapping(body):
        return Written(mapping, name, by_power=False)
    if vector := notation.parse_vector(body):
        raise ValueError(both_readings(vector))
    return Written(polynomials.parse_polynomial(text), name, by_power=True)


def from_file(text: str) -> Written:
    """Whatever `from_text` reads, or a table of degrees and probabilities."""
    lines = [line for line in notation.unfenced(text).split("\n") if line.strip()]
    comments = " ".join(line for line in lines if notation.is_comment(line))
    body = "\n".join(line for line in lines if not notation.is_comment(line)).strip()
    if _is_polynomial(body) or re.match(_OPENING_BRACKET, body):
        written = from_text(body)
        return written._replace(label=f"{comments} {written.label}")
    try:
        table = tables.read(text)
        return Written(_terms_in(table), table.title, by_power=False)
    except ValueError:
        _refuse_bare_probabilities(body)
        raise


def _terms_in(table: tables.Table) -> dict[float, float]:
    """The probability of each degree, from a table that may be in percent."""
    degree_place, share_place = _places(table)
    terms: dict[float, float] = {}
    for line, cells in table.rows:
        first_filled = next(filter(None, cells), "")
        if first_filled.lower().rstrip(":") in ("total", "sum"):
            continue
        degree = tables.number_in(cells[degree_place])
        share = tables.number_in(cells[share_place])
        if degree is None or share is None:
            raise ValueError(
                f"line {line} needs a degree and a probability, not {checks.shown(cells)}"
            )
        if degree in terms:
            raise ValueError(f"line {line} repeats degree {degree:g}; give each degree once")
        terms[degree] = share

    total = sum(terms.values())
    # Cells such as 50% are shares already, and sum to about 1 under a heading in percent.
    headed_percent = re.search("(?i)%|percent", table.headings[share_place]) and total > 2
    if headed_percent or abs(total - 100) <= 100 * ROUNDING:
        return {degree: notation.percent(share) for degree, share in terms.items()}
    return terms


def _places(table: tables.Table) -> tuple[int, int]:
    """The columns of the degrees and of the probabilities: by their headings, or else in order."""
    headings = [heading.lower() for heading in table.headings]
    shares = [place for place, text in enumerate(headings) if re.fullmatch(_PROBABILITY, text)]
    degrees = [place for place, text in enumerate(headings) if re.fullmatch(_DEGREE, text)]
    degrees = [place for place in degrees if place not in shares]
    if degrees and len(shares) > 1:
        raise ValueError(
            f"the header {checks.shown(headings)} has several probabilities; keep one column"
        )
    if degrees and shares:
        return degrees[0], shares[0]
    if not table.rows or len(headings) < 2:
        raise ValueError("there is no row with a degree and a probability, such as 2,0.5")
    for line, cells in table.rows:
        if any(cells[2:]):
            raise ValueError(
                f"line {line} has more cells than a degree and a probability: "
                f"{checks.shown(cells)}; head those two columns degree and probability, and put "
                "any decimal commas in quotes"
            )
    return 0, 1


def _is_polynomial(body: str) -> bool:
    """Whether this is a polynomial, and not a table that has one for a title."""
    if "x" in body and "\n" not in body:
        return True
    return bool(re.search(_POWER_OF_X, body)) and not re.search(_TABLE_ROW, body)


def _refuse_bare_probabilities(body: str) -> None:
    """What is no table may be a list of probabilities, and then gets the message for that."""
    if len(body) >= polynomials.MAX_CHARACTERS:
        return
    vector = notation.parse_vector(body)
    if not vector:
        return
    total = math.fsum(map(abs, vector))
    if abs(total - 1) <= ROUNDING:
        raise ValueError(both_readings(vector)) from None


def polynomial(terms: Iterable[tuple[int, float]], spec: str = "") -> str:
    """Pairs of a power and its coefficient, as a polynomial that reads back."""
    return " + ".join(_term(power, share, spec) for power, share in terms if share)


def _term(power: int, share: float, spec: str) -> str:
    if power == 0:
        return format(share, spec)
    coefficient = "" if share == 1 else format(share, spec)
    exponent = "" if power == 1 else f"^{power}"
    return f"{coefficient}x{exponent}"


def both_readings(vector: Iterable[float]) -> str:
    """What to say of a bare list of probabilities."""
    shares = list(vector)[: limits.MAX_DEGREE]
    from_zero = polynomial(enumerate(shares, 0), ".12g") or "0"
    from_one = polynomial(enumerate(shares, 1), ".12g") or "0"
    if shares and shares[0]:
        from_zero += " (where some users send nothing)"
    return (
        f"a bare list does not say at which degree it starts: from degree 0 it is {from_zero}, "
        f"and from degree 1 it is {from_one}; give the polynomial that you mean, or use "
        "DegreeDistribution.from_coefficients"
    )


def refuse_vector(value: Any) -> None:
    """Raise a TypeError if `value` is a list or an array, of probabilities or of pairs."""
    if not checks.is_listlike(value):
        return
    try:
        shares = checks.array("probability", value, 0, MAX_WEIGHT)
    except (TypeError, ValueError):
        return
    is_vector = shares.size == 0 or shares.size in shares.shape
    is_one_pair = shares.shape == (1, 2) and shares[0, 0] >= 1
    if is_vector and not is_one_pair:
        raise TypeError(both_readings(shares.ravel().tolist()))
    raise TypeError(
        f"{checks.shown(shares.tolist())} is no mapping; for degrees and their probabilities, "
        "give DegreeDistribution(dict(zip(degrees, shares))) or DegreeDistribution(dict(pairs))"
    )


def checked(probabilities: Mapping[Any, Any], rescaling_warns: bool = True) -> dict[int, float]:
    """Probabilities by ascending degree, summing to 1."""
    refuse_vector(probabilities)
    checks.instance("probabilities", probabilities, Mapping)
    terms = {}
    for key, value in probabilities.items():
        degree, share = _checked_term(key, value)
        if degree in terms:
            raise ValueError(f"degree {degree} appears twice; give each degree once")
        terms[degree] = share

    total = math.fsum(terms.values())
    gap = abs(total - 1)
    if gap > ROUNDING + _SLACK:
        raise ValueError(
            f"the probabilities sum to {total:.6g}; they must sum to 1, give or take {ROUNDING}"
        )
    if gap > _UNREMARKABLE and rescaling_warns:
        checks.warn(f"the probabilities sum to {total:.6g}; rescaled to 1")
    scale = total if gap > _NOISE else 1.0
    return {degree: terms[degree] / scale for degree in sorted(terms) if terms[degree]}


def _checked_term(key: Any, value: Any) -> tuple[int, float]:
    """A degree, which JSON gives as text, and its probability."""
    degree = key
    if isinstance(key, str):
        degree = notation.parse_number(key)
        if degree is None:
            raise ValueError(f"degree={checks.shown(key)} is not a number; give 1, 2, 3, …")
    share = checks.number(f"probability of degree {checks.shown(degree)}", value, 0, MAX_WEIGHT)
    lowest = 1 if share else 0  # degree 0 may be listed, if nobody has it
    return checks.count("degree", degree, lowest, limits.MAX_DEGREE), share


def users_from_edges(edges: Mapping[int, float]) -> dict[int, float]:
    """Λ_d = (λ_d / d) / Σ_k (λ_k / k). Notebook 1 sets the two perspectives side by side."""
    weights = {degree: share / degree for degree, share in edges.items()}
    total = math.fsum(weights.values())
    return {degree: weight / total for degree, weight in weights.items()}


def resolve(written: Written, perspective: str | None) -> Mapping[Any, Any]:
    """Λ_d by degree. With no perspective given it is the node's, unless a label says not."""
    if perspective is not None:
        checks.choice("perspective", perspective, ("node", "edge"))
    if perspective == "edge":
        return users_from_edges(checked(written.as_edges))
    if written.by_power and written.terms.get(0):
        raise ValueError(
            f"Λ(x) has no constant term, for its powers are the degrees; {_edge_reading(written)}"
        )
    if perspective is None and written.looks_like_edges:
        raise ValueError(
            f"the label {checks.shown(written.label.strip())} leaves a doubt: "
            f"{_node_reading(written)}, and {_edge_reading(written)}; "
            "give the perspective, or that polynomial"
        )
    return written.terms


def _edge_reading(written: Written) -> str:
    edges = checked(written.as_edges, rescaling_warns=False)
    meaning = polynomial(users_from_edges(edges).items(), ".9g")
    return f"as an edge-perspective λ it means Λ(x) = {meaning} (perspective edge)"


def _node_reading(written: Written) -> str:
    nodes = checked(written.terms, rescaling_warns=False)
    meaning = polynomial(nodes.items(), ".9g")
    return f"in the node perspective it means Λ(x) = {meaning} (perspective node)"
