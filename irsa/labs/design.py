"""Lab 4: design a distribution, and race it against Table I's best."""

import warnings
from typing import Any

import ipywidgets as widgets
import numpy as np

import irsa
from irsa.display import plots, style
from irsa.labs.base import TARGET_PLR, Lab, loss_axes
from irsa.simulation.readings import peak_throughput
from irsa.study import paper

CHANNEL = irsa.CaptureChannel(20, 3)
DEGREES = range(1, 17)
SLOTS = 200
LOADS = np.arange(1, 45) / 20
EFFORT = 1500  # frames × mean degree: what a redraw has time for


class DesignLab(Lab):
    """Sliders and a text box that hold the same distribution, at the paper's parameters."""

    def __init__(self) -> None:
        self.best = paper.distributions()["Λ1"]
        self.best_curve = irsa.simulate(self.best, CHANNEL, LOADS, SLOTS, 5000, progress=False)
        self.weights = {degree: _weight(degree) for degree in DEGREES}
        self.polynomial = widgets.Text(
            "0.5x^2 + 0.5x^3", description="Λ(x) =", layout={"width": "620px", "max_width": "75%"}
        )
        self.optimum = widgets.Button(description="Show the optimum", layout={"width": "auto"})
        self._move_sliders(irsa.DegreeDistribution.parse(self.polynomial.value))
        label = widgets.HTML('Degree<div style="margin-top: 62px">Weight</div>')
        sliders = widgets.HBox([label, *self.weights.values()], layout={"width": "100%"})
        super().__init__(
            "Design your own", {"text": self.polynomial}, [sliders, self.polynomial, self.optimum]
        )
        for weight in self.weights.values():
            weight.observe(self._from_sliders, "value")
        self.optimum.on_click(self._show_optimum)

    def _move_sliders(self, dist: irsa.DegreeDistribution) -> None:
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

    def draw(self, **values: Any) -> str:
        self._plot(self.best, self.best_curve, style.BLUE, "o", r"Table I's $\Lambda_1$")
        plots.target_line(self.right, TARGET_PLR)
        try:
            with warnings.catch_warnings(action="ignore"):
                dist = irsa.DegreeDistribution.parse(values["text"])
            frames = max(round(EFFORT / dist.mean_degree), 10)
            curve = irsa.simulate(dist, CHANNEL, LOADS, SLOTS, min(frames, 600), progress=False)
        except ValueError as error:
            return f"{str(error)[0].upper()}{str(error)[1:]}."
        if values["text"] != self._typed:
            self._move_sliders(dist)
        self._plot(dist, curve, style.RED, "s", "yours")
        if not self.left.get_legend():
            self.left.set(xlim=(0, LOADS[-1]), ylim=(0, 1.8))
            loss_axes(self.right, LOADS[-1])
            self.left.plot([], [], ":", color="black", label=r"threshold $G^\star$")
            self.legend(self.left)
            self.legend(self.right)
        return (
            f"Yours: {_summary(dist, curve)}\nTable I's Λ1: {_summary(self.best, self.best_curve)}"
        )

    def _plot(self, dist: Any, curve: irsa.Curve, colour: str, marker: str, name: str) -> None:
        for ax, quantity in (self.left, "throughput"), (self.right, "plr"):
            curve.plot(ax, quantity, color=colour, marker=marker, markevery=4, label=name)
            ax.axvline(irsa.threshold(dist, CHANNEL, TARGET_PLR), color=colour, ls=":")


def _weight(degree: int) -> Any:
    layout = {"height": "auto", "width": "46px"}
    return widgets.FloatSlider(
        max=1, step=0.01, description=str(degree), orientation="vertical", layout=layout
    )


def _summary(dist: irsa.DegreeDistribution, curve: irsa.Curve) -> str:
    load = irsa.threshold(dist, CHANNEL, TARGET_PLR)
    threshold = f"threshold {load:.3f}" if load else "no load meets the target"
    return (
        f"mean degree {dist.mean_degree:.2f}, {threshold}, "
        f"peak throughput in {SLOTS} slots {peak_throughput(curve):.3f} packets/slot."
    )
