"""What is simulated, and how files describe it."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from irsa.base import checks, parameters
from irsa.model import Access, Channel, DegreeDistribution, Scheme, Settings, support
from irsa.model.channels import describe
from irsa.model.scheme import Place, Placement, check_access, check_size, placement
from irsa.model.scheme_checks import check_scheme

# Rough costs, in units of one replica that a kernel draws and decodes.
PLACING_COST = 5000  # a call of a scheme's `place`, which runs in Python
PLACED_COST = 10  # each of that call's users and slots
LOAD_COST = 10  # each load of a sweep


@dataclass(frozen=True)
class Job:
    """All that fixes what happens in frame number k, for any number of users."""

    dist: Access
    channel: Channel
    settings: Settings

    def __post_init__(self) -> None:
        check_access(self.dist, self.settings.slots)
        support.check("simulate", self.channel)

    @property
    def arguments(self) -> dict[str, Any]:
        """The job as keywords of `simulate`."""
        return {"dist": self.dist, "channel": self.channel} | asdict(self.settings)

    @property
    def distribution(self) -> DegreeDistribution:
        """`dist`, where it is known to be no scheme."""
        assert isinstance(self.dist, DegreeDistribution)
        return self.dist

    @property
    def function(self) -> Place | None:
        """The user's own code in it, if there is any."""
        return self.dist.place if isinstance(self.dist, Scheme) else None

    @property
    def title(self) -> str:
        """How a message names a scheme."""
        return f"scheme {checks.shown(str(self.dist))}"

    @property
    def holds_lock(self) -> bool:
        """Whether a frame holds Python's lock, so that more threads would only contend."""
        return self.function is not None

    def users(self, loads: ArrayLike) -> list[int]:
        """The users in a frame at each load. A scheme is tried out on the highest."""
        users = self.settings.users_at(loads)
        most = max(users)
        check_size(self.dist, most, self.settings.slots)
        check_scheme(self.dist, self.channel, most, self.settings.slots)
        return users

    def cost(self, users: list[int]) -> float:
        """The work of one frame at these ascending loads, roughly, in replicas."""
        slots = self.settings.slots
        if isinstance(self.dist, Scheme):  # each load is placed afresh
            return sum(PLACING_COST + PLACED_COST * (each + slots) for each in users)
        replicas = users[-1] * self.dist.mean_degree
        return replicas + slots + LOAD_COST * len(users)

    def describe(self) -> dict[str, Any]:
        """The job as plain values for a file. Only a scheme has `segments`."""
        values: dict[str, Any] = {"distribution": str(self.dist)}
        values |= describe(self.channel)
        values |= parameters.plain_values(self.settings)
        if isinstance(self.dist, Scheme):
            values["segments"] = self.dist.segments
        return values

    def place_all(self, frames: Sequence[int], users: Sequence[int]) -> list[Placement]:
        """The same for several frames, each with its own number of users."""
        assert isinstance(self.dist, Scheme)
        seeds = [np.random.SeedSequence(self.settings.seed, spawn_key=[frame]) for frame in frames]
        generators = [np.random.default_rng(seed) for seed in seeds]
        return [
            placement(self.dist, rng, count, self.settings.slots)
            for rng, count in zip(generators, users, strict=True)
        ]
