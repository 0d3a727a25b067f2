"""The distribution of the number of replicas that a user sends."""

import math
import re
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from irsa.model import checks, files, notation

ROUNDING = 0.02  # how far from 1 printed coefficients may sum
_EDGE_HINT = (
    "is this an edge-perspective λ(x)? Then use DegreeDistribution.from_edge_perspective; "
    "otherwise give Λ(x), whose powers are the degrees, from 1 up"
)


@dataclass(frozen=True, init=False, repr=False)
class DegreeDistribution:
    """Λ(x), node perspective: the probability Λ_d that a user sends d replicas.

    Probabilities that sum to within 0.02 of 1 are rescaled, with a warning.
    `str(dist)` is exact, and `format(dist, ".2f")` rounds for display.

    >>> dist = DegreeDistribution({2: 0.5, 3: 0.28, 8: 0.22})
    >>> print(dist)
    0.5x^2 + 0.28x^3 + 0.22x^8
    """

    _terms: tuple[tuple[int, float], ...]

    def __init__(self, probabilities: Mapping[Any, Any]) -> None:
        object.__setattr__(self, "_terms", tuple(_checked(probabilities).items()))

    @classmethod
    def parse(cls, text: str) -> Self:
        """Read a polynomial as papers and programs write it.

        >>> DegreeDistribution.parse("Λ(x) = 1/2 x² + 0,5*x**3")
        DegreeDistribution({2: 0.5, 3: 0.5})
        """
        checks.instance("text", text, str)
        name, terms = notation.parse_polynomial(text)
        if terms.pop(0, 0):
            raise ValueError(f"{checks.shown(text)} has a constant term; {_EDGE_HINT}")
        if re.search(r"λ|\\lambda", name):
            raise ValueError(f"{checks.shown(text)} is named λ, not Λ; {_EDGE_HINT}")
        return cls(terms)

    @classmethod
    def read(cls, path: files.PathLike) -> Self:
        """Read a `degree,probability` table, or a file that holds one polynomial."""
        text = files.read_text(path)
        try:
            if "\n" not in text.strip() and "x" in text:
                return cls.parse(text)
            return cls(notation.parse_table(text))
        except ValueError as error:
            raise ValueError(f"{path}: {error}") from None

    @classmethod
    def from_edge_perspective(cls, edges: str | Mapping[Any, Any]) -> Self:
        """Build Λ from the polynomial λ(x) = Σ λ_d x^(d−1), or from a mapping d → λ_d.

        >>> DegreeDistribution.from_edge_perspective("0.25 + 0.75x^2")
        DegreeDistribution({1: 0.5, 3: 0.5})
        """
        if isinstance(edges, str):
            edges = {power + 1: w for power, w in notation.parse_polynomial(edges)[1].items()}
        users = {degree: share / degree for degree, share in _checked(edges).items()}
        return cls({degree: share / math.fsum(users.values()) for degree, share in users.items()})

    @property
    def probabilities(self) -> Mapping[int, float]:
        """Λ_d for each degree d in use, in ascending order."""
        return MappingProxyType(dict(self._terms))

    @property
    def edge_probabilities(self) -> Mapping[int, float]:
        """λ_d: the probability that a replica belongs to a user of degree d.

        >>> DegreeDistribution({2: 0.5, 6: 0.5}).edge_probabilities[6]
        0.75
        """
        mean = self.mean_degree
        return MappingProxyType({degree: degree * share / mean for degree, share in self._terms})

    @property
    def mean_degree(self) -> float:
        """The mean degree d̄ = Λ′(1), in replicas per packet."""
        return math.fsum(degree * share for degree, share in self._terms)

    @property
    def max_degree(self) -> int:
        """The largest degree in use."""
        return self._terms[-1][0]

    @property
    def rate(self) -> float:
        """The rate R = 1 / d̄, in packets per replica.

        >>> DegreeDistribution({4: 1}).rate
        0.25
        """
        return 1 / self.mean_degree

    def __call__(self, x: ArrayLike) -> Any:
        """Λ(x), for a number or an array."""
        x = x if isinstance(x, float) else np.asarray(x, dtype=float)
        return sum(share * x**degree for degree, share in self._terms)

    def derivative(self, x: ArrayLike) -> Any:
        """Λ′(x), for a number or an array. Divided by d̄ it is λ(x)."""
        x = x if isinstance(x, float) else np.asarray(x, dtype=float)
        return sum(degree * share * x ** (degree - 1) for degree, share in self._terms)

    def __format__(self, spec: str) -> str:
        return " + ".join(
            ("" if share == 1 else format(share, spec)) + ("x" if degree == 1 else f"x^{degree}")
            for degree, share in self._terms
        )

    def __str__(self) -> str:
        return format(self)

    def __repr__(self) -> str:
        return f"DegreeDistribution({dict(self._terms)})"


def _checked(probabilities: Mapping[Any, Any]) -> dict[int, float]:
    checks.instance("probabilities", probabilities, Mapping)
    terms = {}
    for key, value in probabilities.items():
        degree = checks.count("degree", key, 1, checks.MAX_DEGREE)
        if share := checks.number(f"probability of degree {degree}", value, 0, 1000):
            terms[degree] = share
    total = math.fsum(terms.values())
    if abs(total - 1) > ROUNDING + 1e-12:
        raise ValueError(
            f"the probabilities sum to {total:.6g}; they must sum to 1, give or take {ROUNDING}"
        )
    if abs(total - 1) > 1e-6:
        warnings.warn(f"the probabilities sum to {total:.6g}; rescaled to 1", stacklevel=3)
    # Leaving rounding noise alone lets a distribution survive being printed and read.
    scale = total if abs(total - 1) > 1e-14 else 1.0
    return {degree: terms[degree] / scale for degree in sorted(terms)}


def check_fits(dist: DegreeDistribution, slots: int) -> None:
    """Refuse a frame too short for a user's replicas to have a slot each."""
    checks.instance("dist", dist, DegreeDistribution)
    if dist.max_degree > slots:
        raise ValueError(
            f"degree {dist.max_degree} does not fit in slots={slots}; "
            f"use {dist.max_degree} slots or more, or lower degrees"
        )
