"""The parameters of a study, checked. The defaults are the paper's."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, make_dataclass, replace
from typing import Any

from irsa import paper
from irsa.base import checks
from irsa.base.parameters import Parameter, declared
from irsa.design.problem import Problem, check_mean_degree
from irsa.model import (
    CaptureChannel,
    Channel,
    CollisionChannel,
    DegreeDistribution,
    Settings,
    channels,
    limits,
)
from irsa.model.distribution import check_fits
from irsa.model.readers import coefficients

SLOTS_SIMULATED = 40_000_000  # per curve, unless `frames` says otherwise
QUICK = 25  # a quick study simulates this many times less
MAX_SLOTS = 1_000_000
MAX_ENTRIES = 20  # of `distributions`, and of `mean_degrees`
MAX_NAME = 60  # characters, in the name of a distribution
LEAST_FRAMES = 20  # fewer give next to no interval
EFFORT = {"frames", "seed", "distributions", "mean_degrees", "quick"}  # leave the system as it is
# A notebook with one of these names gets there the parameters that it does not name itself.
OPTIONS = {"channel_options": CaptureChannel, "frame_options": Settings}

PARAMETERS = channels.PARAMETERS | {
    "capacity": replace(channels.PARAMETERS["capacity"], default=None),
    "target_plr": declared(Problem)["target_plr"],
    "max_degree": replace(declared(Problem)["max_degree"], limits=(2, limits.MAX_DEGREE)),
    **declared(Settings),
    "slots": replace(declared(Settings)["slots"], limits=(2, MAX_SLOTS)),
    "frames": Parameter(
        None,
        "frames per curve; none is 4e7 / slots in a study, and 10000 in irsa simulate",
        limits=(1, limits.MAX_FRAMES),
        whole=True,
        name="frames",
    ),
}
_FIELDS = [(name, Any, each.default) for name, each in PARAMETERS.items()]
_Declared: Any = make_dataclass("_Declared", _FIELDS, frozen=True)


@dataclass(frozen=True)
class Scenario(_Declared):
    """A study's checked parameters, with an attribute for each key of docs/scenarios.md."""

    distributions: Mapping[str, str] = field(default_factory=dict)
    mean_degrees: Sequence[float] = ()
    quick: bool = False

    def __post_init__(self) -> None:
        checks.instance("quick", self.quick, bool)
        for name, each in PARAMETERS.items():
            value = each.plain(each.check(getattr(self, name)))
            if str(value).startswith("custom "):
                raise TypeError(f"{name} is a law of your own, and a scenario holds only text")
            object.__setattr__(self, name, value)
        means = _entries("mean_degrees", self.mean_degrees, Sequence)
        named = _entries("distributions", self.distributions, Mapping)
        frames = self.frames or SLOTS_SIMULATED // self.settings.slots
        polynomials = {_name(name): _polynomial(name, dist) for name, dist in named.items()}
        checked_means = [check_mean_degree(mean, self.max_degree) for mean in means]
        object.__setattr__(self, "frames", frames)
        object.__setattr__(self, "distributions", polynomials)
        object.__setattr__(self, "mean_degrees", list(dict.fromkeys(checked_means)))

    def values_of(self, kind: type) -> dict[str, Any]:
        """The parameters that belong to this class."""
        return {name: getattr(self, name) for name in declared(kind)}

    @property
    def channel(self) -> Channel:
        """The channel under study: the collision channel if there is a `capacity`."""
        if self.capacity is not None:
            return CollisionChannel(self.capacity)
        values = self.values_of(CaptureChannel)
        if self.error_curve:
            del values["capture_db"]  # the curve takes the threshold's place
        with checks.unwarned():  # the values were checked on the way in
            return CaptureChannel(**values)

    @property
    def settings(self) -> Settings:
        """How its frames are filled and decoded."""
        return Settings(**self.values_of(Settings))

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
        return self.changes().keys() <= EFFORT

    @property
    def unused(self) -> list[str]:
        """The parameters that its channel has no use for."""
        if self.capacity is not None:
            return list(declared(CaptureChannel))
        return ["capture_db"] if self.error_curve else []

    def frames_for(self, slots: int, share: float = 1.0) -> int:
        """The frames of this length that cost a `share` of one of the study's curves."""
        budget = self.frames * self.slots * share  # in slots
        if self.quick:
            budget /= QUICK
        least = min(self.frames, LEAST_FRAMES)
        frames = max(round(budget / slots), least)
        return min(frames, limits.MAX_FRAMES)

    def changes(self) -> dict[str, Any]:
        """The parameters that differ from the paper's."""
        usual = vars(Scenario()) | {"frames": SLOTS_SIMULATED // self.slots}
        return {name: value for name, value in vars(self).items() if value != usual[name]}

    def check_frames(self) -> None:
        """Raise ValueError unless Table I's distributions and the user's all fit in the slots."""
        for name, dist in self.named.items():
            try:
                check_fits(dist, self.slots)
            except ValueError as error:
                raise ValueError(f"distribution {checks.shown(name)}: {error}") from None


# Each key's default, as a notebook writes it.
USUAL = {name: each.default for name, each in PARAMETERS.items()} | {
    "distributions": {},
    "mean_degrees": [],
    "quick": False,
}
KEYS = tuple(USUAL)


def _entries(name: str, value: Any, kind: type) -> Any:
    checks.instance(name, value, kind)
    if len(value) > MAX_ENTRIES:
        raise ValueError(f"{name} has {len(value)} entries; the limit is {MAX_ENTRIES}")
    return value


def _name(name: Any) -> str:
    if checks.name("a distribution", name, MAX_NAME) in paper.distributions():
        raise ValueError(f"{name} already names a distribution of Table I; choose another name")
    return name


def _polynomial(name: str, given: Any) -> str:
    """A distribution as text. Its errors and warnings say which one it is."""
    try:
        with warnings.catch_warnings(record=True, action="always") as doubts:
            coefficients.refuse_vector(given)
            if isinstance(given, DegreeDistribution):
                dist = given
            elif isinstance(given, Mapping):
                dist = DegreeDistribution(given)
            else:
                dist = DegreeDistribution.parse(given)
    except (TypeError, ValueError) as error:
        raise type(error)(f"distribution {checks.shown(name)}: {error}") from None
    for doubt in doubts:
        checks.warn(f"distribution {checks.shown(name)}: {doubt.message}")
    return str(dist)
