"""The yardsticks: two receivers, the threshold and the first passage, written the plain way."""

import math

import numba
import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

import irsa
from irsa.analysis.finite import ripple
from irsa.analysis.finite.larger_sets import SMALL
from irsa.analysis.finite.slot_tables import slots_of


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
    """Bisection to 1e-5 over the recursion of density evolution, in plain Python."""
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


@numba.njit
def _peeled(
    values: NDArray[np.int64], cdf: NDArray[np.float64], frames: int, users: int, slots: int
) -> NDArray[np.int64]:
    """Each slot has the count and the XOR of its users, and lone ones wait on a stack."""
    lost, bits = np.empty(frames, np.int64), np.uint64(1)
    multiplier, increment = (
        np.uint64(6364136223846793005),
        np.uint64(1442695040888963407),
    )  # Knuth's
    slot_degree, names, visitor = np.empty((3, slots), np.int32)
    lone, ends = np.empty(slots + 1, np.int32), np.zeros(users + 1, np.int32)
    places = np.empty(users * values[-1], np.uint32)
    for frame in range(frames):
        slot_degree[:], names[:], visitor[:] = 0, 0, -1
        used = 0
        for user in range(users):
            bits = bits * multiplier + increment
            level, degree = (bits >> np.uint64(11)) / 2.0**53, 0
            for edge in cdf[:-1]:
                degree += level >= edge
            ends[user + 1] = used + values[degree]
            while used < ends[user + 1]:
                bits = bits * multiplier + increment
                place = (bits >> np.uint64(32)) * np.uint64(slots) >> np.uint64(32)
                if visitor[place] != user:
                    visitor[place], places[used] = user, place
                    slot_degree[place], names[place] = slot_degree[place] + 1, names[place] ^ user
                    used += 1
        waiting, lost[frame] = 0, users
        for slot in range(slots):
            lone[waiting] = slot
            waiting += slot_degree[slot] == 1
        while waiting:
            waiting -= 1
            if slot_degree[lone[waiting]] == 1:
                user = names[lone[waiting]]
                lost[frame] -= 1
                for replica in range(ends[user], ends[user + 1]):
                    other = places[replica]
                    slot_degree[other], names[other] = slot_degree[other] - 1, names[other] ^ user
                    lone[waiting] = other
                    waiting += slot_degree[other] == 1
    return lost


def collision_loss_rates(
    dist: irsa.DegreeDistribution, channel: object, load: float, slots: int, frames: int
) -> NDArray[np.float64]:
    """Each frame's loss rate at one load on the collision channel: one thread, and no cap."""
    shares, users = dist.probabilities, round(load * slots)
    cdf = np.cumsum(list(shares.values()))
    return _peeled(np.array(list(shares)), cdf, frames, users, slots) / users


def decoding_failures(
    dist: irsa.DegreeDistribution, channel: irsa.CaptureChannel, load: float, slots: int
) -> float:
    """The predicted loss from stopping sets of over 12 users, by moving a density across a grid."""
    degrees, shares = np.array(list(dist.probabilities.items())).T
    users, table = np.array([load * slots]), slots_of(channel, 32.0)
    frames, p = ripple.Frames(degrees, shares[None], users, slots, table), np.linspace(1, 0, 2000)
    end = p[dist(p) * users >= min(SMALL + 0.5, 0.99 * users[0])][-1]
    alive, _, _, z, clock = (row[0] for row in ripple.path(frames, np.linspace(1, end, 120)[None]))
    grid = np.linspace(-7, 5, 161)
    mass = np.diff(ndtr(np.r_[-np.inf, (grid[1:] + grid[:-1]) / 2, np.inf])) * (grid > -z[0])
    lost = 1 - mass.sum()
    for i, keep in enumerate(np.exp(-np.diff(clock))):
        scatter = max(1 - keep**2, 1e-4)
        moves = np.exp(-(np.subtract.outer(grid, keep * grid) ** 2) / (2 * scatter))
        room = np.outer(np.maximum(grid + z[i + 1], 0), np.maximum(grid + z[i], 0))
        left = moves / moves.sum(axis=0) * -np.expm1(-2 * keep * room / scatter) @ mass
        lost, mass = lost + (mass.sum() - left.sum()) * alive[i : i + 2].mean() / users[0], left
    return lost
