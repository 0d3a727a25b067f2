import pytest

import irsa
from irsa.cli import main
from tests.common import LAMBDA1, LAMBDA3, PAPER


@pytest.fixture
def irsa_(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda *arguments: (main(arguments), *capsys.readouterr())


def test_threshold_prints_only_the_number(irsa_, tmp_path):
    expected = irsa.threshold(LAMBDA3, irsa.CaptureChannel(15, -1.5), 0.02)
    (tmp_path / "my $dist").write_text("2;66%\n3;16%\n4;18%")
    for dist in str(LAMBDA3), "my $dist":
        options = "--snr-db", "15 dB", "--capture-db", "-1.5dB", "--target-plr=2e-2"
        assert irsa_("threshold", dist, *options) == (0, f"{expected:.5f}\n", "")


def test_warnings_take_one_line_of_standard_error(irsa_):
    status, out, err = irsa_("threshold", "0.99x^2", "--snr-db", "0")
    assert (status, float(out)) == (0, 0)
    assert [line.split(": ")[1] for line in err.splitlines()] == ["warning", "warning"]


def test_the_output_of_optimize_feeds_threshold(irsa_):
    _, polynomial, _ = irsa_("optimize", "--mean-degree", "3")
    _, load, err = irsa_("threshold", polynomial)
    assert float(load) == pytest.approx(irsa.threshold(irsa.optimize(PAPER, 3), PAPER), abs=1e-5)
    assert err == ""


@pytest.mark.parametrize(
    "loads", [["1", "1.2", "1.4"], ["1.0,1.2,1.4"], ["1:1.4:0.2"], ["1, 1.2, 1.4"]]
)
def test_simulate_prints_the_curves_csv(irsa_, loads):
    options = "--slots", "50", "--frames", "1e3", "--max-iterations", "none", "--seed", "4"
    expected = irsa.simulate(LAMBDA1, PAPER, [1, 1.2, 1.4], 50, 1000, None, 4).to_csv()
    assert irsa_("simulate", str(LAMBDA1), *options, "--loads", *loads) == (0, expected, "")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([], "required"),
        (["thresold", "x^2"], "invalid choice"),
        (["threshold"], "DIST"),
        (["threshold", "missing.csv"], "missing.csv: No such file"),
        (["threshold", "."], "Is a directory"),
        (["threshold", "0.5x^2"], "sum to 0.5"),
        (["threshold", "0.5x^2", "+", "0.5x^3"], "in quotes"),
        (["threshold", "x^2", "--snr", "3"], "did you mean --snr-db"),
        (["threshold", "x^2", "--snr-db", "nan"], "snr_db='nan'"),
        (["optimize", "--mean-degree", "20"], "out of reach"),
        (["optimize", "--snr-db", "-10"], "no load meets"),
        (["simulate", "x^30", "--slots", "20"], "does not fit"),
        (["simulate", "x^2", "--loads", "1,5"], "ambiguous"),
        (["simulate", "x^2", "--loads", "2:1:0.1"], "no range"),
        (["simulate", "x^2", "--scheduler", "nonsense://"], "cannot be reached"),
        (["reproduce"], "--out"),
        (["reproduce", "--out", "new", "--slots", "10"], "does not fit"),
        (["reproduce", "--out", "new", "--scenario", "absent.yaml"], "absent.yaml"),
    ],
)
def test_a_mistake_gets_one_line_and_a_failing_status(irsa_, tmp_path, arguments, cause):
    status, out, err = irsa_(*arguments)
    assert status > 0 and out == "" and err.count("\n") == 1 and cause in err
    assert not list(tmp_path.iterdir())
