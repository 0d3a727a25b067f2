import gc
import io
import re

import ipywidgets as widgets
import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.artist import Artist
from matplotlib.image import imread

import irsa
from irsa.labs import DesignLab, FrameLab, RippleLab, SlotLab, TunnelLab
from irsa.labs.tunnel import loss_curve
from tests.common import COLLISION, LAMBDA1, LAMBDA3, PAPER

LABS = [FrameLab, SlotLab, TunnelLab, DesignLab, RippleLab]


def positions(control):
    if isinstance(control, widgets.Dropdown):
        return [value for _, value in control.options]
    if isinstance(control, widgets.SelectionSlider):
        return [control.options[0], control.options[-1]]
    if isinstance(control, widgets.Text):
        return ["", "x^200", "x^999", "<b>$x", "1 + x", "x"]
    return [control.min, control.max]


def layout(lab):
    return [ax.get_position().bounds for ax in (lab.left, lab.right)]


@pytest.mark.parametrize("kind", LABS)
def test_every_control_works_at_both_its_ends(kind):
    figures, lab = plt.get_fignums(), kind()
    fixed, pictures = layout(lab), set()
    controls = [*lab.controls.values(), *list(getattr(lab, "weights", {}).values())[::5]]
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
        assert lab.sentence.splitlines()[1].startswith(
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
    drawn = np.interp(loads, *loss_curve(LAMBDA1, channel))
    assert drawn == pytest.approx(irsa.asymptotic_plr(LAMBDA1, channel, loads), rel=1e-3)


def test_the_design_labs_sliders_text_and_button_agree():
    lab = DesignLab()
    lab.polynomial.value = str(LAMBDA3)
    assert lab.weights[4].value == 0.18
    assert f"threshold {irsa.threshold(LAMBDA3, PAPER):.3f}" in lab.sentence
    lab.weights[8].value = 1
    assert lab.polynomial.value == "0.33x^2 + 0.08x^3 + 0.09x^4 + 0.5x^8"
    assert lab.weights[8].value == 1
    lab.optimum.click()
    assert f"threshold {irsa.threshold(irsa.optimize(PAPER), PAPER):.3f}" in lab.sentence
    lab.simulate.click()
    assert "simulated frames" in lab.sentence and lab.left.containers
    lab.polynomial.value = "x^3"
    assert not lab.left.containers
    lab.weights[3].value = 0
    assert "has no terms" in lab.sentence
    lab.polynomial.value = "<b>x"
    assert "<b>" not in lab.text.value


def test_the_design_lab_races_the_highest_peak_of_table_1():
    loads, table = np.linspace(1.2, 1.8, 13), irsa.paper.distributions()
    peaks = {
        name: irsa.simulate(dist, PAPER, loads, 200, 1000, None).peak().value
        for name, dist in table.items()
    }
    best = max(peaks, key=peaks.get)
    lab = DesignLab()
    lab.set(text=str(table[best]))
    assert best == "Λ2" and "level with Table I's Λ2" in lab.sentence
    assert lab.left.get_legend().texts[0].get_text() == "Table I's Λ2"


def test_the_design_labs_rival_follows_the_table(monkeypatch):
    weak = irsa.DegreeDistribution({2: 1})
    monkeypatch.setattr(irsa.paper, "distributions", lambda: {"Λ2": weak, "Λ3": LAMBDA3})
    assert "Table I's Λ3" in DesignLab().sentence


def test_the_slot_labs_ticks_times_the_exponent_in_its_label_are_the_probabilities():
    lab = SlotLab()
    for replicas, is_scaled in (6, True), (8, True), (2, False):
        lab.set(replicas=replicas)
        power = re.search(r"10\^\{(-\d+)\}", lab.right.get_ylabel())
        assert bool(power) == is_scaled and not lab.right.yaxis.get_offset_text().get_visible()
        scale = 10.0 ** int(power[1]) if power else 1
        shown = [re.search(r"[\d.]+", tick.get_text())[0] for tick in lab.right.get_yticklabels()]
        assert scale * np.array(shown, float) == pytest.approx(lab.right.get_yticks())


def test_the_slot_labs_counted_points_lie_inside_its_axes():
    lab = SlotLab()
    lab.set(replicas=6)
    counted = lab.right.containers[-1].lines[0].get_ydata()
    assert counted.max() < lab.right.get_ylim()[1]


def attempt(lab, index):
    """Press a "Try" button, and give what the lab then says."""
    lab.widget.children[-1].children[1 + index].children[0].click()
    return lab.sentence


def lost(sentence):
    return float(re.search(r"([\d.]+)% is lost", sentence)[1]) / 100


def test_the_frame_and_slot_labs_answers_are_true():
    lab = FrameLab()
    assert re.match(r"The end: [012] of 10", attempt(lab, 0)) and "alone but faded" in attempt(
        lab, 1
    )
    lab = SlotLab()
    usual, strong, free = (
        float(re.search(r"= ([\d.]+) by", s)[1])
        for s in (lab.sentence, attempt(lab, 0), attempt(lab, 1))
    )
    assert usual < strong < 1.2 * usual and free > 0.999 and "short" in attempt(lab, 2)


def test_the_tunnel_and_ripple_labs_answers_are_true():
    lab = TunnelLab()
    assert "is open" in attempt(lab, 0)
    lab.set(load=1.87)
    assert "is closed" in lab.sentence and lost(lab.sentence) > 0.8
    assert "is open" in attempt(lab, 1) and "No load meets" in lab.sentence
    assert 0.01 < lost(attempt(lab, 2)) < 0.05
    lab = RippleLab()
    assert "stays above" in lab.sentence and "touches" in attempt(lab, 0)
    assert "touches" in attempt(lab, 1)
    lab.set(slots=10_000)
    assert "stays above" in lab.sentence
    cubic = lost(attempt(lab, 2))
    lab.set(dist="Λ1")
    assert cubic < lost(lab.sentence)


def test_the_design_labs_answers_are_true():
    lab = DesignLab()
    before, floor = lab.sentence, lab.right.lines[-1].get_ydata()[20]
    assert float(attempt(lab, 0).split()[2]) > float(before.split()[2])
    attempt(lab, 1)
    assert lab.right.lines[-1].get_ydata()[20] > 5 * floor


@pytest.mark.parametrize("kind", LABS)
def test_a_picture_drawn_over_its_saved_backdrop_is_that_of_a_full_redraw(kind):
    lab, (name, values) = kind(), kind.tour
    lab.set(**{name: values[3]})
    quick = bytes(lab.picture.value)
    lab._backdrop_state = None
    lab.redraw()
    assert bytes(lab.picture.value) == quick
