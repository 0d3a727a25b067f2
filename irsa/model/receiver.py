"""The receiver of Section II, in plain Python. The compiled simulator is checked against it."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from irsa.base import Flags, checks
from irsa.model import support
from irsa.model.channels import MEDIAN_LUCK, Channel
from irsa.model.frame import Frame, luck_of
from irsa.model.settings import Settings


@dataclass(frozen=True)
class Step:
    """One capture.

    Attributes:
        iteration: the receiver's iteration, from 1.
        slot: the slot of the captured replica, from 0.
        user: the user that sent it, from 0.
        rivals: its interferers, the other users that were unresolved in that slot when the replica
            was tested.
    """

    iteration: int
    slot: int
    user: int
    rivals: tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Decoding:
    """What `decode` made of a frame.

    Attributes:
        decoded: for each user, whether its packet was recovered.
        steps: each capture as a `Step`, in the order in which they were made.
    """

    decoded: Flags
    steps: tuple[Step, ...]


def decode(
    frame: Frame, channel: Channel, max_iterations: int | None = 20, *, schedule: str = "sequential"
) -> Decoding:
    """Decode one frame by successive interference cancellation, and record each capture.

    The receiver captures a replica when `channel.captures` allows it. It then cancels that replica
    and, once the packet is recovered, the user's others, which may free more. It stops after an
    iteration that captures nothing, or at the cap. Notebook 1 follows it step by step.

    Args:
        frame: the replicas and their SNRs.
        channel: the rule of capture. Its mean SNR and its fading play no part here, for the
            frame holds the SNRs.
        max_iterations: the cap on the iterations, or None for no cap.
        schedule: what an iteration is. A "sequential" one, as in the paper, visits the slots in
            order, and a cancellation counts at once. A "parallel" one tests every replica first,
            and then cancels.

    Returns:
        A `Decoding`. Its `decoded` is an array with a bool for each user. Its `steps` are the
        captures in order, each with its `iteration` (from 1), its `slot`, its `user`, and the
        `rivals` that were unresolved in that slot.

    Raises:
        ValueError: if the cap is below 1, or the schedule is not known.
        TypeError: if `frame` is not a `Frame`, or `channel` is not a channel.

    See also:
        `Frame.random` draws a frame. `simulate` is the compiled receiver, for many frames.

    Example:
        >>> from irsa import decode
        >>> import irsa
        >>> frame = irsa.Frame(slots=3, replicas=[{0: 40.0, 2: 5.0}, {0: 9.0, 1: 1.0}])
        >>> decoding = decode(frame, irsa.CaptureChannel())
        >>> decoding.decoded.tolist()
        [True, True]
        >>> decoding.steps[0]
        Step(iteration=1, slot=0, user=0, rivals=(1,))
    """
    checks.instance("frame", frame, Frame)
    support.check("decode", channel)
    settings = Settings(max_iterations=max_iterations, schedule=schedule)
    receiver = _Receiver(frame, channel)
    iterate = receiver.sequential if settings.schedule == "sequential" else receiver.parallel
    for iteration in itertools.count(1):
        steps_before = len(receiver.steps)
        iterate(iteration)
        stalled = len(receiver.steps) == steps_before
        if stalled or iteration == settings.max_iterations:
            break
    return Decoding(receiver.missing == 0, tuple(receiver.steps))


class _Receiver:
    """A frame while it is decoded. Each replica is either `live` in its slot, or `cancelled`."""

    def __init__(self, frame: Frame, channel: Channel) -> None:
        self.frame = frame
        self.channel = channel
        self.luck = luck_of(frame) if channel.error_curve else None
        self.live = frame.by_slot()
        self.cancelled: list[list[float]] = [[] for _ in self.live]
        self.missing = np.full(frame.users, frame.segments)  # captures that each packet lacks
        self.steps: list[Step] = []

    def sequential(self, iteration: int) -> None:
        """Visit the slots in order, and cancel after each capture."""
        for slot in range(self.frame.slots):
            # Intra-slot cancellation: peel this slot for as long as a replica can be captured.
            while step := next(self.capturable(iteration, slot), None):
                self.capture(step)

    def parallel(self, iteration: int) -> None:
        """Find all that can be captured now, and only then cancel."""
        found: list[Step] = []
        for slot in range(self.frame.slots):
            found.extend(self.capturable(iteration, slot))
        for step in found:
            if self.missing[step.user]:  # an earlier step may have recovered this packet
                self.capture(step)

    def capturable(self, iteration: int, slot: int) -> Iterator[Step]:
        """The captures that this slot allows now, strongest first."""
        live = self.live[slot]
        cancelled = self.cancelled[slot]
        for user in sorted(live, key=live.__getitem__, reverse=True):
            rivals = {other: power for other, power in live.items() if other != user}
            luck = self.luck[user][slot] if self.luck else MEDIAN_LUCK
            if self.channel.captures(live[user], rivals.values(), cancelled, luck=luck):
                yield Step(iteration, slot, user, tuple(rivals))

    def capture(self, step: Step) -> None:
        """Cancel this replica and, once its packet is known, its user's others."""
        self.steps.append(step)
        self.missing[step.user] -= 1
        recovered = not self.missing[step.user]
        slots = self.frame.replicas[step.user] if recovered else [step.slot]
        for slot in slots:
            if step.user in self.live[slot]:
                power = self.live[slot].pop(step.user)
                self.cancelled[slot].append(power)
