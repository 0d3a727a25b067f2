"""The distribution of the number of replicas that a user sends."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from types import MappingProxyType
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from irsa.base import Floats, Integers, checks, files
from irsa.base.files import PathLike
from irsa.model import limits
from irsa.model.readers import coefficients
from irsa.model.readers.coefficients import MAX_WEIGHT

_RAISED = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")
_ROUNDS_TO_ZERO = 5e-4  # three decimals show a smaller share as 0.000


@dataclass(frozen=True, init=False, repr=False)
class DegreeDistribution:
    """The degree distribution Λ(x) = Σ Λ_d x^d: a user sends d replicas with probability Λ_d.

    This is the node perspective, which notebook 1 sets beside the edge perspective λ(x).
    A distribution cannot be changed, and equal ones compare and hash alike. `dist(x)` evaluates
    Λ(x), `str(dist)` is exact and reads back, and `format(dist, ".2f")` rounds for display.

    Args:
        probabilities: Λ_d by degree d, from 1 to 1000. Terms of probability 0 are dropped.

    Raises:
        ValueError: if a degree or a probability is out of range, or the sum is further than 0.02
            from 1.
        TypeError: if `probabilities` is not a mapping to numbers. A bare list does not say at
            which degree it starts, so it goes through `from_coefficients`.

    Warns:
        UserWarning: if the sum is further than 10⁻⁶ from 1. The probabilities are rescaled.

    See also:
        `parse` and `read` for text and files, `irsa.paper.distributions` for those of Table I,
        `optimize` to design one, and `Scheme` for other ways to choose slots.

    Example:
        >>> from irsa import DegreeDistribution
        >>> dist = DegreeDistribution({2: 0.5, 3: 0.28, 8: 0.22})
        >>> print(dist)
        0.5x^2 + 0.28x^3 + 0.22x^8
        >>> round(dist.mean_degree, 2)
        3.6
    """

    _terms: tuple[tuple[int, float], ...]

    def __init__(self, probabilities: Mapping[Any, Any]) -> None:
        by_degree = coefficients.checked(probabilities)
        object.__setattr__(self, "_terms", tuple(by_degree.items()))

    @classmethod
    def parse(cls, text: str, *, perspective: str | None = None) -> Self:
        """Read a polynomial as papers and programs write it, or a mapping in JSON.

        Args:
            text: plain text, LaTeX, Python or MATLAB. It is never evaluated.
            perspective: "node" for Λ(x), or "edge" for λ(x). Without one it is Λ(x), and a label
                that suggests otherwise is refused, with both readings.

        Returns:
            The distribution Λ, whichever perspective the text is in.

        Raises:
            ValueError: if the text cannot be read, or is no distribution.

        Example:
            >>> from irsa import DegreeDistribution
            >>> DegreeDistribution.parse("Λ(x) = 1/2 x² + 0,5*x**3")
            DegreeDistribution({2: 0.5, 3: 0.5})
        """
        coefficients.refuse_vector(text)
        checks.instance("text", text, str)
        written = coefficients.from_text(text)
        return cls(coefficients.resolve(written, perspective))

    @classmethod
    def read(cls, path: PathLike, *, perspective: str | None = None) -> Self:
        """Read a `degree,probability` table, or a file that holds what `parse` reads.

        Args:
            path: a text file of at most 1 MB. A table may have a header, and percentages.
            perspective: "node" or "edge", as for `parse`.

        Returns:
            The distribution Λ, whichever perspective the file is in.

        Raises:
            ValueError: if the file holds no distribution. The message names the file.
            OSError: if it cannot be opened.

        Example:
            >>> from irsa import DegreeDistribution
            >>> import pathlib, tempfile
            >>> with tempfile.TemporaryDirectory() as folder:
            ...     path = pathlib.Path(folder, "mine.csv")
            ...     _ = path.write_text("degree,probability\\n2,0.75\\n4,0.25")
            ...     print(DegreeDistribution.read(path))
            0.75x^2 + 0.25x^4
        """
        text = files.read_text(path)
        try:
            written = coefficients.from_file(text)
            return cls(coefficients.resolve(written, perspective))
        except ValueError as error:
            raise ValueError(f"{path}: {error}") from None

    @classmethod
    def from_coefficients(cls, coefficients: ArrayLike, *, first_degree: int) -> Self:
        """Build Λ from a vector of probabilities for consecutive degrees.

        Args:
            coefficients: the probabilities Λ_d, as a list, a row or a column.
            first_degree: the degree d of the first entry. If that is 0, the entry must be 0.

        Returns:
            The distribution Λ.

        Example:
            >>> from irsa import DegreeDistribution
            >>> DegreeDistribution.from_coefficients([0, 0.5, 0.5], first_degree=1)
            DegreeDistribution({2: 0.5, 3: 0.5})
        """
        first = checks.count("first_degree", first_degree, 0, limits.MAX_DEGREE)
        shares = checks.array("coefficient", coefficients, 0, MAX_WEIGHT)
        is_vector = shares.size in shares.shape
        if not is_vector:
            raise ValueError(f"coefficients has shape {shares.shape}; give a row or a column")
        terms = enumerate(shares.flat, first)
        return cls({degree: share for degree, share in terms if share})

    @classmethod
    def from_edge_perspective(cls, edges: str | Mapping[Any, Any]) -> Self:
        """Build Λ from the edge perspective, by Λ_d = (λ_d / d) / Σ_k (λ_k / k).

        Args:
            edges: the polynomial λ(x) = Σ λ_d x^(d−1) as text, or a mapping from d to λ_d.

        Returns:
            The distribution Λ.

        Example:
            >>> from irsa import DegreeDistribution
            >>> DegreeDistribution.from_edge_perspective("0.25 + 0.75x^2")
            DegreeDistribution({1: 0.5, 3: 0.5})
        """
        if isinstance(edges, str):
            return cls.parse(edges, perspective="edge")
        return cls(coefficients.users_from_edges(coefficients.checked(edges)))

    @property
    def probabilities(self) -> Mapping[int, float]:
        """A read-only mapping from each degree d in use, in ascending order, to Λ_d."""
        return MappingProxyType(dict(self._terms))

    @property
    def edge_probabilities(self) -> Mapping[int, float]:
        """A read-only mapping from each degree d in use to λ_d = d·Λ_d / d̄.

        λ_d is the probability that a replica belongs to a user of degree d.

        Example:
            >>> from irsa import DegreeDistribution
            >>> DegreeDistribution({2: 0.5, 6: 0.5}).edge_probabilities[6]
            0.75
        """
        mean = self.mean_degree
        return MappingProxyType({degree: degree * share / mean for degree, share in self._terms})

    @property
    def mean_degree(self) -> float:
        """The mean degree d̄ = Σ d·Λ_d = Λ′(1), in replicas per packet."""
        return math.fsum(degree * share for degree, share in self._terms)

    @property
    def max_degree(self) -> int:
        """The largest degree in use, and so the fewest slots that a frame can have."""
        return self._terms[-1][0]

    @property
    def rate(self) -> float:
        """The rate R = 1 / d̄, in packets per replica.

        Example:
            >>> from irsa import DegreeDistribution
            >>> DegreeDistribution({4: 1}).rate
            0.25
        """
        return 1 / self.mean_degree

    def __call__(self, x: ArrayLike) -> Any:
        """Λ(x) = Σ Λ_d x^d, as a number for a number, or an array of the shape of `x`.

        If each replica is lost with probability x, independently, a packet is lost with Λ(x).

        Example:
            >>> DegreeDistribution({2: 0.5, 3: 0.5})(0.5)
            0.1875
        """
        if not isinstance(x, float):
            x = np.asarray(x, dtype=float)
        return sum(share * x**degree for degree, share in self._terms)

    def derivative(self, x: ArrayLike) -> Any:
        """Λ′(x) = Σ d·Λ_d x^(d−1). Divided by d̄ it is the edge perspective λ(x).

        Args:
            x: a number or an array.

        Returns:
            A number for a number, or an array of the shape of `x`.

        Example:
            >>> from irsa import DegreeDistribution
            >>> DegreeDistribution({2: 0.5, 3: 0.5}).derivative(1.0)
            2.5
        """
        if not isinstance(x, float):
            x = np.asarray(x, dtype=float)
        return sum(degree * share * x ** (degree - 1) for degree, share in self._terms)

    def place(self, rng: np.random.Generator, users: int, slots: int) -> tuple[Integers, Integers]:
        """Draw who sends where: each user a degree d from Λ, and d different slots, uniformly.

        It has the form that a `Scheme` takes, so a scheme of your own can start from it.

        Args:
            rng: the NumPy generator to draw from.
            users: the number of users m.
            slots: the number of slots n.

        Returns:
            Two arrays with an entry for each replica, its user and its slot, both counted from 0.
            They are sorted by user, and within a user by slot.

        Raises:
            ValueError: if the largest degree exceeds `slots`.

        Example:
            >>> import numpy as np
            >>> from irsa import DegreeDistribution
            >>> DegreeDistribution({2: 1}).place(np.random.default_rng(0), users=2, slots=2)
            (array([0, 0, 1, 1]), array([0, 1, 0, 1]))
        """
        users = checks.count("users", users, 0, limits.MAX_REPLICAS)
        slots = checks.count("slots", slots, 1, limits.MAX_SLOTS)
        check_fits(self, slots)

        degrees, cumulative = _inverse_law(self._terms)
        degree = degrees[cumulative.searchsorted(rng.random(users), "right")]

        if 2 * self.max_degree > slots:  # drawing again would seldom find a free slot
            return _place_by_shuffling(rng, degree, slots)
        return _place_by_redrawing(rng, degree, slots)

    @property
    def caption(self) -> str:
        """Λ(x) as text for a table or a legend, to three decimals. A smaller term keeps a digit.

        Example:
            >>> from irsa import DegreeDistribution
            >>> DegreeDistribution({2: 0.9998, 16: 0.0002}).caption
            '1.000x² + 0.0002x¹⁶'
        """
        terms = []
        for degree, share in self._terms:
            exponent = str(degree).translate(_RAISED) if degree > 1 else ""
            terms.append(f"{_rounded(share)}x{exponent}")
        return " + ".join(terms)

    def __format__(self, spec: str) -> str:
        return coefficients.polynomial(self._terms, spec)

    def __str__(self) -> str:
        return format(self)

    def __repr__(self) -> str:
        return f"DegreeDistribution({dict(self._terms)})"

    def _repr_latex_(self) -> str:
        terms = []
        for degree, share in self._terms:
            exponent = f"^{{{degree}}}" if degree > 1 else ""
            terms.append(f"{_rounded(share)}x{exponent}")
        return rf"$\Lambda(x) = {' + '.join(terms)}$"


@lru_cache(maxsize=64)
def _inverse_law(terms: tuple[tuple[int, float], ...]) -> tuple[Integers, Floats]:
    """The degrees, and the levels at which a uniform number passes from one to the next."""
    degrees, shares = zip(*terms, strict=True)
    return np.array(degrees), np.cumsum(shares[:-1])


def _place_by_shuffling(
    rng: np.random.Generator, degree: Integers, slots: int
) -> tuple[Integers, Integers]:
    """Each user ranks all the slots at random, and takes as many of the first as its degree."""
    ranks = rng.random((len(degree), slots)).argsort(axis=1)
    user, slot = np.nonzero(ranks < degree[:, None])
    return user, slot


def _place_by_redrawing(
    rng: np.random.Generator, degree: Integers, slots: int
) -> tuple[Integers, Integers]:
    """Each replica draws a slot, and draws again for as long as its user has that slot twice."""
    user = np.arange(len(degree)).repeat(degree)
    # A pair is the one number user · slots + slot. Sorting these leaves each among its user's
    # places, and puts a repeat beside its first draw.
    start = user * slots
    pair = start + rng.integers(slots, size=len(user))
    pair.sort()
    while True:
        (twice,) = (pair[1:] == pair[:-1]).nonzero()
        if not len(twice):
            return user, pair - start
        pair[twice] = start[twice] + rng.integers(slots, size=len(twice))
        pair.sort(kind="stable")  # which is much the quickest on a nearly sorted array


def _rounded(share: float) -> str:
    """A coefficient as a caption writes it."""
    if share == 1:
        return ""
    if share < _ROUNDS_TO_ZERO:
        return np.format_float_positional(share, precision=1, fractional=False)
    if share == round(share, 2):
        return f"{share:.2f}"
    return f"{share:.3f}"


def check_distribution(dist: object) -> None:
    """Refuse anything but a distribution."""
    coefficients.refuse_vector(dist)
    checks.instance("dist", dist, DegreeDistribution)
    if checks.overrides(dist, DegreeDistribution, "place"):
        raise ValueError(
            f"{type(dist).__name__} overrides place, and a distribution's slots are always drawn "
            "uniformly; simulate irsa.Scheme(dist.place)"
        )


def check_fits(dist: DegreeDistribution, slots: int) -> None:
    """Refuse a frame too short for a user's replicas to have a slot each."""
    if dist.max_degree > slots:
        raise ValueError(
            f"degree {dist.max_degree} does not fit in slots={slots}; "
            f"use {dist.max_degree} slots or more, or lower degrees"
        )
