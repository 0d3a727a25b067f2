"""What the labs share: controls, one picture that is redrawn in place, and words on what it shows.

There is no Output widget: it would flicker, hide errors, and now and then hang a headless run.
Redraws run in the kernel's own thread, so the browser holds back all but a drag's last value.
"""

import html
import io
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

import ipywidgets as widgets
import matplotlib as mpl
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from irsa import paper
from irsa.model.distribution import DegreeDistribution
from irsa.plot import style

TARGET_PLR = 1e-2
_CSS = f"<style>{Path(__file__).with_name('style.css').read_text('utf-8')}</style>"
# Small, so that its text and lines are large once it fills a screen.
_LOOK: Any = dict(style.SETTINGS) | {
    "figure.figsize": (6.4, 3.5),
    "figure.dpi": 200,
    "figure.constrained_layout.use": False,
    "font.size": 11,
    "legend.fontsize": 10,
    "legend.columnspacing": 0.9,
    "legend.handletextpad": 0.5,
    "lines.linewidth": 1.7,
    "lines.markersize": 5,
}


class Try(NamedTuple):
    """Something to try: a button that sets controls, a question, and its answer."""

    button: str
    values: Mapping[str, Any]  # by the controls' names; the rest go back to where they began
    question: str
    answer: str


def paragraphs(text: str) -> str:
    """Lines of text as HTML. In a span of its own, a dollar sign cannot open a formula."""
    safe = re.sub(r"[$\\]", r"<span>\g<0></span>", html.escape(text))
    return "".join(f"<p>{line}</p>" for line in safe.splitlines())


def slider(label: str, value: float, low: float, high: float, step: float = 1) -> Any:
    """A slider of whole numbers or of decimals, as its step is."""
    if isinstance(step, int):
        return widgets.IntSlider(value, low, high, step, description=label)
    spec = ".2f" if step < 0.1 else ".1f"
    return widgets.FloatSlider(
        value, min=low, max=high, step=step, readout_format=spec, description=label
    )


def menu(label: str, options: dict[str, Any], value: str) -> Any:
    """A drop-down list of named things."""
    return widgets.Dropdown(options=list(options.items()), value=options[value], description=label)


def distributions() -> dict[str, DegreeDistribution]:
    """The classic schemes, then Table I."""
    regular = {"ALOHA: x": 1, "CRDSA: x²": 2, "x³": 3}
    return {n: DegreeDistribution({d: 1}) for n, d in regular.items()} | paper.distributions()


def loss_axes(ax: Any, top: float) -> None:
    """Fix the axes of a plot of loss against load, and mark the target."""
    ax.axhline(TARGET_PLR, color=style.GREY, lw=0.8, ls=(0, (6, 2)))
    if ax.get_yscale() != "log":
        ax.set(xlim=(0, top), yscale="log", ylim=(1e-5, 1.3), xlabel=style.LOAD)
        ax.set_ylabel("Packet loss rate")
        ax.minorticks_off()


def percent(share: float) -> str:
    """A share to two figures, as one would say it.

    >>> percent(0.9133), percent(0.00237), percent(0.9991)
    ('91%', '0.24%', '100%')
    """
    return f"{float(f'{100 * share:.2g}'):g}%" if share >= 1e-6 else "less than one in a million"


class Lab:
    """Subclasses give the `controls` and `draw`, and these four."""

    title: ClassVar[str]
    about: ClassVar[str]
    tries: ClassVar[Sequence[Try]]
    tour: ClassVar[
        tuple[str, Sequence[Any]]
    ]  # the control and its values, for a page with no kernel

    def __init__(self, controls: dict[str, Any], rows: list[Any] | None = None) -> None:
        self.controls, self.sentence = controls, ""
        self._start = {name: getattr(c, _chosen_by(c)) for name, c in controls.items()}
        with mpl.rc_context(_LOOK):  # outside pyplot, which would hold on to the figure
            self.figure = Figure()
            self.canvas = FigureCanvasAgg(self.figure)
            margins = {"left": 0.105, "right": 0.985, "bottom": 0.135, "top": 0.86, "wspace": 0.3}
            self.left, self.right = self.figure.subplots(1, 2, gridspec_kw=margins)
        self.picture, self.text = widgets.Image(), widgets.HTML().add_class("irsa-now")
        head = f"{_CSS}<h2>{html.escape(self.title)}</h2>{html.escape(self.about)}"
        panel = widgets.Box(rows or list(controls.values())).add_class("irsa-controls")
        side = widgets.VBox([panel, *map(self._offer, self.tries)]).add_class("irsa-side")
        parts = [widgets.HTML(head).add_class("irsa-head"), self.picture, self.text, side]
        self.widget = widgets.VBox(parts).add_class("irsa-lab")
        self._held = False
        self._backdrop: tuple[Any, Any] = None, None
        self.redraw()  # directly, so that an error fails the cell
        for control in controls.values():
            control.observe(self.redraw, "value")

    def _offer(self, attempt: Try) -> Any:
        button = widgets.Button(description=f"Try: {attempt.button}", button_style="primary")
        button.on_click(lambda _: self.set(**self._start | dict(attempt.values)))
        answer = f"<summary>Answer</summary>{paragraphs(attempt.answer)}"
        words = f'{paragraphs(attempt.question)}<details name="irsa-answer">{answer}</details>'
        return widgets.Box([button, widgets.HTML(words)]).add_class("irsa-try")

    def set(self, **values: Any) -> None:
        """Move these controls, a menu by its label, and redraw once."""
        with self.held():
            for name, value in values.items():
                setattr(self.controls[name], _chosen_by(self.controls[name]), value)
        self.redraw()

    def draw(self, **values: Any) -> str:
        """Draw on `left` and `right` for these values of the controls, and say what they show.

        The first line says what is happening now.
        """
        raise NotImplementedError

    def redraw(self, _change: object = None) -> None:
        """Bring the picture and the sentence up to date."""
        if self._held:
            return
        for artist in self._moving():  # clearing the axes would rebuild their ticks, slowly
            artist.remove()
        self.left.containers.clear(), self.right.containers.clear()
        with self.held(), mpl.rc_context(_LOOK):
            self.sentence = self.draw(**{name: c.value for name, c in self.controls.items()})
            self._render()
        size = self.canvas.get_width_height()
        pixels = Image.frombuffer("RGBA", size, self.canvas.buffer_rgba()).convert("RGB")
        pixels.save(content := io.BytesIO(), "png", compress_level=1)
        self.picture.value = content.getvalue()
        self.text.value = f'<div role="status">{paragraphs(self.sentence)}</div>'

    def _moving(self) -> list[Any]:
        axes = self.left, self.right
        return [a for ax in axes for a in (*ax.lines, *ax.collections, *ax.patches, *ax.texts)]

    def _render(self) -> None:
        """Ticks, labels and legends are most of the work, so they are drawn only as they change."""
        moving = sorted(self._moving(), key=lambda artist: artist.get_zorder())
        state = [(ax.axis(), ax.get_legend()) for ax in (self.left, self.right)]
        if state == self._backdrop[0]:
            self.canvas.restore_region(self._backdrop[1])
        else:
            for artist in moving:
                artist.set_animated(True)
            self.canvas.draw()
            self._backdrop = state, self.canvas.copy_from_bbox(self.figure.bbox)
        for artist in moving:
            artist.set_animated(False)
            self.figure.draw_artist(artist)

    @contextmanager
    def held(self) -> Iterator[None]:
        """Move controls without a redraw for each."""
        before, self._held = self._held, True
        try:
            yield
        finally:
            self._held = before

    def legend(self, ax: Any, **options: Any) -> None:
        """A legend in the strip above the axes, made once."""
        if not ax.get_legend():
            place = {"loc": "lower center", "bbox_to_anchor": (0.5, 0.99), "borderaxespad": 0.1}
            ax.legend(**{"ncols": 2, "handlelength": 1.5} | place | options)

    def _repr_mimebundle_(self, **_: Any) -> dict[str, Any]:
        """The live widget, and its picture for viewers without a kernel."""
        live = {"version_major": 2, "version_minor": 0, "model_id": self.widget.model_id}
        static = {"image/png": bytes(self.picture.value), "text/plain": self.sentence}
        return {"application/vnd.jupyter.widget-view+json": live} | static


def _chosen_by(control: Any) -> str:
    return "label" if isinstance(control, widgets.Dropdown) else "value"
