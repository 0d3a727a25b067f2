"""Labels that tell curves apart, made from the parameters that each curve carries.

A curve is described by its traits: a few words for each parameter that applies to it, such as
{"slots": "200 slots", "snr_db": "SNR 20 dB"}. Its label holds those in which the curves differ.
"""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

from irsa.base import checks
from irsa.base.parameters import Parameter, declared
from irsa.model import DegreeDistribution, Settings, channels
from irsa.plot.style import plain_label
from irsa.simulation.curve import Curve

Traits = dict[str, str]

USUAL = (
    "distribution",
    "slots",
    "group",
)  # these name a curve with nothing to differ from
EFFORT = ("seed", "frames")  # these leave the system as it is, so they only settle ties
# The words for a parameter that is switched off, where its name would not do.
ABSENT = {"max_iterations": "no iteration cap", "max_colliders": "any number of colliders"}


def labels_for(curves: Sequence[Any]) -> list[str]:
    """A different label for each Curve or table, as plain text for a legend."""
    described = [_traits(curve) for curve in curves]
    differing = _differing(described)
    system = [name for name in differing if name not in EFFORT]
    effort = [name for name in differing if name in EFFORT]

    labels = [_label(traits, system) for traits in described]
    if _has_ties(labels):
        labels = [_label(traits, system + effort) for traits in described]

    distinct = []
    for number, label in enumerate(labels, 1):
        if not label:
            distinct.append(f"curve {number}")
        elif labels.count(label) > 1:
            distinct.append(f"{label} (curve {number})")
        else:
            distinct.append(label)
    return [plain_label(label) for label in distinct]


def _has_ties(labels: list[str]) -> bool:
    return len(set(labels)) < len(labels)


def _differing(described: list[Traits]) -> list[str]:
    """The traits that differ among the curves that have them."""
    wordings: dict[str, set[str]] = {}
    for traits in described:
        for name, words in traits.items():
            wordings.setdefault(name, set()).add(words)
    return [name for name in wordings if len(wordings[name]) > 1]


def _label(traits: Traits, names: list[str]) -> str:
    shown = [name for name in names if name in traits]
    return ", ".join(traits[name] for name in shown or USUAL if name in traits)


def _traits(curve: Any) -> Traits:
    """The traits of a Curve or a table. A table that does not say what it is of has none."""
    if isinstance(curve, Curve):
        frames = f"{curve.frames.max():,} frames"
        if "trial" in curve.parameters:
            return _trial(curve) | {"frames": frames}
        return _system(curve.parameters) | {"method": "simulate", "frames": frames}
    attached = curve.attrs.get("parameters")
    if isinstance(attached, Mapping) and attached.get("channel") in channels.KINDS:
        return _system(attached) | {"method": "rare_plr"}
    try:
        with checks.unwarned():
            simulated = Curve.from_frame(curve)
    except (TypeError, ValueError):
        return {}
    return _traits(simulated)


def _trial(curve: Curve) -> Traits:
    """The traits of a curve of `monte_carlo`."""
    traits = {"distribution": curve.parameters["trial"]}
    settings = declared(Settings)
    for name in "slots", "arrivals", "seed", "population":
        traits[name] = _words(settings[name], curve.parameters.get(name))
    if curve.groups or "group" in curve.parameters:
        traits["group"] = group_label(curve)
    return traits


def group_label(curve: Curve) -> str:
    """Whose loss a curve is, among the users of a trial with groups."""
    if "group" in curve.parameters:
        return curve.parameters.get("group_name", f"group {curve.parameters['group']}")
    return "all users"


def _system(values: Mapping[str, Any]) -> Traits:
    """The traits among a curve's `parameters`."""
    traits = {}
    if values.get("distribution"):
        traits["distribution"] = _senders(values)
    if values.get("segments"):
        traits["segments"] = f"segments {values['segments']}"
    traits["channel"] = f"{values['channel']} channel"
    channel_kind = channels.KINDS[values["channel"]]
    for name, parameter in (declared(channel_kind) | declared(Settings)).items():
        value = values.get(name, parameter.default)
        # Any other None does not apply, as capture_db beside an error curve, or is not known.
        if value is not None or parameter.may_be_none:
            traits[name] = _words(parameter, value)
    return traits


def _senders(values: Mapping[str, Any]) -> str:
    """A scheme's name, or a distribution's polynomial."""
    if "segments" not in values:  # only a scheme has them
        with suppress(ValueError), checks.unwarned():
            return DegreeDistribution.parse(values["distribution"]).caption
    return values["distribution"]


def _words(parameter: Parameter, value: Any) -> str:
    """One parameter's value, as a figure's caption words it, or else by its name."""
    noun = parameter.name.replace("_", " ")
    if value is None:
        return ABSENT.get(parameter.name, f"no {noun}")
    if parameter.name == "slots":
        return f"{value:,} slots"
    caption = ""
    if parameter.caption:
        # A law of the user's own making cannot be rebuilt from its name.
        with suppress(ValueError), checks.unwarned():
            caption = parameter.caption(parameter.check(value))
    if caption:
        return caption.replace(" -", " −")
    if isinstance(value, float):
        return f"{noun} {value:g}"
    return f"{noun} {value}"
