import re
import socket
import subprocess

import pytest

import irsa
from irsa.cli import main
from irsa.cli.commands import COMMANDS
from irsa.design import sizing
from tests.common import LAMBDA1, LAMBDA3, PAPER, ROOT, environment, python
from tests.exact import exact_plr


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
    "loads",
    [
        ["1", "1.2", "1.4"],
        ["1.0,1.2,1.4"],
        ["1:1.4:0.2"],
        ["1:0.2:1.4"],
        ["[1", "1.2", "1.4]"],
        ["1, 1.2, 1.4"],
    ],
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
        (["simulate", "x^2", "--loads", "0.1:1e-9:2"], "no range"),
        (["threshold", "[0, 0.5, 0.5]"], "from degree 0 it is 0.5x + 0.5x^2"),
        (["threshold", "x^2", "--shadowing", "rayleigh"], "use simulate"),
        (["predict", "x^2", "--residual", "0.1"], "use simulate"),
        (["threshold", "L6"], "Table I has no 'Λ6'; give Λ1 to Λ5, or L1 to L5"),
        (["threshold", "L1", "--perspective", "edge"], "node perspective"),
        (["optimize", "--population", "500"], "--population makes no difference"),
        (["optimize", "--slots", "50", "--method", "linear-program"], "is asymptotic"),
        (["optimize", "--slots", "50", "--method", "formla"], "did you mean formula"),
        (["optimize", "--slots", "50", "--seed", "0"], "--seed is unused"),
        (["optimize", "--slots", "50", "--method", "formula", "--residual", "0.1"], "search"),
        (["optimize", "--slots", "50", "--snr-db", "-10"], "no load meets"),
        (["optimize", "--slots", "2.5"], "slots=2.5"),
        (["optimize", "--method", "formula"], "give --slots too"),
        (["predict", "L1", "--target-plr", "1e-3"], "give --users"),
        (["predict", "L1", "--users", "9", "--slots", "50"], "--slots is what --users finds"),
        (["predict", "L1", "--users", "9", "--loads", "1"], "--loads follows from --users"),
        (["predict", "L1", "--users", "0"], "users=0"),
        (["predict", "L1", "--users", "2.5"], "users=2.5"),
        (["predict", "L1", "--users", "1,000"], "ambiguous"),
        (["predict", "L1", "--users", "9", "--target-plr", "2"], "target_plr=2"),
        (["predict", "L1", "--users", "9", "--residual", "0.1"], "use simulate"),
        (["predict", "L1", "--users", "9", "--target-plr", "1e-4"], "noise alone lose 0.000232"),
        (["predict", "x^3", "--users", "2e7"], "limit of 10000000 slots"),
        (["teach", "--port", "70000"], "port=70000"),
        (["reproduce", "--out", "new", "figures/fig4.pdf"], "did you mean figures/fig4_plr.pdf"),
        (["reproduce", "--out", "new", "data/claims.csv", "--slots", "50"], "paper's parameters"),
        (["reproduce", "--out", "new", "my.yaml"], "put --scenario before it"),
        (["reproduce"], "--out"),
        (["reproduce", "--out", "new", "--slots", "10"], "does not fit"),
        (["reproduce", "--out", "new", "--scenario", "absent.yaml"], "absent.yaml"),
    ],
)
def test_a_mistake_gets_one_line_and_a_failing_status(irsa_, tmp_path, arguments, cause):
    status, out, err = irsa_(*arguments)
    assert status > 0 and out == "" and err.count("\n") == 1 and cause in err
    assert not list(tmp_path.iterdir())


def test_the_perspective_can_be_given(irsa_):
    edges = "threshold", "lambda(x) = 0.4x + 0.6x^2", "--capture-db", "0"
    _, out, err = irsa_(*edges, "--perspective", "edge")
    assert (round(float(out), 3), err) == (2.803, "") and "perspective edge" in irsa_(*edges)[2]


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        (["threshold", "x^2", "--capacity", "2", "--snr-db", "15"], "snr_db=15"),
        (["threshold", "x^2", "--snr-db", "10", "--snr-db=15"], "--snr-db is given more"),
        (["optimize", "--seed", "4"], "seed=4"),
    ],
)
def test_a_value_that_is_given_and_unused_is_named(irsa_, arguments, named):
    status, _, err = irsa_(*arguments)
    assert status == 0 and named in err.splitlines()[0]


def test_the_newer_options_reach_the_simulator(irsa_, tmp_path):
    (tmp_path / "per.txt").write_text("0 0.5\n3 0")
    options = "--schedule parallel --population 500 --shadowing rayleigh --max-colliders 4"
    _, out, _ = irsa_(
        "simulate",
        "x^3",
        "--loads",
        "1",
        "--frames",
        "50",
        "--error-curve",
        "per.txt",
        *options.split(),
    )
    channel = irsa.CaptureChannel(shadowing="rayleigh", max_colliders=4, error_curve={0: 0.5, 3: 0})
    cubic = irsa.DegreeDistribution({3: 1})
    assert (
        out
        == irsa.simulate(cubic, channel, 1, frames=50, schedule="parallel", population=500).to_csv()
    )


def test_predict_prints_the_prediction(irsa_):
    _, out, _ = irsa_("predict", str(LAMBDA1), "--loads", "1.5", "--slots", "500")
    head, row = out.splitlines()
    assert head == "load,plr,throughput"
    assert float(row.split(",")[1]) == pytest.approx(
        irsa.finite_length_plr(LAMBDA1, PAPER, 1.5, 500), rel=1e-5
    )


@pytest.mark.parametrize("name", ["Λ3", "λ3", "L3", "l3", "Λ₃", "L_3"])
def test_a_design_of_table_1_can_be_named(irsa_, name):
    assert irsa_("threshold", name) == (0, f"{irsa.threshold(LAMBDA3, PAPER):.5f}\n", "")


@pytest.mark.parametrize("command", ["predict", "simulate", "rare"])
def test_every_command_with_a_distribution_takes_its_name(irsa_, command):
    options = "--loads", "1.5", "--slots", "20"
    named = irsa_(command, "L3", *options)
    assert named[0] == 0 and named == irsa_(command, str(LAMBDA3), *options)


def test_a_file_with_a_name_of_table_1_is_ambiguous_but_a_folder_is_not(irsa_, tmp_path):
    (tmp_path / "L1").write_text(str(LAMBDA3))
    (tmp_path / "L3").mkdir()
    status, _, err = irsa_("threshold", "L1")
    assert status == 2 and "give ./L1 or Λ1" in err
    assert irsa_("threshold", "L3") == irsa_("threshold", "./L1")


def test_optimize_designs_for_a_frame_by_formula(irsa_):
    limits = "--min-degree", "3", "--max-degree", "5", "--target-plr", "1e-4"
    status, out, err = irsa_("optimize", "--slots", "100", *limits)
    best = irsa.optimize_frame(PAPER, 100, "load", 1e-4, 5, min_degree=3, method="formula")
    assert (status, out) == (0, f"{best:.9g}\n")
    users = int(re.search(r"users (\d+)", err)[1])
    measured = irsa.rare_plr(best, PAPER, [users / 100, (users + 1) / 100], 100, seed=1)
    assert measured.plr_low[0] <= 1e-4 < measured.plr_high[1]


@pytest.mark.parametrize(
    "options", [["--residual", "0.01"], ["--shadowing", "rayleigh"], ["--method", "search"]]
)
def test_optimize_searches_where_it_must_or_is_asked_to(irsa_, monkeypatch, options):
    asked = {}
    monkeypatch.setattr(irsa, "optimize_frame", lambda _, **given: asked.update(given) or LAMBDA3)
    status, out, _ = irsa_("optimize", "--slots", "100", "--seed", "4", *options)
    assert (
        asked.items() >= {"slots": 100, "target_plr": 0.01, "method": "search", "seed": 4}.items()
    )
    assert (status, out) == (0, f"{LAMBDA3}\n")


@pytest.mark.parametrize(("users", "target"), [(1000, 1e-3), (1000, 0.1), (100, 4e-4)])
def test_predict_finds_the_shortest_frame(irsa_, users, target):
    status, out, err = irsa_("predict", "L3", "--users", str(users), "--target-plr", str(target))
    enough, short = (
        irsa.finite_length_plr(LAMBDA3, PAPER, users / slots, slots)
        for slots in (int(out), int(out) - 1)
    )
    assert status == 0 and enough <= target < short and "warning" not in err


def test_the_shortest_frame_of_slotted_aloha_is_that_of_its_exact_loss(irsa_):
    _, out, _ = irsa_("predict", "x", "--users", "50", "--channel", "collision")
    assert int(out) == pytest.approx(1 / (1 - 0.99 ** (1 / 49)), rel=0.02)


def test_a_lone_user_needs_a_slot_for_each_replica(irsa_):
    assert irsa_("predict", "L1", "--users", "1")[:2] == (0, "16\n")


@pytest.mark.parametrize(
    ("degree", "users", "target"), [(20, 4, 1e-2), (8, 6, 1e-3), (4, 12, 1e-2)]
)
def test_predict_gives_the_shortest_frame_by_the_exact_loss(irsa_, degree, users, target):
    options = "--users", str(users), "--capacity", "1", "--target-plr", str(target)
    status, out, err = irsa_("predict", f"x^{degree}", *options)
    dist = irsa.DegreeDistribution({degree: 1})
    enough, short = (exact_plr(dist, slots, users)[-1] for slots in (int(out), int(out) - 1))
    assert status == 0 and enough <= target < short and "warning" not in err


@pytest.mark.parametrize("guess", [1, 3, 10, 99])
def test_the_bisection_finds_each_turning_point_from_any_guess(guess):
    for turn in range(25):
        assert sizing._first(turn.__le__, 3, 20, min(max(guess, 3), 20), step=1) == min(
            max(turn, 3), 21
        )


def test_running_out_of_memory_gets_one_line(irsa_, monkeypatch):
    def full(*_):
        raise MemoryError

    monkeypatch.setattr("irsa.simulation.running.workspace.for_replicas", full)
    status, _, err = irsa_("simulate", "x^2")
    assert status == 1 and err.count("\n") == 1 and "out of memory" in err


def test_notebooks_are_copied_with_their_data_and_overwrite_nothing(irsa_, tmp_path):
    mine = tmp_path / "my course" / "notebooks" / "01_system_model.ipynb"
    mine.parent.mkdir(parents=True)
    mine.write_text("my notes")
    status, _, err = irsa_("notebooks", "my course")
    assert status == 0 and mine.read_text() == "my notes" and mine.name in err
    copied = (
        "notebooks/06_throughput_and_loss.ipynb",
        "data/simulation.csv",
        "docs/finite-frames.md",
    )
    for name in copied:
        assert (tmp_path / "my course" / name).read_bytes() == (ROOT / name).read_bytes()


def test_teach_names_a_port_in_use_and_a_missing_extra(irsa_, monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        status, _, err = irsa_("teach", "--port", str(taken.getsockname()[1]))
    assert status == 1 and err.count("\n") == 1 and "already in use" in err
    monkeypatch.setattr("irsa.cli.teaching.find_spec", lambda _: None)
    status, _, err = irsa_("teach")
    assert status == 1 and err.count("\n") == 1 and "[lab]" in err


def test_every_help_prints_on_a_windows_code_page():
    commands = [[], *([command.__name__] for command in COMMANDS)]
    code = f"""import contextlib, irsa.cli
for command in {commands}:
    with contextlib.suppress(SystemExit):
        irsa.cli.main([*command, "--help"])
irsa.cli.politely(lambda: print("Λ1"))"""
    settings = environment(PYTHONIOENCODING="cp1252")
    done = subprocess.run(python(code), env=settings, capture_output=True, check=True)
    assert done.stdout.count(b"usage:") == len(commands) and not done.stderr
    assert done.stdout.count(b"\\u") == 1


def test_rare_prints_the_table_of_rare_plr(irsa_):
    status, out, err = irsa_("rare", str(LAMBDA3), "--loads", "0.1", "--slots", "20", "--seed", "4")
    header, row = out.splitlines()
    table = irsa.rare_plr(LAMBDA3, PAPER, [0.1], 20, seed=4)
    assert (status, err, header.split(",")) == (0, "", list(table))
    assert list(map(float, row.split(","))) == pytest.approx(table.iloc[0].tolist(), rel=1e-5)
