"""A user's own frame, as a job for the runner: call the trial, check its answer, and count."""

import hashlib
from collections.abc import Callable, Mapping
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
Answer = dict[str, NDArray[Any]]  # `lost`, any `group`, and any measures

MAX_GROUP = 99  # the highest number of a group
REPLICAS_PER_SECOND = 5e7  # that a kernel decodes, which is the unit of a job's cost
SIZING_LOADS = 8
_BLANKS = {"lost": False, "group": 0}  # of the right types
MAX_MEASURES = 100
MAX_VALUE = 1e100  # of a measure, so that its square is finite
_ANSWER = "return lost, with a truth value for each user; (lost, group); or {'lost': lost, …}"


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
    layout: tuple[tuple[str, int], ...] = (("lost", 1),)  # of its answer: names and dimensions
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

    def record(self, frame: int, users: int) -> tuple[Answer, Any]:
        """One frame, outside any count: its answer, and the state in which it left its rng."""
        rng = Streams(self.settings.seed).of(frame)
        return deepcopy(self._call(rng, users)), rng.bit_generator.state  # it may reuse its arrays

    def _call(self, rng: np.random.Generator, users: int) -> Answer:
        """One frame's answer, as arrays of the right length."""
        try:
            returned = self.function(rng, users, self.settings.slots)
        except Exception as error:
            error.add_note(f"Raised in {self._call_text(users)}.")
            raise
        try:
            return _checked(_named(returned), users)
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
        layout = dict(self.layout)
        columns = {
            name: np.full(sent.sum() if is_of_users else (len(sent), 1), _BLANKS.get(name, np.nan))
            for name, is_of_users in layout.items()
        }
        streams = Streams(self.settings.seed)
        begin = 0
        for index, users in enumerate(sent.tolist()):
            if stop is not None and stop[0]:
                break
            if users == 0:
                continue
            answer = self._call(streams.of(frames[index]), users)
            if layout_of(answer) != layout:
                raise ValueError(
                    f"{self.title} returned {_described(layout)}, and then "
                    f"{_described(layout_of(answer))}; return the same in every frame, with NaN "
                    "for a measure that does not apply"
                )
            for name, values in answer.items():
                columns[name][slice(begin, begin + users) if values.ndim else index] = values
            begin += users
        lost = columns.pop("lost")
        group = columns.pop("group", np.zeros(0, np.int64))
        self._check_ranges(group, columns)
        return Counts.of_users(sent, lost, group, columns)

    def _check_ranges(self, group: Integers, measures: Answer) -> None:
        outside = group[(group < 0) | (group > MAX_GROUP)]
        if len(outside):
            raise ValueError(
                f"{self.title} returned the group {outside[0]}; "
                f"give whole numbers from 0 to {MAX_GROUP}"
            )
        for name, values in measures.items():
            if (abs(values) > MAX_VALUE).any():
                raise ValueError(
                    f"{self.title} returned {np.nanmax(abs(values)):g} in {name}; give numbers "
                    f"within ±{MAX_VALUE:g}, or NaN where it does not apply"
                )


def layout_of(answer: Answer) -> dict[str, int]:
    """For each name, 1 if it has a value for each user, and 0 if it has one for the frame."""
    return {name: values.ndim for name, values in answer.items()}


def _described(layout: dict[str, int]) -> str:
    return ", ".join(name if ndim else f"{name} (one number)" for name, ndim in layout.items())


def _named(returned: Any) -> Mapping[str, Any]:
    """Any form of an answer, by name."""
    if isinstance(returned, Mapping):
        return returned
    if "lost" in getattr(returned, "_fields", ()):
        return returned._asdict()
    is_arrays = isinstance(returned, tuple) and any(hasattr(each, "__len__") for each in returned)
    if not is_arrays:
        return {"lost": returned}
    if len(returned) != 2:
        raise ValueError(f"returned a tuple of {len(returned)}; {_ANSWER}")
    return {"lost": returned[0], "group": returned[1]}


def _checked(named: Mapping[str, Any], users: int) -> Answer:
    answer = {"lost": _truth_values(_column("lost", named.get("lost"), users))}
    for name, values in named.items():
        if name == "group":
            answer[name] = _column(name, values, users)
            if answer[name].dtype.kind not in "biu":
                kind = answer[name].dtype
                raise TypeError(f"returned groups of type {kind}; give whole numbers, as by astype")
        elif name != "lost":
            answer[name] = _measure(name, values, users)
    return answer


def _measure(name: str, given: Any, users: int) -> NDArray[Any]:
    values = np.asarray(given)
    if values.dtype.kind not in "biuf":
        raise TypeError(f"returned {checks.shown(given)} for {name}; give numbers, or NaN")
    if values.shape not in ((), (users,)):
        raise ValueError(
            f"returned {name} of shape {values.shape}; give one number for the frame, or "
            f"{users}: one for each user, with NaN where it does not apply"
        )
    return values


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
