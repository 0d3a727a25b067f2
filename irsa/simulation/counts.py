"""Exact sums over frames, and the confidence interval that they give."""

import math
import operator
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy.special import betaincinv, ndtr, stdtrit


class Counts(NamedTuple):
    """What is kept of the frames at one load. Being integers, they add up in any order."""

    frames: int = 0
    users: int = 0
    lost: int = 0
    users_squared: int = 0
    lost_squared: int = 0
    lost_times_users: int = 0
    most_lost: int = 0  # in one frame
    least_lost: int = 0

    @classmethod
    def per_load(cls, users: NDArray[np.int64], lost: NDArray[np.int64]) -> list[Self]:
        """The counts of each column of `users[frame, load]` and `lost[frame, load]`."""
        pairs = (users, users), (lost, lost), (lost, users)
        products = [np.einsum("ij,ij->j", *pair) for pair in pairs]
        sums = np.array([users.sum(0), lost.sum(0), *products, lost.max(0), lost.min(0)])
        return [cls(len(lost), *column) for column in sums.T.tolist()]

    def plus(self, other: "Counts") -> "Counts":
        """The counts of both sets of frames."""
        if not self.frames:
            return other
        return Counts(*map(operator.add, self, other))._replace(
            most_lost=max(self.most_lost, other.most_lost),
            least_lost=min(self.least_lost, other.least_lost),
        )

    @property
    def plr(self) -> float:
        """Packets lost per packet sent."""
        return self.lost / max(self.users, 1)

    @property
    def may_hide_a_stall(self) -> bool:
        """Whether a frame could lose more than the interval allows for by itself."""
        return self.users > 0 and self._extremes()[1] < self.users / self.frames

    def _extremes(self) -> tuple[float, float]:
        """The fewest and the most packets that the next frame is imagined to lose."""
        size, mean = self.users / self.frames, self.lost / self.frames
        if self.most_lost == self.least_lost:  # no spread seen, so it could be anything
            return 0.0, size
        # It could stray twice as far as any so far.
        return max(2 * self.least_lost - mean, 0), min(2 * self.most_lost - mean, size)

    def interval(self, stall: float = 0.0) -> tuple[float, float]:
        """The 95% interval of the PLR, with the frame as the sampling unit.

        Each limit adds one imagined frame on its own side, and takes a quantile of the beta
        distribution with the resulting mean and variance. With one user in a frame that is the
        Clopper–Pearson interval. docs/simulation.md gives the measured coverage.

        The upper limit's frame loses at least the share `stall` of its packets.
        """
        if self.users == 0:
            return 0.0, 1.0
        best, worst = self._extremes()
        worst = max(worst, stall * self.users / self.frames)
        # Student's t allows for an unknown spread. Alike or all-or-nothing frames have none.
        known = self.most_lost == self.least_lost or self.lost_squared == self.lost_times_users
        tail = 0.025 if known else float(ndtr(stdtrit(self.frames - 1, 0.025)))
        low = self._limit(best, tail) if self.lost else 0.0
        high = self._limit(worst, 1 - max(tail, 1e-15)) if self.lost < self.users else 1.0
        return min(low, self.plr), max(high, self.plr)

    def _limit(self, imagined: float, level: float) -> float:
        size = self.users / self.frames
        mean = (self.lost + imagined) / (self.users + size)
        # Σ (lost − mean·users)², first about the observed PLR, where integers keep it exact.
        shift = self.plr - mean
        cross = self.lost_times_users * self.users - self.lost * self.users_squared
        about_plr = self.lost_squared * self.users**2 - self.lost * (
            cross + self.lost_times_users * self.users
        )
        squares = about_plr / self.users**2 + 2 * shift * cross / self.users
        squares += shift**2 * self.users_squared + (imagined - mean * size) ** 2
        variance = squares / size**2 / ((self.frames + 1) * (self.frames + 2))
        weight = mean * (1 - mean) / variance - 1 if variance > 0 else 0.0
        limit = betaincinv(mean * weight, (1 - mean) * weight, level) if weight > 0 else math.nan
        return float(level > 0.5) if math.isnan(limit) else float(limit)

    def is_within(self, precision: float | None, interval: tuple[float, float]) -> bool:
        """Whether an interval's half-width is at most this share of the PLR."""
        if precision is None or not self.lost:
            return False
        low, high = interval
        return (high - low) / 2 <= precision * self.plr


ByUsers = dict[int, Counts]  # a curve's loads, by their ascending numbers of users
