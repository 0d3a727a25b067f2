"""Lab 2: peel the replicas off one slot."""

from typing import Any

import numpy as np
from scipy.special import betaincinv

import irsa
from irsa.labs import story
from irsa.labs.base import Lab, Try, slider
from irsa.plot import style

MOST = 8
TRIALS = 20_000
BELOW_DB, ABOVE_DB = 25, 20  # the picture's reach around the mean SNR


class SlotLab(Lab):
    """One draw of a slot's SNRs, beside D(r, t) and its Monte Carlo estimate."""

    title = "A slot"
    about = (
        "A replica is decoded if it beats the noise and all weaker ones together, by the threshold."
    )
    tour = "replicas", range(1, MOST + 1)
    tries = (
        Try(
            "a hundred times the power",
            {"snr_db": 40},
            "Why does D(3) hardly move?",
            "The rivals grow with our replica. Only the noise loses weight.",
        ),
        Try(
            "a free collision",
            {"replicas": 2, "snr_db": 40, "capture_db": 0},
            "Two replicas, at 0 dB. Predict D(2).",
            "Almost 1. One of the two is always the stronger, and then the other is alone.",
        ),
        Try(
            "a crowd",
            {"replicas": 6},
            "Go through the draws. Are the powers too low, or too alike?",
            "Too alike. The strongest must be twice the sum of the other five.",
        ),
    )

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
        replicas, channel = (
            values["replicas"],
            irsa.CaptureChannel(values["snr_db"], values["capture_db"]),
        )
        steps = np.arange(1, replicas + 1)
        snrs = channel.snr * self.gains[:, :replicas]
        ranked = -np.sort(-snrs, axis=1)
        needed = channel.capture * (1 + ranked.sum(axis=1, keepdims=True) - ranked.cumsum(axis=1))
        peeled = np.logical_and.accumulate(ranked >= needed, axis=1)

        shown, left = values["draw"], self.left
        have, need = (10 * np.log10(levels[shown]) for levels in (ranked, needed))
        done = int(peeled[shown].sum())
        colours = [style.GREEN] * done + ["0.75"] * (replicas - done)
        lowest, highest = values["snr_db"] - BELOW_DB, values["snr_db"] + ABOVE_DB
        left.bar(steps, np.maximum(have - lowest, 0), 0.6, lowest, color=colours)
        left.plot([], [], "s", color=style.GREEN, label="decoded")
        left.plot([], [], "s", color="0.75", label="not decoded")
        tried = steps[: done + 1]
        left.hlines(
            need[tried - 1], tried - 0.42, tried + 0.42, style.RED, lw=2, label="SNR needed"
        )
        left.set(ylim=(lowest, highest), xlabel="Replica, strongest first", ylabel="SNR [dB]")

        exact = [irsa.decoding_probability(channel, replicas, step) for step in steps]
        hits = (peeled & (ranked == snrs[:, :1])).sum(axis=0)  # the first replica is ours
        estimate, (low, high) = hits / TRIALS, _interval(hits)
        right, seen = self.right, hits > 0
        right.bar(steps, exact, 0.6, color=style.SKY, label="formula")
        bars = np.array([estimate - low, high - estimate])[:, seen]
        name = "counted, ±95%"
        right.errorbar(steps[seen], estimate[seen], bars, fmt="o", color="black", label=name)
        top = min(limit for limit in 1.05 / 4.0 ** np.arange(12) if limit > max(exact))
        right.set(ylim=(0, top), xlabel="Step $t$", ylabel="Probability $D(r,t)$")
        right.ticklabel_format(axis="y", scilimits=(-2, 2), useMathText=True)
        for ax in left, right:
            ax.set(xlim=(0.4, replicas + 0.6), xticks=steps)
            self.legend(ax)

        outcome = f"This draw: {done} of {replicas} decoded."
        if done < replicas:
            short = story.decibels(needed[shown, done] / ranked[shown, done])
            outcome += f" Replica {done + 1} falls {short:.1f} dB short."
        low, high = _interval(hits.sum())
        return (
            f"{outcome}\nD({replicas}) = {sum(exact):.4g} by the formula. "
            f"{TRIALS:,} draws give {estimate.sum():.4g} (95% interval {low:.3g} to {high:.3g})."
        )


def _interval(hits: Any) -> tuple[Any, Any]:
    """Clopper and Pearson's."""
    low = betaincinv(np.maximum(hits, 1), TRIALS - hits + 1, 0.025) * (hits > 0)
    high = betaincinv(hits + 1, np.maximum(TRIALS - hits, 1), 0.975)
    return low, np.where(hits < TRIALS, high, 1.0)[()]
