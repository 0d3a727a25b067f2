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


def target_line(ax: Any, target_plr: float) -> None:
    """Mark the target loss rate."""
    ax.axhline(target_plr, color=style.GREY, lw=0.8, ls=(0, (6, 2)), label="target")


def curves_figure(data: pd.DataFrame, quantity: str, target_plr: float | None = None) -> Any:
    """Every curve of a simulation table, one colour per distribution, with Λ1's asymptote."""
    curves, channel = curves_in(data), channel_of(data)
    names, shortest, cap = (
        list(dict.fromkeys(data.name)),
        data.slots.min(),
        float(data.max_iterations.min()),
    )
    columns = 3 if max(map(len, names)) <= 4 else 2 if max(map(len, names)) <= 14 else 1
    figure, ax = plt.subplots(figsize=(style.COLUMN, 2.75 + 0.16 * (len(curves) + 2) / columns))
    dashes: list[Any] = [(0, (5, 1.5)), (0, (5, 1.2, 1, 1.2)), (0, (2.5, 1.2)), (0, (1, 1))]
    labels, lines = [], []
    for (name, slots, passes), curve in curves.items():
        look = style.look(names.index(name)) | {"markevery": (0.02 * names.index(name), 0.1)}
        if slots > shortest:
            if name != names[0]:
                continue  # a second family of lengths would hide the first
            look |= {"linestyle": dashes.pop(0), "marker": ""}
        first = len(ax.lines)
        curve.plot(ax, quantity, **look)
        lines.append(ax.lines[first])
        labels.append(
            f"{style.label(name)}, $n$ = {slots}" + ", no cap" * (passes is None and cap < np.inf)
        )

    top = data.load.max()
    loads = np.linspace(0, top, 601)[1:]
    plr = irsa.asymptotic_plr(
        irsa.DegreeDistribution.parse(data.distribution.iloc[0]), channel, loads
    )
    lines += ax.plot(loads, plr if quantity == "plr" else loads * (1 - plr), color="black", lw=0.8)
    labels.append(rf"{style.label(names[0])}, $n\to\infty$")
    if quantity == "plr":
        lowest = min(data.plr_high.min(), target_plr or 1)
        ax.set(xlim=(0, top), ylim=(10 ** np.floor(np.log10(0.9 * lowest)), 1))
        if target_plr:
            target_line(ax, target_plr)
            lines, labels = [*lines, ax.lines[-1]], [*labels, "target"]
    else:
        # Well below their peaks the curves all lie on T = G.
        peaks = [curve.load[curve.throughput.argmax()] for curve in curves.values()]
        ax.set(xlim=(np.floor(7 * min(peaks)) / 10, top), ylim=(0, None))
    limit = f"{cap:.0f} iterations" if cap < np.inf else "no iteration cap"
    ax.set_title(f"{channel_text(channel)}, {limit}", size=7, wrap=True)
    figure.legend(
        lines, labels, loc="outside lower center", ncols=columns, fontsize=7, columnspacing=0.7
    )
    return figure
