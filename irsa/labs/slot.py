"""Lab 2: peel the replicas off one slot."""

import math
from typing import Any

import numpy as np
from scipy.special import betaincinv

import irsa
from irsa.base import Floats
from irsa.labs import axes, story
from irsa.labs.base import Lab, slider
from irsa.plot import style

MOST = 8  # replicas
TRIALS = 20_000
BELOW_DB, ABOVE_DB = 25, 20  # the picture's least reach around the mean SNR
MARGIN_DB = 3  # between the axis's ends and a bar's top or a line
HEIGHTS = 1.05 / 4.0 ** np.arange(40)  # of the axis of D(r, t): far apart, so that it seldom jumps
UNDECODED = "0.75"  # a light grey
BAR_WIDTH = 0.6


class SlotLab(Lab):
    """Peel the replicas off one slot, strongest first, under Rayleigh fading.

    On the left is one draw of the r SNRs, with what each needs: the capture threshold times the sum
    of the noise and the weaker replicas. On the right is D(r, t), the probability that a given
    replica is decoded at step t, by the formula and as counted in 20,000 draws.

    The controls are `replicas` (r, up to 8), `snr_db` and `capture_db` (both in dB), and `draw`,
    which chooses the draw on the left.

    See also:
        `decoding_probability` is the formula. Notebook 2 derives it, and has this lab.

    Example:
        >>> from irsa.labs import SlotLab
        >>> lab = SlotLab()
        >>> lab.set(replicas=1, snr_db=3, capture_db=3)
        >>> "D(1) = 0.3679 by the formula" in lab.sentence
        True
    """

    title = "A slot"
    about = (
        "A replica is decoded if it beats the noise and all weaker ones together, by the threshold."
    )
    tour = "replicas", range(1, MOST + 1)

    def __init__(self) -> None:
        self.gains = np.random.default_rng(1).exponential(size=(TRIALS, MOST))
        controls = {
            "replicas": slider("Replicas r", 3, 1, MOST),
            "snr_db": slider("Mean SNR [dB]", 20, 0, 40),
            "capture_db": slider("Capture threshold [dB]", 3, 0, 12, 0.5),
            "draw": slider("Draw", 0, 0, 50),
        }
        super().__init__(controls)

    def draw(self, **values: Any) -> str:
        replicas = values["replicas"]
        shown = values["draw"]
        channel = irsa.CaptureChannel(values["snr_db"], values["capture_db"])
        steps = np.arange(1, replicas + 1)

        # A row for each draw. From `ranked` on, a column for each step, strongest replica first.
        snrs = channel.snr * self.gains[:, :replicas]
        ranked = -np.sort(-snrs, axis=1)
        noise_and_weaker = 1 + ranked.sum(axis=1, keepdims=True) - ranked.cumsum(axis=1)
        needed = channel.capture * noise_and_weaker
        peeled = np.logical_and.accumulate(ranked >= needed, axis=1)
        is_ours = ranked == snrs[:, :1]  # we follow the first replica drawn
        hits = (peeled & is_ours).sum(axis=0)

        decoded = int(peeled[shown].sum())
        exact = [irsa.decoding_probability(channel, replicas, step) for step in steps]
        self._draw_slot(steps, ranked[shown], needed[shown], decoded, channel.snr_db)
        self._draw_probabilities(steps, exact, hits)
        for ax in self.left, self.right:
            ax.set(xlim=(0.4, replicas + 0.6), xticks=steps)
            axes.legend(ax)

        outcome = f"This draw: {decoded} of {replicas} decoded."
        if decoded < replicas:
            short = story.decibels(needed[shown, decoded] / ranked[shown, decoded])
            outcome += f" Replica {decoded + 1} falls {short:.1f} dB short."
        estimate = (hits / TRIALS).sum()
        low, high = _clopper_pearson(hits.sum())
        return (
            f"{outcome}\nThe blue bars sum to D({replicas}) = {sum(exact):.4g} by the formula. "
            f"{TRIALS:,} draws give {estimate:.4g} (95% interval {low:.3g} to {high:.3g})."
        )

    def _draw_slot(
        self, steps: Any, snrs: Floats, needed: Floats, decoded: int, mean_db: float
    ) -> None:
        """One draw's SNRs as bars, and what each replica that the receiver tries would need."""
        ax = self.left
        snrs_db = 10 * np.log10(snrs)
        needed_db = 10 * np.log10(needed[: decoded + 1])
        levels = np.r_[snrs_db, needed_db]
        lowest = min(mean_db - BELOW_DB, levels.min() - MARGIN_DB)
        highest = max(mean_db + ABOVE_DB, levels.max() + MARGIN_DB)

        colours = [style.GREEN if step <= decoded else UNDECODED for step in steps]
        ax.bar(steps, snrs_db - lowest, BAR_WIDTH, bottom=lowest, color=colours)
        ax.plot([], [], "s", color=style.GREEN, label="decoded")
        ax.plot([], [], "s", color=UNDECODED, label="not decoded")

        tried = steps[: decoded + 1]
        ax.hlines(needed_db, tried - 0.42, tried + 0.42, style.RED, lw=2, label="SNR needed")
        ax.set_ylim(lowest, highest)
        ax.set(xlabel="Replica, strongest first", ylabel="SNR [dB]")

    def _draw_probabilities(self, steps: Any, exact: list[float], hits: Any) -> None:
        """D(r, t) as bars, and its estimate. That has an interval wherever a draw has hit."""
        ax = self.right
        ax.bar(steps, exact, BAR_WIDTH, color=style.SKY, label="formula")
        seen = hits > 0
        estimate = hits[seen] / TRIALS
        low, high = _clopper_pearson(hits[seen])
        axes.error_bars(ax, steps[seen], estimate, low, high, label="counted, ±95%")
        ax.plot(steps[~seen], hits[~seen], "o", color="black", clip_on=False)

        highest = max([*exact, *high])
        top = min(height for height in HEIGHTS if height > highest)
        ax.set(ylim=(0, top), xlabel="Step $t$")
        _label_with_exponent(ax, "Probability $D(r,t)$", top)


def _label_with_exponent(ax: Any, label: str, top: float) -> None:
    """Put a small axis's power of ten in its label. Above the axes, the legend would hide it."""
    ax.yaxis.get_offset_text().set_visible(False)
    if top >= 0.1:
        ax.ticklabel_format(axis="y", style="plain", useMathText=True)
        ax.set_ylabel(label)
    else:
        exponent = math.floor(math.log10(top))
        ax.ticklabel_format(axis="y", style="scientific", scilimits=(exponent, exponent))
        ax.set_ylabel(rf"{label} [$\times 10^{{{exponent}}}$]")


def _clopper_pearson(hits: Any) -> tuple[Any, Any]:
    """The exact 95% interval of a probability, from its hits in the TRIALS."""
    misses = TRIALS - hits
    low = betaincinv(np.maximum(hits, 1), misses + 1, 0.025)
    high = betaincinv(hits + 1, np.maximum(misses, 1), 0.975)
    return np.where(hits > 0, low, 0.0), np.where(misses > 0, high, 1.0)
