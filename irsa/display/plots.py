"""The EXIT chart, and the figures of throughput and loss."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import irsa
from irsa.display import style
from irsa.display.story import channel_text
from irsa.model.channels import Channel
from irsa.study.curves import channel_of, curves_in


def exit_chart(
    ax: Any, dist: irsa.DegreeDistribution, channel: Channel, load: float, iterations: int = 300
) -> None:
    """The two updates of density evolution, and the staircase that runs between them."""
    level, replicas = np.linspace(0, 1, 200), load * dist.mean_degree
    slot = irsa.slot_update(channel, replicas * level, replicas * (1 - level))
    user = dist.derivative(level) / dist.mean_degree
    q, p = irsa.density_evolution(dist, channel, load, iterations)
    ax.plot(level, slot, color=style.BLUE, label="slots: $p=f_s(q)$")
    ax.plot(user, level, "--", color=style.RED, label="users: $q=f_b(p)$")
    ax.step(q, p, where="post", color="black", lw=0.5, label="iterations")
    ax.plot(q[-1], p[-1], "o", color="black", clip_on=False)
    ax.set(xlim=(0, 1), ylim=(0, 1))
    ax.set(xlabel="$q$: erasure, user to slot", ylabel="$p$: erasure, slot to user")


def target_line(ax: Any, target_plr: float) -> Any:
    """Mark the target loss rate."""
    return ax.axhline(target_plr, color=style.GREY, lw=0.8, ls=(0, (6, 2)), label="target")


def curves_figure(data: pd.DataFrame, quantity: str, target_plr: float | None = None) -> Any:
    """The curves of a simulation table, one colour per distribution, with Λ1's asymptote."""
    channel, top, cap = channel_of(data), data.load.max(), data.max_iterations.min()
    longest_name = data.name.str.len().max()
    columns = 3 if longest_name <= 4 else 2 if longest_name <= 14 else 1
    height = 2.75 + 0.16 * (data.name.nunique() + 6) / columns
    figure, ax = plt.subplots(figsize=(style.COLUMN, height))
    entries = _draw_curves(ax, data, quantity)

    loads = np.linspace(0, top, 601)[1:]
    dist = irsa.DegreeDistribution.parse(data.distribution.iloc[0])
    plr = irsa.asymptotic_plr(dist, channel, loads)
    (line,) = ax.plot(loads, plr if quantity == "plr" else loads * (1 - plr), "k", lw=0.8)
    entries[rf"{style.label(data.name.iloc[0])}, $n\to\infty$"] = line
    if quantity == "plr":
        lowest = min(data.plr_high.min(), target_plr or 1)
        ax.set(xlim=(0, top), ylim=(10 ** np.floor(np.log10(0.9 * lowest)), 1))
        if target_plr:
            entries["target"] = target_line(ax, target_plr)
    else:  # well below their peaks the curves all lie on T = G
        peaks = [curve.load[curve.throughput.argmax()] for curve in curves_in(data).values()]
        ax.set(xlim=(np.floor(7 * min(peaks)) / 10, top), ylim=(0, None))

    limit = f"iteration cap {cap:.0f}" if cap < np.inf else "no iteration cap"
    ax.set_title(f"{channel_text(channel)}, {limit}", size=7, wrap=True)
    layout: dict[str, Any] = {"ncols": columns, "fontsize": 7, "columnspacing": 1}
    figure.legend(entries.values(), entries.keys(), loc="outside lower center", **layout)
    return figure


def _draw_curves(ax: Any, data: pd.DataFrame, quantity: str) -> dict[str, Any]:
    """Markers for each distribution's first curve, and dashes for Λ1's others. Lines by label."""
    names, capped = list(data.name.unique()), bool(data.max_iterations.min() < np.inf)
    dashes = [(0, (5, 1.5)), (0, (5, 1.2, 1, 1.2)), (0, (2.5, 1.2)), (0, (1, 1))]
    entries, drawn = {}, set()
    for (name, slots, cap), curve in curves_in(data).items():
        place = names.index(name)
        look = style.look(place) | {"markevery": (0.02 * (place % 5), 0.1)}
        if name in drawn:
            if place > 0:
                continue  # a second family of lengths would hide the first
            look |= {"linestyle": dashes.pop(0), "marker": ""}
        drawn.add(name)
        before = len(ax.lines)
        line, *upper_limits = curve.plot(ax, quantity, **look).lines[before:]
        for marks in upper_limits:  # those of nine curves would bury the figure
            marks.remove()
        entries[f"{style.label(name)}, $n$ = {slots}" + ", no cap" * (capped and not cap)] = line
    return entries
