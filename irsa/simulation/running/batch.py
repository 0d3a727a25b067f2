"""One task for a worker: a range of frames in, losses out. Importing this loads Numba."""

from collections.abc import Callable, Iterator
from functools import partial
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from irsa.base import Integers
from irsa.model import CollisionChannel, Scheme
from irsa.model.scheme import Placement
from irsa.simulation.kernels import general
from irsa.simulation.kernels.sweep import Batch
from irsa.simulation.running import rules, workspace
from irsa.simulation.running.arrivals import arrivals
from irsa.simulation.running.job import Job
from irsa.simulation.running.waiting import Stop, lowered_flag

GROUP_FRAMES = 32  # of a scheme, placed before any is decoded; more gain nothing
GROUP_REPLICAS = 50_000  # in such a group, roughly, so that it costs little memory


def _drawing(job: Job, kernel: ModuleType, rule: Any, sent: Integers) -> tuple[Any, Callable]:
    """A workspace, and the kernel that draws a distribution's frames into it and decodes them."""
    work = workspace.for_users(
        kernel, job.distribution, int(sent.max(initial=0)), job.settings.slots
    )
    return work, partial(kernel.run_frames, work, rules.degrees_of(job.distribution), rule)


def each_frame(job: Job, frames: range, sent: Integers) -> Iterator[tuple[Any, int]]:
    """For one load: the general kernel's workspace after each frame, and the packets lost."""
    if isinstance(job.dist, Scheme):
        return _each_placed_frame(job, frames, sent)
    return _each_drawn_frame(job, frames, sent)


def _each_drawn_frame(job: Job, frames: range, sent: Integers) -> Iterator[tuple[Any, int]]:
    work, run_frames = _drawing(job, general, rules.general_rule(job), sent)
    lost = np.zeros((1, 1), np.int64)
    seed = np.uint64(job.settings.seed)
    never_stop = lowered_flag()
    for frame, users in zip(frames, sent, strict=True):
        run_frames(Batch(seed, frame, np.array([[users]]), lost, never_stop))
        yield work, lost.item()


def _placements(job: Job, frames: range, users: list[int]) -> Iterator[Placement]:
    """Each frame's replicas, placed a group at a time.

    Taking turns frame by frame, NumPy and the kernel drive each other out of the processor's
    caches, which costs a quarter of the time.
    """
    begin, size = 0, 1
    while begin < len(frames):
        end = begin + size
        group = job.place_all(frames[begin:end], users[begin:end])
        yield from group
        replicas = max(len(placed.user) for placed in group)
        begin = end
        size = min(GROUP_REPLICAS // (replicas + 1) + 1, GROUP_FRAMES)


def _each_placed_frame(job: Job, frames: range, sent: Integers) -> Iterator[tuple[Any, int]]:
    assert isinstance(job.dist, Scheme)
    rule = rules.general_rule(job)
    slices = job.settings.slots * job.dist.segments
    seed = np.uint64(job.settings.seed)
    work = None
    placements = _placements(job, frames, sent.tolist())
    for frame, users, (user, slot, gain) in zip(frames, sent.tolist(), placements, strict=True):
        replicas = len(user)
        if isinstance(job.channel, CollisionChannel):  # powers do not matter there
            gain = np.ones(replicas)
        if work is None or replicas > len(work.slot):
            room = replicas + replicas // 8  # so that a slightly larger frame fits too
            work = workspace.for_replicas(general, int(sent.max()), room, slices, 1)
        lost = general.run_placed(work, rule, seed, frame, users, user, slot, gain)
        yield work, lost


def losses(job: Job, frames: range, users: list[int], stop: Stop = None) -> tuple[Integers, ...]:
    """Packets sent and packets lost, by frame and load. `users` ascend.

    Once `stop` is set the result is incomplete, and must be thrown away.
    """
    if stop is None:
        stop = lowered_flag()
    sent = arrivals(job.settings, frames, users)
    lost = np.zeros_like(sent)
    if not isinstance(job.dist, Scheme):
        kernel, rule = rules.kernel_for(job)
        _, run_frames = _drawing(job, kernel, rule, sent)
        run_frames(Batch(np.uint64(job.settings.seed), frames.start, sent, lost, stop))
        return sent, lost
    for load in range(len(users)):  # a scheme places each load afresh, so there is no sweep
        decoded_frames = _each_placed_frame(job, frames, sent[:, load])
        for index, (_, count) in enumerate(decoded_frames):
            if stop[0]:
                return sent, lost
            lost[index, load] = count
    return sent, lost


def outcomes(job: Job, frames: range, users: list[int], stop: Stop = None) -> list[NDArray[Any]]:
    """For each packet at one load: its frame, its user, its degree and whether it was lost."""
    sent = arrivals(job.settings, frames, users)[:, 0]
    decoded_frames = each_frame(job, frames, sent)
    parts = []
    for frame, count, (work, _) in zip(frames, sent, decoded_frames, strict=True):
        degree = np.diff(work.first[: count + 1]).astype(np.int64)
        lost = work.state[:count] == general.LIVE
        parts.append((np.full(count, frame), np.arange(count), degree, lost))
        if stop is not None and stop[0]:
            break
    return [np.concatenate(column) for column in zip(*parts, strict=True)]
