"""Lab 4: design a distribution, and race it against Table I's best."""

import warnings
from typing import Any

import ipywidgets as widgets
import numpy as np

import irsa
from irsa.labs.base import TARGET_PLR, Lab, Try, loss_axes
from irsa.model import checks
from irsa.model.distribution import DegreeDistribution
from irsa.plot import style

CHANNEL = irsa.CaptureChannel(20, 3)
DEGREES = range(1, 17)
SLOTS = 200
LOADS = np.arange(1, 221) / 100
EFFORT = 30_000  # frames × mean degree: about a second


class DesignLab(Lab):
    """Sliders and a text box that hold the same distribution, at the paper's parameters."""

    title = "Design your own"
    about = "Choose how many replicas users send, and race the paper's best in frames of 200 slots."
    tour = "text", tuple(f"0.55x^2 + {0.45 - k / 50:.2f}x^3 + {k / 50:.2f}x^16" for k in range(11))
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
        self.best = irsa.paper.distributions()["Λ1"]
        self.weights = {degree: _weight(degree) for degree in DEGREES}
        self.polynomial = widgets.Text("0.5x^2 + 0.5x^3", description="Λ(x) =")
        self.optimum = widgets.Button(description="Show the optimum")
        self.simulate = widgets.Button(description="Simulate")
        self._simulated: tuple[str, irsa.Curve] | None = None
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
        self._typed = self.polynomial.value
        for degree, weight in self.weights.items():
            weight.value = round(dist.probabilities.get(degree, 0.0), 2)

    def _from_sliders(self, change: Any) -> None:
        # The browser echoes a moved slider, snapped to its step. That is no move by hand.
        if not self._held and abs(change.new - change.old) > 1e-6:
            total = sum(weight.value for weight in self.weights.values())
            terms = [f"{w.value / total:.4g}x^{d}" for d, w in self.weights.items() if w.value]
            self._typed = " + ".join(terms)  # so that the sliders stay where the hand left them
            self.polynomial.value = self._typed

    def _show_optimum(self, _button: object) -> None:
        self.polynomial.value = format(irsa.optimize(CHANNEL, target_plr=TARGET_PLR), ".4f")

    def _simulate(self, _button: object) -> None:
        self.text.value = "<p>Simulating…</p><p>The first time, the simulator must be compiled.</p>"
        try:
            dist = _read(self.polynomial.value)[0]
            frames = round(EFFORT / dist.mean_degree)
            curve = irsa.simulate(dist, CHANNEL, LOADS[9::10], SLOTS, frames, None, progress=False)
            self._simulated = self.polynomial.value, curve
        except ValueError:
            pass  # the redraw says why
        self.redraw()

    def draw(self, **values: Any) -> str:
        theirs = self._plot(self.best, style.BLUE, "--", "Table I's Λ1")
        self.left.set(xlim=(0, LOADS[-1]), ylim=(0, 1.8), xlabel=style.LOAD)
        self.left.set_ylabel("Throughput $T$ [packets/slot]")
        loss_axes(self.right, LOADS[-1])
        try:
            dist, doubts = _read(values["text"])
            ours = self._plot(dist, style.RED, "-", "yours")
        except ValueError as error:
            return f"Nothing to draw yet.\n{str(error)[0].upper()}{str(error)[1:]}."
        if values["text"] != self._typed:
            self._move_sliders(dist)
        self.legend(self.left)
        self.legend(self.right)

        load, gain = irsa.threshold(dist, CHANNEL, TARGET_PLR), ours - theirs
        threshold = f"threshold {load:.3f}" if load else "no load meets the target"
        side = (
            "level with"
            if abs(gain) < 0.005
            else f"{abs(gain):.2f} {'above' if gain > 0 else 'below'}"
        )
        return (
            f"Predicted peak: {ours:.2f} packets/slot, {side} Table I's Λ1.\n"
            f"Yours has mean degree {dist.mean_degree:.2f}, {threshold}.{self._points()}{doubts}"
        )

    def _plot(self, dist: DegreeDistribution, colour: str, dashes: str, name: str) -> float:
        with checks.unwarned():  # the lab's own button checks it, by simulating
            plr = irsa.finite_length_plr(dist, CHANNEL, LOADS, SLOTS)
        for ax, values in (self.left, LOADS * (1 - plr)), (self.right, plr):
            ax.plot(LOADS, values, dashes, color=colour, label=name)
        return (LOADS * (1 - plr)).max()

    def _points(self) -> str:
        if not self._simulated or self._simulated[0] != self.polynomial.value:
            return ""
        curve = self._simulated[1]
        for ax, name in (self.left, "throughput"), (self.right, "plr"):
            value, low, high = (getattr(curve, name + end) for end in ("", "_low", "_high"))
            ax.errorbar(
                curve.load, value, (value - low, high - value), fmt="o", color="black", ms=3
            )
        return f" The dots are {curve.frames[0]:,} simulated frames, with 95% intervals."


def _read(text: str) -> tuple[DegreeDistribution, str]:
    """The distribution, and any doubts about it."""
    with warnings.catch_warnings(record=True, action="always") as doubts:
        dist = DegreeDistribution.parse(text)
    return dist, "".join(f" Note: {doubt.message}." for doubt in doubts or ())


def _weight(degree: int) -> Any:
    return widgets.FloatSlider(
        max=1, step=0.01, description=str(degree), orientation="vertical", readout=False
    )
