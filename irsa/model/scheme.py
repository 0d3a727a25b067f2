"""A scheme of the user's own: a function that says who sends where."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from irsa.base import Floats, Integers, checks
from irsa.model import limits
from irsa.model.distribution import DegreeDistribution, check_distribution, check_fits

MAX_SEGMENTS = 1000
MAX_GAIN = 1e30  # 300 dB: beyond any real gain, and far from overflow in a sum
MAX_NAME = 200  # characters

Place = Callable[[np.random.Generator, int, int], Any]


class Placement(NamedTuple):
    """One entry for each replica, in order of the users."""

    user: Integers
    slot: Integers
    gain: Floats


@dataclass(frozen=True)
class Scheme:
    """An access scheme of your own: a function that says who sends where.

    It goes wherever a distribution is simulated. The analysis needs a `DegreeDistribution`, and
    does not apply. Notebook 14 builds five schemes.

    Args:
        place: `place(rng, users, slots)` returns two index arrays, the user and the slot of each
            replica, counted from 0. A third array may scale each replica's power, linearly. All
            chance must come from `rng`, a NumPy generator. A user takes a slot at most once, and
            one that sends nothing is lost.
        name: what curves and files call the scheme. If None it is the function's name, or for a
            distribution's `place` its polynomial.
        segments: k, from 1 to 1000. Each slot is cut into k slices, and `place` is given those.
            Any k captured segments recover a packet. The load stays in users per slot.

    Raises:
        TypeError: if `place` is not a function. What it returns is checked when frames are drawn.
        ValueError: if `segments` is out of range, or `name` is not 1 to 200 printable characters.

    See also:
        `DegreeDistribution.place` to start from IRSA's own placement, `Frame.random` to look at
        one frame, and `simulate` for a curve.

    Example:
        >>> from irsa import Scheme
        >>> import irsa
        >>> import numpy as np
        >>> def frameless(rng, users, slots):
        ...     return np.nonzero(rng.random((users, slots)) < 3.1 / users)
        ...
        >>> scheme = Scheme(frameless)
        >>> scheme.name
        'frameless'
        >>> irsa.Frame.random(scheme, irsa.CollisionChannel(), load=0.8, slots=50).users
        40
    """

    place: Place
    _: KW_ONLY
    name: Any = None
    segments: int = 1

    def __post_init__(self) -> None:
        if not callable(self.place) or isinstance(self.place, DegreeDistribution):
            raise TypeError(
                f"place={checks.shown(self.place)} is of the wrong type; "
                "give a function place(rng, users, slots), such as a distribution's .place"
            )
        name = usual_name(self.place, "scheme") if self.name is None else self.name
        segments = checks.count("segments", self.segments, 1, MAX_SEGMENTS)
        object.__setattr__(self, "name", checks.name("a scheme", name, MAX_NAME))
        object.__setattr__(self, "segments", segments)

    def __str__(self) -> str:
        return self.name

    def __repr__(self) -> str:
        return f"Scheme(name={self.name!r}, segments={self.segments})"


Access = DegreeDistribution | Scheme


def usual_name(place: Place, otherwise: str) -> str:
    """What a user's function is called if it is given no name."""
    owner = getattr(place, "__self__", None)
    if isinstance(owner, DegreeDistribution):
        return f"{owner:.3g}"[:MAX_NAME]
    return getattr(place, "__name__", otherwise).strip("<>")  # as in <lambda>


def check_access(dist: Access, slots: int) -> None:
    """Refuse what is neither a distribution nor a scheme, or cannot fit the frame."""
    if isinstance(dist, Scheme):
        checks.count("slots × segments", slots * dist.segments, 1, limits.MAX_SLOTS)
    elif callable(dist) and not isinstance(dist, DegreeDistribution):
        raise TypeError(f"dist={checks.shown(dist)} is a function; give irsa.Scheme(place)")
    else:
        check_distribution(dist)
        check_fits(dist, slots)


def check_size(dist: Access, users: int, slots: int) -> None:
    """Refuse a frame that would not fit in memory."""
    # A scheme's replicas can be counted only once they are placed.
    per_user = 1 if isinstance(dist, Scheme) else dist.mean_degree
    replicas = users * per_user
    if replicas > limits.MAX_REPLICAS:
        raise ValueError(
            f"load={users / slots:g} in slots={slots} makes {replicas:.0f} replicas in a "
            f"frame; the limit is {limits.MAX_REPLICAS}"
        )


def placement(scheme: Scheme, rng: np.random.Generator, users: int, slots: int) -> Placement:
    """Call `place` for a frame of this many whole `slots`, and check what it returns."""
    if not users:
        nobody = np.empty(0, np.int64)
        return Placement(user=nobody, slot=nobody, gain=np.empty(0))
    slices = slots * scheme.segments
    returned = scheme.place(rng, users, slices)
    try:
        return _checked(returned, users, slices)
    except (TypeError, ValueError) as error:
        call = f"place(rng, {users}, {slices})"
        message = f"scheme {checks.shown(scheme.name)}: {call} {error}"
        raise checks.reworded(error, message) from None


def _checked(returned: Any, users: int, slots: int) -> Placement:
    """What `place` returned, sorted by user and then by slot."""
    arrays = _arrays(returned)
    user = _indices("user", arrays[0], users)
    slot = _indices("slot", arrays[1], slots)
    gain = _gains(arrays[2]) if len(arrays) == 3 else np.ones(len(user))

    pair = user * slots + slot
    if (pair[1:] > pair[:-1]).all():  # sorted already, and with no repeat
        return Placement(user, slot, gain)

    order = np.argsort(pair, kind="stable")
    pair = pair[order]
    repeats = np.flatnonzero(pair[1:] == pair[:-1])
    if len(repeats):
        twice = order[repeats[0]]
        raise ValueError(
            f"has user {user[twice]} take slot {slot[twice]} twice; "
            "give each of a user's replicas a slot of its own"
        )
    return Placement(user[order], slot[order], gain[order])


def _arrays(returned: Any) -> list[NDArray[Any]]:
    """Two or three flat arrays of one length."""
    if not isinstance(returned, tuple | list | np.ndarray) or len(returned) not in (2, 3):
        raise TypeError(
            f"returned {checks.shown(returned)}; return (user, slot) or (user, slot, gain), "
            "each an array with one entry for each replica"
        )
    arrays = [np.asarray(array) for array in returned]
    first = arrays[0]
    if first.ndim != 1 or any(array.shape != first.shape for array in arrays):
        shapes = " and ".join(str(array.shape) for array in arrays)
        raise ValueError(f"returned arrays of shapes {shapes}; give flat ones of equal length")
    if len(first) > limits.MAX_REPLICAS:
        raise ValueError(
            f"returned too many replicas, {len(first)}; the limit is {limits.MAX_REPLICAS}"
        )
    return arrays


def _indices(name: str, values: NDArray[Any], count: int) -> Integers:
    """`values` as integers from 0 to `count` − 1."""
    if not values.size:
        return np.empty(0, np.int64)
    allowed = f"give whole numbers from 0 to {count - 1}"
    if values.dtype.kind not in checks.REAL_KINDS:
        raise TypeError(f"returned {name}s of type {values.dtype}; {allowed}")
    all_whole = values.dtype.kind != "f" or (values == np.floor(values)).all()
    if all_whole and values.min() >= 0 and values.max() < count:
        return values.astype(np.int64)  # a copy, since `place` may reuse its arrays
    in_range = (values >= 0) & (values < count)
    good = in_range & (values == np.floor(values))
    raise ValueError(f"returned {name} {values[~good][0]}, which is out of range; {allowed}")


def _gains(values: NDArray[Any]) -> Floats:
    allowed = f"give linear power gains from 0 to {MAX_GAIN:g}, not decibels"
    if values.dtype.kind not in checks.REAL_KINDS:
        raise TypeError(f"returned gains of type {values.dtype}; {allowed}")
    gain = np.array(values, float)
    in_range = (gain >= 0) & (gain <= MAX_GAIN)
    if not in_range.all():
        raise ValueError(f"returned the gain {gain[~in_range][0]}; {allowed}")
    return gain
