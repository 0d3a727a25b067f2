import gc
import io
import itertools
import re

import ipywidgets as widgets
import matplotlib as mpl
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
    if isinstance(control, widgets.FloatLogSlider):
        return [10**control.min, 10**control.max]
    if isinstance(control, widgets.Textarea):
        return ["", "x^32", "x^999", "<b>$x", "1 + x", "x"]
    return [control.min, control.max]


def layout(lab):
    return [ax.get_position().bounds for ax in (lab.left, lab.right)]


def line(ax, label):
    return next(each for each in ax.lines if each.get_label() == label)


def within(limits, values):
    return all(min(limits) <= value <= max(limits) for value in values)


def sweep(lab, **ranges):
    """Every combination of these values, drawn on the axes but not turned into pixels."""
    lab._render = lambda: None
    lab._png = bytes
    for values in itertools.product(*ranges.values()):
        lab.set(**dict(zip(ranges, values, strict=True)))
        yield lab.sentence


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
        alive.append(sum(issubclass(type(thing), Artist) for thing in gc.get_objects()))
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
    assert "No load meets the 1% target" in lab.sentence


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
    lab.polynomial.value = "x^4"
    lab.polynomial.value = "x^3"
    assert not lab.left.containers
    lab.weights[3].value = 0
    assert "Nothing to draw yet" in lab.sentence
    lab.polynomial.value = "<b>x"
    assert "<b>" not in lab.text.value


def test_the_design_lab_is_up_against_the_highest_peak_of_table_1():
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


def test_the_design_labs_baseline_follows_the_table(monkeypatch):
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
    lab.set(slots=2000)
    assert "comes close" in lab.sentence
    lab.set(slots=10_000)
    assert "stays above" in lab.sentence
    cubic = lost(attempt(lab, 2))
    lab.set(dist="Λ1")
    assert cubic < lost(lab.sentence)


def test_the_design_labs_answers_are_true():
    lab = DesignLab()
    before, floor = lab.sentence, line(lab.right, "yours").get_ydata()[20]
    assert float(attempt(lab, 0).split()[2]) > float(before.split()[2])
    attempt(lab, 1)
    assert line(lab.right, "yours").get_ydata()[20] > 5 * floor


@pytest.mark.parametrize("kind", LABS)
def test_a_picture_drawn_over_its_saved_backdrop_is_that_of_a_full_redraw(kind):
    lab, (name, values) = kind(), kind.tour
    lab.set(**{name: values[3]})
    quick = bytes(lab.picture.value)
    lab._backdrop_state = None
    lab.redraw()
    assert bytes(lab.picture.value) == quick


@pytest.mark.parametrize("kind", LABS)
def test_a_redraw_neither_changes_matplotlibs_settings_nor_depends_on_them(kind, monkeypatch):
    name, values = kind.tour
    pictures = []
    for theirs in {}, {"font.size": 30, "font.family": "monospace", "lines.markersize": 20}:
        lab = kind()
        with mpl.rc_context(theirs):
            settings, seen = dict(mpl.rcParams), []

            def draw(lab=lab, seen=seen, **values):
                seen.append(dict(mpl.rcParams))  # as a cell in another thread would find them
                return kind.draw(lab, **values)

            monkeypatch.setattr(lab, "draw", draw)
            with lab.held():
                lab.set(**{name: values[3]})
            lab.redraw()
        assert seen == [settings]
        pictures.append(bytes(lab.picture.value))
    assert pictures[0] == pictures[1]


def test_the_frame_lab_numbers_every_user():
    lab = FrameLab()
    lab.set(slots=12, load=2)
    assert [tick.get_text() for tick in lab.left.get_yticklabels()] == list(map(str, range(24)))


def test_the_slot_labs_bars_and_lines_are_in_the_picture():
    lab = SlotLab()
    for _ in sweep(lab, replicas=[1, 2, 8], snr_db=[0, 40], capture_db=[0, 12], draw=range(4)):
        needed = [start[1] for start, _ in lab.left.collections[0].get_segments()]
        tops = [bar.get_y() + bar.get_height() for bar in lab.left.patches]
        assert within(lab.left.get_ylim(), needed + tops)
        assert all(bar.get_height() > 1 for bar in lab.left.patches)
        tallest = max(bar.get_height() for bar in lab.right.patches)
        assert 0.02 < tallest / lab.right.get_ylim()[1] < 1


def assert_marks_are_in_the_picture(ax, threshold):
    """The dot of the loss, the diamond of the threshold, and the name of the dashed line."""
    for mark in (each for each in ax.lines if each.get_marker() != "None"):
        assert within(ax.get_xlim(), mark.get_xdata())
        assert within(ax.get_ylim(), mark.get_ydata())
    named = [float(threshold[1])] if threshold else []
    assert list(line(ax, "threshold").get_xdata()) == pytest.approx(named, abs=0.005)
    assert [text.get_text().split() for text in ax.texts] == [["1%", "target"]]


def test_the_loss_and_the_threshold_that_a_lab_names_are_in_its_picture():
    lab = TunnelLab()
    designs = ["ALOHA: x", "CRDSA: x²", "x³"]
    for said in sweep(lab, dist=designs, snr_db=[0, 40], capture_db=[0, 12], load=[0.05, 3.5]):
        assert_marks_are_in_the_picture(lab.right, re.search(r"G\* = ([\d.]+)", said))
    lab = RippleLab()
    for said in sweep(lab, dist=["x³", "Λ1"], slots=[50, 10_000], load=[0.5, 2.2]):
        assert_marks_are_in_the_picture(lab.right, re.search(r"threshold is (\d\.\d+)", said))
    lab = DesignLab()
    for said in sweep(lab, text=["x", "x^16", str(LAMBDA1)]):
        assert_marks_are_in_the_picture(lab.right, re.search(r"threshold (\d\.\d+)", said))


@pytest.mark.parametrize(("name", "jumps"), [("CRDSA: x²", False), ("Λ4", True), ("Λ1", True)])
def test_the_tunnel_is_called_closed_from_where_the_loss_jumps(name, jumps):
    lab, loads = TunnelLab(), np.arange(140, 200, 3) / 100
    closed = ["is closed" in said for said in sweep(lab, dist=[name], load=loads)]
    fine = np.arange(1400, 2000) / 1000
    rises = np.diff(irsa.asymptotic_plr(lab.controls["dist"].value, PAPER, fine))
    assert (rises.max() > 0.1) == jumps
    assert closed == [jumps and load > fine[rises.argmax()] for load in loads]


def test_the_design_labs_sliders_raise_no_note_and_keep_the_other_degrees():
    lab = DesignLab()
    lab.set(text="0.5x^2 + 0.3x^3 + 0.0000001x^8 + 0.2x^20")
    for weight in 0.07, 0.11, 0.13:
        lab.weights[4].value = weight
        shares = re.findall(r"(\S+)x\^(\d+)", lab.polynomial.value)
        assert [degree for _, degree in shares] == ["2", "3", "4", "8", "20"]
        assert float(shares[-1][0]) == pytest.approx(0.2 / (1 + weight), rel=1e-3)
        assert lab.sentence.startswith("Predicted") and "sum to" not in lab.sentence


def test_the_design_lab_says_in_plain_words_what_is_wrong():
    lab = DesignLab()
    expected = {
        "0.5, 0.5": "Write Λ(x) like",
        "x^2 + x^2": "each power once",
        "x^33": "from 1 to 32",
        "x^5000": "from 1 to 32",
        "0.5 + 0.5x": "needs a power of x",
        "1.5x^2 - 0.5x^3": "negative",
        "0.5x^2 + 0.6x^3": "sum to 1.1, and must",
        "0.5x^2 + 0.51x^3": "sum to 1.01, and were scaled",
        "λ(x) = 0.5x^2 + 0.5x^3": "not as λ(x)",
    }
    for said, words in zip(sweep(lab, text=expected), expected.values(), strict=True):
        assert words in said and not re.search(r"[=_]|perspective", said)


def test_a_press_that_overtakes_the_last_keys_gives_dots_for_their_design():
    lab = DesignLab()
    lab.set(text="x^")
    lab.simulate.click()
    lab.set(text="x^3")
    assert "The dots are 10,000 simulated frames" in lab.sentence


def test_the_load_that_the_ripple_lab_offers_meets_the_target():
    lab = RippleLab()
    for said in sweep(lab, dist=["x³", "Λ1", "Λ2"], slots=[100, 500, 2000, 10_000]):
        dist, slots = lab.controls["dist"].value, round(lab.controls["slots"].value)
        load = float(re.search(r"up to G = ([\d.]+),", said)[1])
        meets, misses = irsa.finite_length_plr(dist, PAPER, [load, load + 0.01], slots)
        assert meets <= 0.01 < misses


def test_a_band_that_is_said_to_stay_above_zero_has_a_gap_that_can_be_seen():
    lab, designs, clear = RippleLab(), ["x³", "Λ1", "Λ2", "Λ4"], 0
    for said in sweep(lab, dist=designs, slots=[200, 2000], load=np.arange(140, 184, 4) / 100):
        decoded, height = lab.left.collections[0].get_paths()[0].vertices.T
        if "stays above" in said:
            clear += 1
            assert height[decoded < 0.75].min() > 0.015 * lab.left.get_ylim()[1]
    assert clear > 10


def test_curves_that_cross_at_the_start_are_not_called_a_tunnel():
    lab = TunnelLab()
    lab.set(dist="CRDSA: x²", load=3.5)
    assert lab.sentence.startswith("The curves cross too early")
