"""The frames of `simulate`, one by one and packet by packet."""

from __future__ import annotations

import math
from concurrent.futures import Executor
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from irsa.base import Integers, checks
from irsa.model import Access, Channel, Settings, limits
from irsa.simulation.running.job import Job
from irsa.simulation.running.workers import Workers

if TYPE_CHECKING:
    import pandas as pd

MAX_COUNTS = 200_000_000  # 1.6 GB, which is held twice while the batches are joined
MAX_ROWS = 50_000_000  # 1.25 GB, likewise


def _check_frames(frames: int, each: int, what: str, limit: int) -> int:
    """The number of frames, if a result with `each` entries for a frame is not too large."""
    frames = checks.count("frames", frames, 1, limits.MAX_FRAMES)
    if frames * each > limit:
        raise ValueError(
            f"frames={frames} makes {frames * each} {what}, and the limit is {limit}; "
            f"give at most {limit // each} frames, or use simulate, which keeps only sums"
        )
    return frames


def frame_losses(
    dist: Access,
    channel: Channel,
    loads: ArrayLike,
    slots: int = 200,
    frames: int = 10_000,
    max_iterations: int | None = 20,
    seed: int = 0,
    workers: int | None = None,
    *,
    executor: Executor | None = None,
    progress: bool | None = None,
    **settings: Any,
) -> Integers:
    """The packets lost in each frame at each load, for statistics of your own.

    With the same arguments these are the frames of `simulate`, so each column sums to its `lost`.

    Args:
        dist: the degree distribution Λ, or a `Scheme`.
        channel: a `CaptureChannel` or a `CollisionChannel`.
        loads: the loads G, in packets per slot, in any order.
        slots: the frame length n, in slots.
        frames: the frames per load.
        max_iterations: the cap on the receiver's iterations; None for no cap.
        seed: a whole number from 0.
        workers: as in `simulate`.
        executor: as in `simulate`.
        progress: as in `simulate`.
        **settings: `arrivals`, `schedule` and `population`, as in `simulate`.

    Returns:
        An array of integers, indexed `[frame, load]`, with the loads in the order given.

    Raises:
        ValueError: if the array would have more than 200 million entries.

    See also:
        `simulate` keeps only the sums. `outcomes` tells which packets were lost.

    Example:
        Two users that both send in both slots block each other.

        >>> import irsa
        >>> twice = irsa.DegreeDistribution({2: 1})
        >>> irsa.frame_losses(twice, irsa.CollisionChannel(), [0.5, 1], slots=2, frames=1)
        array([[0, 2]])
    """
    job = Job(dist, channel, Settings.given(slots, max_iterations, seed, settings))
    users, column_of_load = np.unique(job.users(loads), return_inverse=True)
    frames = _check_frames(frames, len(column_of_load), "counts", MAX_COUNTS)

    from irsa.simulation.running import batch  # it loads Numba

    with Workers(job, workers, executor, progress) as pool:
        batches = pool.map(batch.losses, range(frames), users.tolist())
        return np.concatenate([lost[:, column_of_load] for _, lost in batches])


def outcomes(
    dist: Access,
    channel: Channel,
    load: float,
    slots: int = 200,
    frames: int = 1000,
    max_iterations: int | None = 20,
    seed: int = 0,
    workers: int | None = None,
    *,
    executor: Executor | None = None,
    progress: bool | None = None,
    **settings: Any,
) -> pd.DataFrame:
    """What became of each packet sent at one load.

    With the same arguments these are the frames of `simulate` and of `frame_losses`.

    Args:
        dist: the degree distribution Λ, or a `Scheme`.
        channel: a `CaptureChannel` or a `CollisionChannel`.
        load: the load G, in packets per slot.
        slots: the frame length n, in slots.
        frames: the number of frames.
        max_iterations: the cap on the receiver's iterations; None for no cap.
        seed: a whole number from 0.
        workers: as in `simulate`.
        executor: as in `simulate`.
        progress: as in `simulate`.
        **settings: `arrivals`, `schedule` and `population`, as in `simulate`.

    Returns:
        A DataFrame with a row for each packet. It has the `frame` and the `user` within it, both
        counted from 0, the user's `degree` d, and whether the packet was `lost`.

    Raises:
        ValueError: if the frames times their users exceed 50 million rows.

    See also:
        `frame_losses` gives one number for a frame. `decode` shows the receiver's steps in one.

    Example:
        >>> import irsa
        >>> twice = irsa.DegreeDistribution({2: 1})
        >>> irsa.outcomes(twice, irsa.CollisionChannel(), 1, slots=2, frames=1)
           frame  user  degree  lost
        0      0     0       2  True
        1      0     1       2  True
    """
    job = Job(dist, channel, Settings.given(slots, max_iterations, seed, settings))
    load = checks.number("load", load, 0, limits.MAX_LOAD)
    users = job.users([load])
    frames = _check_frames(frames, math.ceil(users[0]), "rows", MAX_ROWS)

    import pandas as pd

    from irsa.simulation.running import batch  # it loads Numba

    with Workers(job, workers, executor, progress) as pool:
        batches = pool.map(batch.outcomes, range(frames), users)
        frame, user, degree, lost = map(np.concatenate, zip(*batches, strict=True))
    return pd.DataFrame({"frame": frame, "user": user, "degree": degree, "lost": lost}, copy=False)
