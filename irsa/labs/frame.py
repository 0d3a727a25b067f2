"""Lab 1: decode a frame, step by step."""

from typing import Any

import ipywidgets as widgets
from matplotlib.patches import Patch

import irsa
from irsa.labs import axes, story
from irsa.labs.base import Lab, distributions, menu, slider
from irsa.model import Channel
from irsa.model.receiver import Decoding
from irsa.plot import diagrams
from irsa.plot.diagrams import STATES

CHANNELS = {f"Capture, SNR {snr} dB": irsa.CaptureChannel(snr, 3) for snr in (20, 10, 5)}
MOST_SLOTS = 12
END = 25  # more steps than any frame here takes
MOST_REASONS = 2  # blocked slots to explain: more would not fit below the picture
ROWS_HEIGHT = 180  # points, which the users' numbers share


class FrameLab(Lab):
    """Decode one random frame step by step, as a grid and as a graph.

    The sentence says why each replica could be captured, and at the end why slots are blocked.

    The controls are `slots` (n, up to 12), `load` (G, in packets per slot), `seed`, the menus
    `dist` and `channel`, and `step`, which is 0 before the first capture.

    See also:
        `decode` is the receiver, and `plot.frame` and `plot.graph` draw the pictures. Notebook 1
        has this lab.

    Example:
        >>> from irsa.labs import FrameLab
        >>> lab = FrameLab()
        >>> lab.set(step=3)
        >>> print(lab.sentence.splitlines()[0])
        Decoded so far: 3 of 10.
    """

    title = "A frame"
    about = "The receiver captures a replica, cancels its copies, and so uncovers more."
    tour = "step", range(12)

    def __init__(self) -> None:
        offered = distributions().items()
        small = {name: dist for name, dist in offered if dist.max_degree <= MOST_SLOTS}
        channels = CHANNELS | {"Collision": irsa.CollisionChannel()}
        controls = {
            "slots": slider("Slots n", 8, 2, MOST_SLOTS),
            "load": slider("Load G [packets/slot]", 1.25, 0.25, 2, 0.05),
            "seed": slider("Seed", 1, 0, 50),
            "dist": menu("Distribution", small, "Λ3"),
            "channel": menu("Channel", channels, "Capture, SNR 20 dB"),
            "step": slider("Step", 1, 0, 1),
        }
        self.play = widgets.Play(1, min=0, max=1, interval=1500, show_repeat=False)
        widgets.link((controls["step"], "value"), (self.play, "value"))
        super().__init__(controls, [*controls.values(), self.play])

    def set(self, **values: Any) -> None:
        with self.held():  # the redraw cuts the range down to the new frame's
            self._limit_steps(END)
        super().set(**values)

    def _limit_steps(self, last: int) -> None:
        self.controls["step"].max = last
        self.play.max = last

    def draw(self, **values: Any) -> str:
        slots = values["slots"]
        dist = values["dist"]
        channel = values["channel"]
        keys = [Patch(color=colour, lw=0, label=name) for name, colour in STATES.items()]
        axes.legend(self.left, handles=keys, handlelength=1)
        if dist.max_degree > slots:
            return (
                f"A user of degree {dist.max_degree} needs that many slots, and there are {slots}."
            )

        load = max(values["load"], 1 / slots)  # one user at least
        frame = irsa.Frame.random(dist, channel, load, slots, values["seed"])
        decoding = irsa.decode(frame, channel, max_iterations=None)
        last = len(decoding.steps) + 1  # one step more, to show the outcome
        self._limit_steps(last)
        step = min(values["step"], last)
        diagrams.frame(frame, decoding, self.left, steps=step)
        # The sentence may name any user, so every row has its number.
        self.left.set_yticks(range(frame.users))
        self.left.tick_params("y", labelsize=min(axes.FONT_SIZE, ROWS_HEIGHT / frame.users))
        diagrams.graph(frame, decoding, self.right, steps=step)

        if step == last:
            return _outcome(frame, channel, decoding)
        key = " The grid shows SNRs in dB." if isinstance(channel, irsa.CaptureChannel) else ""
        if step == 0:
            replicas = sum(len(sent) for sent in frame.replicas)
            return f"Users: {frame.users}. Replicas: {replicas}.\nStep or play to decode them.{key}"
        reason = story.why_captured(frame, channel, decoding, step - 1)
        return f"Decoded so far: {step} of {frame.users}.\n{reason}{key}"


def _outcome(frame: irsa.Frame, channel: Channel, decoding: Decoding) -> str:
    words = f"The end: {len(decoding.steps)} of {frame.users} decoded."
    reasons = story.why_stuck(frame, channel, decoding)
    if reasons:
        words += "\n" + " ".join(reasons[:MOST_REASONS])
    if len(reasons) > MOST_REASONS:
        words += f" Unresolved slots in all: {len(reasons)}."
    return words
