"""The five rules of `irsa.study.build`, in a study of one's own."""

import errno
import shutil
import subprocess
import sys
from pathlib import Path

import matplotlib
import nbformat
import pytest

from irsa.base import files
from irsa.study.folder import start
from tests.common import ROOT, environment
from tests.studies import OPENING, OWN, add, read

pytestmark = pytest.mark.filterwarnings("ignore:.*(pin|requirements.txt)")
DECLARES = "start(globals(), writes=['mine.csv'])\n"


def saving(expression, name="mine.csv"):
    return f"(data / {name!r}).write_text(repr({expression}))\n"


def cells(*sources, name="01_mine"):
    """A notebook of these cells. One may be given with its tag."""
    pairs = [source if isinstance(source, tuple) else (source, None) for source in sources]
    made = [
        nbformat.v4.new_code_cell(source, metadata={"tags": [tag] if tag else []})
        for source, tag in pairs
    ]
    nbformat.write(nbformat.v4.new_notebook(cells=made), f"notebooks/{name}.ipynb")


OUT = "out = None", "parameters"


def test_a_notebook_runs_with_exactly_the_values_given(make):
    parameters = """slots, out = 100, None
cost = {2: 1.0}
span = (
    1, 2)
load = 1.0  # G = m/n
run = False
users = load * slots"""
    cells((parameters, "parameters"), OPENING + DECLARES + saving("[cost, span, run, users]"))
    status, said = make("COST={2: 1.0, 3: 2.5}", "SPAN=(1, 3)", "RUN=true", "LOAD=0.5", "SLOTS=80")
    assert status == 0 and "warning" not in said
    assert read("build/scenario/data/mine.csv") == "[{2: 1.0, 3: 2.5}, (1, 3), True, 40.0]"


@pytest.mark.parametrize(
    ("sources", "cause"),
    [
        ([("slots = 50", "parameters"), ("slots = 80", "parameters")], "2 cells tagged parameters"),
        ([("slots, out = 50, None", "parameters"), "slots = 80"], "sets slots again"),
        (["slots, out = 50, None", DECLARES], "no cell tagged parameters"),
    ],
)
def test_a_notebook_that_would_not_is_refused_before_anything_runs(make, sources, cause):
    cells(*sources, name="02_other")
    status, said = make("SLOTS=60")
    assert status == 1 and cause in said and said.count("\n") == 1


def test_a_variable_that_could_mean_two_names_is_refused(make):
    add("01_mine", "g = 1\nG = 2")
    assert "G could mean G or g" in make("G=3")[1]


def test_a_notebook_that_declares_nothing_reruns_when_a_file_that_it_can_read_changes(make):
    paths = [Path(name).resolve() for name in ("data/inputs/m.csv", "notebooks/m.txt", "m.txt")]
    texts = f"[Path(name).read_text() for name in [*{list(map(str, paths[:2]))}, other]]"
    add("01_mine", f"other = {str(paths[2])!r}", saving(texts))
    for path in paths:
        files.write(path, "old")
    assert make()[0] == 0
    for changed, path in enumerate(paths, 1):
        path.write_text("new")
        assert make()[0] == 0 and read("data/mine.csv").count("new") == changed


@pytest.mark.slow
def test_a_compiled_helper_does_not_keep_an_old_constant_in_its_cache(make):
    helper = "import numba\nfrom level import LEVEL\nof = numba.njit(cache=True)(lambda: LEVEL)"
    Path("notebooks/helper.py").write_text(helper)
    add("01_mine", "", DECLARES + "import helper\n" + saving("helper.of()"))
    for level in "1", "2":
        Path("notebooks/level.py").write_text(f"LEVEL = {level}")
        assert make()[0] == 0 and read("data/mine.csv") == level


def test_the_committed_table_does_not_stand_in_at_other_parameters(study):
    files.write("data/mine.csv", "a\n1\n")
    files.write("data/scenario.yaml", "snr_db: 20\nseed: 0")
    with matplotlib.rc_context():
        assert start({"snr_db": 20, "seed": 3, "out": None})[1].read("mine.csv").a[0] == 1
        with pytest.raises(ValueError, match="is of other parameters"):
            start({"snr_db": 5, "out": None})[1].read("mine.csv")


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("import sys; sys.exit(0)", "cell 3 with SystemExit"),
        ("import os; os._exit(0)", "lost its kernel"),
        ("%no_such_magic", "`%no_such_magic` not found"),
        ("import ipywidgets\nwith ipywidgets.Output(): 1 / 0", "ZeroDivisionError"),
    ],
)
def test_a_notebook_that_stops_early_is_named_and_not_published(make, source, cause):
    cells(OUT, OPENING + saving(1), source, saving(2))
    status, said = make()
    assert status == 1 and "01_mine.ipynb" in said and cause in said
    assert not Path("data/mine.csv").exists()


def test_an_expected_exception_passes_and_the_warnings_of_libraries_reach_make(make):
    cells(OUT, ("1 / 0", "raises-exception"), "import numpy\nnumpy.log(0)", OPENING + saving(2))
    status, said = make()
    assert status == 0 and read("data/mine.csv") == "2"
    assert "01_mine.ipynb: RuntimeWarning: divide by zero" in said


@pytest.mark.parametrize("name", ["mine.csv", "Mine.csv", "scenario.yaml"])
def test_each_file_has_one_maker(make, name):
    add("02_other", "", saving(2, name))
    status, said = make()
    assert status == 1 and f"and 02_other both write data/{name}" in said


def test_a_publication_that_stops_half_way_does_not_pass_for_whole(make, monkeypatch):
    add("01_mine", "", saving(1, "a.csv") + saving(1, "b.csv"))
    make()
    add("01_mine", "", saving(2, "a.csv") + saving(2, "b.csv"))
    write = files.write

    def fills_the_disk(path, content):
        if Path(path) == Path("data/b.csv"):
            raise OSError(errno.ENOSPC, "No space left on device")
        write(path, content)

    with monkeypatch.context() as patch:
        patch.setattr(files, "write", fills_the_disk)
        assert make()[0] == 1 and (read("data/a.csv"), read("data/b.csv")) == ("2", "1")
    assert "of two runs" in make("check")[1] and "of two runs" in read("figures/UNFINISHED")
    assert make()[0] == 0 and read("data/b.csv") == "2" and not list(Path().glob("*/UNFINISHED"))


def test_one_file_that_outdates_another_marks_the_folder_and_a_removal_is_named(make):
    second = "start(globals(), reads=['mine.csv'], writes=['b.csv'])\n" + saving(1, "b.csv")
    add("02_other", "", second)
    make()
    add("01_mine", OWN, DECLARES + saving(2))
    assert "now out of date" in make("data/mine.csv")[1] and Path("data/UNFINISHED").exists()
    Path("notebooks/02_other.ipynb").unlink()
    assert "b.csv is removed" in make()[1] and not Path("data/UNFINISHED").exists()


@pytest.mark.slow
def test_two_checks_at_once_take_turns(make):
    add("01_mine", "", DECLARES + saving(1) + "import time; time.sleep(2)\n" + saving(2))
    make()
    command = [sys.executable, "-m", "irsa", "make", "check"]
    options = {"env": environment(PYTHONPATH=str(ROOT)), "stderr": subprocess.PIPE, "text": True}
    both = [subprocess.Popen(command, **options) for _ in range(2)]
    said = [process.communicate()[1] for process in both]
    assert all("01_mine took" in each and "match the recomputed" in each for each in said)


@pytest.mark.skipif(sys.platform == "win32", reason="runs make")
def test_a_stored_study_of_version_1_is_made_again_as_it_was(tmp_path):
    folder = shutil.copytree(ROOT / "tests" / "stored" / "study_v1", tmp_path / "study")
    before = read(folder / "data" / "mine.csv")
    settings = environment(PYTHONPATH=str(ROOT))
    command = ["make", f"IRSA={Path(sys.executable).with_name('irsa')}", "check", "all"]
    done = subprocess.run(command, cwd=folder, env=settings, capture_output=True, text=True)
    assert done.returncode == 0 and read(folder / "data" / "mine.csv") == before, done.stderr
