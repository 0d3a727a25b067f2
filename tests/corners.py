"""Counts at the corners of the limits. `python -m tests.corners` prints them, with plain loops in
place of the processor's own operations, so that Numba's bounds checks see every access."""

import json
import sys
from types import SimpleNamespace

import numpy as np
from numba.extending import register_jitable

import irsa
from irsa import CaptureChannel, CollisionChannel, DegreeDistribution, Scheme


@register_jitable
def trailing_zeros(bits):
    count = np.uint64(0)
    while not (bits >> count) & np.uint64(1):
        count += np.uint64(1)
    return count


@register_jitable
def prefetch(array, index):
    pass


@register_jitable
def write_block(target, place, value):
    for step in range(8):
        target[place + np.uint64(step)] = value + step


def in_one_slot(rng, users, slots):
    return np.arange(users), np.full(users, rng.integers(slots))


def counts():
    channels = {
        "peeling": CollisionChannel(),
        "rings": CollisionChannel(100),
        "general": CaptureChannel(100, -20, "none", max_colliders=10**6),
    }
    frames = {
        "2¹⁶ + 1 replicas in each slot": ({66: 1}, [65_537 / 66], 66, {}),
        "the largest degree": ({1: 0.5, 1000: 0.5}, [0.001, 0.3], 1000, {}),
        "the largest degree alone": ({1000: 1}, [0.001], 1000, {}),
        "one slot": ({1: 1}, [1, 2, 1000], 1, {}),
        "frames without users": ({2: 1}, [0.5, 1], 2, {"arrivals": "poisson", "frames": 30}),
        "over 2¹⁶ users and slots": ({3: 1}, [0.7, 0.9], 100_000, {}),
    }
    found = {}
    for kernel, channel in channels.items():
        for name, (shares, loads, slots, options) in frames.items():
            for cap in 1, None:
                run = {"frames": 1, "max_iterations": cap, "seed": 2**64 - 1} | options
                lost = irsa.frame_losses(DegreeDistribution(shares), channel, loads, slots, **run)
                found[f"{kernel}, {name}, cap {cap}"] = lost.sum(axis=0).tolist()
    coded = Scheme(DegreeDistribution({1000: 1}).place, segments=1000)
    for name, scheme, load in ("segments", coded, 0.1), ("crowd", Scheme(in_one_slot), 1000):
        for schedule in "sequential", "parallel":
            lost = irsa.frame_losses(scheme, channels["general"], load, 70, 1, schedule=schedule)
            found[f"{name}, {schedule}"] = lost[0].tolist()
    return found


if __name__ == "__main__":
    plain = SimpleNamespace(
        prefetch=prefetch, trailing_zeros=trailing_zeros, write_block=write_block
    )
    sys.modules["irsa.simulation.kernels.machine"] = plain
    print(json.dumps(counts()))
