"""A lab as a slider over pictures, for a page with no kernel. Run it to remake the README's GIF."""

import html
import io
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from PIL import Image

import irsa.labs
from irsa.labs.base import paragraphs


def tour(lab: Any) -> Iterator[tuple[str, Image.Image, str]]:
    """For each stop of the lab's tour: its label, its picture and its sentence."""
    name, values = lab.tour
    control = lab.controls[name]
    for value in values:
        lab.set(**{name: value})
        label = f"{control.description.rstrip(' =')} = {value}"
        yield label, Image.open(io.BytesIO(lab.picture.value)), lab.sentence
        if value == getattr(control, "max", None):
            return


def slider(kind: str, folder: Path) -> str:
    """HTML that static/sliders.js brings to life. The pictures go to `folder`."""
    lab, stops = getattr(irsa.labs, kind)(), []
    folder.mkdir(parents=True, exist_ok=True)
    for index, (label, picture, sentence) in enumerate(tour(lab)):
        picture.quantize(48).save(folder / f"{kind}-{index}.png", optimize=True)
        stops.append([label, f"../labs/{kind}-{index}.png", sentence])
    label, picture_path, sentence = stops[0]
    return (
        f'<div class="irsa-slider" data-stops="{html.escape(json.dumps(stops))}">'
        f"<p><b>{lab.title}.</b> {html.escape(lab.about)}</p>"
        f'<label><input type="range" min="0" max="{len(stops) - 1}" value="0" autocomplete="off">'
        f"<output>{html.escape(label)}</output></label>"
        f'<img src="{picture_path}" alt="{lab.title}" width="1280" height="700">'
        f'<div role="status">{paragraphs(sentence)}</div></div>'
    )


def animation(path: Path) -> None:
    """The tunnel lab's tour, with its words above it."""
    from matplotlib import font_manager
    from PIL import ImageDraw, ImageFont

    font, frames = ImageFont.truetype(font_manager.findfont("STIXGeneral"), 26), []
    for label, picture, sentence in tour(irsa.labs.TunnelLab()):
        frame = Image.new("RGB", (800, 482), "white")
        frame.paste(picture.resize((800, 438), Image.Resampling.LANCZOS), (0, 44))
        words = f"G = {float(label.split()[-1]):.2f}.  {sentence.splitlines()[0]}"
        ImageDraw.Draw(frame).text((84, 8), words, "black", font)
        frames.append(frame.quantize(64))
    pauses = [350] * (len(frames) - 1) + [1500]
    frames[0].save(path, save_all=True, append_images=frames[1:], duration=pauses, loop=0)


if __name__ == "__main__":
    animation(Path(__file__).parents[1] / "images" / "lab.gif")
