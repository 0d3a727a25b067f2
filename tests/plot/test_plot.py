"""Several curves on one pair of axes, and their labels."""

import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats

import irsa
from irsa import CaptureChannel, DegreeDistribution
from tests.common import AWKWARD_NAMES, COLLISION, LAMBDA3, PAPER, RAMP

CUBIC = DegreeDistribution({3: 1})
BARE = ["load", "plr", "plr_low", "plr_high"]


def curve(dist=CUBIC, channel=PAPER, **settings):
    return irsa.simulate(dist, channel, [1.8, 2], **{"slots": 30, "frames": 20} | settings)


def labels(curves, plot=irsa.plot.plr, **line):
    return plot(curves, Figure().subplots(), **line).get_legend_handles_labels()[1]


@pytest.mark.parametrize("plot", [irsa.plot.plr, irsa.plot.throughput])
def test_a_list_draws_each_curve_in_its_own_colour_and_marker(plot):
    curves = [curve(), curve(LAMBDA3)]
    ax = Figure().subplots()
    assert plot(curves, ax, lw=3) is ax
    for line, each in zip(ax.lines, curves, strict=True):
        assert line.get_ydata().tolist() == getattr(each, plot.__name__).tolist()
        assert line.get_linewidth() == 3
    first, second = ax.lines
    assert first.get_color() != second.get_color() and first.get_marker() != second.get_marker()


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ({"dist": LAMBDA3}, ["x³", "0.66x² + 0.16x³ + 0.18x⁴"]),
        ({"slots": 1000}, ["30 slots", "1,000 slots"]),
        ({"slots": 40, "seed": 1, "frames": 30}, ["30 slots", "40 slots"]),
        (
            {"channel": CaptureChannel(-3), "slots": 40},
            ["SNR 20 dB, 30 slots", "SNR −3 dB, 40 slots"],
        ),
        ({"channel": COLLISION}, ["capture channel", "collision channel"]),
        ({"channel": CaptureChannel(residual=0.1)}, ["residual 0", "residual 0.1"]),
        ({"channel": CaptureChannel(shadowing="rayleigh")}, ["no shadowing", "Rayleigh shadowing"]),
        (
            {"channel": CaptureChannel(error_curve=RAMP)},
            ["no error curve", "error curve from −2 to 7 dB"],
        ),
        ({"max_iterations": None}, ["iteration cap 20", "no iteration cap"]),
        ({"arrivals": "poisson"}, ["arrivals fixed", "Poisson arrivals"]),
        ({"seed": 1}, ["seed 0", "seed 1"]),
        ({"frames": 1000}, ["20 frames", "1,000 frames"]),
        ({}, ["x³, 30 slots (curve 1)", "x³, 30 slots (curve 2)"]),
    ],
)
def test_curves_are_labelled_by_what_sets_them_apart(change, expected):
    curves = [curve(), curve(**change)]
    assert labels(curves) == labels(tuple(curves), irsa.plot.throughput) == expected
    assert labels([each.to_frame() for each in curves]) == expected


def test_a_law_of_ones_own_is_labelled_by_its_name():
    own = CaptureChannel(fading=stats.rv_discrete(values=([2, 6], [0.6, 0.4])))
    usual, custom = labels([curve(), curve(channel=own)])
    assert usual == "Rayleigh fading" and str(own.fading) in custom


def test_tables_of_rare_plr_are_labelled_too():
    short, long = (irsa.rare_plr(CUBIC, PAPER, [1.8], slots) for slots in (20, 30))
    assert labels([short, long]) == ["20 slots", "30 slots"]
    assert labels([long, curve(max_iterations=None)]) == ["rare_plr", "simulate"]
    assert labels(long) == ["x³, 30 slots"]


def test_a_table_without_parameters_is_numbered():
    table = curve().to_frame()[BARE]
    table.attrs["parameters"] = "my own notes"
    assert labels([curve(), table]) == ["x³, 30 slots", "curve 2"]


def test_a_single_curve_has_a_label_unless_told_otherwise():
    one = curve()
    assert labels(one) == labels([one]) == ["x³, 30 slots"]
    assert labels(one, label="$n$ = 30") == ["$n$ = 30"]
    assert labels(one, label=None) == labels(one, **irsa.plot.look(0)) == []


def test_several_curves_take_a_label_each_or_none():
    curves = [curve(), curve(LAMBDA3)]
    assert labels(curves, label=["a", "b"]) == ["a", "b"]
    assert labels(curves, label=None) == []


def test_the_names_of_schemes_stay_text():
    names = [*AWKWARD_NAMES, r"$\nope$", "x^2"]
    curves = [curve(irsa.Scheme(CUBIC.place, name=name)) for name in names]
    ax = irsa.plot.plr(curves, Figure().subplots())
    texts = ax.legend().texts
    ax.figure.draw_without_rendering()  # an unescaped $\nope$ would raise here
    assert [text.get_text().replace(r"\$", "$").strip() for text in texts] == names


def test_bad_input_is_refused_before_anything_is_drawn():
    one, ax = curve(), Figure().subplots()
    with pytest.raises(ValueError, match="empty list"):
        irsa.plot.plr([], ax)
    with pytest.raises(TypeError, match=r"curve\[1\]=0.5 is of the wrong type"):
        irsa.plot.plr([one, 0.5], ax)
    with pytest.raises(TypeError, match="give a Curve"):
        irsa.plot.plr("curve.csv", ax)
    for label in "ab", ["a"]:
        with pytest.raises(ValueError, match="give a list of 2, or None"):
            irsa.plot.plr([one, one], ax, label=label)
    assert not ax.has_data()


def test_a_lower_limit_of_zero_gets_a_triangle_and_no_band():
    table = pd.DataFrame({"load": [1, 2, 3], "plr": [0.01, 0.1, 0.2]})
    table = table.assign(plr_low=[0, 0.09, 0.19], plr_high=[0.03, 0.11, 0.21])
    ax = irsa.plot.plr(table, Figure().subplots())
    (band,) = ax.collections[0].get_paths()
    assert band.vertices.min(axis=0).tolist() == [2, 0.09]
    assert [line.get_xydata().tolist() for line in ax.lines if line.get_marker() == "v"] == [
        [[1, 0.03]]
    ]


def test_a_published_curve_has_a_line_and_no_band():
    published = pd.DataFrame({"load": [1.0, 0.5, 1.5], "plr": [1e-3, 0, 0.2]})
    ax = irsa.plot.plr(published, Figure().subplots(), label="Liva (2011)")
    (line,) = ax.lines
    assert line.get_label() == "Liva (2011)" and line.get_ydata()[1:].tolist() == [1e-3, 0.2]
    assert {y for path in ax.collections[0].get_paths() for _, y in path.vertices} <= {1e-3, 0.2}
    assert irsa.plot.throughput(published, Figure().subplots()).lines[0].get_ydata()[0] == 0.5
