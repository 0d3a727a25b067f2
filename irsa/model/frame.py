"""One frame: who sent a replica where, and how strongly it arrived."""

from __future__ import annotations

import sys
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Self

import numpy as np

from irsa.base import Floats, checks
from irsa.model import limits, support
from irsa.model.channels import Channel
from irsa.model.distribution import DegreeDistribution
from irsa.model.scheme import MAX_SEGMENTS, Access, Scheme, check_access, check_size, placement
from irsa.model.scheme_checks import check_scheme
from irsa.model.settings import Settings

BySlot = Sequence[Mapping[int, float]]  # for each user, a number for each slot that it uses


@dataclass(frozen=True)
class Frame:
    """One frame of n slots: where each user's replicas are, and how strongly each arrived.

    Write one by hand, or draw one with `Frame.random`. Users and slots are counted from 0.

    Args:
        slots: the number of slots n, or with `segments` of their slices.
        replicas: for each user, a mapping from each slot that it uses to the linear SNR of its
            replica there.
        segments: k, the number of captured replicas that recover a packet.
        luck: laid out as `replicas`, the uniform numbers that an error curve judges them by.
            If None, the frame's own slots and SNRs seed them.
        allow_silent: whether a user may send nothing, as under a `Scheme`.

    Raises:
        ValueError: if a slot is outside the frame, an SNR is negative or not finite, a user is
            silent without `allow_silent`, or `luck` is laid out otherwise than `replicas`.
        TypeError: if `replicas` is not a sequence of mappings of numbers.

    See also:
        `decode` runs the receiver on a frame. Notebook 1 follows one, step by step.

    Example:
        >>> from irsa import Frame
        >>> frame = Frame(slots=3, replicas=[{0: 40.0, 2: 5.0}, {0: 9.0, 1: 1.0}])
        >>> frame.users
        2
        >>> frame.by_slot()
        [{0: 40.0, 1: 9.0}, {1: 1.0}, {0: 5.0}]
    """

    slots: int
    replicas: BySlot
    _: KW_ONLY
    segments: int = 1
    luck: BySlot | None = field(default=None, repr=False)
    allow_silent: bool = field(default=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        slots = checks.count("slots", self.slots, 1, limits.MAX_SLOTS)
        segments = checks.count("segments", self.segments, 1, MAX_SEGMENTS)
        replicas = _checked("replicas", "SNR", self.replicas, slots, sys.float_info.max)
        if {} in replicas and not self.allow_silent:
            raise ValueError(
                f"replicas[{replicas.index({})}] is empty; a user sends at least one replica, "
                "unless allow_silent=True"
            )
        if self.luck is not None:
            luck = _checked("luck", "luck", self.luck, slots, 1)
            if _layout(luck) != _layout(replicas):
                raise ValueError(
                    "luck has other users or slots than replicas; give one number each"
                )
            object.__setattr__(self, "luck", luck)
        object.__setattr__(self, "slots", slots)
        object.__setattr__(self, "segments", segments)
        object.__setattr__(self, "replicas", replicas)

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
        """Draw a frame: who sends where, and how each replica fades.

        It is not one of the frames that `simulate` draws from the same seed.

        Args:
            dist: the degree distribution Λ, or a `Scheme`.
            channel: the channel that gives the SNRs. On the collision channel each is 1, times
                any gain from a scheme.
            load: the load G, in packets per slot.
            slots: the number of slots n.
            seed: fixes the frame. With a `population` it does so only for one version of NumPy,
                whose `binomial` draws other numbers in 2.5 than in 2.4.
            population: the number of terminals, each active with the same probability. If None,
                the number of users is fixed.

        Returns:
            A frame of `round(load * slots)` users or, from a `population`, `load * slots` on
            average.
            Under a scheme of k segments, its `slots` are the k·n slices.

        Raises:
            ValueError: if the load rounds to no users or needs more than the `population`, or
                the largest degree exceeds `slots`.

        Example:
            >>> from irsa import Frame
            >>> import irsa
            >>> twice = irsa.DegreeDistribution({2: 1})
            >>> frame = Frame.random(twice, irsa.CaptureChannel(), load=0.5, slots=8)
            >>> [len(sent) for sent in frame.replicas]
            [2, 2, 2, 2]
        """
        settings = Settings(slots, seed=seed, population=population)
        slots = settings.slots
        check_access(dist, slots)
        support.check("decode", channel)
        users = settings.users(load)
        check_size(dist, users, slots)
        check_scheme(dist, channel, users, slots)

        rng = np.random.default_rng(settings.seed)
        if settings.population:
            activity = users / settings.population
            users = int(rng.binomial(settings.population, activity))
        if isinstance(dist, Scheme):
            replicas = _draw_from_scheme(rng, dist, channel, users, slots)
        else:
            replicas = _draw_from_distribution(rng, dist, channel, users, slots)
        if channel.shadowing:
            shadows = channel.shadowing.quantile(rng.random(users))
            replicas = _shadowed(replicas, shadows)
        luck = _draw_luck(rng, replicas) if channel.error_curve else None
        segments = dist.segments if isinstance(dist, Scheme) else 1
        return cls(slots * segments, replicas, segments=segments, luck=luck, allow_silent=True)

    @property
    def users(self) -> int:
        """The number of users m, with any that are silent."""
        return len(self.replicas)

    def by_slot(self) -> list[dict[int, float]]:
        """The same replicas, as the receiver hears them.

        Returns:
            A new list that has, for each slot, a dictionary from user to linear SNR.
        """
        heard: list[dict[int, float]] = [{} for _ in range(self.slots)]
        for user, sent in enumerate(self.replicas):
            for slot, power in sent.items():
                heard[slot][user] = power
        return heard


def luck_of(frame: Frame) -> BySlot:
    """Each replica's uniform number. Frames that differ get independent ones."""
    if frame.luck is not None:
        return frame.luck
    pairs = [pair for sent in frame.replicas for pair in sent.items()]
    seed = np.array(pairs, float).ravel().view(np.uint32)
    return _draw_luck(np.random.default_rng(seed), frame.replicas)


def _draw_from_distribution(
    rng: np.random.Generator, dist: DegreeDistribution, channel: Channel, users: int, slots: int
) -> BySlot:
    """Each user in turn draws its degree, its slots and its fading."""
    degrees = list(dist.probabilities)
    shares = list(dist.probabilities.values())
    replicas = []
    for _ in range(users):
        degree = rng.choice(degrees, p=shares)
        places = rng.choice(slots, degree, replace=False)
        powers = channel.snr * channel.fading.quantile(rng.random(degree))
        sent = zip(places.tolist(), powers.tolist(), strict=True)
        replicas.append(dict(sent))
    return replicas


def _draw_from_scheme(
    rng: np.random.Generator, scheme: Scheme, channel: Channel, users: int, slots: int
) -> BySlot:
    """The scheme places all the replicas, and then they fade."""
    placed = placement(scheme, rng, users, slots)
    fades = channel.fading.quantile(rng.random(len(placed.user)))
    powers = placed.gain * channel.snr * fades
    replicas: list[dict[int, float]] = [{} for _ in range(users)]
    for user, slot, power in zip(placed.user, placed.slot.tolist(), powers.tolist(), strict=True):
        replicas[user][slot] = power
    return replicas


def _shadowed(replicas: BySlot, shadows: Floats) -> BySlot:
    """All of a user's replicas, scaled by that user's one gain."""
    return [
        {slot: shadow * power for slot, power in sent.items()}
        for sent, shadow in zip(replicas, shadows, strict=True)
    ]


def _draw_luck(rng: np.random.Generator, replicas: BySlot) -> BySlot:
    return [{slot: rng.random() for slot in sent} for sent in replicas]


def _layout(users: BySlot) -> list[list[int]]:
    """The slots of each user."""
    return [list(sent) for sent in users]


def _checked(name: str, what: str, users: BySlot, slots: int, most: float) -> BySlot:
    """A copy of the argument `name`, in order of the slots. Each `what` is from 0 to `most`."""
    checks.instance(name, users, Sequence)
    checked = []
    for user, sent in enumerate(users):
        checks.instance(f"{name}[{user}]", sent, Mapping)
        places = [checks.count(f"slot of user {user}", slot, 0, slots - 1) for slot in sent]
        label = f"{what} of user {user}"
        values = [checks.number(label, value, 0, most) for value in sent.values()]
        checked.append(dict(sorted(zip(places, values, strict=True))))
    return tuple(checked)
