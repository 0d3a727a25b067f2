"""The numbers that the README and the notebooks' prose state, against the committed data."""

import re
import shlex

import numpy as np
import pytest
from irsa.study.curves import curves_in

import irsa
from irsa.cli import main
from irsa.simulation.readings import load_at, peak_throughput
from irsa.study.folder import Folder
from tests.common import LAMBDA1, PAPER, ROOT

read = Folder(None).read


def prose(name):
    return " ".join((ROOT / name).read_text("utf-8").split())


@pytest.fixture(scope="module")
def curves():
    return curves_in(read("simulation.csv"))


def test_the_readme_counts_the_verdicts():
    verdicts = read("claims.csv").verdict
    count = verdicts.value_counts()
    assert (
        f"{len(verdicts)} claims, {count['reproduced']} reproduce, "
        f"{count['reproduced up to rounding']} reproduce up to the rounding of the printed "
        f"coefficients, {count['too close to call']} are too close to call and "
        f"{count['not reproduced']} do not"
    ) in prose("README.md")


def test_the_readme_quotes_the_data(curves):
    table, short = (
        read("table1.csv").set_index("name"),
        read("short_frames.csv").query("slots == 200"),
    )
    load, peak = short.itertuples()
    caps, loads = read("iteration_caps.csv"), np.linspace(1.8, 1.9, 201)
    endless = loads * (1 - irsa.asymptotic_plr(LAMBDA1, PAPER, loads))
    for sentence in [
        f"Λ4's is {table.mean_degree['Λ4']}, not 2.25, and Λ3's is {table.mean_degree['Λ3']},",
        "are {:.3f} and {:.3f},".format(*table.optimized_threshold[["Λ4", "Λ3"]]),
        f"is {peak_throughput(curves['Λ1', 10_000, 20]).value:.2f} with the stated 20",
        f"The printed 1.79 takes about {caps.max_iterations[caps.peak_high > 1.78].min():g}.",
        f"from {peak_throughput(curves['Λ1', 200, 20]).value:.1f} packets per slot in frames "
        f"of 200 slots towards {endless.max():.2f} in",
        f"stops helping at about {irsa.optimize(PAPER).mean_degree:.1f}.",
        f"is {peak_throughput(curves['Λ2', 500, 20]).value:.2f}, not 1.60",
        f"a load of {load.score:.3f} (Table I's best: {load.table1_score:.3f})",
        f"peak at {peak.score:.3f} packets per slot ({peak.table1_score:.3f})",
    ]:
        assert sentence in prose("README.md")
    for score in "score", "table1_score":
        assert (
            short[[f"{score}_low", f"{score}_high"]].sub(short[score], axis=0).abs() < 0.005
        ).all(axis=None)
    assert load.score_low > 1.53 and peak.score_low > 1.54


def test_the_notebooks_prose_fits_the_simulations(curves):
    peak = {key: peak_throughput(curve).value for key, curve in curves.items()}
    assert peak["Λ2", 200, 20] > peak["Λ1", 200, 20]
    assert peak["Λ2", 500, 20] == pytest.approx(peak["Λ1", 500, 20], abs=0.005)  # "nearly level"
    assert peak["Λ1", 200, 20] / read("table1.csv").threshold[0] == pytest.approx(0.8, abs=0.02)
    stalls = read("stalls.csv").set_index(["name", "load"])
    assert (abs(stalls.stalls["Λ1"] - stalls.stalls["Λ2"]) < 0.03).all()  # "about equally often"
    assert (stalls.cost_low["Λ1"] > 1.2 * stalls.cost_high["Λ2"]).all()

    short = read("short_frames.csv").set_index(["goal", "slots"])
    gain = short.score - short.table1_score
    assert gain["load"].is_monotonic_decreasing and abs(gain["throughput", 50]) < 0.003
    for goal in "load", "throughput":  # "each beats Table I on both counts"
        curve = curves_in(read("short_frame_curves.csv"))[f"for {goal}", 200, 20]
        assert load_at(curve, 1e-2).low > short.table1_score_high["load", 200]
        assert peak_throughput(curve).low > short.table1_score_high["throughput", 200]
    grid = read("optimum_map.csv").query("snr_db >= 20")
    assert (grid.threshold / grid.bound > 0.93).all()  # "within a few percent"


def test_the_readmes_example_runs():
    (code,) = re.findall(r"```python\n(.*?)```", (ROOT / "README.md").read_text("utf-8"), re.DOTALL)
    exec(code, names := {})
    assert (names["curve"].plr_low < names["curve"].plr_high).all()


def test_the_manuals_commands_run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.csv").write_text("2,0.5\n3,0.5")
    manual = (ROOT / "docs" / "scenarios.md").read_text("utf-8")
    commands = re.findall(r"^irsa ((?!reproduce)[^#>]*)", manual, re.MULTILINE)
    assert [main(shlex.split(command)) for command in commands] == [0, 0, 0]
    assert capsys.readouterr().out.count("\n") == 1 + 1 + 22
