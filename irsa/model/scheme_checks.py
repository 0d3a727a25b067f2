"""Refusing a user's function that runs, but whose result would be wrong."""

import math
import sys
from types import FrameType
from typing import Any

import numpy as np

from irsa.base import checks
from irsa.model.channels import Channel, CollisionChannel
from irsa.model.scheme import Access, Placement, Scheme, placement

TRIES = 30  # a scheme with a real choice does not make the same one so many times running
# The names by which NumPy and Python make or seed a generator
SEEDING = {"default_rng", "PCG64", "MT19937", "RandomState", "Random", "seed"}


def check_scheme(scheme: Access, channel: Channel, mean_users: float, slots: int) -> None:
    """Try a scheme on a few frames of this size. A distribution needs no such trial."""
    if not isinstance(scheme, Scheme):
        return
    title = f"scheme {checks.shown(scheme.name)}"
    users = math.ceil(mean_users)

    def frame(seed: int) -> Placement:
        return placement(scheme, np.random.default_rng(seed), users, slots)

    first = frame(0)
    if not all(map(np.array_equal, first, frame(0))):
        raise another_source(title)
    if all(np.array_equal(first.slot, frame(seed).slot) for seed in range(1, TRIES)):
        check_makes_no_generator(title, scheme.place, users, slots * scheme.segments)
    _check_gains(title, first, channel)


def another_source(title: str) -> ValueError:
    """The error for a function that gave two answers for one state of its generator."""
    return ValueError(
        f"{title} keeps state, or draws from another source than its rng, such as np.random, so "
        "its frames may be neither independent nor repeatable; take all chance from rng"
    )


def check_makes_no_generator(title: str, function: Any, users: int, slots: int) -> None:
    """For a function whose frames are all the same: refuse it, unless it has no chance at all.

    Its answers cannot tell the two apart, so this watches which names are used during a call.
    """
    compiled = getattr(getattr(function, "func", function), "py_func", None)  # by Numba
    names = set(compiled.__code__.co_names) if compiled else set()

    def watch(frame: FrameType, event: str, _: Any) -> None:
        if event == "call":
            names.update(frame.f_code.co_names)

    rng = np.random.default_rng(0)
    profiler = sys.getprofile()
    sys.setprofile(watch)
    try:
        function(rng, users, slots)
    finally:
        sys.setprofile(profiler)
    if seeding := sorted(names & SEEDING):
        raise ValueError(
            f"{title} seeds a generator of its own (it uses {seeding[0]}), so it repeats one "
            "frame; take all chance from rng, or if that one is meant, draw it beforehand"
        )


def _check_gains(title: str, placed: Placement, channel: Channel) -> None:
    if isinstance(channel, CollisionChannel):
        if (placed.gain != 1).any():
            checks.warn(
                f"{title} returns gains, and the collision channel ignores them; for power levels "
                "use CaptureChannel(snr_db, capture_db, fading='none')"
            )
    elif (placed.gain == 0).any():
        raise ValueError(
            f"{title} returns a gain of 0; gains are linear, so for decibels return "
            "10 ** (gain_db / 10), and leave out any replica that is not sent"
        )
