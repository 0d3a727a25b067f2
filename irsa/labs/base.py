"""What the labs share: controls, one picture that is redrawn in place, and a sentence.

There is no Output widget: it would flicker, hide errors, and now and then hang a headless run.
Redraws run in the kernel's own thread, so the browser holds back all but a drag's last value.
"""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import ipywidgets as widgets
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.image import imsave

import irsa
from irsa.display import style
from irsa.display.tables import Sentence
from irsa.study import paper

TARGET_PLR = 1e-2
_CSS = """<style>
.irsa-lab p { font-size: 1.2em; line-height: 1.35; margin: 0.25em 0; }
.irsa-lab .widget-slider .noUi-handle { background: #0072B2; border-color: #0072B2; }
.irsa-lab .widget-readout { text-align: left; text-indent: 4px; }
.irsa-lab .widget-vslider .widget-readout { text-align: center; text-indent: 0; min-width: 0; }
.irsa-lab .widget-vslider .widget-label { flex-shrink: 0; }
.irsa-lab .widget-vslider .slider-container { flex: 0 0 60px; min-height: 0; height: 60px; }
</style>"""
_WHOLE_LABEL = {"description_width": "initial"}


def slider(label: str, value: float, low: float, high: float, step: float = 1) -> Any:
    """A slider whose label is never cut short."""
    track = 260 if (high - low) / step > 100 else 110  # pixels
    layout = widgets.Layout(width=f"{track + 90 + 7 * len(label)}px", margin="2px 20px 2px 2px")
    shared = {"description": label, "style": _WHOLE_LABEL, "layout": layout}
    if isinstance(step, int):
        return widgets.IntSlider(value, low, high, step, **shared)
    spec = ".2f" if step < 0.1 else ".1f"
    return widgets.FloatSlider(value, min=low, max=high, step=step, readout_format=spec, **shared)


def menu(label: str, options: dict[str, Any], value: str) -> Any:
    """A drop-down list of named things."""
    return widgets.Dropdown(
        options=list(options.items()),
        value=options[value],
        description=label,
        style=_WHOLE_LABEL,
        layout=widgets.Layout(width="max-content", margin="2px 16px 2px 2px"),
    )


def distributions() -> dict[str, irsa.DegreeDistribution]:
    """The classic schemes, then Table I."""
    regular = {"ALOHA: x": 1, "CRDSA: x²": 2, "x³": 3}
    return {n: irsa.DegreeDistribution({d: 1}) for n, d in regular.items()} | paper.distributions()


def loss_axes(ax: Any, top: float) -> None:
    """Fix the axes of a plot of loss against load."""
    ax.set(xlim=(0, top), yscale="log", ylim=(1e-5, 1.3), xlabel=style.LOAD)
    ax.set_ylabel("Packet loss rate")
    ax.minorticks_off()


class Lab:
    """Subclasses give the `controls` and `draw`."""

    def __init__(self, title: str, controls: dict[str, Any], rows: list[Any] | None = None) -> None:
        style.use()
        self.title, self.controls = title, controls
        self.sentence = Sentence()
        # Outside pyplot, which would hold on to it; of fixed layout, so that nothing jumps.
        self.figure = Figure(figsize=(7.6, 2.65))
        self.figure.set_layout_engine("none")
        self.canvas = FigureCanvasAgg(self.figure)
        margins = {"left": 0.07, "right": 0.985, "bottom": 0.17, "top": 0.89, "wspace": 0.2}
        self.left, self.right = self.figure.subplots(1, 2, gridspec_kw=margins)
        self.picture = widgets.Image(layout=widgets.Layout(width="100%", max_width="1064px"))
        self.text = widgets.HTML(layout=widgets.Layout(min_height="4.5em", max_width="1064px"))
        panel = widgets.Box(rows or list(controls.values()), layout={"flex_flow": "row wrap"})
        css = widgets.HTML(_CSS, layout={"display": "none"})
        self.widget = widgets.VBox([css, panel, self.picture, self.text]).add_class("irsa-lab")
        self._held = False
        self.redraw()  # directly, so that an error fails the cell
        for control in controls.values():
            control.observe(self.redraw, "value")

    def draw(self, **values: Any) -> str:
        """Draw on `left` and `right` for these values of the controls, and say what they show."""
        raise NotImplementedError

    def redraw(self, _change: object = None) -> None:
        """Bring the picture and the sentence up to date."""
        if self._held:
            return
        for ax in self.left, self.right:  # clearing the axes would rebuild their ticks, slowly
            for artist in (*ax.lines, *ax.collections, *ax.patches, *ax.texts):
                artist.remove()
            ax.containers.clear()
        with self.held():
            self.sentence = Sentence(self.draw(**{n: c.value for n, c in self.controls.items()}))
        self.canvas.draw()
        content = io.BytesIO()
        pixels = np.asarray(self.canvas.buffer_rgba())
        imsave(content, pixels, format="png", pil_kwargs={"compress_level": 2})
        self.picture.value = content.getvalue()
        self.text.value = self.sentence._repr_html_()

    @contextmanager
    def held(self) -> Iterator[None]:
        """Move controls without a redraw for each."""
        before, self._held = self._held, True
        try:
            yield
        finally:
            self._held = before

    def legend(self, ax: Any, **options: Any) -> None:
        """A legend in the strip above the axes."""
        options.setdefault("handlelength", 1.6)
        ax.legend(loc="lower center", bbox_to_anchor=(0.5, 0.99), ncols=4, **options)

    def _repr_mimebundle_(self, **_: Any) -> dict[str, Any]:
        """The live widget, and its picture for viewers without a kernel."""
        static = {"image/png": bytes(self.picture.value), "text/plain": self.sentence}
        return self.widget._repr_mimebundle_() | static
