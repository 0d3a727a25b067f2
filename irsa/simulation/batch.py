"""One task for a worker: a range of frames in, counts out. Numba loads on first use."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import pdtr

from irsa.model import checks
from irsa.model.channels import Channel, CollisionChannel, check_channel, describe
from irsa.model.distribution import DegreeDistribution, check_fits
from irsa.model.fading import RAYLEIGH
from irsa.simulation.counts import Counts

if TYPE_CHECKING:
    from irsa.simulation import kernel

ARRIVALS = ("fixed", "poisson")


@dataclass(frozen=True)
class Job:
    """All that fixes what happens in frame number k, for any number of users."""

    dist: DegreeDistribution
    channel: Channel
    slots: int
    max_iterations: int | None = 20
    arrivals: str = "fixed"
    seed: int = 0

    def __post_init__(self) -> None:
        object.__setattr__(self, "slots", checks.count("slots", self.slots, 1, checks.MAX_SLOTS))
        object.__setattr__(self, "max_iterations", checks.cap(self.max_iterations))
        object.__setattr__(self, "seed", checks.seed(self.seed))
        checks.choice("arrivals", self.arrivals, ARRIVALS)
        check_fits(self.dist, self.slots)
        check_channel(self.channel)

    def describe(self) -> dict[str, Any]:
        """The job as plain values for a file."""
        rest = {key: value for key, value in vars(self).items() if key not in ("dist", "channel")}
        return {"distribution": str(self.dist)} | describe(self.channel) | rest

    def source(self) -> "kernel.Source":
        """The distribution and the fading as the kernel takes them."""
        from irsa.simulation import kernel

        shares, fading = self.dist.probabilities, self.channel.fading
        levels = np.empty(0) if fading == RAYLEIGH else np.array(fading.levels)
        guide = np.searchsorted(levels, np.arange(len(levels)) / max(len(levels), 1), "right") - 1
        return kernel.Source(
            np.array(list(shares), np.uint32),
            np.cumsum(list(shares.values())),
            levels,
            np.array(fading.gains),
            guide.astype(np.uint32),
        )

    def rule(self) -> "kernel.Rule":
        """The channel and the iteration cap as the kernel takes them."""
        from irsa.simulation import kernel

        channel, passes = self.channel, self.max_iterations or 2**31
        if isinstance(channel, CollisionChannel):  # unit gains: capacity ≥ 1 + rivals
            return kernel.Rule(float(channel.capacity), 1.0, 1.0, 0.0, passes)
        return kernel.Rule(1.0, channel.capture, 1 / channel.snr, channel.residual, passes)

    def workspace(self, users: int) -> "kernel.Workspace":
        """Room that, by Bernstein's inequality, fewer than 1e-30 of frames outgrow."""
        from irsa.simulation import kernel

        mean, largest = self.dist.mean_degree, self.dist.max_degree
        variance = sum(share * (d - mean) ** 2 for d, share in self.dist.probabilities.items())
        replicas = math.ceil(users * mean + math.sqrt(140 * users * variance) + 47 * largest)
        return kernel.allocate(users, min(replicas, users * largest), self.slots)


def _arrivals(job: Job, frames: range, users: list[int]) -> NDArray[np.int64]:
    """The users in each frame at each load. One level per frame keeps the loads in order."""
    from irsa.simulation import kernel

    arrived = np.tile(np.array(users, np.int64), (len(frames), 1))
    if job.arrivals == "poisson":
        levels = np.empty(len(frames))
        kernel.arrival_levels(np.uint64(job.seed), frames.start, levels)
        for load, mean in enumerate(users):
            spread = round(10 * math.sqrt(mean)) + 20
            values = np.arange(max(mean - spread, 0), mean + spread)
            arrived[:, load] = values[0] + np.searchsorted(pdtr(values, mean), levels)
    return arrived


def losses(
    job: Job, frames: range, users: list[int], stop: NDArray[np.bool_] | None = None
) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Packets sent and packets lost, by frame and load. `users` ascend."""
    from irsa.simulation import kernel

    sent = _arrivals(job, frames, users)
    lost = np.zeros_like(sent)
    kernel.run_frames(
        job.workspace(int(sent.max(initial=0))),
        job.source(),
        job.rule(),
        np.uint64(job.seed),
        frames.start,
        sent,
        lost,
        np.zeros(1, bool) if stop is None else stop,
    )
    return sent, lost


def count_losses(
    job: Job, frames: range, users: list[int], stop: NDArray[np.bool_] | None = None
) -> list[Counts]:
    """The counts of each load over these frames."""
    return Counts.per_load(*losses(job, frames, users, stop))
