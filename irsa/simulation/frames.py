"""The frames of `simulate`, one by one and packet by packet."""

from concurrent.futures import Executor
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from irsa.model import checks
from irsa.model.channels import Channel
from irsa.model.scheme import Access
from irsa.model.settings import Settings
from irsa.simulation import batch
from irsa.simulation.job import Job
from irsa.simulation.workers import Workers

if TYPE_CHECKING:
    import pandas as pd

MAX_ROWS = 200_000_000


def _frames(frames: int, each: int, what: str) -> int:
    frames = checks.count("frames", frames, 1, checks.MAX_FRAMES)
    if frames * each > MAX_ROWS:
        raise ValueError(
            f"frames={frames} makes {frames * each} {what}, and the limit is {MAX_ROWS}; "
            f"give at most {MAX_ROWS // each} frames, or use simulate, which keeps only sums"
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
) -> NDArray[np.int64]:
    """The packets lost in each frame at each load, as integers at `[frame, load]`.

    These are the frames of `simulate`, and the arguments are its own. `settings` are `arrivals`,
    `schedule` and `population`.

    >>> from irsa import CollisionChannel, DegreeDistribution
    >>> frame_losses(DegreeDistribution({2: 1}), CollisionChannel(), [0.5, 1], 2, frames=1)
    array([[0, 2]])
    """
    job = Job(dist, channel, Settings.given(slots, max_iterations, seed, settings))
    users, columns = np.unique(job.users(loads), return_inverse=True)
    frames = _frames(frames, len(columns), "counts")
    with Workers(job, workers, executor, progress) as pool:
        parts = pool.map(batch.losses, frames, users.tolist())
        return np.concatenate([lost[:, columns] for _, lost in parts])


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
) -> "pd.DataFrame":
    """One row for each packet sent at one `load`: its `frame`, `user`, `degree` and `lost`.

    The frames and the other arguments are those of `frame_losses`.

    >>> from irsa import CollisionChannel, DegreeDistribution
    >>> outcomes(DegreeDistribution({2: 1}), CollisionChannel(), 1, slots=2, frames=1)
       frame  user  degree  lost
    0      0     0       2  True
    1      0     1       2  True
    """
    import pandas as pd

    job = Job(dist, channel, Settings.given(slots, max_iterations, seed, settings))
    users = job.users([checks.number("load", load, 0, checks.MAX_LOAD)])
    with Workers(job, workers, executor, progress) as pool:
        parts = pool.map(batch.outcomes, _frames(frames, users[0], "rows"), users)
        columns = map(np.concatenate, zip(*parts, strict=True))
    return pd.DataFrame(dict(zip(("frame", "user", "degree", "lost"), columns, strict=True)))
