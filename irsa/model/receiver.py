"""The receiver of Section II, in plain Python. The compiled simulator is checked against it."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from irsa.model import checks
from irsa.model.channels import Channel, check_channel
from irsa.model.frame import Frame, luck_of
from irsa.model.settings import Settings


@dataclass(frozen=True)
class Step:
    """One capture: in which iteration (from 1) and slot, whose, and against which live users."""

    iteration: int
    slot: int
    user: int
    rivals: tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Decoding:
    """The outcome: a bool per user in `decoded`, and the captures in order in `steps`."""

    decoded: NDArray[np.bool_]
    steps: tuple[Step, ...]


def decode(
    frame: Frame, channel: Channel, max_iterations: int | None = 20, *, schedule: str = "sequential"
) -> Decoding:
    """Decode a frame by successive interference cancellation.

    A "sequential" iteration visits the slots in order, and a cancellation counts at once. A
    "parallel" one tests every replica first, and then cancels. `max_iterations=None` is no cap.

    >>> from irsa import CaptureChannel
    >>> frame = Frame(slots=3, replicas=[{0: 40.0, 2: 5.0}, {0: 9.0, 1: 1.0}])
    >>> decode(frame, CaptureChannel()).steps[0]
    Step(iteration=1, slot=0, user=0, rivals=(1,))
    """
    checks.instance("frame", frame, Frame)
    check_channel(channel)
    settings = Settings(max_iterations=max_iterations, schedule=schedule)
    receiver = _Receiver(frame, channel)
    iterate = receiver.sequential if settings.schedule == "sequential" else receiver.parallel
    for iteration in itertools.count(1):
        steps_before = len(receiver.steps)
        iterate(iteration)
        if len(receiver.steps) == steps_before or iteration == settings.max_iterations:
            break
    return Decoding(receiver.missing == 0, tuple(receiver.steps))


class _Receiver:
    def __init__(self, frame: Frame, channel: Channel) -> None:
        self.frame, self.channel = frame, channel
        self.luck = luck_of(frame) if channel.error_curve else None
        self.live = frame.by_slot()
        self.cancelled: list[list[float]] = [[] for _ in self.live]
        self.missing = np.full(frame.users, frame.segments)  # captures that each packet lacks
        self.steps: list[Step] = []

    def sequential(self, iteration: int) -> None:
        for slot in range(self.frame.slots):
            # Intra-slot cancellation: peel this slot for as long as a replica can be captured.
            while step := next(self.capturable(iteration, slot), None):
                self.capture(step)

    def parallel(self, iteration: int) -> None:
        slots = range(self.frame.slots)
        for step in [step for slot in slots for step in self.capturable(iteration, slot)]:
            if self.missing[step.user]:
                self.capture(step)

    def capturable(self, iteration: int, slot: int) -> Iterator[Step]:
        """The captures that this slot allows now, strongest first."""
        live = self.live[slot]
        for user in sorted(live, key=live.__getitem__, reverse=True):
            rivals = {other: power for other, power in live.items() if other != user}
            luck = self.luck[user][slot] if self.luck else 0.5
            if self.channel.captures(live[user], rivals.values(), self.cancelled[slot], luck=luck):
                yield Step(iteration, slot, user, tuple(rivals))

    def capture(self, step: Step) -> None:
        """Cancel this replica and, once its packet is known, its user's others."""
        self.steps.append(step)
        self.missing[step.user] -= 1
        for slot in [step.slot] if self.missing[step.user] else self.frame.replicas[step.user]:
            if step.user in self.live[slot]:
                self.cancelled[slot].append(self.live[slot].pop(step.user))
