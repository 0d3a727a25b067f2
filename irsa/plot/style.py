"""Colours, markers and legends that stay the same from figure to figure."""

import math
from pathlib import Path
from typing import Any

import matplotlib as mpl

from irsa.simulation.drawing import LOAD_LABEL

SETTINGS = mpl.rc_params_from_file(
    Path(__file__).with_name("column.mplstyle"), fail_on_error=True, use_default_template=False
)
COLOURS = tuple(SETTINGS["axes.prop_cycle"].by_key()["color"])
BLUE, RED, GREEN, PINK, ORANGE, SKY = COLOURS[:6]
GREY = "#8a8a8a"
MARKERS = "os^DxP*<>hp"
LOAD = LOAD_LABEL

SPARE_ROWS = 2  # the rows of a legend that a figure of the usual size has room for
ROW_HEIGHT = 0.15  # inches: a row of 8-point text, with its spacing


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


def plain_label(name: str) -> str:
    """A label that a legend shows as it is written."""
    label = name.replace("$", r"\$")  # or Matplotlib would read mathematics between two
    if label.startswith("_"):  # or Matplotlib would leave it out
        return " " + label
    return label


def look(index: int, name: str | None = None) -> dict[str, Any]:
    r"""The colour, the marker and the label of a series, as keywords for `ax.plot`.

    The colours are safe for colour-blind readers, and the markers survive greyscale.

    Args:
        index: the series' place in its list, from 0. The colours repeat after 8, and the markers
            after 11.
        name: its label, which stays plain text. None keeps the series out of the legend.

    Returns:
        A dictionary with the keys `color`, `marker`, `markerfacecolor` and `label`.

    See also:
        `legend` shows the labels. `plr` and `throughput` take these keywords too.

    Example:
        >>> from irsa.plot import look
        >>> look(1, "mine")["marker"]
        's'
        >>> print(look(0, "$5")["label"])
        \$5
    """
    return {
        "color": COLOURS[index % len(COLOURS)],
        "marker": MARKERS[index % len(MARKERS)],
        "markerfacecolor": "white",
        "label": plain_label(name) if name else name,
    }


def legend(figure: Any, columns: int = 4, title: str | None = None) -> None:
    """Add one legend for all of a figure's axes, below them and so never over the data.

    A label that occurs more than once gets one entry. The figure grows for a legend of more than
    two rows. If nothing has a label, there is no legend.

    Args:
        figure: a Matplotlib figure. Only a constrained layout, as in the style
            "irsa.plot.column", makes room for the legend.
        columns: the most columns to use. It takes fewer where they would not fit.
        title: plain text to put above the axes.

    Returns:
        None. The legend is the last of `figure.legends`.

    See also:
        `look` gives a series its colour, marker and label.

    Example:
        >>> from irsa.plot import legend, look
        >>> from matplotlib.figure import Figure
        >>> figure = Figure(layout="constrained")
        >>> for ax in figure.subplots(1, 2):
        ...     lines = ax.plot([0, 1], **look(0, "mine"))
        ...
        >>> legend(figure)
        >>> [text.get_text() for text in figure.legends[0].texts]
        ['mine']
    """
    entries: dict[str, Any] = {}
    for ax in figure.axes:
        handles, labels = ax.get_legend_handles_labels()
        entries.update(zip(labels, handles, strict=True))
    if title:
        figure.suptitle(title.replace("$", r"\$"), wrap=True)

    most_columns = min(columns, len(entries))
    for count in range(most_columns, 0, -1):
        box = figure.legend(entries.values(), entries, loc="outside lower center", ncols=count)
        if count == 1 or box.get_window_extent().width < figure.bbox.width:
            rows = math.ceil(len(entries) / count)
            growth = ROW_HEIGHT * max(rows - SPARE_ROWS, 0)
            figure.set_figheight(figure.get_figheight() + growth)
            return
        box.remove()
