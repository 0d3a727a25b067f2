"""The memory in which a kernel works. Each thread keeps its last: fresh memory is slow to touch."""

import math
import threading
from types import ModuleType
from typing import Any

import numpy as np

from irsa.model import DegreeDistribution

RARITY = 70  # fewer than e⁻⁷⁰ < 10⁻³⁰ of frames outgrow their workspace
_KEPT = threading.local()


def for_users(kernel: ModuleType, dist: DegreeDistribution, users: int, slots: int) -> Any:
    """A workspace for a distribution's frames."""
    replicas = _most_replicas(dist, users)
    return for_replicas(kernel, users, replicas, slots, dist.max_degree)


def _most_replicas(dist: DegreeDistribution, users: int) -> int:
    """A number of replicas that a frame exceeds with a chance below e^−RARITY.

    By Bernstein's inequality, a sum of variance V, whose terms are each within M of their mean,
    exceeds its own mean by √(2·V·L) + 2·M·L/3 with a chance below e^−L.
    """
    mean, largest = dist.mean_degree, dist.max_degree
    shares = dist.probabilities
    variance = sum(share * (degree - mean) ** 2 for degree, share in shares.items())
    for_spread = math.sqrt(2 * RARITY * users * variance)
    for_range = math.ceil(2 * RARITY / 3) * largest
    bound = math.ceil(users * mean + for_spread + for_range)
    return min(bound, users * largest)


def for_replicas(kernel: ModuleType, users: int, replicas: int, slots: int, largest: int) -> Any:
    """This thread's last workspace if it is large enough, or else a new one."""
    kind = (kernel, slots)
    room = (users, replicas, largest)
    same_kind = getattr(_KEPT, "kind", None) == kind
    if same_kind and np.less_equal(room, _KEPT.room).all():
        return _KEPT.work
    release()  # first, so that the old one can be freed before the new one is taken
    _KEPT.work = kernel.allocate(users, replicas, slots, largest)
    _KEPT.kind = kind
    _KEPT.room = room
    return _KEPT.work


def release() -> None:
    """Free this thread's workspace."""
    vars(_KEPT).clear()
