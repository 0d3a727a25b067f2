"""The real Makefile and pipeline, on a copy of the project with three tiny notebooks."""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
import time

import nbformat
import pytest

from irsa.study.execute import execute
from irsa.study.notebook import NotebookError, parameters_of
from irsa.study.settings import read_scenario
from tests.common import ROOT, environment

OPENING = (
    "from pathlib import Path\ndata = Path(out, 'data')\ndata.mkdir(parents=True, exist_ok=True)\n"
)
NOTEBOOKS = {
    "01_first": ("snr_db = 20", "(data / 'a.csv').write_text(f'snr\\n{snr_db:g}\\n')"),
    "02_second": (
        "slots = 200",
        "(data / 'b.csv').write_text((data / 'a.csv').read_text() + str(slots))",
    ),
    "07_reproduction_report": ("", "(data / 'claims.csv').write_text('claim')"),
}


def write_notebook(path, parameters, code):
    cells = [nbformat.v4.new_code_cell(text) for text in (f"{parameters}\nout = None", code)]
    cells[0].metadata.tags = ["parameters"]
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    nbformat.write(nbformat.v4.new_notebook(cells=cells, metadata={"kernelspec": kernel}), path)


class Project:
    def __init__(self, root):
        self.root = root

    def notebook(self, name, extra=""):
        parameters, code = NOTEBOOKS[name]
        write_notebook(
            self.root / "notebooks" / f"{name}.ipynb", parameters, OPENING + code + extra
        )

    def start(self, *arguments):
        """Naming this Python's prefix as the conda environment spares an install."""
        return subprocess.Popen(
            ["make", *arguments],
            cwd=self.root,
            env=environment(CONDA_PREFIX=sys.prefix),
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            start_new_session=True,
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )

    def make(self, *arguments, fails=False):
        """The notebooks that ran, by their numbers."""
        process = self.start(*arguments)
        self.said = process.communicate(timeout=300)[0]
        assert bool(process.returncode) == fails, self.said
        return sorted(re.findall(r"^\[\d/\d] (\d\d)", self.said, re.MULTILINE))

    def read(self, name):
        return (self.root / name).read_text()


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("built"))
    shutil.copytree(ROOT / "irsa", project.root / "irsa")
    shutil.copytree(ROOT / "data" / "paper", project.root / "data" / "paper")
    shutil.copy(ROOT / "Makefile", project.root)
    (project.root / "data" / "a.csv").write_text("a committed result, newer than its notebook")
    (project.root / "notebooks").mkdir()
    for name in NOTEBOOKS:
        project.notebook(name)
    assert project.make("-j2") == ["01", "02", "07"]
    return project


@pytest.fixture
def project(built, tmp_path):
    return Project(shutil.copytree(built.root, tmp_path / "a copy's {home}"))


def test_a_second_make_runs_nothing_and_restores_deleted_results(project):
    assert project.make() == [] and "Nothing to be done" in project.said
    (project.root / "data" / "b.csv").unlink()
    assert project.make() == [] and project.read("data/b.csv") == "snr\n20\n200"
    assert not (project.root / ".venv").exists()


def test_an_edit_redoes_what_depends_on_it(project):
    project.notebook("01_first", "\n(data / 'a.csv').write_text('edited ')")
    assert project.make() == ["01", "02"] and project.read("data/b.csv") == "edited 200"
    with (project.root / "irsa" / "analysis" / "capture.py").open("a") as file:
        file.write("# edited\n")
    assert project.make() == ["01", "02", "07"]


def test_a_failed_notebook_publishes_nothing_and_never_counts_as_done(project):
    project.notebook("02_second", "\n(data / 'b.csv').write_text('half')\nassert 1 > 2, 'wrong'")
    for _ in range(2):
        assert project.make(fails=True) == ["02"] and "AssertionError: wrong" in project.said
    assert project.read("data/b.csv") == "snr\n20\n200"


def test_ctrl_c_stops_the_run_and_its_kernel_and_publishes_nothing(project):
    waiting = "\nimport os, time\n(data / 'pid').write_text(str(os.getpid()))\ntime.sleep(600)"
    project.notebook("02_second", waiting)
    process, pid = project.start(), project.root / "build/stages/02_second/data/pid"
    while process.poll() is None and not (pid.exists() and pid.read_text()):
        time.sleep(0.05)
    os.killpg(process.pid, signal.SIGINT)
    said = process.communicate(timeout=60)[0]
    assert "interrupted" in said and "Traceback" not in said
    with pytest.raises(ProcessLookupError):
        os.kill(int(pid.read_text()), 0)
    assert not (pid.parents[1] / "stamp.json").exists() and not (project.root / "data/pid").exists()


def test_another_scenario_goes_elsewhere_and_reruns_only_what_it_changes(project):
    out = 'my $HOME `id` $(shell id) "it\'s" 5% {x} <b>#;'
    assert project.make("SNR_DB=15 dB", f"OUT={out}") == ["01", "02"]
    assert project.make("SNR_DB=15", "SLOTS=100", f"OUT={out}") == ["02"]
    assert project.read(f"{out}/data/b.csv") == "snr\n15\n100"
    assert read_scenario(project.root / out / "data/scenario.yaml").changes() == {
        "snr_db": 15,
        "slots": 100,
    }
    assert "numba" in json.loads(project.read(f"{out}/data/versions.json"))
    assert not (project.root / out / "data" / "claims.csv").exists()
    project.make("SNR_DB=10")
    assert project.read("build/scenario/data/a.csv") == "snr\n10\n"
    assert project.read("data/a.csv") == "snr\n20\n"


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["SNR=15"], "did you mean SNR_DB"),
        (["SLOTS=many"], "slots='many'"),
        (["SEED=1", "OUT=."], "holds the committed results"),
        (["quick", "OUT=build/.."], "holds the committed results"),
    ],
)
def test_a_mistake_is_refused_before_any_notebook_starts(project, arguments, cause):
    assert project.make(*arguments, fails=True) == [] and cause in project.said


def test_make_check_fails_naming_the_file_and_the_value(project):
    (project.root / "data" / "a.csv").write_text("snr\n21\n")
    project.make("check", fails=True)
    assert "data/a.csv: line 2, column snr: committed '21', recomputed '20'" in project.said
    assert "b.csv" not in project.said


def test_parameters_are_found_however_they_are_written(tmp_path):
    cell = "# frames = 1\nsnr_db=20\nslots: int | None = 200  # n = 3\nnamed = dict(\n  a=1\n)"
    write_notebook(tmp_path / "a.ipynb", cell, "seed = 0")
    assert parameters_of(tmp_path / "a.ipynb") == ["snr_db", "slots", "named", "out"]


@pytest.mark.parametrize("text", ["", "<<<<<<< HEAD", "[]", "{}", '{"cells": [{}]}'])
def test_a_damaged_notebook_is_named(tmp_path, text):
    (tmp_path / "a.ipynb").write_text(text)
    with pytest.raises(NotebookError, match=r"a\.ipynb is not a notebook"):
        parameters_of(tmp_path / "a.ipynb")


def test_an_unknown_parameter_and_a_hang_are_errors(tmp_path):
    write_notebook(tmp_path / "slow.ipynb", "snr_db = 20", "import time; time.sleep(600)")
    with pytest.raises(ValueError, match="did you mean snr_db"):
        execute(tmp_path / "slow.ipynb", tmp_path / "copy.ipynb", {"snr": 3}, timeout=60)
    with pytest.raises(NotebookError, match="over 1 s"):
        execute(tmp_path / "slow.ipynb", tmp_path / "copy.ipynb", {}, timeout=1)
