"""The parameters of a study, checked. The defaults are the paper's."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any

from irsa.analysis.optimiser import check_mean_degree
from irsa.model import checks
from irsa.model.channels import CaptureChannel, Channel, CollisionChannel
from irsa.model.distribution import DegreeDistribution, check_fits
from irsa.simulation.batch import ARRIVALS
from irsa.study import paper

SLOTS_SIMULATED = 40_000_000  # per curve, unless `frames` says otherwise
QUICK = 25  # a quick study simulates this many times less
MAX_SLOTS = 1_000_000
MAX_ENTRIES = 20
MAX_NAME = 60


@dataclass(frozen=True)
class Scenario:
    """docs/scenarios.md describes each field."""

    snr_db: float = 20.0
    capture_db: float = 3.0
    fading: str = "rayleigh"
    residual: float = 0.0
    capacity: int | None = None
    target_plr: float = 1e-2
    max_degree: int = 16
    slots: int = 200
    max_iterations: int | None = 20
    arrivals: str = "fixed"
    frames: int | None = None
    seed: int = 0
    distributions: Mapping[str, str] = field(default_factory=dict)
    mean_degrees: Sequence[float] = ()
    quick: bool = False

    def __post_init__(self) -> None:
        checks.instance("fading", self.fading, str)
        checks.instance("quick", self.quick, bool)
        capture = self.capture_channel
        slots = checks.count("slots", self.slots, 2, MAX_SLOTS)
        largest = checks.count("max_degree", self.max_degree, 2, checks.MAX_DEGREE)
        frames = SLOTS_SIMULATED // slots if self.frames is None else self.frames
        means = _entries("mean_degrees", self.mean_degrees, Sequence)
        checked = vars(capture) | {
            "fading": str(capture.fading),
            "capacity": getattr(self.channel, "capacity", None),
            "target_plr": checks.target(self.target_plr),
            "max_degree": largest,
            "slots": slots,
            "max_iterations": checks.cap(self.max_iterations),
            "arrivals": checks.choice("arrivals", self.arrivals, ARRIVALS),
            "frames": checks.count("frames", frames, 1, checks.MAX_FRAMES),
            "seed": checks.seed(self.seed),
            "distributions": {
                _name(name): _polynomial(name, dist)
                for name, dist in _entries("distributions", self.distributions, Mapping).items()
            },
            "mean_degrees": list(dict.fromkeys(check_mean_degree(m, largest) for m in means)),
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    @property
    def capture_channel(self) -> CaptureChannel:
        """The channel that `snr_db`, `capture_db`, `fading` and `residual` describe."""
        return CaptureChannel(self.snr_db, self.capture_db, self.fading, self.residual)

    @property
    def channel(self) -> Channel:
        """The channel under study: the collision channel if there is a `capacity`."""
        return self.capture_channel if self.capacity is None else CollisionChannel(self.capacity)

    @property
    def rayleigh(self) -> CaptureChannel:
        """The nearest channel on which the paper's formulas hold."""
        return CaptureChannel(self.snr_db, max(self.capture_db, 0))

    @property
    def named(self) -> dict[str, DegreeDistribution]:
        """Table I's distributions, then the user's."""
        own = {name: DegreeDistribution.parse(text) for name, text in self.distributions.items()}
        return paper.distributions() | own

    @property
    def is_paper(self) -> bool:
        """Whether the system is the paper's. Effort, seed and added designs may differ."""
        free = {"frames", "seed", "distributions", "mean_degrees", "quick"}
        return self.changes().keys() <= free

    def frames_for(self, slots: int, share: float = 1.0) -> int:
        """The frames of this length that cost a `share` of one of the study's curves."""
        frames = self.frames or 1
        budget = frames * self.slots * share / (QUICK if self.quick else 1)
        # Fewer than 20 frames give next to no interval.
        return min(max(round(budget / slots), min(frames, 20)), checks.MAX_FRAMES)

    def changes(self) -> dict[str, Any]:
        """The parameters that differ from the paper's."""
        usual = vars(Scenario()) | {"frames": replace(self, frames=None).frames}
        return {name: value for name, value in vars(self).items() if value != usual[name]}

    def check_frames(self) -> None:
        """Refuse distributions that the study could not simulate."""
        for name, dist in self.named.items():
            try:
                check_fits(dist, self.slots)
            except ValueError as error:
                raise ValueError(f"distribution {checks.shown(name)}: {error}") from None


KEYS = tuple(entry.name for entry in fields(Scenario))


def _entries(name: str, value: Any, kind: type) -> Any:
    checks.instance(name, value, kind)
    if len(value) > MAX_ENTRIES:
        raise ValueError(f"{name} has {len(value)} entries; the limit is {MAX_ENTRIES}")
    return value


def _name(name: Any) -> str:
    checks.instance("a distribution's name", name, str)
    if not (name.strip() and len(name) <= MAX_NAME and name.isprintable()):
        raise ValueError(
            f"{checks.shown(name)} cannot name a distribution; "
            f"give 1 to {MAX_NAME} printable characters on one line"
        )
    if name in paper.table1():
        raise ValueError(f"{name} already names a distribution of Table I; choose another name")
    return name


def _polynomial(name: str, dist: Any) -> str:
    try:
        if isinstance(dist, Mapping):
            return str(DegreeDistribution(dist))
        return str(dist if isinstance(dist, DegreeDistribution) else DegreeDistribution.parse(dist))
    except (TypeError, ValueError) as error:
        raise type(error)(f"distribution {checks.shown(name)}: {error}") from None
