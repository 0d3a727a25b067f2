"""Lab 4: design a distribution, and race it against Table I's best."""

from __future__ import annotations

import warnings
from contextlib import suppress
from typing import Any

import ipywidgets as widgets
import numpy as np

import irsa
from irsa.labs.base import TARGET_PLR, Lab, Try, loss_axes
from irsa.model import checks
from irsa.model.checks import Floats
from irsa.model.distribution import DegreeDistribution
from irsa.plot import style
from irsa.simulation.drawing import QUANTITY_LABELS, with_interval

CHANNEL = irsa.CaptureChannel(20, 3)
DEGREES = range(1, 17)
SLOTS = 200
LOADS = np.arange(1, 221) / 100
SIMULATED_LOADS = LOADS[9::10]  # 0.1, 0.2, …
EFFORT = 30_000  # frames × mean degree: about a second
TIE = 0.005  # packets per slot: a smaller lead would show as 0.00
ECHO = 1e-6  # far below a slider's step, and far above its rounding


def _with_degree_16(share: float) -> str:
    return f"0.55x^2 + {0.45 - share:.2f}x^3 + {share:.2f}x^16"


class DesignLab(Lab):
    """Design a distribution Λ, and race it against the best of Table I.

    It draws the predicted throughput and loss in frames of 200 slots, at an SNR of 20 dB and a
    capture threshold of 3 dB. The rival is the design of Table I with the highest predicted peak
    throughput there. Buttons fill in the optimum for endless frames, and simulate your design.

    The control `text` is Λ(x) as a polynomial. Sliders for the degrees 1 to 16 follow it, and set
    it. If the text is no distribution, the lab says why.

    See also:
        `finite_length_plr` is the prediction, and `optimize_frame` designs for a frame. Notebook 4
        has this lab.

    Example:
        >>> lab = DesignLab()
        >>> lab.set(text="0.66x^2 + 0.16x^3 + 0.18x^4")
        >>> print(lab.sentence.splitlines()[0])
        Predicted peak: 1.43 packets/slot, 0.08 below Table I's Λ2.
    """

    title = "Design your own"
    about = "Choose how many replicas users send, and race the paper's best in frames of 200 slots."
    tour = "text", tuple(_with_degree_16(step / 50) for step in range(11))
    tries = (
        Try(
            "a few of degree 16",
            {"text": "0.55x^2 + 0.38x^3 + 0.07x^16"},
            "They crowd every slot. Does the peak fall?",
            "It rises. They are soon captured somewhere, and each then frees sixteen slots.",
        ),
        Try(
            "some of degree 1",
            {"text": "0.1x + 0.4x^2 + 0.5x^3"},
            "What happens to the floor?",
            "It jumps. One fade or one stuck slot is enough to lose such a user.",
        ),
    )

    def __init__(self) -> None:
        table1 = irsa.paper.distributions()
        best_name = max(table1, key=lambda name: _peak(table1[name]))
        self.best = table1[best_name]
        self._rival = f"Table I's {best_name}"
        self.weights = {degree: _weight(degree) for degree in DEGREES}
        self.polynomial = widgets.Text("0.5x^2 + 0.5x^3", description="Λ(x) =")
        self.optimum = widgets.Button(description="Show the optimum")
        self.simulate = widgets.Button(description="Simulate")
        self._simulated: tuple[str, irsa.Curve] | None = None  # the polynomial, and its curve
        self._move_sliders(DegreeDistribution.parse(self.polynomial.value))
        label = widgets.HTML("Weight of each degree")
        sliders = widgets.HBox(list(self.weights.values())).add_class("irsa-weights")
        rows = [label, sliders, self.polynomial, self.optimum, self.simulate]
        super().__init__({"text": self.polynomial}, rows)
        for weight in self.weights.values():
            weight.observe(self._from_sliders, "value")
        self.optimum.on_click(self._show_optimum)
        self.simulate.on_click(self._simulate)

    def _move_sliders(self, dist: DegreeDistribution) -> None:
        self._on_sliders = self.polynomial.value  # the polynomial that they stand for
        for degree, weight in self.weights.items():
            weight.value = round(dist.probabilities.get(degree, 0.0), 2)

    def _from_sliders(self, change: Any) -> None:
        # The browser echoes a moved slider, snapped to its step. That is no move by hand.
        if self._held or abs(change.new - change.old) <= ECHO:
            return
        total = sum(weight.value for weight in self.weights.values())
        terms = []
        for degree, weight in self.weights.items():
            if weight.value:
                terms.append(f"{weight.value / total:.4g}x^{degree}")
        self._on_sliders = " + ".join(terms)  # so that they stay where the hand left them
        self.polynomial.value = self._on_sliders

    def _show_optimum(self, _button: object) -> None:
        optimum = irsa.optimize(CHANNEL, target_plr=TARGET_PLR)
        self.polynomial.value = format(optimum, ".4f")

    def _simulate(self, _button: object) -> None:
        self.text.value = "<p>Simulating…</p><p>The first time, the simulator must be compiled.</p>"
        with suppress(ValueError):  # the redraw says why
            dist, _ = _read(self.polynomial.value)
            frames = round(EFFORT / dist.mean_degree)
            curve = irsa.simulate(
                dist, CHANNEL, SIMULATED_LOADS, SLOTS, frames, max_iterations=None, progress=False
            )
            self._simulated = self.polynomial.value, curve
        self.redraw()

    def draw(self, **values: Any) -> str:
        text = values["text"]
        their_peak = self._draw_prediction(self.best, style.BLUE, "--", self._rival)
        self.left.set(xlim=(0, LOADS[-1]), ylim=(0, 1.8))
        self.left.set(xlabel=style.LOAD, ylabel=QUANTITY_LABELS["throughput"])
        loss_axes(self.right, LOADS[-1])
        try:
            dist, doubts = _read(text)
            our_peak = self._draw_prediction(dist, style.RED, "-", "yours")
        except ValueError as error:
            reason = str(error)
            return f"Nothing to draw yet.\n{reason[0].upper()}{reason[1:]}."
        if text != self._on_sliders:
            self._move_sliders(dist)
        self.legend(self.left)
        self.legend(self.right)
        dots = self._draw_simulation()

        load = irsa.threshold(dist, CHANNEL, TARGET_PLR)
        threshold = f"threshold {load:.3f}" if load else "no load meets the target"
        standing = _standing(our_peak - their_peak)
        return (
            f"Predicted peak: {our_peak:.2f} packets/slot, {standing} {self._rival}.\n"
            f"Yours has mean degree {dist.mean_degree:.2f}, {threshold}.{dots}{doubts}"
        )

    def _draw_prediction(
        self, dist: DegreeDistribution, colour: str, dashes: str, name: str
    ) -> float:
        """Draw the throughput and the loss, and return the peak throughput."""
        throughput, plr = _predicted(dist)
        self.left.plot(LOADS, throughput, dashes, color=colour, label=name)
        self.right.plot(LOADS, plr, dashes, color=colour, label=name)
        return throughput.max()

    def _draw_simulation(self) -> str:
        """Draw the simulated points, if they are of this polynomial, and say what they are."""
        if self._simulated is None:
            return ""
        polynomial, curve = self._simulated
        if polynomial != self.polynomial.value:
            return ""
        for ax, quantity in (self.left, "throughput"), (self.right, "plr"):
            value, low, high = with_interval(curve, quantity)
            errors = value - low, high - value
            ax.errorbar(curve.load, value, errors, fmt="o", color="black", ms=3)
        return f" The dots are {curve.frames[0]:,} simulated frames, with 95% intervals."


def _predicted(dist: DegreeDistribution) -> tuple[Floats, Floats]:
    """The throughput and the loss at the LOADS."""
    with checks.unwarned():  # the lab's own button checks it, by simulating
        plr = irsa.finite_length_plr(dist, CHANNEL, LOADS, SLOTS)
    return LOADS * (1 - plr), plr


def _peak(dist: DegreeDistribution) -> float:
    throughput, _ = _predicted(dist)
    return throughput.max()


def _standing(lead: float) -> str:
    if abs(lead) < TIE:
        return "level with"
    if lead > 0:
        return f"{lead:.2f} above"
    return f"{-lead:.2f} below"


def _read(text: str) -> tuple[DegreeDistribution, str]:
    """The distribution, and any doubts about it."""
    with warnings.catch_warnings(record=True, action="always") as doubts:
        dist = DegreeDistribution.parse(text)
    notes = [f" Note: {doubt.message}." for doubt in doubts]
    return dist, "".join(notes)


def _weight(degree: int) -> Any:
    return widgets.FloatSlider(
        max=1, step=0.01, description=str(degree), orientation="vertical", readout=False
    )
