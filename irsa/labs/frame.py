"""Lab 1: decode a frame, step by step."""

from typing import Any

import ipywidgets as widgets
from matplotlib.patches import Patch

import irsa
from irsa.labs import story
from irsa.labs.base import Lab, Try, distributions, menu, slider
from irsa.plot import diagrams

CHANNELS = {f"Capture, SNR {snr} dB": irsa.CaptureChannel(snr, 3) for snr in (20, 10, 5)}
END = 25  # more steps than any frame here takes


class FrameLab(Lab):
    """The slot grid and the graph of one random frame, at any step of its decoding."""

    title = "A frame"
    about = "The receiver captures a replica, cancels its twins, and so uncovers more."
    tour = "step", range(12)
    tries = (
        Try(
            "no capture",
            {"channel": "Collision", "step": END},
            "The same users and slots. How far does decoding get?",
            "Hardly anywhere. With more users than slots, few replicas are alone.",
        ),
        Try(
            "weak signals",
            {"channel": "Capture, SNR 5 dB", "load": 0.5, "step": END},
            "The frame is half empty. Why is anyone stuck?",
            "Noise. Even a lone replica can fade below the capture threshold.",
        ),
    )

    def __init__(self) -> None:
        small = {name: dist for name, dist in distributions().items() if dist.max_degree <= 12}
        controls = {
            "slots": slider("Slots n", 8, 2, 12),
            "load": slider("Load G [packets/slot]", 1.25, 0.25, 2, 0.05),
            "seed": slider("Seed", 1, 0, 50),
            "dist": menu("Distribution", small, "Λ3"),
            "channel": menu(
                "Channel", CHANNELS | {"Collision": irsa.CollisionChannel()}, "Capture, SNR 20 dB"
            ),
            "step": slider("Step", 1, 0, 1),
        }
        self.play = widgets.Play(1, min=0, max=1, interval=1500, show_repeat=False)
        widgets.link((controls["step"], "value"), (self.play, "value"))
        super().__init__(controls, [*controls.values(), self.play])

    def set(self, **values: Any) -> None:
        with self.held():  # the redraw cuts the range down to the new frame's
            self.controls["step"].max = self.play.max = END
        super().set(**values)

    def draw(self, **values: Any) -> str:
        slots, dist, channel = values["slots"], values["dist"], values["channel"]
        keys = [Patch(color=colour, lw=0, label=name) for name, colour in diagrams.STATES.items()]
        self.legend(self.left, handles=keys, handlelength=1)
        if dist.max_degree > slots:
            return (
                f"A user of degree {dist.max_degree} needs that many slots, and there are {slots}."
            )
        frame = irsa.Frame.random(
            dist, channel, max(values["load"], 1 / slots), slots, values["seed"]
        )
        decoding = irsa.decode(frame, channel, max_iterations=None)
        last = len(decoding.steps) + 1  # one step more, to show the outcome
        self.controls["step"].max = self.play.max = last
        step, fading = min(values["step"], last), isinstance(channel, irsa.CaptureChannel)
        diagrams.frame(frame, decoding, self.left, steps=step)
        diagrams.graph(frame, decoding, self.right, steps=step)
        key = " The grid shows SNRs in dB." * fading
        if step == 0:
            replicas = sum(map(len, frame.replicas))
            return f"Users: {frame.users}. Replicas: {replicas}.\nStep or play to decode them.{key}"
        if step < last:
            reason = story.why_captured(frame, channel, decoding, step - 1)
            return f"Decoded so far: {step} of {frame.users}.\n{reason}{key}"
        reasons = story.why_stuck(frame, channel, decoding)
        stuck = " ".join(reasons[:2]) + f" Stuck slots in all: {len(reasons)}." * (len(reasons) > 2)
        return f"The end: {last - 1} of {frame.users} decoded.\n{stuck}".strip()
