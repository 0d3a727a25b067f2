"""The yardsticks: the receiver and the threshold, each written the obvious way."""

import math

import numba
import numpy as np
from numpy.typing import NDArray

import irsa


@numba.njit
def _users_lost(
    degrees: NDArray[np.int64], slots: int, snr: float, capture: float, passes: int
) -> int:
    """Draw one frame, and visit every slot in every pass."""
    owner = np.repeat(np.arange(len(degrees)), degrees)
    place, power = np.empty(len(owner), np.int64), np.empty(len(owner))
    bounds = np.zeros(slots + 1, np.int64)
    for replica in range(len(owner)):
        twin = replica
        place[replica] = np.random.randint(slots)  # noqa: NPY002
        while twin > 0 and owner[twin - 1] == owner[replica]:
            twin -= 1
            if place[twin] == place[replica]:
                twin, place[replica] = replica, np.random.randint(slots)  # noqa: NPY002
        power[replica] = np.random.exponential(snr)  # noqa: NPY002
        bounds[place[replica]] += 1
    bounds = np.cumsum(bounds)
    by_slot = np.empty(len(owner), np.int64)
    for replica in range(len(owner)):
        bounds[place[replica]] -= 1
        by_slot[bounds[place[replica]]] = replica

    waiting, lost = np.ones(len(degrees), np.bool_), len(degrees)
    for _ in range(passes):
        at_start, slot = lost, 0
        while slot < slots:
            heard, peak, loudest = 0.0, 0.0, -1
            for index in range(bounds[slot], bounds[slot + 1]):
                replica = by_slot[index]
                if waiting[owner[replica]]:
                    heard += power[replica]
                    if power[replica] > peak:
                        peak, loudest = power[replica], owner[replica]
            if peak >= capture * (1 + heard - peak):
                waiting[loudest] = False
                lost -= 1
            else:
                slot += 1
        if lost in (0, at_start):
            break
    return lost


@numba.njit
def _frames(
    values: NDArray[np.int64],
    cdf: NDArray[np.float64],
    shape: tuple[int, int, int],
    snr: float,
    capture: float,
) -> NDArray[np.int64]:
    frames, users, slots = shape
    np.random.seed(0)  # noqa: NPY002
    lost, degrees = np.empty(frames, np.int64), np.empty(users, np.int64)
    for frame in range(frames):
        for user in range(users):
            degrees[user] = values[np.searchsorted(cdf, np.random.random())]  # noqa: NPY002
        lost[frame] = _users_lost(degrees, slots, snr, capture, 20)
    return lost


def loss_rates(
    dist: irsa.DegreeDistribution,
    channel: irsa.CaptureChannel,
    load: float,
    slots: int,
    frames: int,
) -> NDArray[np.float64]:
    """Each frame's loss rate at one load: one thread, Rayleigh fading, 20 passes."""
    shares, users = dist.probabilities, round(load * slots)
    cdf = np.r_[np.cumsum(list(shares.values()))[:-1], 1.0]
    shape = frames, users, slots
    return _frames(np.array(list(shares)), cdf, shape, channel.snr, channel.capture) / users


def threshold(dist: irsa.DegreeDistribution, channel: irsa.CaptureChannel, target: float) -> float:
    """Bisection to 1e-5 over the recursion of Eqs. final_q and final_p, in plain Python."""
    z = [(1 + channel.capture) ** t for t in range(1, 9)]

    def slot_fails(x: float) -> float:
        return 1 - sum(
            x**t / z_t ** (t / 2) * math.exp(-(z_t - 1) * (1 / channel.snr + x / z_t))
            for t, z_t in enumerate(z)
        )

    def meets_target(load: float) -> bool:
        p, before = 1.0, 2.0
        while dist(p) >= target and before - p > 1e-12:
            p, before = slot_fails(load * dist.derivative(p)), p
        return dist(p) < target

    low, high = 0.0, 4.0
    while high - low > 1e-5:
        middle = (low + high) / 2
        low, high = (middle, high) if meets_target(middle) else (low, middle)
    return (low + high) / 2
