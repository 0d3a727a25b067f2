"""The receiver of Section II, in plain Python. The compiled simulator is checked against it."""

import itertools
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from irsa.model import checks
from irsa.model.channels import Channel, check_channel
from irsa.model.frame import Frame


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


def decode(frame: Frame, channel: Channel, max_iterations: int | None = 20) -> Decoding:
    """Decode a frame by successive interference cancellation.

    An iteration visits the slots in order. `max_iterations=None` means no cap.

    >>> from irsa import CaptureChannel
    >>> frame = Frame(slots=3, replicas=[{0: 40.0, 2: 5.0}, {0: 9.0, 1: 1.0}])
    >>> decode(frame, CaptureChannel()).steps[0]
    Step(iteration=1, slot=0, user=0, rivals=(1,))
    """
    checks.instance("frame", frame, Frame)
    check_channel(channel)
    cap = checks.cap(max_iterations)
    live = frame.by_slot()
    cancelled: list[list[float]] = [[] for _ in live]
    steps: list[Step] = []

    for iteration in itertools.count(1):
        steps_before = len(steps)
        for slot in range(frame.slots):
            found = []
            # Intra-slot cancellation: peel this slot for as long as a replica can be captured.
            while (user := _capturable(live[slot], cancelled[slot], channel)) is not None:
                cancelled[slot].append(live[slot].pop(user))
                steps.append(Step(iteration, slot, user, rivals=tuple(live[slot])))
                found.append(user)
            # Inter-slot cancellation: remove those users' other replicas.
            for user in found:
                for other in frame.replicas[user].keys() - {slot}:
                    cancelled[other].append(live[other].pop(user))
        if len(steps) in (steps_before, frame.users) or iteration == cap:
            break

    decoded = np.zeros(frame.users, dtype=bool)
    decoded[[step.user for step in steps]] = True
    return Decoding(decoded, tuple(steps))


def _capturable(live: dict[int, float], cancelled: list[float], channel: Channel) -> int | None:
    """The strongest user of a slot whose replica can be decoded now, if there is one."""
    for user in sorted(live, key=live.__getitem__, reverse=True):
        rivals = [power for other, power in live.items() if other != user]
        if channel.captures(live[user], rivals, cancelled):
            return user
    return None
