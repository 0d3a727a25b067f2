"""Lab 3: close the tunnel of the EXIT chart."""

from functools import lru_cache
from typing import Any

import numpy as np

import irsa
from irsa.base import Floats
from irsa.labs import axes
from irsa.labs.axes import TARGET_PLR
from irsa.labs.base import Lab, distributions, menu, percent, slider
from irsa.model import Channel
from irsa.plot import exit_chart, style

TOP = 3.5  # the highest load shown
COLLISION = irsa.CollisionChannel()


@lru_cache(maxsize=16)
def loss_curve(dist: irsa.DegreeDistribution, channel: Channel) -> tuple[Floats, Floats]:
    """The loads and the asymptotic loss at each, from the fixed points of density evolution.

    With x unresolved replicas in a slot, on average, the slot fails with probability p = g(x). That
    is a fixed point at the load G = x / Λ′(p), where the loss is Λ(p). See notebook 3.
    """
    live = np.geomspace(1e-7, TOP * dist.mean_degree, 1500)
    failure = irsa.slot_update(channel, live)
    loads = live / dist.derivative(failure)
    # Decoding stops at a load's largest fixed point. So where the curve folds back, the loss jumps.
    unfolded = np.minimum.accumulate(loads[::-1])[::-1]
    return unfolded, dist(failure)


class TunnelLab(Lab):
    """Raise the load, and see the tunnel of the EXIT chart close.

    Beside the chart is the asymptotic loss, with the threshold G* for a loss of 1%. The
    fading is Rayleigh's, and dotted lines show the collision channel.

    The controls are `load` (G, in packets per slot), `snr_db` and `capture_db` (both in dB), and
    the menu `dist`.

    See also:
        `plot.exit_chart`, `asymptotic_plr` and `threshold` give what it shows. Notebook 3 derives
        them, and has this lab.

    Example:
        >>> from irsa.labs import TunnelLab
        >>> lab = TunnelLab()
        >>> lab.set(load=1.9, dist="Λ1")
        >>> lab.sentence.partition(":")[0]
        'The tunnel is closed'
    """

    title = "The tunnel"
    about = "As n → ∞, decoding is a staircase between two curves. Where they meet, it stops."
    tour = "load", tuple(round(1.4 + 0.04 * step, 2) for step in range(16))

    def __init__(self) -> None:
        controls = {
            "load": slider("Load G [packets/slot]", 1.6, 0.05, TOP, 0.01),
            "snr_db": slider("Mean SNR [dB]", 20, 0, 40),
            "capture_db": slider("Capture threshold [dB]", 3, 0, 12, 0.5),
            "dist": menu("Distribution", distributions(), "Λ1"),
        }
        super().__init__(controls)

    def draw(self, **values: Any) -> str:
        load = values["load"]
        dist = values["dist"]
        channel = irsa.CaptureChannel(values["snr_db"], values["capture_db"])
        exit_chart(dist, channel, load, self.left)
        erasure = np.linspace(0, 1, 100)
        without_capture = irsa.slot_update(COLLISION, load * dist.mean_degree * erasure)
        self.left.plot(erasure, without_capture, ":", color=style.GREY)

        plr = irsa.asymptotic_plr(dist, channel, load)
        threshold = irsa.threshold(dist, channel, TARGET_PLR)
        collision_threshold = irsa.threshold(dist, COLLISION, TARGET_PLR)
        self.right.plot(*loss_curve(dist, channel), color=style.BLUE, label="capture")
        self.right.plot(*loss_curve(dist, COLLISION), ":", color=style.GREY, label="collision")
        self.right.axvline(load, color="black", lw=0.5)
        axes.loss_axes(self.right, TOP)
        axes.mark_threshold(self.right, threshold, style.BLUE)
        axes.mark_loss(self.right, load, plr)
        axes.legend(self.left)
        axes.legend(self.right)

        if load < threshold:
            state = "The tunnel is open"
        else:
            state = _state_above_target(dist, channel, plr)
        return (
            f"{state}: {percent(plr)} is lost.\n"
            f"{_verdict(load, threshold)} "
            f"On the collision channel (dotted) the threshold is {collision_threshold:.3f}."
        )


def _state_above_target(dist: irsa.DegreeDistribution, channel: Channel, plr: float) -> str:
    """The tunnel closes where the curves touch anew, and so where the loss jumps."""
    loads, losses = loss_curve(dist, channel)
    skipped = losses[:-1][np.diff(loads) == 0]
    if not skipped.size:
        return "The curves cross too early"
    if plr > skipped[0]:
        return "The tunnel is closed"
    return "The tunnel is open, but ends too early"


def _verdict(load: float, threshold: float) -> str:
    if not threshold:
        return f"No load meets the {TARGET_PLR:.0%} target: fading alone loses too many packets."
    side = "below" if load < threshold else "above"
    return f"G = {load:.2f} is {side} the threshold, G* = {threshold:.3f} packets/slot."
