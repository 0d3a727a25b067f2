"""The labs' figure, and the axes of loss against load that three of them have.

Matplotlib's settings are global, and a redraw may run in a thread beside a notebook's cell. So the
look is put into the figure as it is made, and a redraw leaves the settings alone.
"""

from typing import Any

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from irsa.base import Floats
from irsa.plot import style

TARGET_PLR = 1e-2
LEAST_PLR = 1e-6  # the bottom of the axis
FONT_SIZE = 11

_FONT = {"family": style.SETTINGS["font.family"], "math_fontfamily": "stix", "size": FONT_SIZE}
_LINES = {"linewidth": [1.7], "markersize": [5], "markeredgewidth": [0.7]}
_LEGEND = {
    "loc": "lower center",
    "bbox_to_anchor": (0.5, 0.99),
    "borderaxespad": 0.1,
    "ncols": 2,
    "handlelength": 1.5,
    "handletextpad": 0.5,
    "columnspacing": 0.9,
    "labelspacing": 0.3,
    "frameon": False,
    "prop": _FONT | {"size": 10},
}
# Small, so that its text and lines are large once it fills a screen.
_LOOK: Any = dict(style.SETTINGS) | {
    "figure.figsize": (6.4, 3.5),
    "figure.dpi": 200,
    "figure.constrained_layout.use": False,
    "font.size": FONT_SIZE,
    "axes.prop_cycle": mpl.rcsetup.cycler(**_LINES),
}
# Fixed, so that nothing jumps as a slider moves. The strip above the axes is for their legends.
_MARGINS = {"left": 0.105, "right": 0.985, "bottom": 0.135, "top": 0.86, "wspace": 0.3}


class _Axes(Axes):
    """Axes that write in the labs' font."""

    def text(self, *arguments: Any, **options: Any) -> Any:
        return super().text(*arguments, **(_FONT | options))


def two_halves() -> tuple[Figure, Any, Any]:
    """A figure and its two axes. It is outside pyplot, which would hold on to it."""
    with mpl.rc_context(_LOOK):
        figure = Figure()
        halves = figure.subplots(1, 2, gridspec_kw=_MARGINS, subplot_kw={"axes_class": _Axes})
        for ax in halves:
            ax.tick_params(labelsize=FONT_SIZE)
            ax.get_xticklabels()  # makes the first ticks, whose look later ones copy
            ax.get_yticklabels()
    left, right = halves
    return figure, left, right


def legend(ax: Any, **options: Any) -> None:
    """A legend in the strip above the axes, made once."""
    if not ax.get_legend():
        ax.legend(**(_LEGEND | options))


def error_bars(ax: Any, x: Any, value: Floats, low: Floats, high: Floats, **options: Any) -> None:
    """Black dots with their intervals."""
    errors = value - low, high - value
    ax.errorbar(x, value, errors, fmt="o", color="black", elinewidth=1.2, capsize=1.5, **options)


def loss_axes(ax: Any, top: float) -> None:
    """Fix the axes of a plot of loss against load, and mark the target."""
    ax.axhline(TARGET_PLR, color=style.GREY, lw=0.8, ls=(0, (6, 2)))
    ax.text(0.99 * top, 0.8 * TARGET_PLR, f"{TARGET_PLR:.0%}\ntarget", ha="right", va="top", size=9)
    if ax.get_yscale() != "log":  # only the first time
        ax.set(xlim=(0, top), yscale="log", ylim=(LEAST_PLR, 1.3))
        ax.set(xlabel=style.LOAD, ylabel="Packet loss rate")
        ax.minorticks_off()


def mark_loss(ax: Any, load: float, plr: float) -> None:
    """A dot at this loss. For one below the axis, a triangle at its bottom points down."""
    marker = "o" if plr >= LEAST_PLR else "v"
    ax.plot(load, max(plr, LEAST_PLR), marker, color="black", clip_on=False)


def mark_threshold(ax: Any, load: float, colour: str) -> None:
    """A diamond on the target's line, at the threshold, if there is one."""
    loads = [load] if load else []
    losses = [TARGET_PLR] * len(loads)
    ax.plot(loads, losses, "D", color=colour, markerfacecolor="white", label="threshold")
