import gc
import io

import ipywidgets as widgets
import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.artist import Artist
from matplotlib.image import imread

import irsa
from irsa.labs import DesignLab, FrameLab, SlotLab, TunnelLab
from irsa.labs.tunnel import _loss_curve
from tests.common import COLLISION, LAMBDA1, LAMBDA3, PAPER

LABS = [FrameLab, SlotLab, TunnelLab, DesignLab]


def positions(control):
    if isinstance(control, widgets.Dropdown):
        return [value for _, value in control.options]
    if isinstance(control, widgets.Text):
        return ["", "x^200", "x^999", "<b>$x", "1 + x", "x"]
    return [control.min, control.max]


def layout(lab):
    """Where the axes are and, unless they count users and slots, what they span."""
    axes = lab.left, lab.right
    spans = [] if isinstance(lab, FrameLab) else [(ax.get_xlim(), ax.get_ylim()) for ax in axes]
    return [ax.get_position().bounds for ax in axes], spans


@pytest.mark.parametrize("kind", LABS)
def test_every_control_works_at_both_its_ends(kind):
    figures, lab = plt.get_fignums(), kind()
    fixed, pictures = layout(lab), set()
    controls = [*lab.controls.values(), *getattr(lab, "weights", {}).values()]
    for end in 0, -1:  # so each control also meets the others' extremes
        for control in controls if end == 0 or kind is not DesignLab else controls[1:]:
            values = positions(control)
            for value in values if len(values) > 2 and end == 0 else [values[end]]:
                control.value = value
                assert lab.sentence.endswith(".") and "nan" not in lab.sentence
                assert layout(lab) == fixed
                pictures.add(bytes(lab.picture.value))
    assert len(pictures) > len(lab.controls) and plt.get_fignums() == figures
    assert len({imread(io.BytesIO(picture)).shape for picture in pictures}) == 1


@pytest.mark.parametrize("kind", LABS)
def test_redrawing_leaves_no_artists_behind(kind):
    lab, alive = kind(), []
    for _ in range(2):
        lab.redraw(), lab.redraw()
        gc.collect()
        alive.append(sum(isinstance(thing, Artist) for thing in gc.get_objects()))
    assert alive[1] <= alive[0]


def test_a_labs_error_reaches_whoever_shows_it(monkeypatch):
    monkeypatch.setattr(irsa, "decode", None)
    with pytest.raises(TypeError):
        FrameLab()


def test_the_frame_lab_tells_each_step_of_the_plain_receiver():
    lab = FrameLab()
    decoding = irsa.decode(irsa.Frame.random(LAMBDA3, PAPER, 1.25, 8, seed=1), PAPER, None)
    for number, step in enumerate(decoding.steps, 1):
        lab.play.value = number
        assert lab.sentence.startswith(
            f"Pass {step.iteration}, slot {step.slot}: user {step.user} "
        )
    lab.play.value = lab.play.max
    assert lab.sentence.startswith(f"The end: {decoding.decoded.sum()} of 10")
    lab.controls["load"].value = 2
    lab.controls["step"].value = lab.controls["step"].max
    assert "collides with" in lab.sentence
    lab.controls["slots"].value = 3
    assert "needs that many slots" in lab.sentence


def test_the_slot_lab_shows_the_probability_of_a_lone_replica():
    lab = SlotLab()
    lab.controls["replicas"].value, lab.controls["snr_db"].value = 1, 3
    assert f"D(1) = {np.exp(-1):.4g} " in lab.sentence


def test_the_tunnel_lab_closes_at_the_threshold():
    lab = TunnelLab()
    for load, side in (1.86, "below"), (1.87, "above"):
        lab.controls["load"].value = load
        assert f"{side} the threshold, G* = 1.863" in lab.sentence
    lab.controls["snr_db"].value = 5
    assert "No load meets the target" in lab.sentence


@pytest.mark.parametrize("channel", [PAPER, COLLISION])
def test_the_tunnel_labs_curve_is_the_asymptotic_loss(channel):
    loads = [0.9, 1.5, 1.85, 1.9, 3.0]
    drawn = np.interp(loads, *_loss_curve(LAMBDA1, channel))
    assert drawn == pytest.approx(irsa.asymptotic_plr(LAMBDA1, channel, loads), rel=1e-3)


def test_the_design_labs_sliders_text_and_button_agree():
    lab = DesignLab()
    lab.polynomial.value = str(LAMBDA3)
    assert lab.weights[4].value == 0.18
    assert f"threshold {irsa.threshold(LAMBDA3, PAPER):.3f}" in lab.sentence.splitlines()[0]
    lab.weights[8].value = 1
    assert lab.polynomial.value == "0.33x^2 + 0.08x^3 + 0.09x^4 + 0.5x^8"
    assert lab.weights[8].value == 1
    lab.optimum.click()
    assert f"threshold {irsa.threshold(irsa.optimize(PAPER), PAPER):.3f}" in lab.sentence
    for weight in lab.weights.values():
        weight.value = 0
    assert "has no terms" in lab.sentence
    lab.polynomial.value = "<b>x"
    assert "<b>" not in lab.text.value
