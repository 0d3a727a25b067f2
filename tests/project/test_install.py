"""The package in three clean environments, away from the checkout.

They are the lowest declared versions on Python 3.11, the lock on 3.12, and conda's newest on 3.13.
"""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import nbformat
import pandas as pd
import pytest

import irsa
from tests.common import LAMBDA1, PAPER, ROOT, SETTINGS, covers, environment

pytestmark = pytest.mark.install
CORE = [
    "model/test_distribution.py",
    "model/test_scheme.py",
    "analysis/test_evolution.py",
    "simulation/test_checkpoint.py",
    "simulation/test_curve.py",
]
CLEAN = {key: value for key, value in environment().items() if key != "PYTHONPATH"}


def run(*command, cwd, **more):
    done = subprocess.run(command, cwd=cwd, env=CLEAN | more, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-3000:]
    return done.stdout


def interpreter(version):
    pyenv = (Path.home() / ".pyenv" / "versions").glob(f"{version}.*/bin/python")
    for path in filter(None, [sys.executable, shutil.which(f"python{version}"), *pyenv]):
        said = subprocess.run([path, "--version"], capture_output=True, text=True).stdout
        if said.startswith(f"Python {version}."):
            return path
    pytest.skip(f"Python {version} is not installed")


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    run(sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", folder, cwd=ROOT)
    return next(folder.glob("*.whl"))


def fresh(version, folder, *requirements):
    """The Python of a new environment, with these in it."""
    run(interpreter(version), "-m", "venv", "env", cwd=folder)
    python = folder / "env/bin/python"
    run(python, "-m", "pip", "install", *requirements, cwd=folder)
    return python


@pytest.fixture(scope="module")
def locked(wheel, tmp_path_factory):
    folder = tmp_path_factory.mktemp("locked")
    yield fresh("3.12", folder, wheel, "pytest", "-c", ROOT / "requirements.lock")
    shutil.rmtree(folder)  # it is large


@pytest.fixture(scope="module")
def lowest(wheel, tmp_path_factory):
    """Its ipykernel and ipywidgets are also Colab's."""
    project = SETTINGS["project"]
    pins = [requirement.replace(">=", "==") for requirement in project["dependencies"]]
    assert all("==" in pin for pin in pins)
    folder = tmp_path_factory.mktemp("lowest")
    oldest_python = project["requires-python"].removeprefix(">=")
    yield fresh(oldest_python, folder, wheel, *pins, "--only-binary=:all:")
    shutil.rmtree(folder)


# Tests that share an environment run in one process.
in_locked, in_lowest = map(pytest.mark.xdist_group, ["locked", "lowest"])


def reproduce(python, scenario, folder, *wanted):
    """The folder of a quick run."""
    (folder / "my.yaml").write_text(scenario)
    out = folder / "my $out {x}"
    options = "--quick", "--scenario", "my.yaml", "--out", out
    assert run(python.with_name("irsa"), "reproduce", *options, *wanted, cwd=folder) == ""
    return out


@in_locked
def test_the_installed_package_gives_the_checkouts_answers_and_passes_its_tests(locked, tmp_path):
    command = locked.with_name("irsa")
    load = float(run(command, "threshold", str(LAMBDA1), cwd=tmp_path))
    assert load == pytest.approx(irsa.threshold(LAMBDA1, PAPER), abs=1e-5)
    # The seed fixes the counts on every version of Python.
    path = tmp_path / "c.csv"
    path.write_text(run(command, "simulate", str(LAMBDA1), "--loads", "1.5", cwd=tmp_path))
    assert irsa.Curve.read_csv(path).lost == irsa.simulate(LAMBDA1, PAPER, 1.5).lost

    shutil.copytree(ROOT / "tests", tmp_path / "tests")
    shutil.copy(ROOT / "pyproject.toml", tmp_path)
    report = run(locked, "-m", "pytest", "-q", *(f"tests/{name}" for name in CORE), cwd=tmp_path)
    assert re.search(r"\d+ passed", report)


@in_locked
def test_every_notebook_runs_where_no_load_meets_the_target(locked, tmp_path):
    scenario = "snr_db: 5\ncapture_db: 10\nslots: 20\ndistributions: {'=<b>$_%': x^3}"
    out = reproduce(locked, scenario, tmp_path)
    assert set(os.listdir(out / "figures")) == set(os.listdir(ROOT / "figures"))
    assert not (out / "data" / "claims.csv").exists()
    assert "no load meets the target" in (out / "figures" / "table1.md").read_text("utf-8")


@in_lowest
def test_the_notebooks_that_follow_a_scenario_run_with_shadowing(lowest, tmp_path):
    scenario = "shadowing: lognormal 4 dB\nmax_colliders: 6\narrivals: poisson"
    figures = "fig1_frame_graph.pdf", "fig2_tree.pdf", "fig4_plr.pdf", "finite_length.pdf"
    wanted = ["data/short_frames.csv", "data/receivers.csv", *(f"figures/{f}" for f in figures)]
    out = reproduce(lowest, scenario, tmp_path, *wanted)
    assert all((out / name).exists() for name in wanted)
    assert not (out / "figures" / "table1.tex").exists()


@in_lowest
def test_the_readmes_example_and_a_quick_report_run_on_the_lowest_versions(lowest, tmp_path):
    (example,) = re.findall(r"```python\n(.*?)```", (ROOT / "README.md").read_text("utf-8"), re.S)
    run(lowest, "-c", example, cwd=tmp_path, MPLBACKEND="agg")
    assert (reproduce(lowest, "", tmp_path, "data/claims.csv") / "data" / "claims.csv").exists()


@in_lowest
def test_the_stories_and_their_labs_run_without_their_housekeeping(lowest, tmp_path):
    def installed_files():
        (package,) = lowest.parents[1].glob("lib/*/site-packages/irsa")
        return {path for path in package.rglob("*") if "__pycache__" not in path.parts}

    before, folder = installed_files(), tmp_path / "course" / "notebooks"
    run(lowest, "-m", "irsa", "notebooks", "course", cwd=tmp_path)
    for path in sorted(folder.glob("0[1-46]*.ipynb")):
        notebook = nbformat.read(path, 4)
        notebook.cells = [
            c for c in notebook.cells if "housekeeping" not in c.metadata.get("tags", [])
        ]
        nbformat.write(notebook, folder / "story.ipynb")
        run(lowest, "-m", "papermill", "story.ipynb", "done.ipynb", cwd=folder)
    # Whole, it reads the wheel's data, and writes beside the notebook.
    run(lowest, "-m", "papermill", path.name, "done.ipynb", cwd=folder)
    assert (folder / "build/scratch/figures/fig4_plr.pdf").exists()
    assert installed_files() == before
    said = subprocess.run(
        [lowest, "-m", "irsa", "teach"], cwd=tmp_path, env=CLEAN, capture_output=True, text=True
    )
    assert said.stderr.count("\n") == 1 and "[lab]" in said.stderr


@in_locked
def test_a_study_of_ones_own_runs_from_the_wheel_and_pins_irsa_only_by_its_url(locked, tmp_path):
    python = locked
    path = f"{python.parent}{os.pathsep}{CLEAN['PATH']}"
    study = tmp_path / "my paper"
    run("irsa", "new", study, cwd=tmp_path, PATH=path)

    # A wheel does not know its origin, and pip must not take anything in its place.
    assert "To do: fill in the <URL>" in (study / "requirements.txt").read_text()
    install = [python, "-m", "pip", "install", "--no-index", "-r", "requirements.txt"]
    assert subprocess.run(install, cwd=study, env=CLEAN, capture_output=True).returncode

    run("make", cwd=study, PATH=path)
    table = pd.read_csv(study / "data" / "least_snr.csv")
    assert (table.snr_db - table.predicted_db).abs().max() < 0.5
    best = irsa.DegreeDistribution.parse(table.distribution[0])
    channel = irsa.CaptureChannel(table.snr_db[0])
    fresh_frames = irsa.simulate(best, channel, 1.0, 100, 20_000, None, 1, population=500)
    assert covers(fresh_frames, 1e-2, slack=1e-3)
    assert "x^{3}" in (study / "figures" / "least_snr.tex").read_text()

    # A co-author's clone has the results, and no build folder.
    shutil.rmtree(study / "build")
    run("make", "check", cwd=study, PATH=path)
    run("irsa", "make", "quick", "LOAD=0.5", "SLOTS=12", cwd=study, PATH=path)
    assert "in 12 slots" in (study / "build/quick/figures/least_snr.md").read_text("utf-8")

    # Installed from git, it pins that commit, and the pin installs.
    source = tmp_path / "source"
    shutil.copytree(ROOT, source, ignore=shutil.ignore_patterns(".*", "build", "__pycache__"))
    identity = "-c", "user.name=a", "-c", "user.email=a@example.org"
    for words in ["init"], ["add", "."], ["commit", "-m", "all"]:
        run("git", *identity, *words, cwd=source)
    url = f"git+{source.as_uri()}"
    run(python, "-m", "pip", "install", "--force-reinstall", "--no-deps", url, cwd=tmp_path)
    run("irsa", "new", "second", cwd=tmp_path, PATH=path)
    commit = run("git", "rev-parse", "HEAD", cwd=source)
    pinned = f"irsa @ git+file://localhost{source}@{commit}"
    assert pinned in (tmp_path / "second" / "requirements.txt").read_text()
    run(python, "-m", "pip", "install", "-r", "second/requirements.txt", cwd=tmp_path)


def test_make_check_passes_in_the_conda_environment(tmp_path):
    tool = next(filter(None, map(shutil.which, ["micromamba", "mamba", "conda"])), None)
    if not tool:
        pytest.skip("no conda tool is installed")
    clone, prefix = tmp_path / "clone", tmp_path / "env"
    shutil.copytree(ROOT, clone, ignore=shutil.ignore_patterns(".*", "build", "__pycache__"))
    run(tool, "env", "create", "-y", "-q", "-p", prefix, "-f", "environment.yml", cwd=clone)
    # It has newer libraries than the lock, so this finds a result that rests on one's version.
    run("make", "check", cwd=clone, CONDA_PREFIX=str(prefix))
    assert (clone / "build/check/data/schemes.csv").exists()
    assert not (clone / ".venv").exists()
    for part in "build/check/data", "build/check/figures":  # CI publishes these
        shutil.copytree(clone / part, ROOT / part, dirs_exist_ok=True)
    shutil.rmtree(prefix)
