"""A frame as a grid, as a graph and as a tree."""

from collections.abc import Sequence
from itertools import count
from typing import Any, NamedTuple

import numpy as np
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import to_rgba

from irsa.display.story import decibels
from irsa.display.style import BLUE, GREEN, GREY, ORANGE
from irsa.model.frame import Frame
from irsa.model.receiver import Step

STATES: dict[str, Any] = {
    "live": to_rgba(BLUE, 0.35),
    "captured now": ORANGE,
    "decoded earlier": to_rgba(GREEN, 0.8),
    "cancelled": "0.9",
}
_SQUARE = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)]) * 0.46


def _states(frame: Frame, steps: Sequence[Step], finished: bool) -> dict[tuple[int, int], str]:
    """The state of each replica, by user and slot, after these steps."""
    states = {(user, slot): "live" for user, sent in enumerate(frame.replicas) for slot in sent}
    for step in steps:
        states |= {(step.user, slot): "cancelled" for slot in frame.replicas[step.user]}
        now = step is steps[-1] and not finished
        states[step.user, step.slot] = "captured now" if now else "decoded earlier"
    return states


def slot_grid(
    ax: Any, frame: Frame, steps: Sequence[Step] = (), finished: bool = False, snr: bool = True
) -> None:
    """A row for each user and a column for each slot, with the replicas' SNRs in dB."""
    states = _states(frame, steps, finished)
    cells = [np.array((slot, user)) + _SQUARE for user, slot in states]
    ax.add_collection(PolyCollection(cells, facecolors=[STATES[s] for s in states.values()]))
    for (user, slot), state in states.items() if snr else ():
        text = str(round(decibels(frame.replicas[user][slot]))).replace("-", "−")
        ink, size = GREY if state == "cancelled" else "black", min(9, 135 / frame.users)
        ax.text(slot, user, text, ha="center", va="center_baseline", color=ink, size=size)
    ax.set(
        xlim=(-0.5, frame.slots - 0.5), ylim=(frame.users - 0.5, -0.5), xlabel="Slot", ylabel="User"
    )
    ax.set(xticks=range(frame.slots), yticks=range(0, frame.users, -(-frame.users // 12)))
    ax.grid(False)


def _nodes(ax: Any, x: Any, y: Any, marker: str, names: Any, size: float, fill: Any) -> None:
    ax.scatter(x, y, size**2, marker=marker, facecolors=fill, edgecolors="black", lw=0.7, zorder=3)
    for across, up, name in zip(x, y, names, strict=True):
        ax.text(across, up, name, ha="center", va="center_baseline", size=min(9, 0.62 * size))


def frame_graph(
    ax: Any,
    frame: Frame,
    steps: Sequence[Step] = (),
    finished: bool = False,
    symbols: bool = False,
) -> None:
    """Users as circles, slots as squares, and an edge for each replica."""
    states = _states(frame, steps, finished)
    users, slots = ((np.arange(n) + 0.5) / n for n in (frame.users, frame.slots))
    pens = {"live": ("black", 0.7, "-"), "captured now": (ORANGE, 2.5, "-")}
    for state in STATES:
        edges = [[(users[u], 1), (slots[s], 0)] for (u, s), its in states.items() if its == state]
        colour, width, dashes = pens.get(state, ("0.75", 0.6, ":"))
        ax.add_collection(LineCollection(edges, colors=colour, lw=width, linestyles=dashes))
    fills: list[Any] = ["white"] * frame.users
    for step in steps:
        fills[step.user] = ORANGE if states[step.user, step.slot] == "captured now" else "#33B18F"
    for x, y, marker, letter, fill in (users, 1, "o", "b", fills), (slots, 0, "s", "s", "white"):
        names = [f"${letter}_{{{i}}}$" if symbols else str(i) for i in range(len(x))]
        _nodes(ax, x, [y] * len(x), marker, names, min(17, 225 / len(x)) - (y == 0), fill)
    ax.text(0.5, 1.15, "Users (burst nodes)", ha="center", va="bottom")
    ax.text(0.5, -0.15, "Slots (slot nodes)", ha="center", va="top")
    ax.set(xlim=(0, 1), ylim=(-0.3, 1.3))
    ax.axis("off")


class Node(NamedTuple):
    """A user (at even depth) or a slot (at odd depth), with the nodes below it."""

    number: int
    children: list["Node"]


def unfold(frame: Frame, root: int, depth: int) -> Node:
    """The graph as seen from one user, out to `depth` edges, never walking straight back."""
    sides = frame.replicas, frame.by_slot()

    def grow(number: int, parent: int | None, level: int) -> Node:
        ahead = [n for n in sides[level % 2][number] if n != parent and level < depth]
        return Node(number, [grow(n, number, level + 1) for n in ahead])

    return grow(root, None, 0)


def tree(ax: Any, root: Node) -> None:
    """Draw an unfolded graph, with the message that each level of edges carries upwards."""
    leaves, placed = count(), []

    def place(node: Node, level: int) -> float:
        below = [place(child, level + 1) for child in node.children]
        x = float(np.mean(below)) if below else next(leaves)
        for child in below:
            ax.plot([x, child], [-level, -level - 1], color="black", lw=0.7)
        placed.append((x, level, node.number))
        return x

    place(root, 0)
    width, depth = next(leaves), max(level for _, level, _ in placed)
    for x, level, number in placed:
        fill = "white" if level else ORANGE
        _nodes(ax, [x], [-level], "os"[level % 2], [str(number)], min(15, 175 / width), fill)
    arrow = {"arrowstyle": "->", "color": BLUE, "lw": 0.9}
    for level in range(depth + 1):
        ax.text(
            -0.9,
            -level,
            ("users", "slots")[level % 2] if level else "root",
            ha="right",
            va="center",
        )
        if level < depth:
            round_ = f"i-{level // 2}" if level // 2 else "i"
            ax.annotate("", (width, -level - 0.1), (width, -level - 0.9), arrowprops=arrow)
            ax.text(width * 1.025, -level - 0.5, f"${'pq'[level % 2]}_{{{round_}}}$", va="center")
    ax.set(xlim=(-1 - 0.15 * width, 1.14 * width), ylim=(-depth - 0.3, 0.3))
    ax.axis("off")
