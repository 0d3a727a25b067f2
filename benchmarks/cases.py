"""Random systems, over the whole range for which the finite-length prediction is validated."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import irsa

SHORT = (30, 50, 100, 200, 500, 1000)
LAWS = (
    "nakagami 2",
    "nakagami 10",
    "rician 6 dB",
    "rician 15 dB",
    "lognormal 1 dB",
    "lognormal 8 dB",
    "none",
)


class Case(NamedTuple):
    """A system whose loss curve is to be predicted."""

    dist: irsa.DegreeDistribution
    channel: Any
    slots: int

    def __str__(self) -> str:
        return f"{self.dist.caption}; {self.channel.caption}; {self.slots:,} slots"

    def loads(self) -> np.ndarray:
        """From the floor to past the waterfall, which is about √m users wide."""
        edge = irsa.threshold(self.dist, self.channel, 0.3) or 2 / self.dist.mean_degree
        users = edge * self.slots
        near = users + np.sqrt(users) * np.arange(-7, 2.1, 0.75)
        far = users * np.array([0.03, 0.1, 0.2, 0.35, 0.5, 0.65, 1.3])
        return np.unique(np.r_[near, far].round().clip(min=1)) / self.slots


def random_channel(rng: np.random.Generator) -> Any:
    """SNRs from 0 to 45 dB, capture from −6 to 10 dB, and every option that the formula covers."""
    capture = round(rng.uniform(-6, 10), 1)
    snr = round(rng.uniform(max(capture + 2, 0), 45))
    law = str(rng.choice(LAWS))
    curve = {
        capture - 2: 1,
        capture: 0.3,
        capture + 1: 10 ** -rng.integers(2, 5).item(),
        capture + 6: 0,
    }
    channels = [
        irsa.CaptureChannel(snr, capture),
        irsa.CaptureChannel(snr, capture),
        irsa.CaptureChannel(snr, capture, law),
        irsa.CaptureChannel(snr, capture, law),
        irsa.CaptureChannel(snr, capture, max_colliders=int(rng.integers(1, 7))),
        irsa.CaptureChannel(snr, fading=str(rng.choice(["rayleigh", law])), error_curve=curve),
        irsa.CollisionChannel(),
        irsa.CollisionChannel(int(rng.integers(2, 7))),
    ]
    return channels[rng.integers(len(channels))]


def random_distribution(rng: np.random.Generator, slots: int) -> irsa.DegreeDistribution:
    """Regular, or a mixture of up to four degrees from 1 to 200."""
    lowest = int(rng.choice([1, 2, 2, 2, 3, 3, 3, 4, 4, 5, 6, 8]))
    highest = min(int(rng.choice([8, 16, 16, 50, 200])), slots // 2)
    kind = rng.random()
    if kind < 0.25:
        return irsa.DegreeDistribution({lowest if kind < 0.2 else highest: 1})
    degrees = [lowest, lowest + 1, rng.integers(lowest, highest + 1), highest]
    weights = pd.Series(rng.dirichlet([3, 2, 0.5, 0.5]), degrees).groupby(level=0).sum()
    return irsa.DegreeDistribution(weights.to_dict())


def random_case(rng: np.random.Generator, slots: int) -> Case:
    """A random distribution on a random channel."""
    return Case(random_distribution(rng, slots), random_channel(rng), slots)
