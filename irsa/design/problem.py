"""What a design must meet."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from irsa.model import checks, parameters
from irsa.model.channels import Channel, check_channel
from irsa.model.checks import Floats
from irsa.model.distribution import DegreeDistribution
from irsa.model.parameters import declare

HOPELESS = 0.999  # slots that fail this often no longer constrain a design


@dataclass(frozen=True)
class Problem:
    """The arguments of `optimize`, checked."""

    channel: Channel
    mean_degree: float | None = None
    max_degree: int = declare(
        16, "largest degree of a design", limits=(1, checks.MAX_DEGREE), whole=True
    )
    target_plr: float = declare(1e-2, "loss rate that a design must meet", limits=checks.TARGETS)
    min_degree: int = declare(
        2, "smallest degree of a design", limits=(1, checks.MAX_DEGREE), whole=True
    )

    def __post_init__(self) -> None:
        check_channel(self.channel)
        parameters.check_all(self)
        if self.min_degree > self.max_degree:
            raise ValueError(
                f"max_degree={self.max_degree} is below min_degree={self.min_degree}; "
                f"give a whole number from {self.min_degree} to {checks.MAX_DEGREE}"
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
        """The allowed distribution with the lowest Λ(p) at every p, so the lowest error floor."""
        whole, part = divmod(self.mean_degree or self.max_degree, 1)
        return DegreeDistribution({whole: 1 - part} | ({whole + 1: part} if part else {}))

    def constrain(self, weights: Floats) -> Floats:
        """Rows of weights as probabilities with exactly the mean degree; zeros if hopeless."""
        weights = np.maximum(weights, 0.0)
        if self.mean_degree is not None:
            # The degrees above and below the mean must balance: shrink the heavier side.
            offset = self.degrees - self.mean_degree
            above = (weights @ np.maximum(offset, 0))[..., None] + 1e-300
            below = (weights @ np.maximum(-offset, 0))[..., None] + 1e-300
            shrunk = np.minimum(above, below) / np.where(offset > 0, above, below)
            weights = weights * np.where(offset == 0, 1.0, shrunk * (shrunk > 1e-200))
        return weights / (weights.sum(axis=-1, keepdims=True) + 1e-300)

    def distribution(self, weights: Floats) -> DegreeDistribution:
        """One row of weights as a distribution, without its specks of rounding noise."""
        shares = self.constrain(weights)
        shares = self.constrain(np.where(shares > 1e-9, shares, 0.0))
        if not shares.any():
            return self.steadiest
        return DegreeDistribution(dict(zip(self.degrees, shares, strict=True)))


def check_mean_degree(mean_degree: Any, max_degree: int, min_degree: int = 2) -> float:
    """A mean degree that the allowed degrees can reach."""
    is_number = isinstance(mean_degree, int | float | np.number)
    if is_number and not min_degree <= mean_degree <= max_degree:
        raise ValueError(
            f"mean_degree={mean_degree} is out of reach with max_degree={max_degree}; "
            f"choose a value from {min_degree} to {max_degree}"
        )
    return checks.number("mean_degree", mean_degree, min_degree, max_degree)
