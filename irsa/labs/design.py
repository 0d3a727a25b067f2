"""Lab 4: design a distribution, and compare it with Table I's best."""

from typing import Any

import ipywidgets as widgets
import numpy as np

import irsa
from irsa.base import Floats, checks
from irsa.labs import axes
from irsa.labs.axes import TARGET_PLR
from irsa.labs.base import Lab
from irsa.model import DegreeDistribution
from irsa.model.readers import coefficients
from irsa.plot import style
from irsa.simulation.drawing import QUANTITY_LABELS, with_interval

CHANNEL = irsa.CaptureChannel(20, 3)
DEGREES = range(1, 17)
SLOTS = 200
HIGHEST_DEGREE = 32  # of a typed polynomial: above it, the loss would have to be measured
LOADS = np.arange(1, 221) / 100
SIMULATED_LOADS = LOADS[9::10]  # 0.1, 0.2, …
EFFORT = 30_000  # frames × mean degree: about a second
TIE = 0.005  # packets per slot: a smaller lead would show as 0.00
ECHO = 1e-6  # far below a slider's step, and far above its rounding
ROUNDED = 1e-3  # how far from 1 the shares may sum when the lab itself has written them


def _with_degree_16(share: float) -> str:
    return f"0.55x^2 + {0.45 - share:.2f}x^3 + {share:.2f}x^16"


class DesignLab(Lab):
    """Design a distribution Λ, and compare it with the best of Table I.

    It draws the predicted throughput and loss in frames of 200 slots, at an SNR of 20 dB and a
    capture threshold of 3 dB. The baseline is the design of Table I with the highest predicted peak
    throughput there. Buttons fill in the asymptotic optimum, and simulate your design.

    The control `text` is Λ(x) as a polynomial. Sliders for the degrees 1 to 16 follow it, and set
    it. Each changes its own degree's weight and no other, so a higher degree that was typed stays.
    If the text is no distribution, the lab says why.

    See also:
        `finite_length_plr` is the prediction, and `optimize_frame` designs for a frame. Notebook 4
        has this lab.

    Example:
        >>> from irsa.labs import DesignLab
        >>> lab = DesignLab()
        >>> lab.set(text="0.66x^2 + 0.16x^3 + 0.18x^4")
        >>> print(lab.sentence.splitlines()[0])
        Predicted peak: 1.43 packets/slot, 0.08 below Table I's Λ2.
    """

    title = "Design your own"
    about = "Choose how many replicas users send, and beat the paper's best in frames of 200 slots."
    tour = "text", tuple(_with_degree_16(step / 50) for step in range(11))

    def __init__(self) -> None:
        table1 = irsa.paper.distributions()
        best_name = max(table1, key=lambda name: _peak(table1[name]))
        self.best = table1[best_name]
        self._baseline = f"Table I's {best_name}"
        self.weights = {degree: _weight(degree) for degree in DEGREES}
        self.polynomial = widgets.Textarea("0.5x^2 + 0.5x^3", description="Λ(x) =", rows=2)
        self.optimum = widgets.Button(description="Show the optimum")
        self.simulate = widgets.Button(description="Simulate")
        self._simulations_due = 0  # how many of the next redraws are to simulate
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
        self._exact = dict(dist.probabilities)  # unrounded, and with the degrees that have none
        for degree, weight in self.weights.items():
            weight.value = round(dist.probabilities.get(degree, 0.0), 2)

    def _from_sliders(self, change: Any) -> None:
        # The browser echoes a moved slider, snapped to its step. That is no move by hand.
        if self._held or abs(change.new - change.old) <= ECHO:
            return
        self._exact[int(change.owner.description)] = change.new
        total = sum(self._exact.values())
        terms = []
        for degree, weight in sorted(self._exact.items()):
            if weight:
                terms.append(f"{weight / total:.4g}x^{degree}")
        self._on_sliders = " + ".join(terms)  # so that they stay where the hand left them
        self.polynomial.value = self._on_sliders

    def _show_optimum(self, _button: object) -> None:
        optimum = irsa.optimize(CHANNEL, target_plr=TARGET_PLR)
        self.polynomial.value = format(optimum, ".4f")

    def _simulate(self, _button: object) -> None:
        # A press can overtake the last edit, which the browser holds back from a busy kernel.
        # So it counts for this design and for the next.
        self._simulations_due = 2
        self.redraw()

    def draw(self, **values: Any) -> str:
        text = values["text"]
        simulates = self._simulations_due > 0
        self._simulations_due = max(self._simulations_due - 1, 0)
        their_peak = self._draw_prediction(self.best, style.BLUE, "--", self._baseline)
        self.left.set(xlim=(0, LOADS[-1]), ylim=(0, 1.8))
        self.left.set(xlabel=style.LOAD, ylabel=QUANTITY_LABELS["throughput"])
        axes.loss_axes(self.right, LOADS[-1])
        try:
            dist, notes = _read(text)
        except ValueError as reason:
            return f"Nothing to draw yet.\n{reason}"
        if text != self._on_sliders:
            self._move_sliders(dist)
        our_peak = self._draw_prediction(dist, style.RED, "-", "yours")
        load = irsa.threshold(dist, CHANNEL, TARGET_PLR)
        axes.mark_threshold(self.right, load, style.RED)
        axes.legend(self.left)
        axes.legend(self.right)
        dots = self._draw_simulation(dist) if simulates else ""

        threshold = f"the threshold {load:.3f}" if load else "no load that meets the target"
        standing = _standing(our_peak - their_peak)
        return (
            f"Predicted peak: {our_peak:.2f} packets/slot, {standing} {self._baseline}.\n"
            f"Yours has mean degree {dist.mean_degree:.2f}, and as n → ∞ {threshold}."
            f"{dots}{notes}"
        )

    def _draw_prediction(
        self, dist: DegreeDistribution, colour: str, dashes: str, name: str
    ) -> float:
        """Draw the throughput and the loss, and return the peak throughput."""
        throughput, plr = _predicted(dist)
        self.left.plot(LOADS, throughput, dashes, color=colour, label=name)
        self.right.plot(LOADS, plr, dashes, color=colour, label=name)
        return throughput.max()

    def _draw_simulation(self, dist: DegreeDistribution) -> str:
        """Simulate a design, draw the points, and say what they are."""
        self.text.value = "<p>Simulating…</p><p>The first time, the simulator must be compiled.</p>"
        frames = round(EFFORT / dist.mean_degree)
        curve = irsa.simulate(
            dist, CHANNEL, SIMULATED_LOADS, SLOTS, frames, max_iterations=None, progress=False
        )
        for ax, quantity in (self.left, "throughput"), (self.right, "plr"):
            axes.error_bars(ax, curve.load, *with_interval(curve, quantity), markersize=3)
        return f" The dots are {curve.frames[0]:,} simulated frames, with 95% intervals."


def _predicted(dist: DegreeDistribution) -> tuple[Floats, Floats]:
    """The throughput and the loss at the LOADS."""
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
    """The distribution, and notes on how it was read. Errors are worded for a class."""
    try:
        written = coefficients.from_text(" ".join(text.split()))
    except ValueError:
        raise ValueError("Write Λ(x) like 0.5x^2 + 0.5x^3, with each power once.") from None
    shares = {degree: share for degree, share in written.terms.items() if share}
    if any(degree not in range(1, HIGHEST_DEGREE + 1) for degree in shares):
        raise ValueError(f"Each term needs a power of x, from 1 to {HIGHEST_DEGREE}.")
    if any(share < 0 for share in shares.values()):
        raise ValueError("No share can be negative.")
    total = sum(shares.values())
    try:
        with checks.unwarned():
            dist = DegreeDistribution(shares)
    except ValueError:
        raise ValueError(f"The shares sum to {total:.4g}, and must sum to 1.") from None

    notes = ""
    if abs(total - 1) > ROUNDED:
        notes += f" The shares sum to {total:.4g}, and were scaled to 1."
    if written.looks_like_edges:
        notes += " It is read as Λ(x), whose powers are the degrees, and not as λ(x)."
    return dist, notes


def _weight(degree: int) -> Any:
    return widgets.FloatSlider(
        max=1, step=0.01, description=str(degree), orientation="vertical", readout=False
    )
