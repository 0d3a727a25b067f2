"""Lab 3: close the tunnel of the EXIT chart."""

from functools import lru_cache
from typing import Any

import numpy as np

import irsa
from irsa.display import plots, style
from irsa.labs.base import TARGET_PLR, Lab, distributions, loss_axes, menu, slider
from irsa.model.channels import Channel
from irsa.model.checks import Floats

TOP = 3.5
COLLISION = irsa.CollisionChannel()


@lru_cache(maxsize=16)
def _loss_curve(dist: irsa.DegreeDistribution, channel: Channel) -> tuple[Floats, Floats]:
    """The curve of fixed points, G = x / Λ′(g(x)), with the jumps where it folds back."""
    live = np.geomspace(1e-7, TOP * dist.mean_degree, 1500)
    failure = irsa.slot_update(channel, live)
    loads = live / dist.derivative(failure)
    return np.minimum.accumulate(loads[::-1])[::-1], dist(failure)


class TunnelLab(Lab):
    """The EXIT chart and the asymptotic loss, with the collision channel to compare."""

    def __init__(self) -> None:
        controls = {
            "load": slider("Load G [packets/slot]", 1.6, 0.05, TOP, 0.01),
            "snr_db": slider("Mean SNR [dB]", 20, 0, 40),
            "capture_db": slider("Capture threshold [dB]", 3, 0, 12, 0.5),
            "dist": menu("Distribution", distributions(), "Λ1"),
        }
        super().__init__("The tunnel", controls)

    def draw(self, **values: Any) -> str:
        load, dist = values["load"], values["dist"]
        channel = irsa.CaptureChannel(values["snr_db"], values["capture_db"])
        plots.exit_chart(self.left, dist, channel, load)
        level, plr = np.linspace(0, 1, 100), irsa.asymptotic_plr(dist, channel, load)
        plain = irsa.slot_update(COLLISION, load * dist.mean_degree * level)
        self.left.plot(level, plain, ":", color=style.GREY)

        self.right.plot(*_loss_curve(dist, channel), color=style.BLUE, label="capture")
        self.right.plot(
            *_loss_curve(dist, COLLISION), ":", color=style.GREY, label="collision channel"
        )
        plots.target_line(self.right, TARGET_PLR)
        self.right.axvline(load, color="black", lw=0.5)
        self.right.plot(load, plr, "o", color="black")
        if not self.right.get_legend():
            loss_axes(self.right, TOP)
            self.legend(self.left)
            self.legend(self.right)

        best, plain = (irsa.threshold(dist, one, TARGET_PLR) for one in (channel, COLLISION))
        side = "below" if load < best else "above"
        verdict = f"The load is {side} the threshold, G* = {best:.3f} packets/slot."
        if not best:
            verdict = "No load meets the target: fading alone loses too many packets."
        return (
            f"At G = {load:.2f} the PLR is {plr:.3g}; the target is {TARGET_PLR:g}. {verdict}\n"
            f"On the collision channel (dotted) the threshold is {plain:.3f} packets/slot."
        )
