"""`monte_carlo`: the statistics of `simulate`, for a frame that the user writes."""

from __future__ import annotations

import math
import time
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import replace

from numpy.typing import ArrayLike

from irsa.base import checks
from irsa.base.files import PathLike
from irsa.model import Settings, limits
from irsa.model.scheme import MAX_NAME, usual_name
from irsa.model.scheme_checks import TRIES, another_source, check_makes_no_generator
from irsa.simulation.curve import Curve
from irsa.simulation.running.runner import run
from irsa.simulation.running.trial import MAX_MEASURES, Answer, Streams, Trial, TrialJob, layout_of


def monte_carlo(
    trial: Trial,
    loads: ArrayLike,
    slots: int = 200,
    frames: int = 10_000,
    *,
    seed: int = 0,
    precision: float | None = None,
    arrivals: str = "fixed",
    population: int | None = None,
    name: str | None = None,
    group_names: Sequence[str] | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    checkpoint: PathLike | None = None,
    progress: bool | None = None,
) -> Curve:
    """The loss curve of a system of your own. You write one frame, and this does the statistics.

    The intervals, the stopping rule, the checkpoints and the workers are those of `simulate`, and
    the seed fixes the result on any number of workers. Notebook 12 writes several receivers.

    The trial is also called outside the count: to try it out, and for *probe frames*, which have up
    to 9·√users more users. They find decoding failures that the run has not met, if more users make
    those commoner. So it should keep no state, and take any number of users.

    Args:
        trial: `trial(rng, users, slots)` draws and decodes one frame, and returns `lost`, with a
            truth value for each user. Or it returns `(lost, group)`, with each user's group from 0
            to 99. Or it returns a mapping or a named tuple of `lost`, any `group`, and *measures*
            such as a delay: each is one number for the frame or one for each user, and NaN where
            it does not apply. All chance must come from `rng`, a NumPy generator. It may be plain
            Python, or compiled with Numba's `njit(nogil=True)`.
        loads: the loads G, in packets per slot, in any order. A frame has
            `m = round(load * slots)` users.
        slots: the frame length n. Without slots, it is the frame's duration in packets.
        frames: the frames per load; with `precision`, the ceiling.
        seed: a whole number from 0.
        precision: stop each load once its interval's half-width is this share of its PLR, and
            every group's too.
        arrivals: "fixed" or "poisson", as in `simulate`. A frame with no user makes no call.
        population: the number of terminals, as in `simulate`.
        name: what the curve and its files call the trial; None for the function's name.
        group_names: what plots and tables call the groups 0, 1, ….
        workers: the threads; None for every core if the trial is `nogil`, and otherwise one.
        executor: as in `simulate`.
        checkpoint: a file to save to, and to resume from.
        progress: as in `simulate`.

    Returns:
        A `Curve` of all the users. Its `groups[k]` is the `Curve` of group k: the whole load, with
        that group's loss and throughput. `measures[name]` has a measure's mean and interval.

    Raises:
        TypeError: if `trial` is no function, or returns the wrong type.
        ValueError: if it returns the wrong length or value, or is seen to take chance from
            elsewhere than `rng`; if a load rounds to no users; or if the checkpoint is damaged or
            in use, or is of another trial or other parameters.

    Warns:
        UserWarning: if the trial fails with the probe frames' numbers of users. Its limits widen.

    See also:
        `simulate` for the built-in receivers, and `Scheme` if only who sends where is your own.

    Example:
        Slotted ALOHA, in which the first user shouts, and always gets through:

        >>> import irsa
        >>> import numpy as np
        >>> def aloha(rng, users, slots):
        ...     slot = rng.integers(slots, size=users)
        ...     shouts = np.arange(users) == 0
        ...     collides = np.bincount(slot)[slot] > 1
        ...     return collides & ~shouts, shouts
        ...
        >>> curve = irsa.monte_carlo(aloha, [1.0], slots=100, frames=2000)
        >>> print(f"{curve.groups[0].plr[0]:.2f} and {curve.groups[1].plr[0]:.2f}")
        0.63 and 0.00
    """
    if not callable(trial) or hasattr(trial, "place"):
        raise TypeError(
            f"trial={checks.shown(trial)} is of the wrong type; give a function "
            "trial(rng, users, slots). A distribution or a scheme goes to simulate"
        )
    if name is None:
        name = usual_name(trial, "trial")
    name = checks.name("a trial", name, MAX_NAME)
    settings = Settings(slots, None, arrivals, seed, population=population)
    users = settings.users_at(loads)
    most = checks.count("users in a frame", math.ceil(max(users)), 1, limits.MAX_REPLICAS)
    job = _tried_out(TrialJob(trial, name, settings), most)
    names = _group_names(group_names, job)
    curve = run(job, users, frames, precision, checkpoint, workers, executor, progress)
    if not names:
        return curve
    groups = {}
    for number, group in curve.groups.items():
        named = {"group_name": names.get(number, f"group {number}")}
        groups[number] = replace(group, parameters={**group.parameters, **named})
    return replace(curve, groups=groups)


def _group_names(given: Sequence[str] | None, job: TrialJob) -> dict[int, str]:
    if given is None:
        return {}
    checks.instance("group_names", given, list, tuple)
    if "group" not in dict(job.layout):
        checks.warn(f"group_names is unused: {job.title} returns no groups")
    return {number: checks.name("a group", name, MAX_NAME) for number, name in enumerate(given)}


def _tried_out(job: TrialJob, users: int) -> TrialJob:
    """The job, with what a few frames tell of it. Each is run twice, and must come out the same."""
    streams = Streams(job.settings.seed)
    seconds = math.inf
    has_drawn = False
    for frame in range(TRIES):
        untouched = streams.of(frame).bit_generator.state
        first, state = job.record(frame, users)  # this compiles it, where Ctrl-C can reach that
        began = time.perf_counter()
        again, state_again = job.record(frame, users)
        seconds = min(seconds, time.perf_counter() - began)
        has_drawn = has_drawn or state != untouched
        if state != state_again or _as_bytes(first) != _as_bytes(again):
            raise another_source(job.title)
        if has_drawn and 0 < first["lost"].sum() < users:  # other chance would have shown
            break
    if not has_drawn:
        check_makes_no_generator(job.title, job.function, users, job.settings.slots)
    checks.count("the number of measures", len(first.keys() - {"lost", "group"}), 0, MAX_MEASURES)
    for name in first:
        checks.name("a measure", name, MAX_NAME)
    return replace(job, layout=tuple(layout_of(first).items()), seconds=seconds)


def _as_bytes(answer: Answer) -> list[bytes]:
    return [values.tobytes() for values in answer.values()]
