"""A distribution's coefficients as people give them, and what to say when they are in doubt."""

import math
import re
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from irsa.model import checks, notation, tables

ROUNDING = 0.02  # how far from 1 printed coefficients may sum
_COLUMNS = tables.Columns(
    "a degree",
    "a probability",
    r"d|deg|.*degrees?\b.*|replicas|repetitions?",
    r"p|pmf|.*(prob|percent|share|weight|fraction|lambda|λ|%).*",
    "2,0.5",
)


class Written(NamedTuple):
    """Coefficients before their perspective is known."""

    terms: Mapping[Any, Any]
    label: str
    by_power: bool  # a polynomial's powers are the degrees in Λ(x), but one less in λ(x)

    @property
    def as_edges(self) -> dict[Any, Any]:
        """λ_d by degree, if these are in the edge perspective."""
        return {key + self.by_power: share for key, share in self.terms.items()}

    @property
    def looks_like_edges(self) -> bool:
        """Whether the label speaks of the edge perspective."""
        if re.search(r"(?i)(?<![a-z])edges?(?![a-z])", self.label):
            return True
        return bool(re.search("lambda|λ", self.label)) and "node" not in self.label.lower()


def from_text(text: str) -> Written:
    """A polynomial, or a mapping as JSON and Python write it."""
    name, body = notation.split_name(text)
    if mapping := notation.parse_mapping(body):
        return Written(mapping, name, by_power=False)
    if vector := notation.parse_vector(body):
        raise ValueError(both_readings(vector))
    return Written(notation.parse_polynomial(text)[1], name, by_power=True)


def from_file(text: str) -> Written:
    """Whatever `from_text` reads, or a table of degrees and probabilities."""
    lines = [line for line in notation.unfenced(text).split("\n") if line.strip()]
    comments = " ".join(line for line in lines if notation.is_comment(line))
    body = "\n".join(line for line in lines if not notation.is_comment(line)).strip()
    one_line, power = "\n" not in body, re.search(r"x ?(\^|\*\*|[²³])", body)
    polynomial = ("x" in body and one_line) or (power and not re.search(r"(?m)^\W?\d+[,;\t]", body))
    if polynomial or re.match(r"[^\n{\[]{0,40}= ?[{\[]|[{\[]", body):
        written = from_text(body)
        return written._replace(label=f"{comments} {written.label}")
    try:
        table = tables.parse_table(text, _COLUMNS)
    except ValueError:
        vector = notation.parse_vector(body) if len(body) < 50_000 else None
        if vector and abs(math.fsum(map(abs, vector)) - 1) <= ROUNDING:
            raise ValueError(both_readings(vector)) from None
        raise
    total, terms = sum(table.pairs.values()), table.pairs
    if abs(total - 100) <= 2 or (re.search("%|percent", table.headings[1]) and total > 2):
        terms = {degree: notation.percent(value) for degree, value in terms.items()}
    return Written(terms, table.label, by_power=False)


def polynomial(terms: Iterable[tuple[int, float]], spec: str = "") -> str:
    """Terms as a polynomial that reads back."""
    powers = {0: "", 1: "x"}
    return " + ".join(
        ("" if share == 1 and power else format(share, spec)) + powers.get(power, f"x^{power}")
        for power, share in terms
        if share
    )


def both_readings(vector: Iterable[float]) -> str:
    """What to say of a bare list of probabilities."""
    shares = list(vector)[: checks.MAX_DEGREE]
    zero, one = (polynomial(enumerate(shares, first), ".12g") or "0" for first in (0, 1))
    silent = " (where some users send nothing)" * bool(shares and shares[0])
    return (
        f"a bare list does not say at which degree it starts: from degree 0 it is {zero}{silent}, "
        f"and from degree 1 it is {one}; give the polynomial that you mean, or use "
        "DegreeDistribution.from_coefficients"
    )


def refuse_vector(value: Any) -> None:
    """Raise a TypeError if `value` is a list or an array of probabilities."""
    if isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping):
        try:
            shares = checks.array("probability", value, 0, 1000).ravel().tolist()
        except (TypeError, ValueError):
            return
        raise TypeError(both_readings(shares))


def checked(probabilities: Mapping[Any, Any], rescaling_warns: bool = True) -> dict[int, float]:
    """Probabilities by ascending degree, summing to 1."""
    refuse_vector(probabilities)
    checks.instance("probabilities", probabilities, Mapping)
    terms = {}
    for key, value in probabilities.items():
        if isinstance(key, str) and (key := notation.parse_number(written := key)) is None:
            raise ValueError(f"degree={checks.shown(written)} is not a number; give 1, 2, 3, …")
        share = checks.number(f"probability of degree {checks.shown(key)}", value, 0, 1000)
        degree = checks.count("degree", key, 1 if share else 0, checks.MAX_DEGREE)
        if degree in terms:
            raise ValueError(f"degree {degree} appears twice; give each degree once")
        terms[degree] = share
    total = math.fsum(terms.values())
    if abs(total - 1) > ROUNDING + 1e-12:
        raise ValueError(
            f"the probabilities sum to {total:.6g}; they must sum to 1, give or take {ROUNDING}"
        )
    if abs(total - 1) > 1e-6 and rescaling_warns:
        checks.warn(f"the probabilities sum to {total:.6g}; rescaled to 1")
    # Leaving rounding noise alone lets a distribution survive being printed and read.
    scale = total if abs(total - 1) > 1e-14 else 1.0
    return {degree: terms[degree] / scale for degree in sorted(terms) if terms[degree]}


def users_from_edges(edges: Mapping[int, float]) -> dict[int, float]:
    """Λ_d from λ_d."""
    users = {degree: share / degree for degree, share in edges.items()}
    return {degree: share / math.fsum(users.values()) for degree, share in users.items()}


def resolve(written: Written, perspective: str | None) -> Mapping[Any, Any]:
    """Λ_d by degree. With no perspective given it is the node's, and a doubt is voiced."""
    if perspective is not None:
        checks.choice("perspective", perspective, ("node", "edge"))
    if perspective == "edge":
        return users_from_edges(checked(written.as_edges))
    constant = written.by_power and bool(written.terms.get(0))
    if not (constant or (perspective is None and written.looks_like_edges)):
        return written.terms
    as_edges = polynomial(users_from_edges(checked(written.as_edges, False)).items(), ".9g")
    edge = f"as an edge-perspective λ it means Λ(x) = {as_edges} (perspective edge)"
    if constant:
        raise ValueError(f"Λ(x) has no constant term, for its powers are the degrees; {edge}")
    as_nodes = polynomial(checked(written.terms, False).items(), ".9g")
    doubt = (
        f"the label {checks.shown(written.label.strip())} leaves a doubt: in the node perspective "
        f"it means Λ(x) = {as_nodes} (perspective node), and {edge}"
    )
    if written.by_power and re.search(r"λ|\\lambda", written.label):
        raise ValueError(f"{doubt}; give the perspective, or that polynomial")
    checks.warn(f"{doubt}; the first is used")
    return written.terms
