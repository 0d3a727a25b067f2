"""One task for a worker: a range of frames in, losses out. Numba loads on first use."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable, Iterator
from functools import lru_cache, partial
from importlib import import_module
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import betainc, pdtr

from irsa.model.channels import CollisionChannel, allowance
from irsa.model.distribution import DegreeDistribution
from irsa.model.error_curve import ErrorCurve
from irsa.model.fading import NONE, RAYLEIGH, Fading
from irsa.model.scheme import Scheme
from irsa.simulation.counts import Counts

if TYPE_CHECKING:
    from irsa.simulation.job import Job

Integers = NDArray[np.int64]
Stop = NDArray[np.bool_] | None

LONG = 50_000  # slots from which the general receiver's smaller footprint wins
_KEPT = threading.local()


def __getattr__(name: str) -> Any:
    if name == "Job":  # notebook 5 of release 1.0 takes its own kind from here
        return import_module("irsa._released").Job
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def _kernels(name: str) -> Any:
    return import_module(f"irsa.simulation.kernels.{name}")


def receiver_for(job: Job) -> str:
    """The name of the fastest kernel that can do the job."""
    channel, settings = job.channel, job.settings
    if isinstance(job.dist, Scheme) or (
        settings.schedule == "parallel" and settings.max_iterations
    ):
        return "general"
    if isinstance(channel, CollisionChannel):
        return "peeling" if channel.capacity == 1 else "rings"
    options = channel.shadowing or channel.error_curve or channel.max_colliders
    return "general" if options or settings.slots >= LONG or _too_fine(channel.fading) else "rings"


def _too_fine(law: Fading) -> bool:
    """Whether rounding the gains to multiples of 2⁻⁴² could undo a tie."""
    return law.is_discrete and bool(((law.gains > 0) & (law.gains < 1e-2)).any())


def _law(levels: Any, values: Any) -> Any:
    guide = np.searchsorted(levels, np.arange(len(levels)) / max(len(levels), 1), "right") - 1
    return _kernels("draws").Law(np.array(levels, float), np.array(values, float), np.uint32(guide))


@lru_cache(maxsize=16)
def _gain_law(law: Fading) -> Any:
    return _law([], []) if law == RAYLEIGH else _law(law.levels, law.gains)


@lru_cache(maxsize=16)
def _factor_law(curve: ErrorCurve, allowed: float) -> Any:
    """1 + 1/b against a replica's luck. Knots 0.002 dB apart follow the curve to 3·10⁻⁸."""
    sinr_db = np.union1d(np.arange(curve.sinr_db[0], curve.sinr_db[-1], 0.002), curve.sinr_db)[::-1]
    errors, factors = curve.error(sinr_db), 1 + 10 ** (-sinr_db / 10) / allowed
    return _law(np.r_[0, errors[0], errors, 1], np.r_[0, 0, factors, factors[-1]])


def rule_for(job: Job, name: str) -> Any:
    """The channel and the receiver as the kernel of this name takes them."""
    no_limit = _kernels("tools").NO_LIMIT
    channel, cap = job.channel, job.settings.max_iterations or no_limit
    fading = _gain_law(channel.fading)
    if name == "peeling":
        return cap
    if name == "rings":
        if isinstance(channel, CollisionChannel):  # unit gains: capacity ≥ 1 + rivals
            return _kernels(name).Rule(fading, float(channel.capacity), 1.0, 1.0, 0.0, cap)
        needed = channel.capture * allowance(channel)
        return _kernels(name).Rule(fading, 1.0, needed, 1 / channel.snr, channel.residual, cap)

    if isinstance(channel, CollisionChannel):  # any reach will do: only the count matters
        factor, noise, colliders, curve = 2.0 * channel.capacity, 0.0, channel.capacity, None
    else:
        factor, noise = 1 + 1 / (channel.capture * allowance(channel)), 1 / channel.snr
        colliders = channel.max_colliders or no_limit
        curve = channel.error_curve and _factor_law(channel.error_curve, allowance(channel))
    return _kernels(name).Rule(
        fading=fading,
        shadowing=_gain_law(channel.shadowing or NONE),
        needed=curve or _law([], []),
        factor=factor,
        noise=noise,
        residual=channel.residual,
        colliders=colliders,
        segments=getattr(job.dist, "segments", 1),
        iterations=cap,
        parallel=job.settings.schedule == "parallel",
        snapped=not channel.fading.is_discrete,
        shadowed=bool(channel.shadowing),
    )


def _workspace(name: str, users: int, replicas: int, slots: int, largest: int) -> Any:
    """This thread's last workspace if it is large enough: fresh memory is slow to touch."""
    kind, room = (name, slots), (users, replicas, largest)
    if getattr(_KEPT, "kind", None) != kind or np.greater(room, _KEPT.room).any():
        release()
        _KEPT.work = _kernels(name).allocate(users, replicas, slots, largest)
        _KEPT.kind, _KEPT.room = kind, room
    return _KEPT.work


def release() -> None:
    """Free this thread's workspace."""
    vars(_KEPT).clear()


def prepare(job: Job, name: str, users: int) -> tuple[Any, Any]:
    """A workspace for a distribution's frames, and its degrees as the kernels take them."""
    dist, draws = job.dist, _kernels("draws")
    assert isinstance(dist, DegreeDistribution)
    shares, mean, largest = dist.probabilities, dist.mean_degree, dist.max_degree
    # By Bernstein's inequality, fewer than 1e-30 of frames outgrow this room.
    variance = sum(share * (degree - mean) ** 2 for degree, share in shares.items())
    replicas = math.ceil(users * mean + math.sqrt(140 * users * variance) + 47 * largest)
    work = _workspace(name, users, min(replicas, users * largest), job.settings.slots, largest)
    scratch = np.empty(draws.CHUNK), np.empty(draws.CHUNK, np.uint32)
    short = np.empty(draws.CHUNK * largest + _kernels("tools").RUN, np.uint32)
    degrees = draws.Degrees(
        np.array(list(shares), np.uint32), np.cumsum(list(shares.values())), *scratch, short
    )
    return work, degrees


def _drawing(job: Job, name: str, users: int) -> tuple[Any, Callable[..., None]]:
    """A workspace, and the kernel that draws a distribution's frames into it and decodes them."""
    work, degrees = prepare(job, name, users)
    seed = np.uint64(job.settings.seed)
    return work, partial(_kernels(name).run_frames, work, degrees, rule_for(job, name), seed)


def arrivals(job: Job, frames: range, users: list[int]) -> Integers:
    """The users in each frame at each load. One level per frame keeps the loads in order."""
    arrived, population = (
        np.tile(np.array(users, np.int64), (len(frames), 1)),
        job.settings.population,
    )
    if population or job.settings.arrivals == "poisson":
        levels = np.empty(len(frames))
        _kernels("draws").arrival_levels(np.uint64(job.settings.seed), frames.start, levels)
        for load, mean in enumerate(users):
            spread = round(10 * math.sqrt(mean)) + 20
            values = np.arange(max(mean - spread, 0), min(mean + spread, population or 2**62))
            if population:
                below = 1 - betainc(values + 1, population - values, mean / population)
            else:
                below = pdtr(values, mean)
            arrived[:, load] = values[0] + np.searchsorted(below, levels)
    return arrived


def each_frame(job: Job, frames: range, sent: Integers) -> Iterator[tuple[Any, int]]:
    """For one load: the general kernel's workspace after each frame, and the packets lost."""
    if not isinstance(job.dist, Scheme):
        work, run = _drawing(job, "general", int(sent.max(initial=0)))
        for frame, users in zip(frames, sent, strict=True):
            run(frame, np.array([[users]]), lost := np.zeros((1, 1), np.int64), np.zeros(1, bool))
            yield work, lost.item()
        return
    run, rule = _kernels("general").run_placed, rule_for(job, "general")
    slots, seed = job.settings.slots * job.dist.segments, np.uint64(job.settings.seed)
    work = None
    for frame, users in zip(frames, sent.tolist(), strict=True):
        user, slot, gain = job.place(frame, users)
        if isinstance(job.channel, CollisionChannel):
            gain = np.ones(len(user))
        if work is None or len(user) > len(work.slot):
            work = _workspace("general", int(sent.max()), len(user) * 9 // 8, slots, 1)
        yield work, run(work, rule, seed, frame, users, user, slot, gain)


def losses(job: Job, frames: range, users: list[int], stop: Stop = None) -> tuple[Integers, ...]:
    """Packets sent and packets lost, by frame and load. `users` ascend."""
    sent, stop = arrivals(job, frames, users), np.zeros(1, bool) if stop is None else stop
    lost = np.zeros_like(sent)
    if not isinstance(job.dist, Scheme):
        _drawing(job, receiver_for(job), int(sent.max(initial=0)))[1](
            frames.start, sent, lost, stop
        )
        return sent, lost
    for load in range(len(users)):
        for index, (_, count) in enumerate(each_frame(job, frames, sent[:, load])):
            if stop[0]:
                return sent, lost
            lost[index, load] = count
    return sent, lost


def count_losses(job: Job, frames: range, users: list[int], stop: Stop = None) -> list[Counts]:
    """The counts of each load over these frames."""
    return Counts.per_load(*losses(job, frames, users, stop))


def outcomes(job: Job, frames: range, users: list[int], stop: Stop = None) -> list[NDArray[Any]]:
    """For each packet at one load: its frame, its user, its degree and whether it was lost."""
    sent, columns = arrivals(job, frames, users)[:, 0], []
    for frame, count, (work, _) in zip(frames, sent, each_frame(job, frames, sent), strict=True):
        degree = np.diff(work.first[: count + 1]).astype(np.int64)
        columns.append((np.full(count, frame), np.arange(count), degree, work.state[:count] == 0))
    return [np.concatenate(column) for column in zip(*columns, strict=True)]
