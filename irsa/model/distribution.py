"""The distribution of the number of replicas that a user sends."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from irsa.model import checks, coefficients, files

_RAISED = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")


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
        object.__setattr__(self, "_terms", tuple(coefficients.checked(probabilities).items()))

    @classmethod
    def parse(cls, text: str, *, perspective: str | None = None) -> Self:
        """Read a polynomial as papers and programs write it, or a mapping in JSON.

        `perspective` is "node" for Λ(x), or "edge" for λ(x). Without one it is Λ(x), and a
        label that suggests otherwise gets a message with both readings.

        >>> DegreeDistribution.parse("Λ(x) = 1/2 x² + 0,5*x**3")
        DegreeDistribution({2: 0.5, 3: 0.5})
        """
        coefficients.refuse_vector(text)
        checks.instance("text", text, str)
        return cls(coefficients.resolve(coefficients.from_text(text), perspective))

    @classmethod
    def read(cls, path: files.PathLike, *, perspective: str | None = None) -> Self:
        """Read a `degree,probability` table, or a file that holds what `parse` reads."""
        text = files.read_text(path)
        try:
            return cls(coefficients.resolve(coefficients.from_file(text), perspective))
        except ValueError as error:
            raise ValueError(f"{path}: {error}") from None

    @classmethod
    def from_coefficients(cls, coefficients: ArrayLike, *, first_degree: int) -> Self:
        """Build Λ from a vector of probabilities, whose first entry is for `first_degree`.

        >>> DegreeDistribution.from_coefficients([0, 0.5, 0.5], first_degree=1)
        DegreeDistribution({2: 0.5, 3: 0.5})
        """
        first = checks.count("first_degree", first_degree, 0, checks.MAX_DEGREE)
        shares = checks.array("coefficient", coefficients, 0, 1000)
        if shares.ndim == 0 or shares.size not in shares.shape:
            raise ValueError(f"coefficients has shape {shares.shape}; give a row or a column")
        return cls({degree: share for degree, share in enumerate(shares.flat, first) if share})

    @classmethod
    def from_edge_perspective(cls, edges: str | Mapping[Any, Any]) -> Self:
        """Build Λ from the polynomial λ(x) = Σ λ_d x^(d−1), or from a mapping d → λ_d.

        >>> DegreeDistribution.from_edge_perspective("0.25 + 0.75x^2")
        DegreeDistribution({1: 0.5, 3: 0.5})
        """
        if isinstance(edges, str):
            return cls.parse(edges, perspective="edge")
        return cls(coefficients.users_from_edges(coefficients.checked(edges)))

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

    def place(
        self, rng: np.random.Generator, users: int, slots: int
    ) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """Draw who sends where, for a `Scheme`: each replica's user and slot, both ascending.

        >>> DegreeDistribution({2: 1}).place(np.random.default_rng(0), users=2, slots=2)
        (array([0, 0, 1, 1]), array([0, 1, 0, 1]))
        """
        users = checks.count("users", users, 0, checks.MAX_REPLICAS)
        slots = checks.count("slots", slots, 1, checks.MAX_SLOTS)
        check_fits(self, slots)
        degrees, shares = zip(*self._terms, strict=True)
        degree = np.array(degrees)[np.cumsum(shares[:-1]).searchsorted(rng.random(users), "right")]
        if 2 * self.max_degree > slots:  # drawing again would seldom find a free slot
            ranks = rng.random((users, slots)).argsort(axis=1)
            return np.nonzero(ranks < degree[:, None])  # type: ignore[return-value]
        user = np.arange(users).repeat(degree)
        start = user * slots
        pair = start + rng.integers(slots, size=len(user))
        while True:
            pair.sort()
            (twice,) = (pair[1:] == pair[:-1]).nonzero()
            if not len(twice):
                return user, pair - start
            pair[twice] = start[twice] + rng.integers(slots, size=len(twice))

    @property
    def caption(self) -> str:
        """Λ(x) for a table or a legend: to three decimals, though a smaller term keeps a digit.

        >>> DegreeDistribution({2: 0.9998, 16: 0.0002}).caption
        '1.000x² + 0.0002x¹⁶'
        """
        return " + ".join(
            _rounded(share) + "x" + str(degree).translate(_RAISED) * (degree > 1)
            for degree, share in self._terms
        )

    def __format__(self, spec: str) -> str:
        return coefficients.polynomial(self._terms, spec)

    def __str__(self) -> str:
        return format(self)

    def __repr__(self) -> str:
        return f"DegreeDistribution({dict(self._terms)})"

    def _repr_latex_(self) -> str:
        terms = (_rounded(p) + ("x" if d == 1 else f"x^{{{d}}}") for d, p in self._terms)
        return rf"$\Lambda(x) = {' + '.join(terms)}$"


def _rounded(share: float) -> str:
    if share < 5e-4:
        return np.format_float_positional(share, precision=1, fractional=False)
    return "" if share == 1 else f"{share:.2f}" if share == round(share, 2) else f"{share:.3f}"


def check_distribution(dist: object) -> None:
    """Refuse anything but a distribution."""
    coefficients.refuse_vector(dist)
    checks.instance("dist", dist, DegreeDistribution)


def check_fits(dist: DegreeDistribution, slots: int) -> None:
    """Refuse a frame too short for a user's replicas to have a slot each."""
    if dist.max_degree > slots:
        raise ValueError(
            f"degree {dist.max_degree} does not fit in slots={slots}; "
            f"use {dist.max_degree} slots or more, or lower degrees"
        )
