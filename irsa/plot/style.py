"""Colours, markers and legends that stay the same from figure to figure."""

from pathlib import Path
from typing import Any

import matplotlib as mpl

SETTINGS = mpl.rc_params_from_file(Path(__file__).with_name("column.mplstyle"), True, False)
COLOURS = tuple(SETTINGS["axes.prop_cycle"].by_key()["color"])
BLUE, RED, GREEN, PINK, ORANGE, SKY = COLOURS[:6]
GREY = "#8a8a8a"
MARKERS = "os^DxP*<>hp"
LOAD = "Load $G$ [packets/slot]"


def use() -> None:
    """Apply the style, whatever the user's matplotlibrc says."""
    mpl.rcdefaults()
    mpl.rcParams.update(SETTINGS)


def axes(ax: Any) -> Any:
    """These axes, or pyplot's current ones."""
    if ax is None:
        import matplotlib.pyplot as plt

        return plt.gca()
    return ax


def look(index: int, name: str | None = None) -> dict[str, Any]:
    r"""Keywords for `ax.plot`: the colour and the marker of the series at this place in a list.

    A `name` becomes its label, and stays plain text.

    >>> look(0, "$5")["label"]
    '\\$5'
    """
    colour, marker = COLOURS[index % len(COLOURS)], MARKERS[index % len(MARKERS)]
    # Matplotlib reads dollars as mathematics, and hides a label that starts with an underscore.
    text = name and (" " * name.startswith("_") + name.replace("$", r"\$"))
    return {"color": colour, "marker": marker, "markerfacecolor": "white", "label": text}


def legend(figure: Any, columns: int = 4, title: str | None = None) -> None:
    """One legend for all the axes, below them and so never over the data, and a `title` above.

    It takes fewer `columns` where they would not fit, and the figure grows for a long one.
    """
    entries: dict[str, Any] = {}
    for ax in figure.axes:
        handles, labels = ax.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    if title:
        figure.suptitle(title.replace("$", r"\$"), wrap=True)
    for count in range(min(columns, len(entries)), 0, -1):
        box = figure.legend(entries.values(), entries, loc="outside lower center", ncols=count)
        if count == 1 or box.get_window_extent().width < figure.bbox.width:
            rows = -(-len(entries) // count)
            figure.set_figheight(figure.get_figheight() + 0.15 * max(rows - 2, 0))
            return
        box.remove()
