"""The real Makefile and pipeline, on a copy of the project with three tiny notebooks."""

import io
import json
import os
import re
import shutil
import signal
import subprocess
import sys
import time
from contextlib import chdir, redirect_stderr

import pytest

from irsa.cli import main
from irsa.cli.make import PRINTED, REPORT
from irsa.study.build import needed, plan
from irsa.study.execute import execute
from irsa.study.notebook import Notebook, NotebookError
from irsa.study.results import Ledger
from irsa.study.settings import Request
from tests.common import ROOT, environment
from tests.studies import OPENING, read_scenario, write_notebook

NOTEBOOKS = {
    "01_first": (
        "snr_db = 20",
        "start(globals(), writes=['a.csv'])\n(data / 'a.csv').write_text(f'snr\\n{snr_db:g}\\n')",
    ),
    "02_second": (
        "slots = 200",
        "start(globals(), reads=['a.csv'], writes=['b.csv'])\n"
        "(data / 'b.csv').write_text((data / 'a.csv').read_text() + str(slots))",
    ),
    "07_report": (
        "",
        "start(globals(), needs='paper', writes=['claims.csv'])\n"
        "(data / 'claims.csv').write_text('claim')",
    ),
}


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
        """The notebooks that `irsa make` ran in this process, by their numbers."""
        with chdir(self.root), redirect_stderr(io.StringIO()) as said:
            status = main(["make", *arguments])
        return self._ran(status, said.getvalue(), fails)

    def real_make(self, *arguments, fails=False):
        """The same through the Makefile, and with the copy's own package."""
        process = self.start(*arguments)
        said = process.communicate(timeout=300)[0]
        return self._ran(process.returncode, said, fails)

    def _ran(self, status, said, fails):
        self.said = said
        assert bool(status) == fails, said
        return sorted(re.findall(r"^\[\d/\d] (\d\d)", said, re.MULTILINE))

    def read(self, name):
        return (self.root / name).read_text()


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("built"))
    shutil.copytree(ROOT / "irsa", project.root / "irsa")
    shutil.copytree(ROOT / "data" / "paper", project.root / "data" / "paper")
    shutil.copytree(ROOT / "tools", project.root / "tools")
    for name in "Makefile", "pyproject.toml":
        shutil.copy(ROOT / name, project.root)
    (project.root / "data" / "a.csv").write_text("a committed result, newer than its notebook")
    (project.root / "notebooks").mkdir()
    for name in NOTEBOOKS:
        project.notebook(name)
    assert project.real_make("-j2") == ["01", "02", "07"]
    return project


@pytest.fixture
def project(built, tmp_path):
    return Project(shutil.copytree(built.root, tmp_path / "a copy's {home}"))


def test_make_paper_runs_only_what_the_paper_prints_and_the_report():
    stages, left_out = plan(Request(), ROOT / "build")
    chosen = needed(stages, left_out, [*PRINTED, REPORT])
    assert [stage.name[:2] for stage in chosen] == ["01", "03", "04", "05", "06", "07"]


def test_make_paper_leaves_out_the_report_of_another_scenario(project):
    names = [name.removeprefix("figures/") for name in PRINTED]
    code = f"start(globals(), writes={names})\n(figures := data.parent / 'figures').mkdir()\n"
    code += f"[(figures / name).touch() for name in {names}]"
    write_notebook(project.root / "notebooks" / "03_figures.ipynb", "snr_db = 20", OPENING + code)
    assert project.make("paper", "SNR_DB=15") == ["03"] and "07_report is left out" in project.said


def test_a_second_make_ignores_editors_the_labs_and_the_command_and_restores_results(project):
    (project.root / "irsa" / ".ipynb_checkpoints").mkdir()
    (project.root / "irsa" / ".ipynb_checkpoints" / "paper-checkpoint.py").touch()
    (project.root / "irsa" / ".#paper.py").symlink_to("someone@somewhere.1234")
    for name in "labs/base.py", "cli/commands.py":
        with (project.root / "irsa" / name).open("a") as file:
            file.write("# edited\n")
    assert project.real_make() == [] and "Nothing to be done" in project.said
    (project.root / "data" / "b.csv").unlink()
    assert project.make() == [] and project.read("data/b.csv") == "snr\n20\n200"
    assert not (project.root / ".venv").exists()


def test_an_edit_redoes_what_depends_on_it(project):
    project.notebook("01_first", "\n(data / 'a.csv').write_text('edited ')")
    assert project.make() == ["01", "02"] and project.read("data/b.csv") == "edited 200"
    with (project.root / "irsa" / "analysis" / "capture.py").open("a") as file:
        file.write("# edited\n")
    assert project.real_make() == ["01", "02", "07"]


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
    assert project.real_make("SNR_DB=15 dB", f"OUT={out}") == ["01", "02"]
    assert project.make("SNR_DB=15", "SLOTS=100", f"OUT={out}") == ["02"]
    assert project.read(f"{out}/data/b.csv") == "snr\n15\n100"
    assert read_scenario(project.root / out / "data/scenario.yaml").changes() == {
        "snr_db": 15,
        "slots": 100,
    }
    assert "numba" in json.loads(project.read(f"{out}/data/versions.json"))
    assert not (project.root / out / "data" / "claims.csv").exists()
    marked = "describes the paper's parameters"
    assert marked in project.read(f"{out}/build/notebooks/02_second.ipynb")
    assert marked not in project.read("build/notebooks/02_second.ipynb")


def test_one_file_runs_just_the_notebooks_that_it_needs(project):
    assert project.real_make("data/a.csv", "SNR_DB=10", "SLOTS=50") == ["01"]
    assert "slots=50: unused" in project.said
    assert project.read("build/scenario/data/a.csv") == "snr\n10\n"
    assert project.read("data/a.csv") == "snr\n20\n"
    assert project.real_make("-B", "data/b.csv") == ["01", "02"] and project.read("data/claims.csv")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["SNR=15"], "did you mean SNR_DB"),
        (["SLOTS=many"], "slots='many'"),
        (["POPULATION=500"], "no notebook here takes population"),
        (["SEED=1", "OUT=."], "holds the committed results"),
        (["quick", "OUT=build/.."], "holds the committed results"),
    ],
)
def test_a_mistake_is_refused_before_any_notebook_starts(project, arguments, cause):
    assert project.make(*arguments, fails=True) == [] and cause in project.said


def test_the_makefiles_own_names_are_no_variables_and_it_passes_on_a_misspelt_one(project):
    assert project.real_make("RUN=true", "FORCE=1", "PY=x", fails=True) == []
    assert "is not a variable" in project.said


def test_make_check_fails_naming_the_file_and_the_value(project):
    (project.root / "data" / "a.csv").write_text("snr\n21\n")
    project.make("check", "SNRDB=1", fails=True)
    assert "SNRDB is unused" in project.said
    assert "data/a.csv: line 2, column snr: committed '21', recomputed '20'" in project.said
    assert "b.csv" not in project.said


def test_a_users_files_are_neither_deleted_nor_overwritten(project):
    data = project.root / "out" / "data"
    data.mkdir(parents=True)
    mine = {"claims.csv": "my claims", "scenario.yaml": "snr_db: 15  # mine", "b.csv": "my table"}
    for name, text in mine.items():
        (data / name).write_text(text)
    arguments = "OUT=out", "SCENARIO=out/data/scenario.yaml"
    assert (
        project.make(*arguments, fails=True) == ["01", "02"]
        and "out/data/b.csv; move" in project.said
    )
    assert {path.name: path.read_text() for path in data.iterdir()} == mine
    (data / "b.csv").rename(data / "kept.csv")
    assert project.make(*arguments) == [] and (data / "b.csv").read_text() == "snr\n15\n200"
    assert [(data / name).read_text() for name in mine][:2] == list(mine.values())[:2]
    assert read_scenario(data / "scenario.used.yaml").snr_db == 15


@pytest.mark.slow
def test_a_notebook_saved_while_it_runs_is_not_stamped_as_current(project):
    path = project.root / "notebooks" / "07_report.ipynb"
    edit = f"\nme = Path({str(path)!r})\n"
    edit += "me.write_text(me.read_text().replace('cl' + 'aim\\'', 'new\\''))"
    project.notebook("07_report", edit)
    assert project.make(fails=True) == ["07"] and "changed during the run" in project.said
    assert project.make() == ["07"] and project.read("data/claims.csv") == "new"


def test_a_notebook_that_writes_what_it_does_not_declare_is_refused(project):
    project.notebook("07_report", "\n(data / 'extra.csv').write_text('1')")
    project.make(fails=True)
    assert "wrote data/extra.csv, which it does not declare" in project.said
    assert not (project.root / "data" / "extra.csv").exists()


def test_a_notebook_that_declares_nothing_runs_after_the_others(project):
    code = """from irsa.study.folder import start
scenario, folder = start(globals())
folder.write("mine.csv", folder.read("a.csv") + scenario.slots)"""
    write_notebook(project.root / "notebooks" / "00_mine.ipynb", "slots = 200", code)
    assert project.make() == ["00"] and "[4/4]" in project.said
    assert project.read("data/mine.csv") == "snr\n220\n"


def test_make_clean_removes_only_what_make_wrote(project):
    ledger = Ledger(project.root / "build" / "quick")
    for name in "data/ours.csv", "data/edited.csv":
        ledger.write(name, b"1")
    for name in "data/edited.csv", "notes.txt":
        (ledger.folder / name).write_text("mine")
    project.real_make("clean")
    # a.csv is the copy of a committed result that make replaced.
    left = {path.name for path in (project.root / "build").rglob("*") if path.is_file()}
    assert left == {"edited.csv", "notes.txt", "a.csv"} and project.read("data/a.csv")


def test_parameters_are_found_however_they_are_written(tmp_path):
    cell = "# frames = 1\nsnr_db=20\nslots: int | None = 200  # n = 3\nnamed = dict(\n  a=1\n)"
    write_notebook(tmp_path / "a.ipynb", cell, "seed = 0")
    assert Notebook(tmp_path / "a.ipynb").parameters == ["snr_db", "slots", "named", "out"]


@pytest.mark.parametrize("text", ["", "<<<<<<< HEAD", "[]", "{}", '{"cells": [{}]}'])
def test_a_damaged_notebook_is_named(tmp_path, text):
    (tmp_path / "a.ipynb").write_text(text)
    with pytest.raises(NotebookError, match=r"a\.ipynb is not a notebook"):
        Notebook(tmp_path / "a.ipynb")


def test_an_unknown_parameter_and_a_hang_are_errors(tmp_path):
    write_notebook(tmp_path / "slow.ipynb", "snr_db = 20", "import time; time.sleep(600)")
    with pytest.raises(ValueError, match="did you mean snr_db"):
        execute(Notebook(tmp_path / "slow.ipynb"), tmp_path / "copy.ipynb", {"snr": 3}, timeout=60)
    with pytest.raises(NotebookError, match="over 1 s"):
        execute(Notebook(tmp_path / "slow.ipynb"), tmp_path / "copy.ipynb", {}, timeout=1)


def test_what_make_computes_is_published_however_small_the_change(project):
    (project.root / "data" / "a.csv").write_text("snr\n20.00000001\n")
    (project.root / "data" / "versions.json").write_text("those of the committed results")
    project.make()
    assert project.read("data/a.csv") == "snr\n20\n"
    assert "numba" in project.read("data/versions.json")


@pytest.mark.slow
def test_the_papers_table_in_another_scenario_is_refused(project):
    code = "from irsa.study.folder import start\nstart(globals())[1].read('claims.csv')"
    write_notebook(project.root / "notebooks" / "00_mine.ipynb", "", code)
    project.make("SNR_DB=15", fails=True)
    assert "no notebook of this run has made data/claims.csv" in project.said


@pytest.mark.slow
def test_a_notebook_imports_the_files_beside_it_and_reruns_when_one_is_edited(project):
    (project.root / "notebooks" / "helper.py").write_text("from deeper import WORD")
    project.notebook("07_report", "\nimport helper\n(data / 'claims.csv').write_text(helper.WORD)")
    for word in "one", "two":
        (project.root / "notebooks" / "deeper.py").write_text(f"WORD = {word!r}")
        assert "07" in project.make() and project.read("data/claims.csv") == word


@pytest.mark.parametrize(
    "code",
    [
        "tracemalloc.start()\nscenario, folder = start(globals(), writes=['a.csv'])",
        "timer.start(name=name)\nx = [folder.start(namespace=globals(), writes=['a.csv'])]",
        "from irsa.study.folder import start as begin\nbegin(locals(), writes=['a.csv'])",
        "%%time\nif True:\n    !ls\nrestart(globals(), 1)\nstart(globals(), writes=['a.csv'])",
    ],
)
def test_the_declaration_is_found_among_other_calls(tmp_path, code):
    write_notebook(tmp_path / "a.ipynb", "", code)
    assert Notebook(tmp_path / "a.ipynb").declaration.writes == {"data/a.csv"}
