import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from irsa import Curve, simulate
from irsa.simulation.readings import crossing
from irsa.study.curves import as_rows, curves_in
from tests.common import COLLISION, LAMBDA1, LAMBDA3, PAPER, RECEIVERS, ROOT


@pytest.fixture(scope="module")
def curve():
    return simulate(LAMBDA3, PAPER, [1.5, 0.5], slots=50, frames=1000)


@pytest.mark.parametrize("channel", RECEIVERS.values(), ids=RECEIVERS)
def test_a_curve_round_trips_with_every_parameter(tmp_path, channel):
    made = simulate(LAMBDA1, channel, [1.7, 0.3], 30, 200, None, 2**64 - 1, precision=0.2)
    made.to_csv(tmp_path / "curve.csv")
    back = Curve.read_csv(tmp_path / "curve.csv")
    assert back.parameters == made.parameters
    for name in "load", "plr", "plr_low", "plr_high", "frames", "lost", "converged", "throughput":
        assert np.array_equal(getattr(back, name), getattr(made, name))


def test_the_file_is_a_plain_table(tmp_path, curve):
    text = curve.to_csv(tmp_path / "curve.csv")
    assert pd.read_csv(tmp_path / "curve.csv").plr.tolist() == pytest.approx(curve.plr)
    # MATLAB and pgfplots trip over comments, quotes and empty cells.
    assert text.isascii() and not any(mark in text for mark in ("#", '"', ",,", "%"))


def test_a_file_saved_again_by_a_spreadsheet_reads_the_same(tmp_path, curve):
    table = pd.read_csv(ROOT / "tests" / "stored" / "curve_v1.csv")
    table.to_csv(tmp_path / "again.csv", sep=";", decimal=",", encoding="utf-16", index=False)
    assert Curve.read_csv(tmp_path / "again.csv").lost.tolist() == curve.lost.tolist()


def test_a_stored_curve_of_version_1_opens_whole(curve):
    stored = Curve.read_csv(ROOT / "tests" / "stored" / "curve_v1.csv")
    assert stored.parameters == curve.parameters
    assert stored.plr_high == pytest.approx(curve.plr_high)


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda text: text[:-20], "line 3 is cut short"),
        (lambda text: text.replace(",1000,", ',"1,000",'), "line 2: frames='1,000'"),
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
    assert curve._repr_html_().count("<tr>") == 3 and f"{curve.plr[0]:.3e}" in repr(curve)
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
    uncapped = simulate(LAMBDA3, PAPER, [1.0], slots=50, frames=10, max_iterations=None)
    back = curves_in(pd.concat([as_rows(curve, "a"), as_rows(uncapped, "a")]))
    assert list(back) == [("a", 50, 20), ("a", 50, None)]
    assert [each.parameters for each in back.values()] == [curve.parameters, uncapped.parameters]
    assert back["a", 50, 20].plr == pytest.approx(curve.plr)
