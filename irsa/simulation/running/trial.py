"""A user's own frame, as a job for the runner: call the trial, check its answer, and count."""

import hashlib
from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.random.bit_generator import ISpawnableSeedSequence
from numpy.typing import NDArray

from irsa.base import Integers, checks, parameters
from irsa.model import Settings
from irsa.simulation.counts import Counts
from irsa.simulation.running.arrivals import arrivals
from irsa.simulation.running.waiting import Stop

Trial = Callable[[np.random.Generator, int, int], Any]
Outcome = tuple[NDArray[Any], NDArray[Any] | None]  # for each user: lost, and any group

MAX_GROUP = 99  # the highest number of a group
REPLICAS_PER_SECOND = 5e7  # that a kernel decodes, which is the unit of a job's cost
SIZING_LOADS = 8
_ANSWER = "return lost, with a truth value for each user, or (lost, group)"


class Streams(ISpawnableSeedSequence):
    """One generator, which `of` sets to any frame's own stream.

    A new generator for each frame would cost as much as a short trial, and hold Python's lock.
    This is also that generator's seed sequence, so that `rng.spawn` follows the frame.
    """

    def __init__(self, seed: int) -> None:
        self._seed = seed
        self._rng = np.random.Generator(np.random.PCG64(self))  # type: ignore[arg-type]
        self._state: Any = self._rng.bit_generator.state
        self._key = seed.to_bytes(8, "little")

    def of(self, frame: int) -> np.random.Generator:
        """The generator, at a point of its cycle of 2¹²⁸ that the seed and the frame pick."""
        digest = hashlib.blake2b(frame.to_bytes(8, "little"), key=self._key, digest_size=16)
        self._state["state"]["state"] = int.from_bytes(digest.digest(), "little")
        self._rng.bit_generator.state = self._state
        return self._rng

    def generate_state(self, n_words: int, dtype: Any = np.uint32) -> Any:
        """The words that start the generator: those of the plain seed."""
        return np.random.SeedSequence(self._seed).generate_state(n_words, dtype)

    def spawn(self, n_children: int) -> list[Any]:
        """Seeds drawn from the frame's stream. NumPy's own would repeat in every batch."""
        entropy = self._rng.integers(2**63, size=2).tolist()
        return np.random.SeedSequence(entropy).spawn(n_children)


@dataclass(frozen=True)
class TrialJob:
    """What a `Job` is to `simulate`: all that fixes frame number k, for any number of users."""

    function: Trial
    name: str
    settings: Settings
    has_groups: bool = False
    seconds: float = 0.0  # of one call; it sizes the batches, and never changes a result

    @property
    def title(self) -> str:
        """How a message names it."""
        return f"trial {checks.shown(self.name)}"

    @property
    def holds_lock(self) -> bool:
        """Whether a frame holds Python's lock, as all but `njit(nogil=True)` is taken to."""
        function = self.function
        while isinstance(function, partial):
            function = function.func
        return not getattr(function, "targetoptions", {}).get("nogil")

    def cost(self, users: list[int]) -> float:
        """The work of one frame at these loads, roughly, in replicas.

        Each load of a batch is counted apart, at a cost that few frames would not outweigh. So
        beyond SIZING_LOADS, more loads make a batch longer, and do not take frames from it.
        """
        per_load = self.seconds * REPLICAS_PER_SECOND + sum(users) / len(users)
        return per_load * min(len(users), SIZING_LOADS)

    def describe(self) -> dict[str, Any]:
        """The job as plain values for a file."""
        values = {"trial": self.name} | parameters.plain_values(self.settings)
        del values["max_iterations"]  # any cap is the trial's own
        return values

    def record(self, frame: int, users: int) -> tuple[Any, Any]:
        """One frame, outside any count: its answer, and the state in which it left its rng."""
        rng = Streams(self.settings.seed).of(frame)
        return deepcopy(self._call(rng, users)), rng.bit_generator.state  # it may reuse its arrays

    def _call(self, rng: np.random.Generator, users: int) -> Outcome:
        """One frame's answer, as arrays of the right length."""
        try:
            returned = self.function(rng, users, self.settings.slots)
        except Exception as error:
            error.add_note(f"Raised in {self._call_text(users)}.")
            raise
        try:
            return _arrays(returned, users)
        except (TypeError, ValueError) as error:
            raise checks.reworded(error, f"{self._call_text(users)}: it {error}") from None

    def _call_text(self, users: int) -> str:
        return f"{self.title}, with users={users} and slots={self.settings.slots}"

    def counts(self, frames: range, users: list[int], stop: Stop = None) -> list[Counts]:
        """The counts of each load over these frames. Once `stop` is set they are incomplete."""
        sent = arrivals(self.settings, frames, users)
        return [self._count_load(frames, at_load, stop) for at_load in sent.T]

    def _count_load(self, frames: range, sent: Integers, stop: Stop) -> Counts:
        """The frames' answers are laid end to end, so that the loop does little but call."""
        lost = np.zeros(sent.sum(), bool)
        group = np.zeros(len(lost) if self.has_groups else 0, np.int64)
        streams = Streams(self.settings.seed)
        begin = 0
        for frame, users in zip(frames, sent.tolist(), strict=True):
            if stop is not None and stop[0]:
                break
            if users == 0:
                continue
            frame_lost, frame_group = self._call(streams.of(frame), users)
            if (frame_group is not None) != self.has_groups:
                raise ValueError(f"{self.title} returns groups in some frames only; do so in all")
            lost[begin : begin + users] = frame_lost
            if frame_group is not None:
                group[begin : begin + users] = frame_group
            begin += users
        self._check_groups(group)
        return Counts.of_users(sent, lost, group)

    def _check_groups(self, group: Integers) -> None:
        """Refuse a group's number that is out of range."""
        outside = group[(group < 0) | (group > MAX_GROUP)]
        if len(outside):
            raise ValueError(
                f"{self.title} returned the group {outside[0]}; "
                f"give whole numbers from 0 to {MAX_GROUP}"
            )


def _arrays(returned: Any, users: int) -> Outcome:
    """`lost`, and `group` if it was returned."""
    is_arrays = isinstance(returned, tuple) and any(hasattr(each, "__len__") for each in returned)
    if not is_arrays:
        return _truth_values(_column("lost", returned, users)), None
    if len(returned) != 2:
        raise ValueError(f"returned a tuple of {len(returned)}; {_ANSWER}")
    lost = _truth_values(_column("lost", returned[0], users))
    group = _column("group", returned[1], users)
    if group.dtype.kind not in "biu":
        raise TypeError(f"returned groups of type {group.dtype}; give whole numbers, as by astype")
    return lost, group


def _column(name: str, values: Any, users: int) -> NDArray[Any]:
    if not hasattr(values, "__len__"):
        raise TypeError(f"returned {checks.shown(values)} for {name}; {_ANSWER}")
    column = np.asarray(values)
    if column.shape != (users,):
        raise ValueError(f"returned {name} of shape {column.shape}, not ({users},); {_ANSWER}")
    return column


def _truth_values(lost: NDArray[Any]) -> NDArray[Any]:
    """Booleans, or else the numbers 0 and 1."""
    if lost.dtype.kind == "b":
        return lost
    if lost.dtype.kind not in checks.REAL_KINDS:
        raise TypeError(f"returned lost of type {lost.dtype}; {_ANSWER}")
    others = lost[(lost != 0) & (lost != 1)]
    if len(others):
        raise ValueError(f"returned {others[0]} in lost, which is no truth value; {_ANSWER}")
    return lost.astype(bool)
