"""Lab 1: decode a frame, step by step."""

from typing import Any

import ipywidgets as widgets
from matplotlib.patches import Patch

import irsa
from irsa.display import diagrams, story
from irsa.labs.base import Lab, distributions, menu, slider

CHANNELS = {f"Capture, SNR {snr} dB": irsa.CaptureChannel(snr, 3) for snr in (20, 10, 5)}


class FrameLab(Lab):
    """The slot grid and the graph of one random frame, at any step of its decoding."""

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
        super().__init__("A frame", controls, [*controls.values(), self.play])

    def draw(self, **values: Any) -> str:
        slots, dist, channel = values["slots"], values["dist"], values["channel"]
        if not self.left.get_legend():
            keys = [
                Patch(color=colour, lw=0, label=name) for name, colour in diagrams.STATES.items()
            ]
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
        diagrams.slot_grid(self.left, frame, decoding.steps[:step], step == last, snr=fading)
        diagrams.frame_graph(self.right, frame, decoding.steps[:step], step == last)
        key = " The grid shows SNRs in dB." * fading
        if step == 0:
            replicas = sum(map(len, frame.replicas))
            return f"Users: {frame.users}. Replicas: {replicas}. Step or play to decode them.{key}"
        if step < last:
            reason = story.why_captured(frame, channel, decoding, step - 1)
            return f"{reason}\nDecoded so far: {step} of {frame.users}.{key}"
        stuck = " ".join(story.why_stuck(frame, channel, decoding))
        return f"The end: {last - 1} of {frame.users} decoded. {stuck}".strip()
