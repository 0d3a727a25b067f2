"""Lab 5: shorten the frame, until the ripple's band touches zero."""

import warnings
from typing import Any

import ipywidgets as widgets
import numpy as np

import irsa
from irsa.analysis import ripple
from irsa.analysis.stuck import slots_of
from irsa.labs.base import TARGET_PLR, Lab, Try, distributions, loss_axes, menu, percent, slider
from irsa.labs.tunnel import loss_curve
from irsa.model import checks
from irsa.plot import style

CHANNEL = irsa.CaptureChannel(20, 3)
LENGTHS = (50, 70, 100, 140, 200, 300, 500, 700, 1000, 2000, 5000, 10_000)
TOP = 2.2
LOADS = np.linspace(0.02, TOP, 437)


class RippleLab(Lab):
    """The ripple's mean and spread, and the predicted loss, at the paper's parameters."""

    title = "A real frame"
    about = "Decoding stops if the ripple, the replicas that could be captured now, runs dry."
    tour = "slots", LENGTHS
    tries = (
        Try(
            "shorter frame",
            {"slots": 100},
            "The load is well below the threshold. Why are frames lost?",
            "The mean ripple is the same at every length, but its band widens as 1/√n and now "
            "reaches zero.",
        ),
        Try(
            "near the threshold",
            {"slots": 1000, "load": 1.78},
            "Lengthen the frame. When does the band clear zero?",
            "Only at several thousand slots. Half the gap to the threshold takes four times the "
            "slots.",
        ),
        Try(
            "three replicas each",
            {"slots": 100, "load": 1.25, "dist": "x³"},
            "Its threshold is lower than Λ1's. Is its loss here higher?",
            "No, lower. With no users of degree 2, a few users seldom block one another.",
        ),
    )

    def __init__(self) -> None:
        choices = {name: dist for name, dist in distributions().items() if dist.mean_degree > 1}
        controls = {
            "slots": widgets.SelectionSlider(options=LENGTHS, value=1000, description="Slots n"),
            "load": slider("Load G [packets/slot]", 1.6, 0.5, TOP, 0.01),
            "dist": menu("Distribution", choices, "Λ1"),
        }
        super().__init__(controls)

    def draw(self, **values: Any) -> str:
        slots, load, dist = values["slots"], values["load"], values["dist"]
        degrees, shares = np.array(list(dist.probabilities.items())).T
        users, table = np.array([load * slots]), slots_of(CHANNEL, 32.0)
        frames = ripple.Frames(degrees, shares[None], users, slots, table)
        path = ripple.path(frames, np.linspace(1, 0.02, 300)[None])
        decoded, mean = 1 - path.alive[0] / users, path.mean[0] / slots
        band = 2 * np.sqrt(path.variance[0]) / slots
        shown = np.logical_and.accumulate(np.r_[True, mean[:-1] > 0])  # up to the first fixed point
        self.left.plot(decoded[shown], mean[shown], color=style.BLUE, label="mean")
        low, high, fill = mean - band, mean + band, {"alpha": 0.3, "lw": 0}
        self.left.fill_between(decoded, low, high, shown, color=style.BLUE, label="±2σ", **fill)
        dry = shown & (low < 0)
        self.left.fill_between(decoded, low, 0, dry, color=style.RED, lw=0, label="runs dry")
        self.left.axhline(0, color="black", lw=0.8)
        top = next(limit for limit in (0.5, 1, 4) if mean.max() < 0.8 * limit)
        self.left.set(xlim=(0, 1), ylim=(-0.3 * top, top), xlabel="Share of the users decoded")
        self.left.set_ylabel("Ripple [replicas/slot]", labelpad=0)

        with warnings.catch_warnings(record=True, action="always") as doubts:
            plr = irsa.finite_length_plr(dist, CHANNEL, load, slots)
        with checks.unwarned():
            rates = irsa.finite_length_plr(dist, CHANNEL, LOADS, slots)
        self.right.plot(LOADS, rates, color=style.BLUE, label="predicted")
        self.right.plot(*loss_curve(dist, CHANNEL), ":", color="black", label="endless")
        self.right.plot(load, plr, "o", color="black")
        loss_axes(self.right, TOP)
        self.legend(self.left, ncols=3, handlelength=1)
        self.legend(self.right)

        touches = (dry & (decoded < 0.9)).any()
        state = (
            "touches zero, so frames stall" if touches else "stays above zero until the very end"
        )
        lost = f"very roughly {percent(plr)}" if doubts else percent(plr)
        usable = LOADS[rates <= TARGET_PLR].max(initial=0)
        return (
            f"The band {state}: {lost} is lost.\nFrames of {slots:,} slots meet the target "
            f"up to G = {usable:.2f}, and endless ones up to {irsa.threshold(dist, CHANNEL):.2f}."
        )
