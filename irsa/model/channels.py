"""Channels: how replicas fade, and when the receiver can decode one."""

from __future__ import annotations

import html
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

from irsa.base import checks, parameters
from irsa.base.parameters import declare
from irsa.model.error_curve import as_error_curve, from_stored
from irsa.model.fading import NONE, Fading, as_fading, stored_name

# An SINR this close to the threshold reaches it. Power levels are designed to tie exactly, and
# rounding must not decide.
TIE = 1e-9
MEDIAN_LUCK = 0.5  # stands in for a replica's uniform number where none was drawn


def _as_shadowing(value: Any, name: str) -> Fading | None:
    law = as_fading(value, name)
    return None if law == NONE else law


class _Channel:
    """How a channel shows itself, in a terminal and in a notebook."""

    caption: Any

    def __repr__(self) -> str:
        shown = (f"{name}={getattr(self, name)!r}" for name in parameters.plain_values(self))
        return f"{type(self).__name__}({', '.join(shown)})"

    def _repr_html_(self) -> str:
        return f"<p><b>{type(self).__name__}</b>: {html.escape(self.caption)}</p>"


@dataclass(frozen=True, repr=False)
class CaptureChannel(_Channel):
    """Block fading with capture: a replica is decoded when its SINR reaches a threshold.

    A replica arrives with the SNR B = B̄·h, where the power gain h has a mean of 1 and is drawn
    anew for each replica. It is captured when::

        B / (1 + Σ unresolved interferers' SNRs + residual · Σ cancelled replicas' SNRs) ≥ b*

    The defaults are the paper's channel. Notebook 1 introduces it, and notebook 11 tries the
    others.

    Args:
        snr_db: the mean SNR B̄, in dB, from −30 to 100.
        capture_db: the capture threshold b*, in dB, from −20 to 40.
        fading: the law of a replica's power gain h. One of "rayleigh", "none", "nakagami 2" (m),
            "rician 6 dB" (K; linear without the unit), "lognormal 8 dB" (σ), or a frozen
            SciPy distribution of the power. SciPy's `rayleigh`, `rice` and `nakagami` give the
            fading of that name. It is scaled to a mean of 1, so `snr_db` stays the mean SNR.
        residual: the share of its power that a cancelled replica leaves behind, from 0 to 1.
        shadowing: the law of one more gain, which a user draws once for all its replicas. It is
            written as `fading` is. The package only simulates it; notebook 13 analyses it.
        max_colliders: nothing is captured in a slot that holds more unresolved replicas than this.
        error_curve: in place of `capture_db`, the packet error probability against the SINR in
            dB, as a mapping, a file, a Series, a DataFrame or an array of two columns. Each replica
            draws one uniform number, and is captured once its error probability falls below that.
            A curve that stops short is continued as it was going.

    Raises:
        ValueError: if a number is out of range, or a law or a curve cannot be read.
        TypeError: if an argument is of the wrong type.

    Warns:
        UserWarning: if an error curve leaves a given `capture_db` unused, or if a simulation's
            noise is averaged out of it.

    See also:
        `CollisionChannel` for a receiver without capture, and `decoding_probability` for the
        chance D(r) that a replica is decoded in a slot of r.

    Example:
        >>> from irsa import CaptureChannel
        >>> channel = CaptureChannel(snr_db=20, capture_db=3)
        >>> channel.captures(40.0, rivals=[9.0])
        True
        >>> channel.captures(9.0, rivals=[40.0])
        False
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
        caption=lambda share: f"residual {share:g}" if share else "",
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
        "most unresolved replicas among which a slot can still capture",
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
        """The mean SNR B̄ as a linear ratio, 10^(snr_db / 10)."""
        return 10 ** (self.snr_db / 10)

    @property
    def capture(self) -> float:
        """The capture threshold b* as a linear ratio, 10^(capture_db / 10)."""
        return 10 ** (self.capture_db / 10)

    @property
    def caption(self) -> str:
        """The channel in words, for a figure or a table.

        Example:
            >>> from irsa import CaptureChannel
            >>> CaptureChannel(capture_db=-1.5).caption
            'SNR 20 dB, capture threshold −1.5 dB, Rayleigh fading'
        """
        values = dict(vars(self))
        if self.error_curve:
            values["capture_db"] = None
        return ", ".join(parameters.captions(CaptureChannel, values))

    def sinr(
        self, power: float, rivals: Collection[float], cancelled: Collection[float] = ()
    ) -> float:
        """The SINR of a replica, power / (1 + Σ interferers + residual · Σ cancelled).

        Args:
            power: the replica's SNR B, linear.
            rivals: the linear SNRs of its interferers, the other unresolved replicas in its slot.
            cancelled: the linear SNRs that the cancelled replicas of its slot arrived with.

        Returns:
            The SINR as a linear ratio.

        Example:
            >>> from irsa import CaptureChannel
            >>> CaptureChannel(residual=0.1).sinr(40.0, rivals=[9.0], cancelled=[100.0])
            2.0
        """
        return power / (1 + sum(rivals) + self.residual * sum(cancelled))

    def captures(
        self,
        power: float,
        rivals: Collection[float],
        cancelled: Collection[float] = (),
        *,
        luck: float = MEDIAN_LUCK,
    ) -> bool:
        """Whether a replica can be decoded in its slot, as the slot stands.

        Args:
            power: the replica's SNR B, linear.
            rivals: the linear SNRs of its interferers, the other unresolved replicas in its slot.
            cancelled: the linear SNRs that the cancelled replicas of its slot arrived with.
            luck: the replica's uniform number, from 0 to 1. Only an error curve uses it.

        Returns:
            True if the slot holds no more than `max_colliders` unresolved replicas, and the `sinr`
            reaches b* to within one part in 10⁹. With an error curve, the SINR to reach is that
            from which the error probability is at most `luck`.

        Example:
            >>> from irsa import CaptureChannel
            >>> CaptureChannel(max_colliders=2).captures(40.0, rivals=[1.0, 1.0])
            False
        """
        if self.max_colliders and len(rivals) >= self.max_colliders:
            return False
        needed = self.error_curve.needed(luck) if self.error_curve else self.capture
        sinr = self.sinr(power, rivals, cancelled)
        return bool(sinr >= needed * (1 - TIE))


@dataclass(frozen=True, repr=False)
class CollisionChannel(_Channel):
    """No noise or fading: a slot is decoded if it has at most `capacity` unresolved replicas.

    So D(r) is 1 for r ≤ `capacity`, and 0 above. Powers play no part.

    Args:
        capacity: the packets that a slot can resolve at once, from 1 to 100. The classical
            collision channel has 1, and more is multi-packet reception.

    Raises:
        ValueError: if `capacity` is out of range, or not whole.
        TypeError: if it is not a number.

    See also:
        `CaptureChannel` for fading and capture.

    Example:
        >>> from irsa import CollisionChannel
        >>> CollisionChannel().captures(40.0, rivals=[9.0])
        False
        >>> CollisionChannel(capacity=2).captures(40.0, rivals=[9.0])
        True
    """

    capacity: int = declare(
        1,
        "selects the collision channel, which resolves this many packets in a slot",
        limits=(1, 100),
        whole=True,
        caption=lambda most: f"up to {most} packets a slot" if most > 1 else "",
    )

    # With these, code that draws a frame need not ask which channel it has.
    snr: ClassVar[float] = 1.0
    fading: ClassVar[Fading] = NONE
    residual: ClassVar[float] = 0.0
    shadowing: ClassVar[None] = None
    error_curve: ClassVar[None] = None

    def __post_init__(self) -> None:
        parameters.check_all(self)

    @property
    def caption(self) -> str:
        """The channel in words, for a figure or a table.

        Example:
            >>> from irsa import CollisionChannel
            >>> CollisionChannel(2).caption
            'collision channel, up to 2 packets a slot'
        """
        details = parameters.captions(CollisionChannel, vars(self))
        return ", ".join(["collision channel", *details])

    def captures(
        self,
        power: float,
        rivals: Collection[float],
        cancelled: Collection[float] = (),
        *,
        luck: float = MEDIAN_LUCK,
    ) -> bool:
        """Whether a replica can be decoded in its slot, as the slot stands.

        The arguments are those of `CaptureChannel.captures`. Only the number of `rivals` matters.

        Returns:
            True if the replica has fewer than `capacity` unresolved interferers.
        """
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
    return 1 - TIE if channel.fading.is_discrete else 1.0


def describe(channel: Channel) -> dict[str, Any]:
    """The channel as plain values for a file, with None for what does not apply."""
    kind = "collision" if isinstance(channel, CollisionChannel) else "capture"
    always_stored = [name for name, each in PARAMETERS.items() if each.version == 1]
    values: dict[str, Any] = {"channel": kind}
    values |= dict.fromkeys(always_stored)
    values |= parameters.plain_values(channel)
    if channel.error_curve:
        values["capture_db"] = None
    return values


def from_values(values: Mapping[str, Any]) -> Channel:
    """The channel that `describe` described."""
    kind = KINDS[checks.choice("channel", values["channel"], KINDS)]
    names = parameters.declared(kind)
    given = {name: values[name] for name in names if values.get(name) is not None}
    if "error_curve" in given:
        given["error_curve"] = from_stored(given["error_curve"])
    return kind(**given)


def migrated(stored: Mapping[str, Any]) -> dict[str, Any]:
    """A stored result's parameters, spelt so that they give the channel on which it was run."""
    values = dict(stored)
    for name in "fading", "shadowing":
        if values.get(name):
            values[name] = stored_name(values[name])
    if values.get("error_curve"):
        values["error_curve"] = str(from_stored(values["error_curve"]))
    return values
