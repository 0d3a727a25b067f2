"""A scheme of the user's own: a function that says who sends where."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from irsa.model import checks
from irsa.model.checks import Floats
from irsa.model.distribution import DegreeDistribution, check_distribution, check_fits

MAX_SEGMENTS = 1000
MAX_GAIN = 1e30


class Placement(NamedTuple):
    """One entry for each replica, in order of the users."""

    user: NDArray[np.int64]
    slot: NDArray[np.int64]
    gain: Floats


@dataclass(frozen=True)
class Scheme:
    """Who sends where. It goes wherever a distribution is simulated.

    Args:
        place: `place(rng, users, slots)` returns two index arrays, the user and the slot of each
            replica. A third array scales each replica's power. All chance must come from `rng`,
            a NumPy generator. A user that sends nothing is lost.
        name: what curves and files call the scheme; the function's name if None.
        segments: k. Each slot is cut into k slices, and `place` is given those. Any k captured
            segments recover a packet. The load stays in users per slot.

    >>> def frameless(rng, users, slots):
    ...     return np.nonzero(rng.random((users, slots)) < 3.1 / users)
    >>> Scheme(frameless).name
    'frameless'
    """

    place: Callable[[np.random.Generator, int, int], Any]
    _: KW_ONLY
    name: Any = None
    segments: int = 1

    def __post_init__(self) -> None:
        if not callable(self.place) or isinstance(self.place, DegreeDistribution):
            raise TypeError(
                f"place={checks.shown(self.place)} is of the wrong type; "
                "give a function place(rng, users, slots), such as a distribution's .place"
            )
        owner = getattr(self.place, "__self__", None)
        usual = getattr(self.place, "__name__", "scheme").strip("<>")
        usual = f"{owner:.3g}"[:200] if isinstance(owner, DegreeDistribution) else usual
        name = usual if self.name is None else self.name
        segments = checks.count("segments", self.segments, 1, MAX_SEGMENTS)
        object.__setattr__(self, "name", checks.name("a scheme", name, 200))
        object.__setattr__(self, "segments", segments)

    def __str__(self) -> str:
        return self.name

    def __repr__(self) -> str:
        return f"Scheme(name={self.name!r}, segments={self.segments})"


Access = DegreeDistribution | Scheme


def check_access(dist: Access, slots: int) -> None:
    """Refuse what is neither a distribution nor a scheme, or cannot fit the frame."""
    if isinstance(dist, Scheme):
        checks.count("slots × segments", slots * dist.segments, 1, checks.MAX_SLOTS)
    elif callable(dist) and not isinstance(dist, DegreeDistribution):
        raise TypeError(f"dist={checks.shown(dist)} is a function; give irsa.Scheme(place)")
    else:
        check_distribution(dist)
        check_fits(dist, slots)


def check_size(dist: Access, users: int, slots: int) -> None:
    """Refuse a frame that would not fit in memory."""
    replicas = users * (1 if isinstance(dist, Scheme) else dist.mean_degree)
    if replicas > checks.MAX_REPLICAS:
        raise ValueError(
            f"load={users / slots:g} in slots={slots} makes {replicas:.0f} replicas in a "
            f"frame; the limit is {checks.MAX_REPLICAS}"
        )


def placement(scheme: Scheme, rng: np.random.Generator, users: int, slots: int) -> Placement:
    """Call `place` for a frame of this many whole `slots`, and check what it returns."""
    if not users:
        return Placement(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0))
    slots *= scheme.segments
    returned = scheme.place(rng, users, slots)
    try:
        return _checked(returned, users, slots)
    except (TypeError, ValueError) as error:
        kind = TypeError if isinstance(error, TypeError) else ValueError
        call = f"place(rng, {users}, {slots})"
        raise kind(f"scheme {checks.shown(scheme.name)}: {call} {error}") from None


def _checked(returned: Any, users: int, slots: int) -> Placement:
    if not isinstance(returned, tuple | list | np.ndarray) or len(returned) not in (2, 3):
        raise TypeError(
            f"returned {checks.shown(returned)}; return (user, slot) or (user, slot, gain), "
            "each an array with one entry for each replica"
        )
    arrays = [np.asarray(array) for array in returned]
    if any(array.ndim != 1 or array.shape != arrays[0].shape for array in arrays):
        shapes = " and ".join(str(array.shape) for array in arrays)
        raise ValueError(f"returned arrays of shapes {shapes}; give flat ones of equal length")
    if len(arrays[0]) > checks.MAX_REPLICAS:
        raise ValueError(
            f"returned too many replicas, {len(arrays[0])}; the limit is {checks.MAX_REPLICAS}"
        )
    user, slot = _indices("user", arrays[0], users), _indices("slot", arrays[1], slots)
    gain = _gains(arrays[2]) if len(arrays) == 3 else np.ones(len(user))
    pair = user * slots + slot
    if not (pair[1:] > pair[:-1]).all():
        order = np.argsort(pair, kind="stable")
        user, slot, gain, pair = user[order], slot[order], gain[order], pair[order]
        for twice in np.flatnonzero(pair[1:] == pair[:-1]):
            raise ValueError(
                f"has user {user[twice]} take slot {slot[twice]} twice; "
                "give each of a user's replicas a slot of its own"
            )
    return Placement(user, slot, gain)


def _indices(name: str, values: NDArray[Any], count: int) -> NDArray[np.int64]:
    allowed = f"give whole numbers from 0 to {count - 1}"
    if values.size and values.dtype.kind not in "iuf":
        raise TypeError(f"returned {name}s of type {values.dtype}; {allowed}")
    whole = values.dtype.kind != "f" or (values == np.floor(values)).all()
    if values.size and not (whole and values.min() >= 0 and values.max() < count):
        good = (values >= 0) & (values < count) & (values == np.floor(values))
        raise ValueError(f"returned {name} {values[~good][0]}, which is out of range; {allowed}")
    return np.ascontiguousarray(values, np.int64)


def _gains(values: NDArray[Any]) -> Floats:
    allowed = f"give linear power gains from 0 to {MAX_GAIN:g}, not decibels"
    if values.dtype.kind not in "iuf":
        raise TypeError(f"returned gains of type {values.dtype}; {allowed}")
    gain = np.array(values, float)
    in_range = (gain >= 0) & (gain <= MAX_GAIN)
    if not in_range.all():
        raise ValueError(f"returned the gain {gain[~in_range][0]}; {allowed}")
    return gain
