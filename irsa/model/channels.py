"""Channels: how replicas fade, and when the receiver can decode one."""

import html
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

from irsa.model import checks, parameters
from irsa.model.error_curve import as_error_curve
from irsa.model.fading import NONE, RAYLEIGH, Fading, as_fading
from irsa.model.parameters import declare

# An SINR this close to the threshold reaches it. Power levels are designed to tie exactly, and
# rounding must not decide.
TIE = 1e-9


def _as_shadowing(value: Any, name: str) -> Fading | None:
    law = as_fading(value, name)
    return None if law == NONE else law


class _Channel:
    caption: Any

    def __repr__(self) -> str:
        shown = (f"{name}={getattr(self, name)!r}" for name in parameters.plain_values(self))
        return f"{type(self).__name__}({', '.join(shown)})"

    def _repr_html_(self) -> str:
        return f"<p><b>{type(self).__name__}</b>: {html.escape(self.caption)}</p>"


@dataclass(frozen=True, repr=False)
class CaptureChannel(_Channel):
    """Block fading with capture: a replica is decoded when its SINR reaches a threshold.

    Args:
        snr_db: the mean SNR B̄, in dB, from −30 to 100.
        capture_db: the capture threshold b*, in dB, from −20 to 40.
        fading: the law of a replica's power gain: "rayleigh", "none", "nakagami 2" (m),
            "rician 6 dB" (K; linear without the unit), "lognormal 8 dB" (σ), or a frozen
            SciPy distribution of the power, not of the amplitude. It is scaled to a mean of 1,
            so `snr_db` stays the mean SNR.
        residual: the share of its power that a cancelled replica leaves behind, from 0 to 1.
        shadowing: the law of one more gain, which a user draws once for all its replicas.
        max_colliders: nothing is captured in a slot that holds more live replicas than this.
        error_curve: in place of `capture_db`, the packet error probability against the SINR in
            dB: a mapping, a file, a Series, a DataFrame or an array of two columns. Each replica
            draws one uniform number, and is captured once its error probability falls below that.

    >>> CaptureChannel(snr_db=20, capture_db=3).captures(40.0, rivals=[9.0])
    True
    """

    snr_db: float = declare(
        20.0, "mean SNR", unit="dB", limits=(-30, 100), caption="SNR {:g} dB".format
    )
    capture_db: float = declare(
        3.0,
        "capture threshold",
        unit="dB",
        limits=(-20, 40),
        caption="capture threshold {:g} dB".format,
    )
    fading: Any = declare(
        "rayleigh",
        "law of a replica's power: rayleigh, none, nakagami 2, rician 6 dB, lognormal 8 dB "
        "or scipy gamma a=2",
        convert=as_fading,
        caption="{.title} fading".format,
    )
    residual: float = declare(
        0.0,
        "share of its power that a cancelled replica leaves",
        limits=(0, 1),
        caption=lambda share: f"residual {share:g}" * bool(share),
    )
    shadowing: Any = declare(
        None,
        "law of a gain that all of a user's replicas share, written as for fading",
        convert=_as_shadowing,
        caption="{.title} shadowing".format,
        version=2,
    )
    max_colliders: int | None = declare(
        None,
        "most live replicas among which a slot can still capture",
        limits=(1, 10**6),
        whole=True,
        caption="at most {} colliders".format,
        version=2,
    )
    error_curve: Any = declare(
        None,
        "error probability against SINR in dB, in place of capture_db: a file of two columns, "
        "or {0: 0.6, 3.5: 0}",
        convert=as_error_curve,
        caption=lambda curve: f"error curve from {min(curve):.3g} to {max(curve):.3g} dB",
        version=2,
    )

    def __post_init__(self) -> None:
        parameters.check_all(self)
        if self.error_curve and self.capture_db != CaptureChannel.capture_db:
            checks.warn(f"capture_db={self.capture_db:g} is unused: the error curve replaces it")

    @property
    def snr(self) -> float:
        """The mean SNR B̄, linear."""
        return 10 ** (self.snr_db / 10)

    @property
    def capture(self) -> float:
        """The capture threshold b*, linear."""
        return 10 ** (self.capture_db / 10)

    @property
    def caption(self) -> str:
        """The channel in words.

        >>> CaptureChannel(capture_db=-1.5).caption
        'SNR 20 dB, capture threshold −1.5 dB, Rayleigh fading'
        """
        unused = {"capture_db": None} if self.error_curve else {}
        return ", ".join(parameters.captions(CaptureChannel, vars(self) | unused))

    def sinr(
        self, power: float, rivals: Collection[float], cancelled: Collection[float] = ()
    ) -> float:
        """The SINR of a replica among live and cancelled ones, all given as linear SNRs."""
        return power / (1 + sum(rivals) + self.residual * sum(cancelled))

    def captures(
        self,
        power: float,
        rivals: Collection[float],
        cancelled: Collection[float] = (),
        *,
        luck: float = 0.5,
    ) -> bool:
        """Whether that replica is decoded. `luck` is its uniform number, for an error curve."""
        if self.max_colliders and len(rivals) >= self.max_colliders:
            return False
        needed = self.error_curve.needed(luck) if self.error_curve else self.capture
        return bool(self.sinr(power, rivals, cancelled) >= needed * (1 - TIE))


@dataclass(frozen=True, repr=False)
class CollisionChannel(_Channel):
    """No noise and no fading: a slot is decoded when it holds at most `capacity` replicas.

    >>> CollisionChannel().captures(40.0, rivals=[9.0])
    False
    """

    capacity: int = declare(
        1,
        "selects the collision channel, which resolves this many packets in a slot",
        limits=(1, 100),
        whole=True,
        caption=lambda most: f"up to {most} packets a slot" * (most > 1),
    )

    snr: ClassVar[float] = 1.0
    fading: ClassVar[Fading] = NONE
    residual: ClassVar[float] = 0.0
    shadowing: ClassVar[None] = None
    error_curve: ClassVar[None] = None

    def __post_init__(self) -> None:
        parameters.check_all(self)

    @property
    def caption(self) -> str:
        """The channel in words."""
        return ", ".join(["collision channel", *parameters.captions(CollisionChannel, vars(self))])

    def captures(
        self,
        power: float,
        rivals: Collection[float],
        cancelled: Collection[float] = (),
        *,
        luck: float = 0.5,
    ) -> bool:
        """Whether a replica is decoded. Only the number of live rivals matters."""
        return len(rivals) < self.capacity


Channel = CaptureChannel | CollisionChannel
KINDS: dict[str, Any] = {"capture": CaptureChannel, "collision": CollisionChannel}
PARAMETERS = parameters.declared(CaptureChannel) | parameters.declared(CollisionChannel)


def check_channel(channel: object) -> None:
    """Refuse anything but a channel."""
    checks.instance("channel", channel, CaptureChannel, CollisionChannel)


def allowance(channel: CaptureChannel) -> float:
    """The factor on the threshold that settles ties among drawn gains.

    A continuous law has no ties to settle, and is left exact so that its seeds keep their counts.
    """
    return 1 - TIE * channel.fading.is_discrete


def has_closed_form(channel: CaptureChannel) -> bool:
    """Whether the paper's formulas hold, in slots within any limit on the colliders."""
    plain = not (channel.residual or channel.error_curve or channel.shadowing)
    return plain and channel.fading == RAYLEIGH and channel.capture_db >= 0


def describe(channel: Channel) -> dict[str, Any]:
    """The channel as plain values for a file, with None for what does not apply."""
    kind = "collision" if isinstance(channel, CollisionChannel) else "capture"
    always = {name: None for name, each in PARAMETERS.items() if each.version == 1}
    unused = {"capture_db": None} if channel.error_curve else {}
    return {"channel": kind} | always | parameters.plain_values(channel) | unused


def from_values(values: Mapping[str, Any]) -> Channel:
    """The channel that `describe` described."""
    kind = KINDS[checks.choice("channel", values["channel"], KINDS)]
    given = {name: values.get(name) for name in parameters.declared(kind)}
    with checks.unwarned():  # any doubts were voiced when it was first made
        return kind(**{name: value for name, value in given.items() if value is not None})
