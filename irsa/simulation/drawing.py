"""Drawing measured points with their intervals. Matplotlib loads on first use."""

from typing import Any

import numpy as np

LOAD_LABEL = "Load $G$ [packets/slot]"
QUANTITY_LABELS = {"plr": "Packet loss rate", "throughput": "Throughput $T$ [packets/slot]"}


def with_interval(points: Any, quantity: str) -> tuple[Any, Any, Any]:
    """The "plr" or the "throughput" at each load, and the two ends of its 95% interval."""
    value = np.asarray(getattr(points, quantity))
    low = np.asarray(getattr(points, f"{quantity}_low"))
    high = np.asarray(getattr(points, f"{quantity}_high"))
    return value, low, high


def draw(points: Any, ax: Any, quantity: str, **style: Any) -> Any:
    """Draw the "plr" or the "throughput" of a Curve, or of a table with the same columns."""
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.gca()
    order = np.argsort(np.asarray(points.load))
    load = np.asarray(points.load)[order]
    value, low, high = (column[order] for column in with_interval(points, quantity))
    is_logarithmic = quantity == "plr"
    # A logarithmic axis has no place for 0, so there a triangle marks the upper limit.
    on_line = value > 0 if is_logarithmic else np.full(len(load), True)

    if "marker" not in style and "markevery" not in style:
        style["marker"] = "."
    (line,) = ax.plot(load, np.where(on_line, value, np.nan), **style)
    colour = line.get_color()
    is_open = is_logarithmic & (low <= 0)  # a band down to 0 would be a solid block
    ax.fill_between(load, low, high, where=~is_open, color=colour, alpha=0.25, lw=0)
    has_limit = is_open & (high > 0)
    if has_limit.any():
        ax.plot(load[has_limit], high[has_limit], "v", color=colour, fillstyle="none")

    ax.set_xlabel(LOAD_LABEL)
    ax.set_ylabel(QUANTITY_LABELS[quantity])
    if is_logarithmic and ax.get_yscale() != "log":  # setting it again would reset the ticks
        ax.set_yscale("log")
    return ax
