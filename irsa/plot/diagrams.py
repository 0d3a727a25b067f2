"""A frame as a grid, as a graph and as a tree."""

from collections import Counter
from itertools import count
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import to_rgba

from irsa.model import checks
from irsa.model.frame import Frame
from irsa.model.receiver import Decoding
from irsa.plot.style import BLUE, GREEN, GREY, ORANGE, axes

STATES: dict[str, Any] = {
    "live": to_rgba(BLUE, 0.45),
    "captured now": ORANGE,
    "captured": to_rgba(GREEN, 0.8),
    "cancelled": "0.85",
}
_SQUARE = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)]) * 0.46


def _states(frame: Frame, decoding: Decoding | None, steps: int | None) -> dict[Any, str]:
    """The state of each replica, by user and slot."""
    checks.instance("frame", frame, Frame)
    states = {(user, slot): "live" for user, sent in enumerate(frame.replicas) for slot in sent}
    if decoding is None:
        return states
    checks.instance("decoding", decoding, Decoding)
    captured: Counter[int] = Counter()
    for number, step in enumerate(decoding.steps[:steps], 1):
        if (step.user, step.slot) not in states:
            raise ValueError(f"decoding has {step}, which is not of this frame; give its own")
        states[step.user, step.slot] = "captured now" if number == steps else "captured"
        captured[step.user] += 1
        for slot in frame.replicas[step.user] if captured[step.user] == frame.segments else ():
            if states[step.user, slot] == "live":
                states[step.user, slot] = "cancelled"
    return states


def _points(ax: Any) -> Any:
    """The width and the height of the axes, in points."""
    return ax.get_position().size * ax.figure.bbox.size * 72 / ax.figure.dpi


def frame(
    frame: Frame, decoding: Decoding | None = None, ax: Any = None, *, steps: int | None = None
) -> Any:
    """A row for each user and a column for each slot, with the SNRs in dB where they fit.

    Blue replicas are live, green ones captured and grey ones cancelled. With `steps`, the picture
    stops after that many captures, and the last is orange.
    """
    states, ax = _states(frame, decoding, steps), axes(ax)
    cells = [np.array((slot, user)) + _SQUARE for user, slot in states]
    ax.add_collection(PolyCollection(cells, facecolors=[STATES[s] for s in states.values()]))
    users = max(frame.users, 1)
    size = min(10, *(_points(ax) / (1.5 * frame.slots, 1.1 * users)))
    faded = any(power != 1 for sent in frame.replicas for power in sent.values())
    for (user, slot), state in states.items() if faded and size >= 5 else ():
        text = str(round(10 * np.log10(frame.replicas[user][slot] + 1e-99))).replace("-", "−")
        ink = GREY if state == "cancelled" else "black"
        ax.text(slot, user, text, ha="center", va="center_baseline", color=ink, size=size)
    ax.set(xlim=(-0.5, frame.slots - 0.5), ylim=(users - 0.5, -0.5), ylabel="User")
    ax.set_xlabel("Slot" if frame.segments == 1 else f"Slice, {frame.segments} to a slot")
    ax.set_xticks(range(0, frame.slots, -(-frame.slots // 12)))
    ax.set_yticks(range(0, users, -(-users // 10)))
    ax.grid(False)
    return ax


def _nodes(ax: Any, x: Any, y: Any, marker: str, names: Any, size: float, fill: Any) -> None:
    ax.scatter(x, y, size**2, marker=marker, facecolors=fill, edgecolors="black", lw=0.7, zorder=3)
    for across, up, name in zip(x, y, names, strict=True) if size >= 8 else ():
        ax.text(across, up, name, ha="center", va="center_baseline", size=min(10, 0.66 * size))


def graph(
    frame: Frame, decoding: Decoding | None = None, ax: Any = None, *, steps: int | None = None
) -> Any:
    """Users as circles, slots as squares, and an edge for each replica. See `frame` for `steps`."""
    states, ax = _states(frame, decoding, steps), axes(ax)
    users, slots = ((np.arange(n) + 0.5) / n for n in (frame.users, frame.slots))
    pens = {"live": ("black", 0.8, "-"), "captured now": (ORANGE, 2.5, "-")}
    for state in STATES:
        edges = [[(users[u], 1), (slots[s], 0)] for (u, s), its in states.items() if its == state]
        colour, width, dashes = pens.get(state, ("0.75", 0.6, ":"))
        ax.add_collection(LineCollection(edges, colors=colour, lw=width, linestyles=dashes))
    fills: list[Any] = []
    for user, sent in enumerate(frame.replicas):
        own = {states[user, slot] for slot in sent}
        done = "#33B18F" if own and "live" not in own else "white"
        fills.append(ORANGE if "captured now" in own else done)
    for x, y, marker, fill in (users, 1, "o", fills), (slots, 0, "s", "white"):
        size = min(18, 0.85 * _points(ax)[0] / max(len(x), 1)) * (1 if y else 0.9)
        _nodes(ax, x, [y] * len(x), marker, range(len(x)), size, fill)
    ax.text(0.5, 1.15, "Users (burst nodes)", ha="center", va="bottom")
    ax.text(0.5, -0.15, "Slots (slot nodes)", ha="center", va="top")
    ax.set(xlim=(0, 1), ylim=(-0.3, 1.3))
    ax.axis("off")
    return ax


def tree(frame: Frame, user: int, depth: int = 4, ax: Any = None) -> Any:
    """The graph as one `user` sees it, out to `depth` edges, with the message on each level."""
    checks.instance("frame", frame, Frame)
    user, depth = checks.count("user", user, 0, frame.users - 1), checks.count("depth", depth, 1, 6)
    ax, sides, leaves, placed = axes(ax), (frame.replicas, frame.by_slot()), count(), []

    def place(number: int, parent: int | None, level: int) -> float:
        ahead = [n for n in sides[level % 2][number] if n != parent and level < depth]
        below = [place(child, number, level + 1) for child in ahead]
        x = float(np.mean(below)) if below else next(leaves)
        for child in below:
            ax.plot([x, child], [-level, -level - 1], color="black", lw=0.7)
        placed.append((x, level, number))
        return x

    place(user, None, 0)
    width = next(leaves)
    left, right = -1 - 0.16 * width, 1.12 * width
    size = min(15, 0.85 * _points(ax)[0] / (right - left))
    for x, level, number in placed:
        _nodes(ax, [x], [-level], "os"[level % 2], [number], size, "white" if level else ORANGE)
    arrow = {"arrowstyle": "->", "color": BLUE, "lw": 0.9}
    for level in range(depth + 1):
        name = ("users", "slots")[level % 2] if level else "root"
        ax.text(-0.9, -level, name, ha="right", va="center")
        if level < depth:
            round_ = f"i-{level // 2}" if level // 2 else "i"
            x = width - 0.2
            ax.annotate("", (x, -level - 0.1), (x, -level - 0.9), arrowprops=arrow)
            ax.text(
                x + 0.025 * width, -level - 0.5, f"${'pq'[level % 2]}_{{{round_}}}$", va="center"
            )
    ax.set(xlim=(left, right), ylim=(-depth - 0.3, 0.3))
    ax.axis("off")
    return ax
