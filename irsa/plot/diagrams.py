"""A frame as a grid, as a graph and as a tree. Sizes of text and of nodes are in points."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import to_rgba

from irsa.base import checks
from irsa.model import Frame
from irsa.model.receiver import Decoding
from irsa.plot.style import BLUE, GREEN, GREY, ORANGE, axes

States = dict[tuple[int, int], str]  # of each replica, by user and slot

# The fill of a replica's cell in the grid.
STATES: dict[str, Any] = {
    "live": to_rgba(BLUE, 0.45),
    "captured now": ORANGE,
    "captured": to_rgba(GREEN, 0.8),
    "cancelled": "0.85",
}
# The colour, the width and the dashes of its edge in the graph.
PENS = {
    "live": ("black", 0.8, "-"),
    "captured now": (ORANGE, 2.5, "-"),
    "captured": ("0.75", 0.6, ":"),
    "cancelled": ("0.75", 0.6, ":"),
}
DECODED = "#33B18F"  # the green of a captured cell, but opaque, so that it hides the edges
USER, SLOT = "o", "s"  # the markers of the nodes

# A little less than a unit square, which leaves a gap between neighbours.
CELL = 0.46 * np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])
POINTS_PER_INCH = 72
LARGEST_TEXT, SMALLEST_TEXT = 10, 5
SMALLEST_NUMBERED_NODE = 8
NODE_SHARE = 0.85  # of the distance between two nodes, so that they do not touch
SILENCE = 1e-99  # added to an SNR, which may be 0, before its logarithm is taken
MAX_DEPTH = 6  # a tree grows exponentially


def frame(
    frame: Frame, decoding: Decoding | None = None, ax: Any = None, *, steps: int | None = None
) -> Any:
    """Draw a frame as a grid, with a row for each user and a column for each slot.

    Blue replicas are unresolved, green ones captured and grey ones cancelled. Each shows its SNR in
    dB, unless the cells are too small for that, or every SNR is 1 as on the collision channel.

    Args:
        frame: the frame.
        decoding: what `decode` returned for it. None shows the frame as it arrives.
        ax: the Matplotlib axes; None for pyplot's current ones.
        steps: stop after this many captures, and show the last in orange. None shows the end.

    Returns:
        The axes.

    Raises:
        ValueError: if `decoding` captures a replica that this frame lacks.

    See also:
        `graph` draws the same as a bipartite graph. Notebook 1 decodes a frame step by step.

    Example:
        >>> import irsa
        >>> from matplotlib.figure import Figure
        >>> tiny = irsa.Frame(slots=3, replicas=[{0: 100.0, 2: 10.0}, {0: 10.0, 1: 1.0}])
        >>> ax = irsa.plot.frame(tiny, ax=Figure().subplots())
        >>> [text.get_text() for text in ax.texts]
        ['20', '10', '10', '0']
    """
    states = _states(frame, decoding, steps)
    ax = axes(ax)
    cells = [np.array((slot, user)) + CELL for user, slot in states]
    fills = [STATES[state] for state in states.values()]
    ax.add_collection(PolyCollection(cells, facecolors=fills))

    rows = max(frame.users, 1)
    width, height = _size_in_points(ax)
    # An SNR is about 1.5 times as wide as its font's size, and a row of text 1.1 times as high.
    text_size = min(LARGEST_TEXT, width / (1.5 * frame.slots), height / (1.1 * rows))
    is_faded = any(frame.replicas[user][slot] != 1 for user, slot in states)
    if is_faded and text_size >= SMALLEST_TEXT:
        _write_snrs(ax, frame, states, text_size)

    ax.set_xlim(-0.5, frame.slots - 0.5)
    ax.set_ylim(rows - 0.5, -0.5)
    ax.set_xlabel("Slot" if frame.segments == 1 else f"Slice, {frame.segments} to a slot")
    ax.set_ylabel("User")
    ax.set_xticks(_ticks(frame.slots, most=12))
    ax.set_yticks(_ticks(rows, most=10))
    ax.grid(False)
    return ax


def _write_snrs(ax: Any, frame: Frame, states: States, size: float) -> None:
    for (user, slot), state in states.items():
        snr_db = round(10 * np.log10(frame.replicas[user][slot] + SILENCE))
        text = str(snr_db).replace("-", "−")
        ink = GREY if state == "cancelled" else "black"
        ax.text(slot, user, text, ha="center", va="center_baseline", color=ink, size=size)


def _ticks(count: int, most: int) -> range:
    return range(0, count, math.ceil(count / most))


def graph(
    frame: Frame, decoding: Decoding | None = None, ax: Any = None, *, steps: int | None = None
) -> Any:
    """Draw a frame as a bipartite graph: users as circles, slots as squares, replicas as edges.

    Unresolved replicas are black, and captured or cancelled ones dotted. Users with no unresolved
    replica left are green.

    Args:
        frame: the frame.
        decoding: what `decode` returned for it. None shows the frame as it arrives.
        ax: the Matplotlib axes; None for pyplot's current ones.
        steps: stop after this many captures, and show the last in orange. None shows the end.

    Returns:
        The axes.

    Raises:
        ValueError: if `decoding` captures a replica that this frame lacks.

    See also:
        `frame` draws the same as a grid, and `tree` unfolds the graph around one user.

    Example:
        >>> from irsa.plot import graph
        >>> import irsa
        >>> from matplotlib.figure import Figure
        >>> tiny = irsa.Frame(slots=3, replicas=[{0: 100.0, 2: 10.0}, {0: 10.0, 1: 1.0}])
        >>> decoding = irsa.decode(tiny, irsa.CaptureChannel())
        >>> ax = graph(tiny, decoding, Figure().subplots(), steps=1)
    """
    states = _states(frame, decoding, steps)
    ax = axes(ax)
    # The users are at height 1 and the slots at height 0, each row spread evenly from 0 to 1.
    user_x = (np.arange(frame.users) + 0.5) / frame.users
    slot_x = (np.arange(frame.slots) + 0.5) / frame.slots
    for state, (colour, line_width, dashes) in PENS.items():
        replicas = [replica for replica in states if states[replica] == state]
        edges = [[(user_x[user], 1), (slot_x[slot], 0)] for user, slot in replicas]
        ax.add_collection(LineCollection(edges, colors=colour, lw=line_width, linestyles=dashes))

    width, _ = _size_in_points(ax)
    user_size = min(18, NODE_SHARE * width / max(frame.users, 1))
    # A square looks larger than a circle of the same width.
    slot_size = min(18, NODE_SHARE * width / frame.slots) * 0.9
    fills = [_user_fill(frame, states, user) for user in range(frame.users)]
    _nodes(ax, user_x, 1, USER, range(frame.users), user_size, fills)
    _nodes(ax, slot_x, 0, SLOT, range(frame.slots), slot_size, "white")

    ax.text(0.5, 1.15, "Users (burst nodes)", ha="center", va="bottom")
    ax.text(0.5, -0.15, "Slots (slot nodes)", ha="center", va="top")
    ax.set(xlim=(0, 1), ylim=(-0.3, 1.3))
    ax.axis("off")
    return ax


def _user_fill(frame: Frame, states: States, user: int) -> str:
    own = {states[user, slot] for slot in frame.replicas[user]}
    if "captured now" in own:
        return ORANGE
    if own and "live" not in own:
        return DECODED
    return "white"


def tree(frame: Frame, user: int, depth: int = 4, ax: Any = None) -> Any:
    """Draw the graph as one user sees it: its slots, their other users, their other slots, ….

    Arrows name the erasure probability, p or q, that each level passes up. Density evolution
    assumes that no node occurs twice in this tree, as notebook 3 explains.

    Args:
        frame: the frame.
        user: the user at the root, from 0.
        depth: the edges to follow from the root, from 1 to 6.
        ax: the Matplotlib axes; None for pyplot's current ones.

    Returns:
        The axes.

    Raises:
        ValueError: if `user` or `depth` is out of range.

    See also:
        `graph` draws the whole frame, and `density_evolution` computes p and q.

    Example:
        >>> from irsa.plot import tree
        >>> import irsa
        >>> from matplotlib.figure import Figure
        >>> tiny = irsa.Frame(slots=3, replicas=[{0: 100.0, 2: 10.0}, {0: 10.0, 1: 1.0}])
        >>> ax = tree(tiny, user=0, depth=3, ax=Figure().subplots())
        >>> len(ax.lines)  # one for each replica
        4
    """
    checks.instance("frame", frame, Frame)
    user = checks.count("user", user, 0, frame.users - 1)
    depth = checks.count("depth", depth, 1, MAX_DEPTH)
    ax = axes(ax)
    nodes = _unfolded(frame, user, depth)

    leaves = sum(not node.children_x for node in nodes)
    left = -1 - 0.16 * leaves  # with room for the levels' names
    right = 1.12 * leaves  # and for the messages
    width, _ = _size_in_points(ax)
    size = min(15, NODE_SHARE * width / (right - left))
    for node in nodes:
        y = -node.level
        for child_x in node.children_x:
            ax.plot([node.x, child_x], [y, y - 1], color="black", lw=0.7)
        marker = USER if _holds_users(node.level) else SLOT
        fill = ORANGE if node.level == 0 else "white"
        _nodes(ax, [node.x], y, marker, [node.number], size, fill)

    for level in range(depth + 1):
        ax.text(-0.9, -level, _level_name(level), ha="right", va="center")
        if level < depth:
            _draw_message(ax, level, leaves)
    ax.set_xlim(left, right)
    ax.set_ylim(-depth - 0.3, 0.3)
    ax.axis("off")
    return ax


class _Node(NamedTuple):
    number: int  # of the user or the slot
    level: int  # the root's is 0
    x: float
    children_x: list[float]


def _holds_users(level: int) -> bool:
    return level % 2 == 0


def _unfolded(frame: Frame, root: int, depth: int) -> list[_Node]:
    """The tree's nodes. Its leaves are at x = 0, 1, 2, …, and a parent is amid its children."""
    users_in = frame.by_slot()
    nodes = []
    leaves = 0

    def place(number: int, parent: int | None, level: int) -> float:
        nonlocal leaves
        neighbours = frame.replicas[number] if _holds_users(level) else users_in[number]
        children = []
        if level < depth:
            children = [other for other in neighbours if other != parent]
        children_x = [place(child, number, level + 1) for child in children]
        if children:
            x = float(np.mean(children_x))
        else:
            x = leaves
            leaves += 1
        nodes.append(_Node(number, level, x, children_x))
        return x

    place(root, None, 0)
    return nodes


def _level_name(level: int) -> str:
    if level == 0:
        return "root"
    return "users" if _holds_users(level) else "slots"


def _draw_message(ax: Any, level: int, leaves: int) -> None:
    """An arrow up to this level, with the erasure probability that arrives there."""
    symbol = "p" if _holds_users(level) else "q"
    iterations_ago = level // 2
    iteration = f"i-{iterations_ago}" if iterations_ago else "i"
    x = leaves - 0.2
    y = -level
    arrow = {"arrowstyle": "->", "color": BLUE, "lw": 0.9}
    ax.annotate("", (x, y - 0.1), (x, y - 0.9), arrowprops=arrow)
    ax.text(x + 0.025 * leaves, y - 0.5, f"${symbol}_{{{iteration}}}$", va="center")


def _states(frame: Frame, decoding: Decoding | None, steps: int | None) -> States:
    """The state of each replica after so many captures."""
    checks.instance("frame", frame, Frame)
    states = {}
    for user, sent in enumerate(frame.replicas):
        for slot in sent:
            states[user, slot] = "live"
    if decoding is None:
        return states

    checks.instance("decoding", decoding, Decoding)
    captured: Counter[int] = Counter()
    for number, step in enumerate(decoding.steps[:steps], 1):
        if (step.user, step.slot) not in states:
            raise ValueError(f"decoding has {step}, which is not of this frame; give its own")
        states[step.user, step.slot] = "captured now" if number == steps else "captured"
        captured[step.user] += 1
        if captured[step.user] == frame.segments:  # the packet is recovered
            for slot in frame.replicas[step.user]:
                if states[step.user, slot] == "live":
                    states[step.user, slot] = "cancelled"
    return states


def _size_in_points(ax: Any) -> Any:
    """The width and the height of the axes."""
    pixels = ax.get_position().size * ax.figure.bbox.size
    return pixels * POINTS_PER_INCH / ax.figure.dpi


def _nodes(
    ax: Any, xs: Any, y: float, marker: str, numbers: Sequence[int], size: float, fill: Any
) -> None:
    """A row of nodes, each with its number if that fits."""
    outline = {"edgecolors": "black", "lw": 0.7, "zorder": 3}
    ax.scatter(xs, [y] * len(xs), size**2, marker=marker, facecolors=fill, **outline)
    if size < SMALLEST_NUMBERED_NODE:
        return
    text_size = min(LARGEST_TEXT, 0.66 * size)  # two digits fit in the node
    for x, number in zip(xs, numbers, strict=True):
        ax.text(x, y, number, ha="center", va="center_baseline", size=text_size)
