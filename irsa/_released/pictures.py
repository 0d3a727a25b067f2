"""The pictures of release 1.0, which took their axes first."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import irsa
from irsa._released.results import channel_of, curves_in
from irsa.model.receiver import Decoding, Step
from irsa.plot.style import GREY

COLUMN = 3.5
THRESHOLD = r"Threshold $G^\star$ [packets/slot]"
MEAN_DEGREE = r"Mean degree $\bar d$ [replicas/packet]"


def look(index: int) -> dict[str, Any]:
    return {key: value for key, value in irsa.plot.look(index).items() if key != "label"}


def label(name: str) -> str:
    return irsa.plot.look(0, name)["label"]


def exit_chart(ax: Any, dist: Any, channel: Any, load: float, iterations: int = 300) -> None:
    irsa.plot.exit_chart(dist, channel, load, ax)


def target_line(ax: Any, target_plr: float) -> Any:
    return ax.axhline(target_plr, color=GREY, lw=0.8, ls="--", label="target")


def _after(frame: irsa.Frame, steps: Sequence[Step], finished: bool) -> dict[str, Any]:
    decoded = np.isin(np.arange(frame.users), [step.user for step in steps])
    return {"decoding": Decoding(decoded, tuple(steps)), "steps": None if finished else len(steps)}


def slot_grid(
    ax: Any, frame: irsa.Frame, steps: Sequence[Step] = (), finished: bool = False, snr: bool = True
) -> None:
    if not snr:
        frame = irsa.Frame(frame.slots, [dict.fromkeys(sent, 1.0) for sent in frame.replicas])
    irsa.plot.frame(frame, ax=ax, **_after(frame, steps, finished))


def frame_graph(
    ax: Any,
    frame: irsa.Frame,
    steps: Sequence[Step] = (),
    finished: bool = False,
    symbols: bool = False,
) -> None:
    irsa.plot.graph(frame, ax=ax, **_after(frame, steps, finished))


class Node(NamedTuple):
    """A user or a slot, with the nodes below it, and the frame that they are of."""

    number: int
    children: list["Node"]
    frame: Any = None


def unfold(frame: irsa.Frame, root: int, depth: int) -> Node:
    sides = frame.replicas, frame.by_slot()

    def grow(number: int, parent: int | None, level: int) -> Node:
        ahead = [n for n in sides[level % 2][number] if n != parent and level < depth]
        return Node(number, [grow(n, number, level + 1) for n in ahead], frame)

    return grow(root, None, 0)


def tree(ax: Any, root: Node) -> None:
    def depth(node: Node) -> int:
        return max((1 + depth(child) for child in node.children), default=0)

    irsa.plot.tree(root.frame, root.number, depth(root), ax)


def curves_figure(data: pd.DataFrame, quantity: str, target_plr: float | None = None) -> Any:
    """The curves of a simulation table, one colour per distribution, with Λ1's asymptote."""
    channel, top, cap = channel_of(data), data.load.max(), data.max_iterations.min()
    longest_name = data.name.str.len().max()
    columns = 3 if longest_name <= 4 else 2 if longest_name <= 14 else 1
    height = 2.75 + 0.16 * (data.name.nunique() + 6) / columns
    figure, ax = plt.subplots(figsize=(COLUMN, height))
    entries = _draw_curves(ax, data, quantity)

    loads = np.linspace(0, top, 601)[1:]
    dist = irsa.DegreeDistribution.parse(data.distribution.iloc[0])
    plr = irsa.asymptotic_plr(dist, channel, loads)
    (line,) = ax.plot(loads, plr if quantity == "plr" else loads * (1 - plr), "k", lw=0.8)
    entries[rf"{label(data.name.iloc[0])}, $n\to\infty$"] = line
    if quantity == "plr":
        lowest = min(data.plr_high.min(), target_plr or 1)
        ax.set(xlim=(0, top), ylim=(10 ** np.floor(np.log10(0.9 * lowest)), 1))
        if target_plr:
            entries["target"] = target_line(ax, target_plr)
    else:  # well below their peaks the curves all lie on T = G
        peaks = [curve.load[curve.throughput.argmax()] for curve in curves_in(data).values()]
        ax.set(xlim=(np.floor(7 * min(peaks)) / 10, top), ylim=(0, None))

    limit = f"iteration cap {cap:.0f}" if cap < np.inf else "no iteration cap"
    ax.set_title(f"{channel.caption}, {limit}", size=7, wrap=True)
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
        style = look(place) | {"markevery": (0.02 * (place % 5), 0.1)}
        if name in drawn:
            if place > 0:
                continue  # a second family of lengths would hide the first
            style |= {"linestyle": dashes.pop(0), "marker": ""}
        drawn.add(name)
        before = len(ax.lines)
        line, *upper_limits = curve.plot(ax, quantity, **style).lines[before:]
        for marks in upper_limits:  # those of nine curves would bury the figure
            marks.remove()
        entries[f"{label(name)}, $n$ = {slots}" + ", no cap" * (capped and not cap)] = line
    return entries
