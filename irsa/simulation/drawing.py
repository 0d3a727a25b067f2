"""Drawing measured points with their intervals. Matplotlib loads on first use."""

from typing import Any

import numpy as np

ENDS = "", "_low", "_high"


def draw(points: Any, ax: Any, quantity: str, **style: Any) -> Any:
    """Draw the "plr" or the "throughput" of a Curve, or of a table with the same columns."""
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.gca()
    order = np.argsort(np.asarray(points.load))
    load = np.asarray(points.load)[order]
    value, low, high = (np.asarray(getattr(points, quantity + end))[order] for end in ENDS)
    seen = (value > 0) | (quantity == "throughput")
    if not {"marker", "markevery"} & style.keys():
        style["marker"] = "."
    (line,) = ax.plot(load, np.where(seen, value, np.nan), **style)
    ax.fill_between(load, low, high, where=seen, color=line.get_color(), alpha=0.25, lw=0)
    if not seen.all():
        ax.plot(load[~seen], high[~seen], "v", color=line.get_color(), fillstyle="none")
    ax.set_xlabel("Load $G$ [packets/slot]")
    ax.set_ylabel("Packet loss rate" if quantity == "plr" else "Throughput $T$ [packets/slot]")
    if quantity == "plr" and ax.get_yscale() != "log":  # setting it again would reset the ticks
        ax.set_yscale("log")
    return ax
