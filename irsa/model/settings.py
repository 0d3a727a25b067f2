"""How frames are filled and decoded, whatever the scheme and the channel."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from irsa.base import checks, parameters
from irsa.base.parameters import declare
from irsa.model import limits

USER_DIGITS = 6  # of a mean number of users, so that a whole one is whole in spite of rounding


@dataclass(frozen=True)
class Settings:
    """The arguments of `simulate` that are part of the system, and the seed."""

    slots: int = declare(200, "frame length", limits=(1, limits.MAX_SLOTS), whole=True)
    max_iterations: int | None = declare(
        20,
        "cap on the receiver's iterations, or none; see schedule",
        limits=(1, 10**9),
        whole=True,
        optional=True,
        caption="iteration cap {}".format,
    )
    arrivals: str = declare(
        "fixed",
        "number of users in a frame",
        choices=("fixed", "poisson"),
        caption=lambda law: "Poisson arrivals" if law == "poisson" else "",
    )
    seed: int = declare(0, "fixes everything random", limits=(0, limits.MAX_SEED), whole=True)
    schedule: str = declare(
        "sequential",
        "an iteration is the paper's pass through the slots, or the round of most other work",
        choices=("sequential", "parallel"),
        caption=lambda order: "parallel rounds" if order == "parallel" else "",
        version=2,
    )
    population: int | None = declare(
        None,
        "terminals, each active with the same probability",
        limits=(1, 10**12),
        whole=True,
        caption="{} terminals".format,
        version=2,
    )

    def __post_init__(self) -> None:
        parameters.check_all(self)
        if self.population and self.arrivals != "fixed":
            raise ValueError(
                f"population={self.population} makes the number of users binomial, and "
                f"arrivals={self.arrivals!r} makes it Poisson; give one of the two"
            )

    @classmethod
    def given(cls, slots: int, cap: int | None, seed: int, others: Mapping[str, Any]) -> Self:
        """The settings of a function that takes the rest as keywords."""
        named = ("slots", "max_iterations", "seed")
        allowed = [name for name in parameters.declared(Settings) if name not in named]
        for name in others:
            if name not in allowed:
                raise TypeError(f"{name} is not an argument; {checks.suggestion(name, allowed)}")
        return cls(slots, cap, seed=seed, **others)

    def users(self, load: float) -> Any:
        """The number of users m in a frame, `round(load * slots)`; or its mean, `load * slots`."""
        mean = round(checks.number("load", load, 0, limits.MAX_LOAD) * self.slots, USER_DIGITS)
        users = mean if self.has_random_arrivals and mean % 1 else round(load * self.slots)
        if users == 0:
            raise ValueError(
                f"load={load} rounds to no users in {self.slots} slots; "
                f"give at least {1 / self.slots:.3g}"
            )
        if self.population and users > self.population:
            raise ValueError(
                f"load={load} needs {users} users, and population={self.population} has fewer; "
                f"give loads up to {self.population / self.slots:.6g}, or more terminals"
            )
        return users

    def users_at(self, loads: ArrayLike) -> list[Any]:
        """The same for each load of a curve."""
        values = np.atleast_1d(checks.array("load", loads, 0, limits.MAX_LOAD))
        if values.ndim > 1 or not 1 <= len(values) <= limits.MAX_LOADS:
            raise ValueError(
                f"loads has shape {values.shape}; give a flat list of 1 to {limits.MAX_LOADS} loads"
            )
        return [self.users(load) for load in values.tolist()]

    @property
    def has_random_arrivals(self) -> bool:
        """Whether the number of users differs from frame to frame."""
        return self.arrivals == "poisson" or self.population is not None

    @property
    def top_load(self) -> float:
        """The highest load that can be offered."""
        if self.population is None:
            return limits.MAX_LOAD
        return min(self.population / self.slots, limits.MAX_LOAD)


def caption(values: Mapping[str, Any]) -> list[str]:
    """The words for a curve's settings, other than its frame length."""
    words = parameters.captions(Settings, values)
    if "max_iterations" in values and values["max_iterations"] is None:  # a trial has none
        words.insert(0, "no iteration cap")
    return words
