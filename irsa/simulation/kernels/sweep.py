"""The sweep over the loads of one frame, for any receiver.

A lower load is the same frame without its last users. Removing a user never harms another, so
whoever was decoded stays decoded, and the receiver can go on from where it stopped:

    user            0 1 2 3 4 5 6 7 8
    highest load    ✓ · · ✓ · · ✓ · ·     start, receive
    next            ✓ ✓ · ✓ · ·           withdraw 6 to 8, receive
    lowest          ✓ ✓ ✓                 withdraw 3 to 5, receive

Invariant: after each load, `undecoded` is what decoding that load alone would lose.

Under a cap on the iterations, a resumed decoding may date a capture too late, since fewer users
might have allowed it sooner. So a capture within the cap stands. If the cap is hit, that load is
decoded afresh.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from irsa.base import Flags, Integers
from irsa.simulation.kernels.compiling import pasted


class Batch(NamedTuple):
    """Frames from number `first` on. A kernel fills `lost[frame, load]` for `users[frame, load]`.

    It gives up once `stop[0]` is set.
    """

    seed: np.uint64
    first: int
    users: Integers
    lost: Integers
    stop: Flags


@pasted
def sweep(
    start: Callable[..., None],
    withdraw: Callable[..., int],
    receive: Callable[..., tuple[int, bool]],
    work: Any,
    rule: Any,
    users: Integers,
    lost: Integers,
    stop: Flags,
) -> None:
    """Fill `lost[load]` for the ascending `users[load]`, unless `stop[0]` is set meanwhile.

    `work` holds a frame of `users[-1]` users. The receiver's steps take `work` and `rule`, and:

    - `start(users, before, more_loads)` undoes all decoding and keeps the first `users`. There
      were `before` at the last start, or in the frame as drawn. `more_loads` may follow.
    - `withdraw(begin, end)` removes the users from `begin` to `end` − 1 with their residues, and
      returns how many of them were unresolved.
    - `receive()` returns how many users it decoded, and whether the cap ended it.
    """
    highest = len(users) - 1
    present = started = undecoded = users[highest]
    capped = False
    for load in range(highest, -1, -1):
        if stop[0]:
            return
        wanted = users[load]
        may_improve = undecoded > 0 and wanted < present
        if may_improve and not capped:
            undecoded -= withdraw(work, rule, wanted, present)
            decoded, capped = receive(work, rule)
            undecoded -= decoded
        # Not `elif`: the resumed decoding may just have hit the cap.
        if load == highest or (may_improve and capped):
            start(work, rule, wanted, started, load > 0)
            decoded, capped = receive(work, rule)
            undecoded = wanted - decoded
            started = wanted
        present = wanted
        lost[load] = undecoded
