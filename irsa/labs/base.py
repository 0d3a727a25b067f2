"""What the labs share: controls, one picture that is redrawn in place, and words on what it shows.

There is no Output widget: it would flicker, hide errors, and now and then hang a headless run.
The kernel is busy until a redraw ends, so the browser holds back all but a drag's last value.
"""

import html
import io
import re
import tomllib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, ClassVar

import ipywidgets as widgets
from matplotlib.backends.backend_agg import FigureCanvasAgg
from PIL import Image

from irsa import paper
from irsa.labs import axes
from irsa.model import DegreeDistribution

_CSS = Path(__file__).with_name("style.css").read_text("utf-8")
_TRIES = tomllib.loads(Path(__file__).with_name("tries.toml").read_text("utf-8"))
_SCRIPT = Path(__file__).with_name("controls.js").read_text("utf-8")
# A widget's HTML runs no <script>, but its <style> has an event for when it has arrived.
_ON_LOAD = html.escape(f"({_SCRIPT})(this.closest('.irsa-lab'))")
_STYLE = f'<style onload="{_ON_LOAD}">{_CSS}</style>'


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
    classic = {name: DegreeDistribution({degree: 1}) for name, degree in regular.items()}
    return classic | paper.distributions()


def percent(share: float) -> str:
    """A share to two figures, as one would say it.

    >>> percent(0.9133), percent(0.00237), percent(0.9991)
    ('91%', '0.24%', '100%')
    """
    if share < axes.LEAST_PLR:
        return "less than one in a million"
    rounded = float(f"{100 * share:.2g}")  # as a number again, or 100 would show as 1e+02
    return f"{rounded:g}%"


class Lab:
    """Controls, a picture with a `left` and a `right` half, and a `sentence` on what it shows.

    A subclass gives its controls by name, its `draw`, and the three class variables. `rows` is what
    the panel shows, if that is more than the controls.
    """

    title: ClassVar[str]
    about: ClassVar[str]
    # For a page with no kernel: the one control to move, and its values.
    tour: ClassVar[tuple[str, Sequence[Any]]]

    def __init__(self, controls: dict[str, Any], rows: list[Any] | None = None) -> None:
        self.controls = controls
        self.sentence = ""
        self._start = {name: getattr(each, _chosen_by(each)) for name, each in controls.items()}
        self._held = False
        self._backdrop: Any = None  # the pixels of the picture without its data
        self._backdrop_state: Any = None  # the axes' limits and legends that it shows

        self.figure, self.left, self.right = axes.two_halves()
        self.canvas = FigureCanvasAgg(self.figure)
        self.picture = widgets.Image()
        self.text = widgets.HTML().add_class("irsa-now")
        self.widget = self._layout(rows or list(controls.values()))

        self.redraw()  # directly, so that an error fails the cell
        for control in controls.values():
            control.observe(self.redraw, "value")

    def _layout(self, rows: list[Any]) -> Any:
        heading = f"<h2>{html.escape(self.title)}</h2>{html.escape(self.about)}"
        head = widgets.HTML(_STYLE + heading).add_class("irsa-head")
        panel = widgets.Box(rows).add_class("irsa-controls")
        offers = [self._offer(**attempt) for attempt in _TRIES[self.title]]
        side = widgets.VBox([panel, *offers]).add_class("irsa-side")
        return widgets.VBox([head, self.picture, self.text, side]).add_class("irsa-lab")

    def _offer(self, button: str, values: dict[str, Any], question: str, answer: str) -> Any:
        """One entry of tries.toml."""
        setter = widgets.Button(description=f"Try: {button}", button_style="primary")
        setter.on_click(lambda _: self.set(**self._start | values))
        folded = f"<summary>Answer</summary>{paragraphs(answer)}"
        words = f'{paragraphs(question)}<details name="irsa-answer">{folded}</details>'
        return widgets.Box([setter, widgets.HTML(words)]).add_class("irsa-try")

    def set(self, **values: Any) -> None:
        """Move the controls of these names, a menu by its label, and redraw once."""
        with self.held():
            for name, value in values.items():
                control = self.controls[name]
                setattr(control, _chosen_by(control), value)
        self.redraw()

    def draw(self, **values: Any) -> str:
        """Draw the picture for these values of the controls. The lab calls it as they move.

        Returns:
            What the picture shows, in words. The first line says what is happening now.
        """
        raise NotImplementedError

    def redraw(self, _change: object = None) -> None:
        """Bring the picture and the sentence up to date."""
        if self._held:
            return
        for artist in self._moving():  # clearing the axes would rebuild their ticks, slowly
            artist.remove()
        self.left.containers.clear()
        self.right.containers.clear()
        values = {name: control.value for name, control in self.controls.items()}
        with self.held():
            self.sentence = self.draw(**values)
            self._render()
        self.picture.value = self._png()
        self.text.value = f'<div role="status">{paragraphs(self.sentence)}</div>'

    def _png(self) -> bytes:
        size = self.canvas.get_width_height()
        pixels = Image.frombuffer("RGBA", size, self.canvas.buffer_rgba())
        content = io.BytesIO()
        pixels.convert("RGB").save(content, "png", compress_level=1)  # the quickest
        return content.getvalue()

    def _moving(self) -> list[Any]:
        """The artists that each redraw makes anew."""
        artists = []
        for ax in self.left, self.right:
            artists += [*ax.lines, *ax.collections, *ax.patches, *ax.texts]
        return artists

    def _render(self) -> None:
        """Ticks, labels and legends are most of the work, so they are drawn only as they change."""
        moving = sorted(self._moving(), key=lambda artist: artist.get_zorder())
        state = [(ax.axis(), ax.get_legend()) for ax in (self.left, self.right)]
        if state == self._backdrop_state:
            self.canvas.restore_region(self._backdrop)
        else:
            for artist in moving:
                artist.set_animated(True)  # which `canvas.draw` leaves out
            self.canvas.draw()
            self._backdrop = self.canvas.copy_from_bbox(self.figure.bbox)
            self._backdrop_state = state
        for artist in moving:
            artist.set_animated(False)
            self.figure.draw_artist(artist)

    @contextmanager
    def held(self) -> Iterator[None]:
        """Move controls without a redraw for each."""
        before = self._held
        self._held = True
        try:
            yield
        finally:
            self._held = before

    def _repr_mimebundle_(self, **_: Any) -> dict[str, Any]:
        """The live widget, and its picture for viewers without a kernel."""
        live = {"version_major": 2, "version_minor": 0, "model_id": self.widget.model_id}
        return {
            "application/vnd.jupyter.widget-view+json": live,
            "image/png": bytes(self.picture.value),
            "text/plain": self.sentence,
        }


def _chosen_by(control: Any) -> str:
    """The attribute by which `Lab.set` moves a control."""
    return "label" if isinstance(control, widgets.Dropdown) else "value"
