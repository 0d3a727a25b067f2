"""`receive`: decode replicas that the caller has placed, as their slots arrive."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from irsa.base import Flags, Floats, Integers, checks
from irsa.model import Channel, CollisionChannel, limits, support
from irsa.model.channels import TIE
from irsa.model.scheme import MAX_SEGMENTS

MAX_REPLICAS = 30_000_000  # with the caller's own arrays, these take up to 4.5 GB
MAX_USER = limits.MAX_REPLICAS - 1  # the result has an entry for every user up to the highest
MAX_SLOT = 2**62  # so that the difference of two slots fits in 64 bits
MAX_SNR = 1e100  # so that a slot's sum stays finite
SPARSE = 4  # slots to a replica from which sorting is cheaper than listing every slot
SORTING_COST = 16  # what even the shortest sort costs, counted in replicas
_ALLOWED = {
    "snr": f"a linear SNR from 0 to {MAX_SNR:g}, as by 10 ** (snr_db / 10)",
    "luck": "a number from 0 to 1",
}


class Reception(NamedTuple):
    """What `receive` returns.

    Attributes:
        decoded_at: for users 0 to max(user), the slot on whose arrival each is decoded, or −1.
        live: for each replica as given, whether it is uncancelled and still held at the end.
    """

    decoded_at: Integers
    live: Flags


def receive(
    user: ArrayLike,
    slot: ArrayLike,
    snr: ArrayLike | None,
    channel: Channel,
    *,
    memory: int | None = None,
    segments: int = 1,
    luck: ArrayLike | None = None,
) -> Reception:
    """Decode a stream of slots as they arrive, by successive interference cancellation.

    Slots arrive in the order of their numbers, up to the highest in `slot`. After each, the
    receiver captures and cancels in the slots that it holds until nothing more gives, with no
    iteration cap. A decoded user's later replicas are cancelled as they arrive. It draws nothing,
    keeps nothing between calls and changes no argument, so the loop around it is yours.
    Notebook 16 builds on it.

    To go on in a later call, pass the `live` replicas again with the new ones, and leave out new
    replicas of decoded users. That forgets what cancelled replicas left behind. So with a
    `residual` or with `segments`, pass all the replicas again instead.

    Args:
        user: each replica's user, a whole number from 0.
        slot: each replica's slot, a whole number from 0. The replicas may come in any order.
        snr: each replica's SNR, linear, with any fading and shadowing in it: the channel's own
            mean SNR and laws are not used. The collision channel needs none, and ignores them.
        channel: the rule for capture and cancellation.
        memory: the number of slots held, the newest included. None holds them all.
        segments: k, the captures that recover a packet. `slot` and `memory` then count slices.
        luck: for a channel with an error curve, each replica's uniform number from 0 to 1. It is
            captured once its error probability is at most that.

    Returns:
        A `Reception`. Its `decoded_at` has the slot on whose arrival each user is decoded, or −1.
        Its `live` says for each replica whether it is uncancelled and still held at the end.

    Raises:
        ValueError: for arrays of unequal length, a value out of range, a user twice in a slot,
            more than 3·10⁷ replicas, or no `snr` or `luck` where the channel needs it.

    Warns:
        UserWarning: if `luck` is given, and the channel has no error curve.

    See also:
        `decode` for every step in one frame, and `simulate` for loss rates of framed schemes.

    Example:
        Users 0 and 1 collide in slot 0. Slot 2 gives up user 1, and that frees user 0, unless
        slot 0 is forgotten by then.

        >>> from irsa import CollisionChannel, receive
        >>> user, slot = [0, 1, 1], [0, 0, 2]
        >>> receive(user, slot, None, CollisionChannel()).decoded_at
        array([2, 2])
        >>> receive(user, slot, None, CollisionChannel(), memory=2).decoded_at
        array([-1,  2])
    """
    import irsa.simulation.kernels.stream as kernel  # it loads Numba

    support.check("receive", channel)
    held = MAX_SLOT + 1 if memory is None else checks.count("memory", memory, 1, MAX_SLOT)
    segments = checks.count("segments", segments, 1, MAX_SEGMENTS)
    user, _, last_user = _column("user", user, None, np.int64, MAX_USER)
    replicas = len(user)
    slot, first_slot, last_slot = _column("slot", slot, replicas, np.int64, MAX_SLOT)
    power, reach, colliders = _rule(channel, snr, luck, replicas)
    if not replicas:
        return Reception(np.empty(0, np.int64), np.empty(0, bool))

    # The kernel takes each slot as an index into `time`, the slots' numbers.
    if last_slot - first_slot < SPARSE * (replicas + SORTING_COST):
        time = np.arange(first_slot, last_slot + 1)
        slot -= first_slot
    else:
        time, slot = np.unique(slot, return_inverse=True)
    stream = kernel.Stream(
        user,
        slot,
        power,
        reach,
        time,
        held,
        colliders,
        channel.residual,
        segments,
        slots=np.zeros(len(time), kernel.SLOT),  # the kernel counts up from these zeros
        users=np.zeros(last_user + 1, kernel.USER),
        heap=np.empty(replicas, np.int32),
        earlier=np.empty(replicas, np.int32),
        pending=np.empty(len(time), np.int32),
        live=np.empty(replicas, bool),
        decoded_at=np.empty(last_user + 1, np.int64),
    )
    twice = kernel.run(stream)
    if twice != kernel.NONE:
        raise ValueError(
            f"user {user[twice]} is in slot {time[slot[twice]]} twice; "
            "give each of a user's replicas a slot of its own"
        )
    return Reception(stream.decoded_at, stream.live)


def _rule(channel: Channel, snr: Any, luck: Any, replicas: int) -> tuple[Floats, Floats, int]:
    """Each replica's power and reach, and the most unresolved replicas among which a slot captures.

    One that needs an SINR of b is captured when its reach, snr·(1 + 1/b), is at least 1 plus the
    slot's total power, its own included.
    """
    if snr is not None:
        snr, _, _ = _column("snr", snr, replicas, np.float64, MAX_SNR)
    if luck is not None:
        luck, _, _ = _column("luck", luck, replicas, np.float64, 1)
        if not channel.error_curve:
            checks.warn("luck is unused: only a channel with an error_curve takes it")
    if isinstance(channel, CollisionChannel):
        # With no power, each replica reaches the noise, and only their number matters.
        return np.zeros(replicas), np.ones(replicas), channel.capacity

    if snr is None:
        raise ValueError(
            "snr=None, and this channel captures by power; give a linear SNR for each replica, "
            "such as channel.snr * channel.fading.quantile(rng.random(len(user)))"
        )
    colliders = channel.max_colliders or MAX_REPLICAS
    if not channel.error_curve:
        return snr, snr * (1 + 1 / (channel.capture * (1 - TIE))), colliders
    if luck is None:
        raise ValueError(
            "luck=None, and this channel has an error curve; give a uniform number for each "
            "replica, such as luck=rng.random(len(user)), and keep it from call to call"
        )
    needed = channel.error_curve.needed(luck) * (1 - TIE)
    reach = np.where(np.isfinite(needed), snr * (1 + 1 / needed), 0.0)
    return snr, reach, colliders


def _column(
    name: str, values: Any, length: int | None, kind: type, most: float
) -> tuple[NDArray[Any], Any, Any]:
    """A checked copy of one argument, with its least and its greatest value."""
    import irsa.simulation.kernels.stream as kernel

    given = _flat(name, values, length)
    if not len(given):
        return np.empty(0, kind), 0, 0
    if given.dtype.kind not in "iuf":
        given = _as_numbers(name, given, kind, most)
    if kind is np.int64 and given.dtype.kind == "f":
        _check_each(name, given, kind, most)  # before a cast can hide a fraction
    column: NDArray[Any] = given.astype(kind)
    low, high = kernel.extremes(column)
    if not 0 <= low <= high <= most:
        _check_each(name, given, kind, most)
    return column, low, high


def _flat(name: str, values: Any, length: int | None) -> NDArray[Any]:
    """`values` as an array with one entry for each replica."""
    try:
        given = np.asarray(values)
    except ValueError:  # rows of unequal length
        given = np.asarray(values, object)
    if given.ndim == 0:
        raise TypeError(
            f"{name}={checks.shown(values)} is not an array; give one entry for each replica"
        )
    if given.ndim > 1:
        raise ValueError(f"{name} has the shape {given.shape}; give a flat array, as by .ravel()")
    if length is not None and len(given) != length:
        raise ValueError(
            f"{name} has {len(given)} entries, and user has {length}; give arrays of equal length"
        )
    if len(given) > MAX_REPLICAS:
        raise ValueError(
            f"{name} has {len(given)} entries; the limit is {MAX_REPLICAS} replicas in a call"
        )
    return given


def _as_numbers(name: str, given: NDArray[Any], kind: type, most: float) -> NDArray[Any]:
    """An array of objects, if each is a number in range."""
    check = checks.count if kind is np.int64 else checks.number
    return np.array([check(f"{name}[{at}]", value, 0, most) for at, value in enumerate(given)])  # type: ignore[arg-type]


def _check_each(name: str, given: NDArray[Any], kind: type, most: float) -> None:
    """Refuse the first value that is out of range, or is not whole where it should be."""
    if given.dtype.kind == "f":
        given = given.astype(float)  # a narrow type cannot hold the limit
    good = (given >= 0) & (given <= most)
    if kind is np.int64:
        good &= given == np.floor(given)
    if not good.all():
        at = int(np.argmin(good))
        allowed = _ALLOWED.get(name, f"a whole number from 0 to {most}")
        raise ValueError(f"{name}[{at}]={given[at]} is not allowed; give {allowed}")
