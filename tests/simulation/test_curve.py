import inspect
import os

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import irsa
from irsa import Curve, simulate
from irsa.simulation.readings import Reading, crossing
from irsa.study.grids import bracketing
from irsa.study.scenario import Scenario
from tests.common import AWKWARD_NAMES, COLLISION, LAMBDA1, LAMBDA3, NEWER, PAPER, RECEIVERS, ROOT

RECEIVERS = RECEIVERS | NEWER | {"shadowed": irsa.CaptureChannel(shadowing="rician 6 dB")}


@pytest.fixture(scope="module")
def curve():
    return simulate(LAMBDA3, PAPER, [1.5, 0.5], slots=50, frames=1000)


@pytest.mark.parametrize("channel", RECEIVERS.values(), ids=RECEIVERS)
def test_a_curve_round_trips_with_every_parameter(tmp_path, channel):
    made = simulate(LAMBDA1, channel, [1.7, 0.3], 30, 200, None, 2**64 - 1, precision=0.2)
    made.to_csv(tmp_path / "curve.csv")
    back = Curve.read_csv(tmp_path / "curve.csv")
    assert back.parameters == made.parameters and back.channel == channel
    assert Curve.from_frame(made.to_frame()) == made
    for name in "load", "plr", "plr_low", "plr_high", "frames", "lost", "converged", "throughput":
        assert np.array_equal(getattr(back, name), getattr(made, name))


def test_the_file_is_a_plain_table(tmp_path, curve):
    text = curve.to_csv(tmp_path / "curve.csv")
    assert pd.read_csv(tmp_path / "curve.csv").plr.tolist() == pytest.approx(curve.plr)
    # MATLAB and pgfplots trip over comments, quotes and empty cells.
    assert text.isascii() and not any(mark in text for mark in ("#", '"', ",,", "%"))


posix_only = pytest.mark.skipif(os.name != "posix", reason="needs named pipes and /dev")


@posix_only
def test_a_named_pipe_is_written_into_and_stays_a_pipe(tmp_path, curve):
    pipe = tmp_path / "pipe"
    os.mkfifo(pipe)
    with open(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)) as reader:
        text = curve.to_csv(pipe)
        assert reader.read() == text
    assert pipe.is_fifo()


@posix_only
def test_a_terminal_is_written_into(curve):
    screen, terminal = os.openpty()
    with open(screen, "rb", buffering=0) as shown, open(terminal, "wb"):
        header = curve.to_csv(os.ttyname(terminal)).splitlines()[0]
        assert shown.readline().decode().strip() == header


@pytest.mark.parametrize("path", ["/dev/stdout", "/dev/fd/1", "/proc/self/fd/2"])
def test_an_open_stream_is_refused_so_that_a_file_behind_it_is_not_replaced(curve, path):
    with pytest.raises(ValueError, match="print the text"):
        curve.to_csv(path)


def test_a_file_saved_again_by_a_spreadsheet_reads_the_same(tmp_path, curve):
    table = pd.read_csv(ROOT / "tests" / "stored" / "curve_v1.csv")
    table.to_csv(tmp_path / "again.csv", sep=";", decimal=",", encoding="utf-16", index=False)
    assert Curve.read_csv(tmp_path / "again.csv").lost.tolist() == curve.lost.tolist()


def test_a_title_above_a_curve_is_passed_over(tmp_path, curve):
    text = curve.to_csv()
    padding = "," * text.partition("\n")[0].count(",")
    (tmp_path / "titled.csv").write_text(f"Our results{padding}\n{padding}\n{text}")
    assert Curve.read_csv(tmp_path / "titled.csv") == curve


def test_a_stored_curve_of_version_1_opens_whole(curve):
    stored = Curve.read_csv(ROOT / "tests" / "stored" / "curve_v1.csv")
    assert stored.parameters == curve.parameters
    assert stored.plr_high == pytest.approx(curve.plr_high)


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda text: text[:-20], "line 3 is cut short"),
        (lambda text: text.replace(",1000,", ',"1,000",'), "line 2: .*frames='1,000'"),
        (lambda text: text.replace(",capture,", ",captive,"), "line 2: channel='captive'"),
        (lambda text: text.replace("plr_high", "top"), "no column plr_high"),
        (lambda text: text.replace("\n1.5,", "\nlots,"), "line 2: load='lots'"),
        (lambda text: text.replace("rayleigh", "none", 1), "several values of fading"),
    ],
)
def test_a_damaged_file_is_refused_with_its_cause(tmp_path, curve, damage, cause):
    (tmp_path / "curve.csv").write_text(damage(curve.to_csv()))
    with pytest.raises(ValueError, match=cause):
        Curve.read_csv(tmp_path / "curve.csv")


def test_a_curve_shows_as_a_table_and_plots_in_order_of_load(curve):
    assert curve._repr_html_().count("</tr>") == 3 and f"{curve.plr[0]:.3e}" in repr(curve)
    ax = curve.plot(Figure().subplots())
    assert ax.get_yscale() == "log"
    assert ax.lines[0].get_xydata().tolist() == [[0.5, curve.plr[1]], [1.5, curve.plr[0]]]


def test_a_load_without_losses_is_drawn_at_its_upper_limit():
    clean = simulate(LAMBDA3, COLLISION, [0.02], slots=50, frames=100)
    assert clean.plot(Figure().subplots()).lines[1].get_ydata() == clean.plr_high > 0


def test_a_crossing_is_interpolated_in_the_logarithm():
    assert crossing([2, 1], [1e-1, 1e-3], 1e-2) == pytest.approx(1.5)
    assert crossing([1, 2], [0.1, 0.2], 1e-2) == 0


def test_curves_come_back_whole_from_a_table_of_several(curve):
    other = simulate(LAMBDA3, NEWER["limited"], [1.0], 50, 10, None, schedule="parallel")
    table = pd.concat([curve.to_frame().assign(name="a"), other.to_frame().assign(name="b")])
    assert [Curve.from_frame(rows) for _, rows in table.groupby("name")] == [curve, other]


def test_only_a_curve_with_a_newer_option_takes_version_2(curve):
    stored = (ROOT / "tests" / "stored" / "curve_v1.csv").read_text().splitlines()
    assert curve.to_csv().splitlines()[0] == stored[0] and curve.to_csv().endswith(",1\n")
    assert simulate(LAMBDA3, PAPER, 1, frames=9, population=900).to_csv().endswith(",2\n")


def test_a_stored_curve_of_version_2_opens_whole():
    stored = Curve.read_csv(ROOT / "tests" / "stored" / "curve_v2.csv")
    again = simulate(
        LAMBDA3, stored.channel, [1.5, 0.5], 50, 1000, schedule="parallel", population=400
    )
    assert stored.channel.max_colliders == 4 and stored.parameters == again.parameters
    assert stored.lost.tolist() == again.lost.tolist()


@pytest.mark.parametrize("name", [*AWKWARD_NAMES, "x²  ½", "inf"])
def test_a_schemes_name_reads_back_and_is_no_formula(tmp_path, name):
    made = simulate(irsa.Scheme(LAMBDA3.place, name=name, segments=2), PAPER, 1, 9, 5)
    made.to_csv(tmp_path / "curve.csv")
    assert Curve.read_csv(tmp_path / "curve.csv").parameters == made.parameters
    assert not str(pd.read_csv(tmp_path / "curve.csv").distribution[0]).startswith("=")


def emptied(tmp_path, name, column):
    table = pd.read_csv(ROOT / "tests" / "stored" / name)
    table.assign(**{column: np.nan}).to_csv(tmp_path / "curve.csv", index=False)
    return tmp_path / "curve.csv"


@pytest.mark.parametrize(
    "column", ["slots", "max_iterations", "snr_db", "fading", "seed", "schedule", "shadowing"]
)
def test_a_curve_with_an_emptied_column_is_refused(tmp_path, column):
    with pytest.raises(ValueError, match=f"no value for {column}"):
        Curve.read_csv(emptied(tmp_path, "curve_v2.csv", column))


def test_an_emptied_cap_is_refused_in_a_table_too(curve):
    with pytest.raises(ValueError, match="no value for max_iterations"):
        Curve.from_frame(curve.to_frame().assign(max_iterations=np.nan))


def test_an_emptied_kind_of_channel_is_refused(tmp_path):
    with pytest.raises(ValueError, match="no value for channel"):
        Curve.read_csv(emptied(tmp_path, "curve_v1.csv", "channel"))


def test_readings_match_alohas_closed_form():
    curve = simulate(irsa.DegreeDistribution({1: 1}), COLLISION, np.arange(1, 40) / 20, 100)
    peak, load = curve.peak(), curve.load_at(0.3)
    assert peak.value == pytest.approx(0.99**99, abs=peak.high - peak.low)
    assert load.value == pytest.approx((1 + np.log(0.7) / np.log(0.99)) / 100, abs=0.005)
    assert peak.low < peak.value < peak.high and load.low < load.value < load.high


def test_a_reading_is_its_value_as_a_float_and_three_numbers_as_a_sequence():
    curve = simulate(irsa.DegreeDistribution({1: 1}), COLLISION, [0.2, 1, 2], 50, 200)
    for reading in curve.peak(), curve.load_at(0.5):
        value, low, high = reading
        assert low < float(reading) == value == reading.value < high
        assert np.array(reading).tolist() == [value, low, high]
        assert np.array([reading, reading], dtype=float).shape == (2, 3)
    assert np.isnan(float(curve.load_at(1e-3)))


@pytest.mark.parametrize("public", [simulate, irsa.frame_losses, irsa.outcomes, irsa.rare_plr])
def test_help_shows_type_aliases_by_name(public):
    signature = str(inspect.signature(public))
    assert "Channel" in signature and "numpy" not in signature and "irsa." not in signature


def test_the_end_of_the_loads_is_never_a_reading():
    short, late = (simulate(LAMBDA1, PAPER, loads, frames=2000) for loads in ([1, 1.2], [1.8, 1.9]))
    assert np.isnan([c.peak().value for c in (short, late)]).all() and short.peak().high == np.inf
    assert np.isnan(short.load_at(1e-2).value) and short.load_at(1e-2)[1:] == (1.2, np.inf)
    assert np.isnan(late.load_at(1e-2).value) and late.load_at(1e-2)[1:] == (0, 1.8)
    assert f"{short.load_at(1e-2):.1f}, {late.load_at(1e-2):.1f}" == "at least 1.2, below 1.8"
    assert f"{Reading(np.nan, 0, 1e-4):.3f}" == "below 0.0001"


def test_the_study_extends_its_loads_until_the_readings_lie_inside():
    curve_of = bracketing(Scenario(capacity=3, target_plr=0.97, slots=50))
    for dist in LAMBDA3, irsa.DegreeDistribution({1: 1}):
        curve = curve_of(dist, 50, 200)
        assert np.isfinite([*curve.peak(), *curve.load_at(0.97)]).all()
    aloha = bracketing(Scenario(capacity=1))(irsa.DegreeDistribution({1: 1}), 400, 20_000)
    assert aloha.load_at(1e-2).value == pytest.approx(5 / 400, abs=1 / 400)


def test_plots_take_and_return_axes(curve):
    frame = irsa.Frame.random(LAMBDA3, PAPER, 1, 6)
    for draw, *given in [
        (irsa.plot.plr, curve),
        (irsa.plot.throughput, curve),
        (irsa.plot.exit_chart, LAMBDA3, PAPER, 1.5),
        (irsa.plot.frame, frame),
        (irsa.plot.graph, frame, irsa.decode(frame, PAPER)),
        (irsa.plot.tree, frame, 0),
    ]:
        ax = Figure().subplots()
        assert draw(*given, ax=ax) is ax and ax.has_data()
