"""What a design must meet."""

import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np

from irsa.base import TINY, Floats, checks, parameters
from irsa.base.parameters import declare
from irsa.design.thousandths import THOUSAND, thousandths
from irsa.model import DegreeDistribution, limits

HOPELESS = 0.999  # slots that fail this often no longer constrain a design
EMPTY = 1e-200  # a ratio this small is TINY's doing: its numerator is really 0
SPECK = 1e-9  # a smaller probability is a solver's rounding noise


@dataclass(frozen=True)
class Problem:
    """The arguments of `optimize`, checked."""

    channel: Any
    mean_degree: float | None = None
    max_degree: int = declare(
        16, "largest degree of a design", limits=(1, limits.MAX_DEGREE), whole=True
    )
    target_plr: float = declare(1e-2, "loss rate that a design must meet", limits=limits.TARGETS)
    min_degree: int = declare(
        2, "smallest degree of a design", limits=(1, limits.MAX_DEGREE), whole=True
    )

    def __post_init__(self) -> None:
        parameters.check_all(self)
        if self.min_degree > self.max_degree:
            raise ValueError(
                f"max_degree={self.max_degree} is below min_degree={self.min_degree}; "
                f"give a whole number from {self.min_degree} to {limits.MAX_DEGREE}"
            )
        if self.mean_degree is not None:
            mean = check_mean_degree(self.mean_degree, self.max_degree, self.min_degree)
            object.__setattr__(self, "mean_degree", mean)

    @property
    def degrees(self) -> Floats:
        """The degrees on offer."""
        return np.arange(self.min_degree, self.max_degree + 1.0)

    @property
    def steadiest(self) -> DegreeDistribution:
        """The allowed distribution with the lowest Λ(p) at every p, so the lowest error floor.

        As pᵈ falls and is convex in d, that is the largest degree, or else the two beside d̄.
        """
        below, fraction = divmod(self.mean_degree or self.max_degree, 1)
        if fraction == 0:
            return DegreeDistribution({below: 1.0})
        return DegreeDistribution({below: 1 - fraction, below + 1: fraction})

    def constrain(self, weights: Floats, degrees: Floats) -> Floats:
        """Rows of weights as probabilities with exactly the mean degree; zeros if hopeless."""
        weights = np.maximum(weights, 0.0)
        if self.mean_degree is not None:
            weights = _balanced(weights, degrees - self.mean_degree)
        return weights / (weights.sum(axis=-1, keepdims=True) + TINY)

    def distribution(self, weights: Floats, degrees: Floats) -> DegreeDistribution:
        """One row of weights as a distribution, without its specks of rounding noise."""
        shares = self.constrain(weights, degrees)
        shares = self.constrain(np.where(shares > SPECK, shares, 0.0), degrees)
        if not shares.any():
            return self.steadiest
        return DegreeDistribution(dict(zip(degrees, shares, strict=True)))

    def in_thousandths(self, degrees: Floats, weights: Floats) -> DegreeDistribution:
        """The same in whole thousandths, but for any correction that keeps the mean degree."""
        shares = thousandths(weights) / THOUSAND
        if self.mean_degree is None:
            return DegreeDistribution(dict(zip(degrees, shares, strict=True)))
        return self.distribution(shares, degrees)

    def plainest(self, degrees: Floats) -> list[DegreeDistribution]:
        """These as regular degrees or, to meet a mean degree, each pair of them that can."""
        if self.mean_degree is None:
            return [DegreeDistribution({degree: 1}) for degree in degrees]
        pairs = np.array(list(itertools.combinations(degrees, 2)))
        return [self.steadiest, *(self.distribution(np.ones(2), pair) for pair in pairs)]


def _balanced(weights: Floats, offsets: Floats) -> Floats:
    """Rows with Σ weight·offset = 0, like a seesaw: the heavier side shrinks to match the other."""
    above = weights @ np.maximum(offsets, 0) + TINY
    below = weights @ np.maximum(-offsets, 0) + TINY
    lighter_side = np.minimum(above, below)[..., None]
    own_side = np.where(offsets > 0, above[..., None], below[..., None])
    scale = lighter_side / own_side
    scale = np.where(scale > EMPTY, scale, 0.0)
    return weights * np.where(offsets == 0, 1.0, scale)


def check_mean_degree(mean_degree: Any, max_degree: int, min_degree: int = 2) -> float:
    """A mean degree that the allowed degrees can reach."""
    is_number = isinstance(mean_degree, int | float | np.number)
    if is_number and not min_degree <= mean_degree <= max_degree:
        raise ValueError(
            f"mean_degree={mean_degree} is out of reach with max_degree={max_degree}; "
            f"choose a value from {min_degree} to {max_degree}"
        )
    return checks.number("mean_degree", mean_degree, min_degree, max_degree)
