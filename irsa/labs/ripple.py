"""Lab 5: shorten the frame, until the ripple's band touches zero."""

from typing import Any

import ipywidgets as widgets
import numpy as np

import irsa
from irsa.analysis.finite import ripple
from irsa.analysis.finite.slot_tables import slots_of
from irsa.base import Floats
from irsa.labs import axes
from irsa.labs.axes import TARGET_PLR
from irsa.labs.base import Lab, distributions, menu, percent, slider
from irsa.labs.tunnel import loss_curve
from irsa.model import DegreeDistribution
from irsa.plot import style

CHANNEL = irsa.CaptureChannel(20, 3)
LENGTHS = (50, 70, 100, 140, 200, 300, 500, 700, 1000, 2000, 5000, 10_000)
TOP = 2.2  # the highest load shown
LOADS = np.arange(4, 441) / 200  # up to TOP
ON_SLIDER = slice(None, None, 2)  # those of them that are steps of the slider
SLOTS_STEP = 0.025  # of the slider, in powers of ten
MOST_REPLICAS = 32.0  # in a slot, on average: above TOP × the mean degree of any design on offer
SIGMAS = 2  # the band's half-width
HEIGHTS = (0.5, 1, 4)  # of the ripple's axis: few, so that it seldom jumps
ENDGAME = 0.8  # the share decoded from which every ripple dwindles, as the users run out
HAIR = 0.02  # of the axis's height: a narrower gap below the band cannot be seen


def _as_shown(slots: float) -> int:
    """The slider's value, to the two digits that it shows."""
    two_digits = f"{slots:.2g}"
    return int(float(two_digits))


class RippleLab(Lab):
    """Shorten the frame, and see the ripple's band touch zero.

    The ripple is the number of replicas that could be captured now, and decoding stops if it runs
    dry. The lab draws its mean, with a band of two standard deviations, beside the predicted loss.
    The SNR is 20 dB and the capture threshold 3 dB.

    The controls are `slots` (n, from 50 to 10,000, to two digits), `load` (G, in packets per slot)
    and the menu `dist`.

    See also:
        `finite_length_plr` is the prediction. Notebook 8 derives the ripple, and has this lab.

    Example:
        >>> from irsa.labs import RippleLab
        >>> lab = RippleLab()
        >>> lab.set(slots=100)
        >>> lab.sentence.partition(":")[0]
        'The band touches zero, so decoding often fails'
    """

    title = "A finite frame"
    about = "Decoding stops if the ripple, the replicas that could be captured now, runs dry."
    tour = "slots", LENGTHS

    def __init__(self) -> None:
        offered = distributions().items()
        choices = {name: dist for name, dist in offered if dist.mean_degree > 1}
        slots = widgets.FloatLogSlider(
            1000, min=1.7, max=4, step=SLOTS_STEP, readout_format=".2r", description="Slots n"
        )
        controls = {
            "slots": slots.add_class("irsa-count"),
            "load": slider("Load G [packets/slot]", 1.6, 0.5, TOP, 0.01),
            "dist": menu("Distribution", choices, "Λ1"),
        }
        super().__init__(controls)

    def draw(self, **values: Any) -> str:
        slots = _as_shown(values["slots"])
        load = values["load"]
        dist = values["dist"]
        state = self._draw_ripple(dist, load, slots)

        rates = irsa.finite_length_plr(dist, CHANNEL, LOADS, slots)
        plr = irsa.finite_length_plr(dist, CHANNEL, load, slots)
        threshold = irsa.threshold(dist, CHANNEL, TARGET_PLR)
        self.right.plot(LOADS, rates, color=style.BLUE, label="predicted")
        self.right.plot(*loss_curve(dist, CHANNEL), ":", color="black", label="n → ∞")
        axes.loss_axes(self.right, TOP)
        axes.mark_threshold(self.right, threshold, "black")
        axes.mark_loss(self.right, load, plr)
        axes.legend(self.right)

        meets_target = rates[ON_SLIDER] <= TARGET_PLR
        usable = LOADS[ON_SLIDER][meets_target].max(initial=0)
        return (
            f"The band {state}: {percent(plr)} is lost.\n"
            f"Frames of {slots:,} slots meet the {TARGET_PLR:.0%} target up to G = {usable:.2f}, "
            f"and the asymptotic threshold is {threshold:.3f}."
        )

    def _draw_ripple(self, dist: DegreeDistribution, load: float, slots: int) -> str:
        """Draw the mean and its band, and say how near to zero that comes."""
        decoded, mean, deviation = _ripple(dist, load, slots)
        low = mean - SIGMAS * deviation
        high = mean + SIGMAS * deviation
        # Decoding gets as far as the first point at which the mean is no longer positive.
        reached = np.logical_and.accumulate(np.r_[True, mean[:-1] > 0])
        dry = reached & (low < 0)

        ax = self.left
        ax.plot(decoded[reached], mean[reached], color=style.BLUE, label="mean")
        band = {"color": style.BLUE, "alpha": 0.3, "lw": 0}
        ax.fill_between(decoded, low, high, reached, label=f"±{SIGMAS}σ", **band)
        ax.fill_between(decoded, low, 0, dry, color=style.RED, lw=0, label="runs dry")
        ax.axhline(0, color="black", lw=0.8)
        top = next(height for height in HEIGHTS if mean.max() < 0.8 * height)
        ax.set(xlim=(0, 1), ylim=(-0.3 * top, top))
        ax.set_xlabel("Share of the users decoded")
        ax.set_ylabel("Ripple [replicas/slot]", labelpad=0)
        axes.legend(ax, ncols=3, handlelength=1)

        if dry[decoded < ENDGAME].any():
            return "touches zero, so decoding often fails"
        if low[decoded < ENDGAME].min() < HAIR * top:
            return "comes close to zero, so some frames fail"
        return "stays above zero nearly to the end"


def _ripple(dist: DegreeDistribution, load: float, slots: int) -> tuple[Floats, Floats, Floats]:
    """The share of the users decoded, and there the ripple's mean and deviation, per slot."""
    degrees, shares = np.array(list(dist.probabilities.items())).T
    users = np.array([load * slots])
    table = slots_of(CHANNEL, MOST_REPLICAS)
    frames = ripple.Frames(degrees, shares[None], users, slots, table)  # a batch of one row
    path = ripple.path(frames, np.linspace(1, 0.02, 300)[None])
    decoded = 1 - path.alive[0] / users
    mean = path.mean[0] / slots
    deviation = np.sqrt(path.variance[0]) / slots
    return decoded, mean, deviation
