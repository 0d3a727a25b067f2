"""Lab 3: close the tunnel of the EXIT chart."""

from functools import lru_cache
from typing import Any

import numpy as np

import irsa
from irsa.labs.base import TARGET_PLR, Lab, Try, distributions, loss_axes, menu, percent, slider
from irsa.model.channels import Channel
from irsa.model.checks import Floats
from irsa.plot import exit_chart, style

TOP = 3.5
COLLISION = irsa.CollisionChannel()


@lru_cache(maxsize=16)
def loss_curve(dist: irsa.DegreeDistribution, channel: Channel) -> tuple[Floats, Floats]:
    """The curve of fixed points, G = x / Λ′(g(x)), with the jumps where it folds back."""
    live = np.geomspace(1e-7, TOP * dist.mean_degree, 1500)
    failure = irsa.slot_update(channel, live)
    loads = live / dist.derivative(failure)
    return np.minimum.accumulate(loads[::-1])[::-1], dist(failure)


class TunnelLab(Lab):
    """The EXIT chart and the asymptotic loss, with the collision channel to compare."""

    title = "The tunnel"
    about = (
        "In an endless frame, decoding is a staircase between two curves. If they touch, it stops."
    )
    tour = "load", tuple(round(1.4 + 0.04 * step, 2) for step in range(16))
    tries = (
        Try(
            "a little more load",
            {"load": 1.86},
            "Raise it by one step. How much is lost then?",
            "Most of the frame. The curves touch near the top, when few are decoded.",
        ),
        Try(
            "weak signals",
            {"load": 1.0, "snr_db": 10},
            "The tunnel is open. Why is the target missed?",
            "The floor: too many users fade in all their slots, at any load.",
        ),
        Try(
            "two replicas each",
            {"load": 1.2, "dist": "CRDSA: x²"},
            "Raise the load. Does the loss jump?",
            "It creeps past the target first, as the curves' crossing slides upwards.",
        ),
    )

    def __init__(self) -> None:
        controls = {
            "load": slider("Load G [packets/slot]", 1.6, 0.05, TOP, 0.01),
            "snr_db": slider("Mean SNR [dB]", 20, 0, 40),
            "capture_db": slider("Capture threshold [dB]", 3, 0, 12, 0.5),
            "dist": menu("Distribution", distributions(), "Λ1"),
        }
        super().__init__(controls)

    def draw(self, **values: Any) -> str:
        load, dist = values["load"], values["dist"]
        channel = irsa.CaptureChannel(values["snr_db"], values["capture_db"])
        exit_chart(dist, channel, load, self.left)
        level, plr = np.linspace(0, 1, 100), irsa.asymptotic_plr(dist, channel, load)
        plain = irsa.slot_update(COLLISION, load * dist.mean_degree * level)
        self.left.plot(level, plain, ":", color=style.GREY)

        self.right.plot(*loss_curve(dist, channel), color=style.BLUE, label="capture")
        self.right.plot(*loss_curve(dist, COLLISION), ":", color=style.GREY, label="collision")
        self.right.axvline(load, color="black", lw=0.5)
        self.right.plot(load, plr, "o", color="black")
        loss_axes(self.right, TOP)
        self.legend(self.left)
        self.legend(self.right)

        best, plain = (irsa.threshold(dist, one, TARGET_PLR) for one in (channel, COLLISION))
        side = "below" if load < best else "above"
        verdict = f"G = {load:.2f} is {side} the threshold, G* = {best:.3f} packets/slot."
        if not best:
            verdict = "No load meets the target: fading alone loses too many packets."
        state = "closed" if plr > 0.2 else "open" if load < best else "open, but ends too early"
        return (
            f"The tunnel is {state}: {percent(plr)} is lost.\n"
            f"{verdict} On the collision channel (dotted) the threshold is {plain:.3f}."
        )
