"""What is simulated, and how files describe it."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from irsa.model import checks, parameters
from irsa.model.channels import Channel, check_channel, describe
from irsa.model.scheme import Access, Placement, Scheme, check_access, check_size, placement
from irsa.model.scheme_checks import warn_of_mistakes
from irsa.model.settings import Settings


@dataclass(frozen=True)
class Job:
    """All that fixes what happens in frame number k, for any number of users."""

    dist: Access
    channel: Channel
    settings: Settings

    def __post_init__(self) -> None:
        check_access(self.dist, self.settings.slots)
        check_channel(self.channel)

    @property
    def arguments(self) -> dict[str, Any]:
        """The job as keywords of `simulate`."""
        return {"dist": self.dist, "channel": self.channel} | asdict(self.settings)

    def users(self, loads: ArrayLike) -> list[int]:
        """The users in a frame at each load. A scheme is tried out on the highest."""
        values = np.atleast_1d(checks.array("load", loads, 0, checks.MAX_LOAD))
        if values.ndim > 1 or not 1 <= len(values) <= checks.MAX_LOADS:
            raise ValueError(
                f"loads has shape {values.shape}; give a flat list of 1 to {checks.MAX_LOADS} loads"
            )
        users = [self.settings.users(load) for load in values.tolist()]
        check_size(self.dist, max(users), self.settings.slots)
        warn_of_mistakes(self.dist, self.channel, max(users), self.settings.slots)
        return users

    def cost(self, users: list[int]) -> float:
        """The work of one frame at these ascending loads, roughly, in replicas."""
        if isinstance(self.dist, Scheme):  # each load is placed afresh, in Python
            return sum(5000 + 10 * (each + self.settings.slots) for each in users)
        return users[-1] * self.dist.mean_degree + self.settings.slots + 10 * len(users)

    def describe(self) -> dict[str, Any]:
        """The job as plain values for a file. Only a scheme has `segments`."""
        scheme = {"segments": self.dist.segments} if isinstance(self.dist, Scheme) else {}
        system = describe(self.channel) | parameters.plain_values(self.settings)
        return {"distribution": str(self.dist)} | system | scheme

    def place(self, frame: int, users: int) -> Placement:
        """A scheme's replicas in one frame."""
        assert isinstance(self.dist, Scheme)
        rng = np.random.default_rng(np.random.SeedSequence(self.settings.seed, spawn_key=[frame]))
        return placement(self.dist, rng, users, self.settings.slots)
