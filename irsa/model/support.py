"""Which of a channel's parameters each engine follows. Any other that is in use is refused.

So a newly declared parameter is refused everywhere, until it is entered here.
"""

from functools import cache
from typing import Any

from irsa.base import checks, parameters
from irsa.model import limits
from irsa.model.channels import CaptureChannel, Channel, CollisionChannel, check_channel
from irsa.model.slot_channel import AnyChannel, SlotChannel

PLAIN = {"capacity", "snr_db", "capture_db"}  # the collision channel, and the paper's
SUPPORT: dict[str, set[str]] = {
    # The first two are given SNRs, which have the fading and the shadowing in them.
    "decode": PLAIN | {"fading", "max_colliders", "error_curve", "residual", "shadowing"},
    "receive": PLAIN | {"fading", "max_colliders", "error_curve", "residual", "shadowing"},
    "simulate": PLAIN | {"fading", "max_colliders", "error_curve", "residual", "shadowing"},
    "the analysis": PLAIN | {"fading", "max_colliders", "error_curve", "residual"},
    "finite_length_plr": PLAIN | {"fading", "max_colliders", "error_curve"},
    "rare_plr": PLAIN | {"fading", "max_colliders", "error_curve"},
    # Quicker routes. Where one does not apply, its engine takes the general one.
    "the closed form": PLAIN | {"max_colliders"},
    "the rings kernel": PLAIN | {"fading", "residual"},
    "the peeling kernel": set(),
}
NEEDS = {  # why an engine may not follow a parameter
    "shadowing": "replicas that fade independently, and shadowing ties those of a user together",
    "residual": "perfect cancellation, and with a residual a decoded user still blocks others",
}
RULE = ("captures", "sinr")  # the methods that say what a channel decodes


def supports(engine: str, channel: Channel) -> bool:
    """Whether the engine follows every parameter that this channel uses."""
    return not _unsupported(engine, channel)


def check(engine: str, channel: AnyChannel) -> None:
    """Refuse anything but a channel that the engine follows in full."""
    if isinstance(channel, SlotChannel):
        if engine == "the analysis":
            return
        raise limits.NoAnalysisError(
            f"{engine} needs more than a SlotChannel's decoding probabilities; for a finite "
            "frame, write the receiver as a trial of irsa.monte_carlo"
        )
    check_channel(channel)
    if engine != "decode":  # which alone calls the channel's own methods
        _check_stock_rule(channel)
    unsupported = _unsupported(engine, channel)
    if not unsupported:
        return
    name = unsupported[0]
    given = f"{name}={getattr(channel, name)!r}"
    needs = NEEDS.get(name, f"the usual {name}")
    instead = "simulate" if supports("simulate", channel) else "a trial of irsa.monte_carlo"
    if name == "shadowing":
        instead += ", or analyse it as groups of users, as notebook 13 does"
    raise limits.NoAnalysisError(f"{engine} needs {needs} ({given}); use {instead}")


def _unsupported(engine: str, channel: Channel) -> list[str]:
    kind: Any = type(channel)
    defaults = _defaults(kind)
    others = [name for name in defaults if name not in SUPPORT[engine]]
    return [name for name in others if getattr(channel, name) != defaults[name]]


@cache
def _defaults(kind: Any) -> dict[str, Any]:
    """The default of each parameter, as a channel holds it."""
    declared = parameters.declared(kind)
    return {name: each.check(each.default) for name, each in declared.items()}


def _check_stock_rule(channel: Channel) -> None:
    stock = CaptureChannel if isinstance(channel, CaptureChannel) else CollisionChannel
    for method in RULE:
        if checks.overrides(channel, stock, method):
            raise ValueError(
                f"{type(channel).__name__} overrides {method}, which only decode can follow; "
                "for its loss rate, call decode in a trial of irsa.monte_carlo"
            )
