"""One frame: who sent a replica where, and how strongly it arrived."""

import sys
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Self

import numpy as np

from irsa.model import checks
from irsa.model.channels import Channel, check_channel
from irsa.model.scheme import MAX_SEGMENTS, Access, Scheme, check_access, check_size, placement
from irsa.model.scheme_checks import warn_of_mistakes
from irsa.model.settings import Settings

BySlot = Sequence[Mapping[int, float]]


@dataclass(frozen=True)
class Frame:
    """A frame of n `slots`. `replicas` maps, for each user, slot (from 0) to linear SNR.

    Args:
        slots: the number of slots, or with `segments` of their slices.
        replicas: for each user, the SNR of its replica in each slot that it uses.
        segments: how many captured replicas recover a packet.
        luck: laid out as `replicas`, the uniform numbers that an error curve judges them by.
            If None, the frame's own SNRs seed them.
        allow_silent: whether a user may send nothing, as under a `Scheme`.

    >>> Frame(slots=3, replicas=[{0: 40.0, 2: 5.0}, {0: 9.0, 1: 1.0}]).by_slot()[0]
    {0: 40.0, 1: 9.0}
    """

    slots: int
    replicas: BySlot
    _: KW_ONLY
    segments: int = 1
    luck: BySlot | None = field(default=None, repr=False)
    allow_silent: bool = field(default=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        slots = checks.count("slots", self.slots, 1, checks.MAX_SLOTS)
        segments = checks.count("segments", self.segments, 1, MAX_SEGMENTS)
        replicas = _checked("replicas", "SNR", self.replicas, slots, sys.float_info.max)
        if {} in replicas and not self.allow_silent:
            raise ValueError(
                f"replicas[{replicas.index({})}] is empty; a user sends at least one replica, "
                "unless allow_silent=True"
            )
        luck = None if self.luck is None else _checked("luck", "luck", self.luck, slots, 1)
        if luck is not None and list(map(list, luck)) != list(map(list, replicas)):
            raise ValueError("luck has other users or slots than replicas; give one number each")
        checked = {"slots": slots, "segments": segments, "replicas": replicas, "luck": luck}
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    @classmethod
    def random(
        cls,
        dist: Access,
        channel: Channel,
        load: float,
        slots: int,
        seed: int = 0,
        *,
        population: int | None = None,
    ) -> Self:
        """Draw a frame of a distribution or a `Scheme`, with NumPy's generator.

        It has `round(load * slots)` users or, from a `population`, that many on average.
        """
        settings = Settings(slots, seed=seed, population=population)
        slots, rng = settings.slots, np.random.default_rng(settings.seed)
        check_access(dist, slots)
        check_channel(channel)
        users = settings.users(load)
        check_size(dist, users, slots)
        warn_of_mistakes(dist, channel, users, slots)
        if settings.population:
            users = int(rng.binomial(settings.population, users / settings.population))

        replicas: list[dict[int, float]] = [{} for _ in range(users)]
        if isinstance(dist, Scheme):
            user, slot, gain = placement(dist, rng, users, slots)
            powers = gain * channel.snr * channel.fading.quantile(rng.random(len(user)))
            for one, place, power in zip(user, slot.tolist(), powers.tolist(), strict=True):
                replicas[one][place] = power
        else:
            for sent in replicas:
                degree = rng.choice(list(dist.probabilities), p=list(dist.probabilities.values()))
                places = rng.choice(slots, degree, replace=False)
                powers = channel.snr * channel.fading.quantile(rng.random(degree))
                sent.update(zip(places.tolist(), powers.tolist(), strict=True))
        if channel.shadowing:
            shadows = channel.shadowing.quantile(rng.random(users))
            for sent, shadow in zip(replicas, shadows, strict=True):
                sent.update({slot: shadow * power for slot, power in sent.items()})
        luck = _draw_luck(rng, replicas) if channel.error_curve else None
        segments = getattr(dist, "segments", 1)
        return cls(slots * segments, replicas, segments=segments, luck=luck, allow_silent=True)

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


def luck_of(frame: Frame) -> BySlot:
    """Each replica's uniform number. Frames that differ get independent ones."""
    if frame.luck is not None:
        return frame.luck
    content = np.array([pair for sent in frame.replicas for pair in sent.items()], float)
    return _draw_luck(np.random.default_rng(content.ravel().view(np.uint32)), frame.replicas)


def _draw_luck(rng: np.random.Generator, replicas: BySlot) -> BySlot:
    return [{slot: rng.random() for slot in sent} for sent in replicas]


def _checked(name: str, what: str, users: BySlot, slots: int, most: float) -> BySlot:
    checks.instance(name, users, Sequence)
    checked = []
    for user, sent in enumerate(users):
        checks.instance(f"{name}[{user}]", sent, Mapping)
        places = [checks.count(f"slot of user {user}", slot, 0, slots - 1) for slot in sent]
        values = [checks.number(f"{what} of user {user}", one, 0, most) for one in sent.values()]
        checked.append(dict(sorted(zip(places, values, strict=True))))
    return tuple(checked)
