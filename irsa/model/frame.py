"""One frame: who sent a replica where, and how strongly it arrived."""

import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from irsa.model import checks
from irsa.model.channels import Channel, check_channel
from irsa.model.distribution import DegreeDistribution, check_fits


def users_at(load: float, slots: int, dist: DegreeDistribution) -> int:
    """The number of users m in a frame: `round(load * slots)`, within the limits."""
    users = round(checks.number("load", load, 0, checks.MAX_LOAD) * slots)
    if users == 0:
        raise ValueError(
            f"load={load} rounds to no users in {slots} slots; give at least {1 / slots:.3g}"
        )
    if users * dist.mean_degree > checks.MAX_REPLICAS:
        raise ValueError(
            f"load={load} in slots={slots} makes {users * dist.mean_degree:.0f} replicas in a "
            f"frame; the limit is {checks.MAX_REPLICAS}"
        )
    return users


@dataclass(frozen=True)
class Frame:
    """A frame of n `slots`. `replicas` maps, for each user, slot (from 0) to linear SNR.

    >>> Frame(slots=3, replicas=[{0: 40.0, 2: 5.0}, {0: 9.0, 1: 1.0}]).by_slot()[0]
    {0: 40.0, 1: 9.0}
    """

    slots: int
    replicas: Sequence[Mapping[int, float]]

    def __post_init__(self) -> None:
        slots = checks.count("slots", self.slots, 1, checks.MAX_SLOTS)
        checks.instance("replicas", self.replicas, Sequence)
        users = []
        for user, sent in enumerate(self.replicas):
            checks.instance(f"replicas[{user}]", sent, Mapping)
            if not sent:
                raise ValueError(f"replicas[{user}] is empty; a user sends at least one replica")
            places = [checks.count(f"slot of user {user}", slot, 0, slots - 1) for slot in sent]
            powers = [
                checks.number(f"SNR of user {user}", snr, 0, sys.float_info.max)
                for snr in sent.values()
            ]
            users.append(dict(sorted(zip(places, powers, strict=True))))
        object.__setattr__(self, "slots", slots)
        object.__setattr__(self, "replicas", tuple(users))

    @classmethod
    def random(
        cls, dist: DegreeDistribution, channel: Channel, load: float, slots: int, seed: int = 0
    ) -> Self:
        """Draw a frame with `round(load * slots)` users, with NumPy's generator."""
        slots = checks.count("slots", slots, 1, checks.MAX_SLOTS)
        check_fits(dist, slots)
        check_channel(channel)
        rng = np.random.default_rng(checks.seed(seed))
        replicas = []
        for _ in range(users_at(load, slots, dist)):
            degree = rng.choice(list(dist.probabilities), p=list(dist.probabilities.values()))
            places = rng.choice(slots, degree, replace=False)
            powers = channel.snr * channel.fading.quantile(rng.random(degree))
            replicas.append(dict(zip(places.tolist(), powers.tolist(), strict=True)))
        return cls(slots, replicas)

    @property
    def users(self) -> int:
        """The number of users m."""
        return len(self.replicas)

    def by_slot(self) -> list[dict[int, float]]:
        """The same replicas from the other side: for each slot, user to linear SNR."""
        heard: list[dict[int, float]] = [{} for _ in range(self.slots)]
        for user, sent in enumerate(self.replicas):
            for slot, power in sent.items():
                heard[slot][user] = power
        return heard
