"""An unlimited pool of random users, from which frames are put together by name."""

from collections.abc import Sequence
from concurrent.futures import CancelledError
from functools import partial

import numpy as np
from numpy.typing import NDArray

from irsa.base import Floats, Integers
from irsa.simulation.rare.slot_sampler import pick
from irsa.simulation.running import workspace
from irsa.simulation.running.job import Job
from irsa.simulation.running.waiting import Stop, interruptibly

Names = NDArray[np.uint64]  # [frame, user]: a serial number·2¹⁶ + the degree
DEGREE_BITS = np.uint64(16)  # the low bits of a name, as `kernels.named` reads them


def degrees_of(names: Names) -> Integers:
    """The degree of each user."""
    return (names & (2**DEGREE_BITS - 1)).astype(np.int64)


class Pool:
    """The users of one run. `stream` sets the run apart from the others of the job's seed."""

    def __init__(self, job: Job, stream: Sequence[int], stop: Stop = None) -> None:
        from irsa.simulation.running import rules  # it loads Numba

        self.job = job
        spawn_key = [int(number) for number in stream]
        seed = np.random.SeedSequence(job.settings.seed, spawn_key=spawn_key)
        self.rng = np.random.default_rng(seed)
        self._key = self.rng.integers(2**64, dtype=np.uint64)  # with a name, it fixes a user
        self._rule = rules.general_rule(job)
        self._stop = stop  # None on the main thread
        self.dist = job.distribution
        self.degrees = np.array(list(job.distribution.probabilities), np.uint64)
        self.shares = np.array(list(job.distribution.probabilities.values()))
        self._next_serial = 0

    def fresh(self, frames: int, users: int, shares: Floats | None = None) -> Names:
        """Users that no frame has had yet. Their degrees follow Λ, or other `shares`."""
        if shares is None:
            shares = self.shares
        return self._new(frames * users, shares).reshape(frames, users)

    def moved(self, names: Names, rate: float) -> Names:
        """The frames shuffled, with about this share of their replicas' users redrawn.

        A user leaves in proportion to its degree, and a newcomer's degree is favoured alike. That
        keeps Λ as it is, and moves the few users of a high degree, on whom a stopping set may hang.
        """
        mean_degree = self.shares @ self.degrees
        per_replica = rate / mean_degree
        leaves = self.rng.random(names.shape, np.float32) < per_replica * degrees_of(names)
        newcomers = self.shares * np.minimum(per_replica * self.degrees, 1)
        moved = names.copy()
        moved[leaves] = self._new(int(leaves.sum()), newcomers)
        return self.rng.permuted(moved, axis=1, out=moved)

    def _new(self, count: int, weights: Floats) -> Names:
        serial = np.arange(self._next_serial, self._next_serial + count, dtype=np.uint64)
        self._next_serial += count
        degree = self.degrees[pick(self.rng, weights, count)]
        return (serial << DEGREE_BITS) | degree

    def stopping_sets(
        self, names: Names, users: Sequence[int], planted: tuple[NDArray, ...] | None = None
    ) -> Integers:
        """The size of the stopping set among each frame's first `users`, at `[frame, load]`.

        `planted` users take the place of the first names.
        """
        from irsa.simulation.kernels import general, named  # they load Numba

        if planted is None:
            nobody = np.empty((len(names), 0), np.int64)
            planted = nobody, nobody, nobody.astype(float), nobody.astype(float)
        work = workspace.for_users(general, self.dist, users[-1], self.job.settings.slots)
        lost = np.zeros((len(names), len(users)), np.int64)
        decode = partial(
            named.run_named,
            work,
            self._rule,
            self._key,
            np.ascontiguousarray(names),
            named.Planted(*planted),
            np.array(users, np.int64),
            lost,
        )
        if self._stop is None:
            interruptibly(decode)
            return lost
        decode(self._stop)
        if self._stop[0]:
            raise CancelledError
        return lost
