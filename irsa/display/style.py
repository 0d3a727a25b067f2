"""One look for every figure: legible at a column's width, in greyscale, and without LaTeX."""

import re
from typing import Any

import matplotlib as mpl
from cycler import cycler

COLUMN = 3.5  # inches
# Okabe and Ito's colour-blind-safe palette, then two of Paul Tol's.
BLUE, RED, GREEN, PINK, ORANGE, SKY = (
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#CC79A7",
    "#E69F00",
    "#56B4E9",
)
COLOURS = (BLUE, RED, GREEN, PINK, ORANGE, SKY, "#332288", "#882255")
GREY = "#8a8a8a"
MARKERS = "os^DxP*<>hp"
LOAD = "Load $G$ [packets/slot]"
THRESHOLD = r"Threshold $G^\star$ [packets/slot]"
MEAN_DEGREE = r"Mean degree $\bar d$ [replicas/packet]"

_SETTINGS: dict[Any, Any] = {
    "figure.figsize": (4.8, 2.8),
    "figure.dpi": 140,
    "figure.constrained_layout.use": True,
    "font.family": ["STIXGeneral", "DejaVu Sans"],
    "font.size": 9,
    "mathtext.fontset": "stix",
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.titlesize": 9,
    "axes.linewidth": 0.6,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "0.9",
    "grid.linewidth": 0.5,
    "lines.linewidth": 1.1,
    "lines.markersize": 3.5,
    "lines.markeredgewidth": 0.7,
    "errorbar.capsize": 1.5,
    "legend.fontsize": 8,
    "legend.frameon": False,
    "legend.columnspacing": 1.2,
    "legend.labelspacing": 0.3,
    "pdf.fonttype": 42,  # publishers refuse Type 3 fonts
}


def use() -> None:
    """Apply the style, whatever the user's matplotlibrc says."""
    mpl.rcdefaults()
    mpl.rcParams.update(_SETTINGS)


def look(index: int) -> dict[str, Any]:
    """The colour and marker of the distribution at this place in the list: Λ1 is 0."""
    colour, marker = COLOURS[index % len(COLOURS)], MARKERS[index % len(MARKERS)]
    return {"color": colour, "marker": marker, "markerfacecolor": "white"}


def label(name: str) -> str:
    r"""A distribution's name for a legend, where it stays text.

    >>> print(label("Λ1"), label("$5"))
    $\Lambda_1$ \$5
    """
    return rf"$\Lambda_{name[1]}$" if re.fullmatch("Λ[0-9]", name) else name.replace("$", r"\$")


def legend(figure: Any, columns: int = 3) -> None:
    """One legend for all the axes, below them and so never over the data."""
    entries: dict[str, Any] = {}
    for ax in figure.axes:
        handles, labels = ax.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    figure.legend(entries.values(), entries.keys(), loc="outside lower center", ncols=columns)
