"""Exact sums over frames, and the confidence interval that they give."""

import math
from collections.abc import Mapping
from fractions import Fraction
from typing import Any, NamedTuple, Self

import numpy as np
from scipy.special import betaincinv, ndtr, ndtri, stdtrit

from irsa.base import Flags, Floats, Integers

TAIL = 0.025  # the chance on each side of a 95% interval
LEAST_TAIL = 1e-15  # 1 − tail must not round to 1, whose quantile is 1 whatever the frames


class Counts(NamedTuple):
    """What is kept of the frames at one load. Being exact, they add up in any order.

    `users` and `lost` are packets. They and the next three fields are sums over the frames.
    """

    frames: int = 0
    users: int = 0
    lost: int = 0
    users_squared: int = 0
    lost_squared: int = 0
    lost_times_users: int = 0
    most_lost: int = 0  # in one frame
    least_lost: int = 0
    # A trial's groups, by number. Each counts only the frames in which it had users.
    groups: Mapping[int, "Counts"] = {}
    users_times_all: int = 0  # of a group: Σ its users · all the frame's users
    # A trial's measures, by name. There `users` counts the values, and `lost` is their exact sum.
    measures: Mapping[str, "Counts"] = {}
    others: int = 0  # of a measure: its values that are neither 0 nor 1

    @classmethod
    def per_load(cls, users: Integers, lost: Integers) -> list[Self]:
        """The counts of each column of `users[frame, load]` and `lost[frame, load]`."""
        fields = [
            users.sum(axis=0),
            lost.sum(axis=0),
            np.vecdot(users.T, users.T),
            np.vecdot(lost.T, lost.T),
            np.vecdot(lost.T, users.T),
            lost.max(axis=0),
            lost.min(axis=0),
        ]
        # A task's few frames keep these within 64 bits. Later sums are in Python's integers.
        by_load = np.array(fields).T.tolist()
        return [cls(len(lost), *values) for values in by_load]

    @classmethod
    def of_users(
        cls, sent: Integers, lost: Flags, group: Integers, measures: Mapping[str, Floats]
    ) -> Self:
        """The counts of frames of `sent` users, whose `lost` and any `group` lie end to end.

        So do the values of each measure. One of the whole frame has a row for each frame instead.
        """
        frame = np.repeat(np.arange(len(sent)), sent)

        def in_each_frame(is_counted: Flags) -> Integers:
            return np.bincount(frame[is_counted], minlength=len(sent))

        of_users = {name: values for name, values in measures.items() if values.ndim == 1}
        groups = {}
        for number in np.flatnonzero(np.bincount(group)).tolist():
            is_member = group == number
            members = in_each_frame(is_member)
            members_lost = in_each_frame(is_member & lost)
            present = members > 0
            (counts,) = cls.per_load(members[present, None], members_lost[present, None])
            sums = {
                name: cls.of_values(frame[is_member], values[is_member])
                for name, values in of_users.items()
            }
            groups[number] = counts._replace(users_times_all=int(members @ sent), measures=sums)
        (whole,) = cls.per_load(sent[:, None], in_each_frame(lost)[:, None])
        sums = {
            name: cls.of_values(frame if name in of_users else np.arange(len(sent)), values.ravel())
            for name, values in measures.items()
        }
        return whole._replace(groups=groups, measures=sums)

    @classmethod
    def of_values(cls, frame: Integers, values: Floats) -> Self:
        """The counts of a measure, from each value and its frame. NaN does not apply."""
        applies = ~np.isnan(values)
        if not applies.any():
            return cls()
        _, frame = np.unique(frame[applies], return_inverse=True)
        values = values[applies]
        # A sum of floats would depend on how the frames fall into batches.
        totals = np.array([Fraction(total) for total in np.bincount(frame, values).tolist()])
        (counts,) = cls.per_load(np.bincount(frame)[:, None], totals[:, None])
        return counts._replace(others=int(np.sum((values != 0) & (values != 1))))

    @classmethod
    def from_plain(cls, values: Mapping[str, Any]) -> Self:
        """The counts that `plain` described."""
        exact = {name: Fraction(each) for name, each in values.items() if isinstance(each, str)}
        groups = {int(key): cls.from_plain(each) for key, each in values.get("groups", {}).items()}
        measures = {key: cls.from_plain(each) for key, each in values.get("measures", {}).items()}
        return cls(**{**values, **exact})._replace(groups=groups, measures=measures)

    def plain(self) -> dict[str, Any]:
        """The counts for a file, without the fields that are not in use. A fraction is text."""
        values = self._asdict()
        values |= {name: str(each) for name, each in values.items() if isinstance(each, Fraction)}
        for name in "groups", "measures":
            values[name] = {str(key): each.plain() for key, each in values[name].items()}
        for name in "groups", "users_times_all", "measures", "others":
            if not values[name]:
                del values[name]
        return values

    @property
    def parts(self) -> "dict[Part, Counts]":
        """The counts of all the users, and those of each group."""
        parts: dict[Part, Counts] = {ALL: self}
        parts.update(self.groups.items())
        return parts

    def plus(self, other: "Counts") -> "Counts":
        """The counts of both sets of frames."""
        if not self.frames:
            return other
        if not other.frames:
            return self
        return Counts(
            frames=self.frames + other.frames,
            users=self.users + other.users,
            lost=self.lost + other.lost,
            users_squared=self.users_squared + other.users_squared,
            lost_squared=self.lost_squared + other.lost_squared,
            lost_times_users=self.lost_times_users + other.lost_times_users,
            most_lost=max(self.most_lost, other.most_lost),
            least_lost=min(self.least_lost, other.least_lost),
            groups=_added(self.groups, other.groups),
            users_times_all=self.users_times_all + other.users_times_all,
            measures=_added(self.measures, other.measures),
            others=self.others + other.others,
        )

    @property
    def plr(self) -> float:
        """Packets lost per packet sent."""
        return float(self.lost / max(self.users, 1))

    @property
    def may_hide_a_failure(self) -> bool:
        """Whether a frame could lose more than the interval allows for by itself.

        In a rare frame decoding stops early. Probe frames look for such a failure.
        """
        if self.users == 0:
            return False
        _, worst = self._extremes()
        return worst < self._mean_users

    @property
    def _mean_users(self) -> float:
        return self.users / self.frames

    def interval(self, failure: float = 0.0) -> tuple[float, float]:
        """The 95% interval of the PLR, with the frame as the sampling unit.

        Each limit adds one imagined frame on its own side, and takes a quantile of the beta
        distribution with the resulting mean and variance. With one user in a frame that is the
        Clopper–Pearson interval. Notebook 5 writes out the formula, under "The frame is the
        sampling unit", and docs/simulation.md gives the measured coverage.

        The upper limit's frame loses at least the share `failure` of its packets.
        """
        if self.users == 0:
            return 0.0, 1.0
        best, worst = self._extremes()
        worst = max(worst, failure * self.users / self.frames)
        tail = self._tail()
        low, high = 0.0, 1.0
        if self.lost > 0:
            low = _beta_quantile(*self._with_one_more(best), tail)
        if self.lost < self.users:
            high = _beta_quantile(*self._with_one_more(worst), 1 - max(tail, LEAST_TAIL))
        return min(low, self.plr), max(high, self.plr)

    def _extremes(self) -> tuple[float, float]:
        """The fewest and the most packets that the next frame is imagined to lose."""
        if self.most_lost == self.least_lost:  # no spread seen, so it could be anything
            return 0.0, self._mean_users
        # It could stray twice as far from the mean as any so far.
        mean_lost = self.lost / self.frames
        best = max(2 * self.least_lost - mean_lost, 0)
        worst = min(2 * self.most_lost - mean_lost, self._mean_users)
        return best, worst

    def _tail(self) -> float:
        """The chance to leave on each side, with Student's allowance for an estimated spread."""
        alike = self.most_lost == self.least_lost
        all_or_nothing = self.lost_squared == self.lost_times_users  # Σ lost·(users − lost) = 0
        if alike or all_or_nothing:  # no spread is estimated
            return TAIL
        # A normal law's tail beyond Student's quantile: the limit widens as a t interval's does.
        student = stdtrit(self.frames - 1, TAIL)
        return float(ndtr(student))

    def mean_with_interval(self) -> tuple[float, float, float]:
        """A measure's mean and its 95% limits; NaN if it has no value.

        One of 0s and 1s is a share, like the PLR. Any other gets Student's interval, and each limit
        again imagines one more frame, which strays twice as far as any so far.
        """
        if self.users == 0:
            return math.nan, math.nan, math.nan
        if not self.others:
            return self.plr, *self.interval()
        if self.frames == 1:
            return self.plr, -math.inf, math.inf
        mean_total = float(self.lost / self.frames)
        errors = stdtrit(self.frames - 1, 1 - TAIL)  # standard errors on each side
        low, low_variance = self._with_one_more(2 * self.least_lost - mean_total)
        high, high_variance = self._with_one_more(2 * self.most_lost - mean_total)
        low -= errors * math.sqrt(max(low_variance, 0))
        high += errors * math.sqrt(max(high_variance, 0))
        return self.plr, min(low, self.plr), max(high, self.plr)

    def _with_one_more(self, imagined: float) -> tuple[float, float]:
        """The PLR and its variance, with one more frame that loses `imagined` packets."""
        size = self._mean_users
        centre = (self.lost + imagined) / (self.users + size)
        squares = self._squares_about(centre, imagined)
        # With one user in a frame this is p·(1 − p)/(frames + 2), as for Clopper and Pearson.
        return centre, squares / size**2 / ((self.frames + 1) * (self.frames + 2))

    def _squares_about(self, centre: float, imagined: float) -> float:
        """Σ (lost − centre·users)² over the frames, the imagined one included.

        With the residual r = lost − PLR·users and shift = PLR − centre, the simulated frames give
        Σ r² + 2·shift·Σ r·users + shift²·Σ users². The sums with r are small differences of large
        numbers, so they are taken in integers, with r scaled by all the packets sent.
        """
        sent, lost = self.users, self.lost
        scaled_squares = (
            sent**2 * self.lost_squared
            - 2 * sent * lost * self.lost_times_users
            + lost**2 * self.users_squared
        )
        scaled_cross = sent * self.lost_times_users - lost * self.users_squared
        shift = self.plr - centre
        of_residuals = scaled_squares / sent**2 + 2 * shift * scaled_cross / sent
        of_shift = shift**2 * self.users_squared
        of_imagined = (imagined - centre * self._mean_users) ** 2
        return of_residuals + (of_shift + of_imagined)

    def is_within(self, precision: float | None, interval: tuple[float, float]) -> bool:
        """Whether an interval's half-width is at most this share of the PLR."""
        if precision is None or not self.lost:
            return False
        low, high = interval
        return (high - low) / 2 <= precision * self.plr

    def share_of(self, group: "Counts") -> tuple[float, float, float]:
        """The share of the packets that a group sent, and its 95% limits.

        They are those of a ratio of sums over frames, taken as log-normal. For a group of fixed
        size in a frame of fixed size, they are the share itself.
        """
        if group.users == 0:
            return 0.0, 0.0, 1 - TAIL ** (1 / self.frames)
        # Σ (its users − share · all users)², scaled by the square of all the packets sent
        scaled_squares = (
            self.users**2 * group.users_squared
            - 2 * self.users * group.users * group.users_times_all
            + group.users**2 * self.users_squared
        )
        relative_error = math.sqrt(scaled_squares) / (self.users * group.users)
        factor = math.exp(ndtri(1 - TAIL) * relative_error)
        share = group.users / self.users
        return share, share / factor, min(share * factor, 1.0)


Part = int | None  # a group's number, or ALL
ALL = None
Intervals = dict[Part, tuple[float, float]]  # those of one load
ByUsers = dict[int, Counts]  # a curve's loads, by their ascending numbers of users


def _added(ours: Mapping[Any, Counts], theirs: Mapping[Any, Counts]) -> dict[Any, Counts]:
    """The counts of each group or measure that either side has."""
    keys = {**ours, **theirs}
    return {key: ours.get(key, Counts()).plus(theirs.get(key, Counts())) for key in keys}


def _beta_quantile(mean: float, variance: float, level: float) -> float:
    """A quantile of the beta law with this mean and variance. With no such law, the safe 0 or 1."""
    safe = 1.0 if level > 0.5 else 0.0
    if variance <= 0:
        return safe
    weight = mean * (1 - mean) / variance - 1  # α + β
    if weight <= 0:
        return safe
    quantile = float(betaincinv(mean * weight, (1 - mean) * weight, level))
    return safe if math.isnan(quantile) else quantile
