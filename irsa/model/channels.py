"""Channels: how replicas fade, and when the receiver can decode one."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any, ClassVar

from irsa.model import checks
from irsa.model.fading import NONE, RAYLEIGH, Fading, as_fading


@dataclass(frozen=True)
class CaptureChannel:
    """Block fading with capture: a replica is decoded when its SINR reaches a threshold.

    Args:
        snr_db: the mean SNR B̄, in dB, from −30 to 100.
        capture_db: the capture threshold b*, in dB, from −20 to 40.
        fading: the law of the power gain: "rayleigh", "none", "nakagami 2" (m),
            "rician 6 dB" (K; linear without the unit), "lognormal 8 dB" (σ), or a frozen
            SciPy distribution. It is scaled to a mean of 1, so `snr_db` stays the mean SNR.
        residual: the share of its power that a cancelled replica leaves behind, from 0 to 1.

    >>> CaptureChannel(snr_db=20, capture_db=3).captures(40.0, rivals=[9.0])
    True
    """

    snr_db: float = 20.0
    capture_db: float = 3.0
    fading: Any = "rayleigh"
    residual: float = 0.0

    def __post_init__(self) -> None:
        for name, low, high in (("snr_db", -30, 100), ("capture_db", -20, 40), ("residual", 0, 1)):
            object.__setattr__(self, name, checks.number(name, getattr(self, name), low, high))
        object.__setattr__(self, "fading", as_fading(self.fading))

    @property
    def snr(self) -> float:
        """The mean SNR B̄, linear."""
        return 10 ** (self.snr_db / 10)

    @property
    def capture(self) -> float:
        """The capture threshold b*, linear."""
        return 10 ** (self.capture_db / 10)

    def sinr(
        self, power: float, rivals: Collection[float], cancelled: Collection[float] = ()
    ) -> float:
        """The SINR of a replica among live and cancelled ones, all given as linear SNRs."""
        return power / (1 + sum(rivals) + self.residual * sum(cancelled))

    def captures(
        self, power: float, rivals: Collection[float], cancelled: Collection[float] = ()
    ) -> bool:
        """Whether that replica is decoded."""
        return bool(self.sinr(power, rivals, cancelled) >= self.capture)


@dataclass(frozen=True)
class CollisionChannel:
    """No noise and no fading: a slot is decoded when it holds at most `capacity` replicas.

    >>> CollisionChannel().captures(40.0, rivals=[9.0])
    False
    """

    capacity: int = 1

    snr: ClassVar[float] = 1.0
    fading: ClassVar[Fading] = NONE
    residual: ClassVar[float] = 0.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "capacity", checks.count("capacity", self.capacity, 1, 100))

    def captures(
        self, power: float, rivals: Collection[float], cancelled: Collection[float] = ()
    ) -> bool:
        """Whether a replica is decoded. Only the number of live rivals matters."""
        return len(rivals) < self.capacity


Channel = CaptureChannel | CollisionChannel


def check_channel(channel: object) -> None:
    """Refuse anything but a channel."""
    checks.instance("channel", channel, CaptureChannel, CollisionChannel)


def has_closed_form(channel: CaptureChannel) -> bool:
    """Whether the paper's formulas hold."""
    return channel.fading == RAYLEIGH and channel.capture_db >= 0 and not channel.residual


def describe(channel: Channel) -> dict[str, Any]:
    """The channel as plain values for a file, with None for what does not apply."""
    values = dict.fromkeys(("channel", "snr_db", "capture_db", "fading", "residual", "capacity"))
    if isinstance(channel, CollisionChannel):
        return values | vars(channel) | {"channel": "collision"}
    return values | vars(channel) | {"channel": "capture", "fading": str(channel.fading)}
