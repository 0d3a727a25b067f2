"""A study of one's own: `irsa new`, its Makefile, and what a notebook may rely on.

The example notebook runs from a wheel in test_install.py. Tiny notebooks stand in for it here.
"""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import matplotlib
import matplotlib.pyplot as plt
import nbformat
import pandas as pd
import pytest
import yaml
from matplotlib.figure import Figure

from irsa.cli import main
from irsa.study import new
from irsa.study.build import plan, record_text
from irsa.study.folder import Folder, start
from irsa.study.notebook import Notebook, NotebookError
from irsa.study.results import result_names
from irsa.study.settings import Request, read_given
from tests.common import LAMBDA3, OURS, ROOT, environment
from tests.studies import add, read, read_scenario

pytestmark = pytest.mark.filterwarnings("ignore:.*(pin|requirements.txt)")
needs_make = pytest.mark.skipif(sys.platform == "win32", reason="runs make")


def planned(**overrides):
    """The stages of this folder's notebooks, and the record of their values."""
    request = Request(*read_given(**overrides), home=Path())
    stages, _ = plan(request, Path("build"))
    return stages, record_text(request, stages)


def test_a_notebooks_own_values_stand_and_are_what_is_recorded(make):
    assert make()[0] == 0 and read("data/mine.csv") == "rician 6 dB, 100, 1.2, a"
    assert yaml.safe_load(read("data/scenario.yaml")) == {"fading": "rician 6 dB", "slots": 100}
    assert "# In 01_mine: load = 1.2" in read("data/scenario.yaml")
    assert "Nothing to be done" in make("LOAD=1.2")[1]

    # The paper's value replaces the notebook's only because it is given, and so goes elsewhere.
    assert make("SLOTS=200", "LOAD=0,5")[0] == 0
    assert read("build/scenario/data/mine.csv") == "rician 6 dB, 200, 0.5, a"
    assert read_scenario("build/scenario/data/scenario.yaml").slots == 200
    assert read("data/mine.csv") == "rician 6 dB, 100, 1.2, a"


def test_a_value_that_differs_between_notebooks_is_recorded_for_each(study):
    add("02_other", "slots = 200\nsnr_db = 10 + 5")
    _, record = planned()
    assert yaml.safe_load(record) == {"fading": "rician 6 dB"}
    assert "# In 01_mine: slots = 100" in record and "# In 02_other: snr_db = 10 + 5" in record
    stages, record = planned(slots=100, snr_db=15)
    assert [stage.parameters for stage in stages] == [{}, {"slots": 100, "snr_db": 15}]
    assert yaml.safe_load(record) == {"fading": "rician 6 dB", "slots": 100, "snr_db": 15}


def test_a_given_option_joins_the_notebooks_own(study):
    add("01_mine", 'channel_options = {"max_colliders": 4, "residual": 0.1}\nframes = None')
    assert planned()[0][0].parameters == planned(frames="none", slots=50)[0][0].parameters == {}
    (stage,), record = planned(residual=0, snr_db=5)
    assert stage.parameters == {"channel_options": {"max_colliders": 4, "residual": 0, "snr_db": 5}}
    assert yaml.safe_load(record)["max_colliders"] == 4
    add("01_mine", "channel_options = dict(max_colliders=4)")
    with pytest.raises(NotebookError, match="write that as a plain dictionary"):
        planned(snr_db=5)


def test_the_record_of_our_notebooks_overrides_nothing_when_it_is_given(tmp_path):
    (tmp_path / "notebooks").mkdir()
    for path in OURS:
        shutil.copy(path, tmp_path / "notebooks")
    (tmp_path / "s.yaml").write_text(record_text(Request(), plan(Request(home=tmp_path), ROOT)[0]))
    request = Request(*read_given(tmp_path / "s.yaml"), home=tmp_path)
    assert len(request.given) > 12 and not request.changes()


def test_the_paper_is_not_judged_by_a_notebook_that_was_given_other_values(study):
    add("02_report", "", "start(globals(), needs='paper', reads=['mine.csv'], writes=['c.csv'])")
    assert [stage.name for stage in planned()[0]] == ["01_mine"]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["LAOD=1"], "did you mean LOAD"),
        (["LOAD=much"], "load='much' is not a finite number"),
        (["SIZES=a,b"], "is not a plain Python value"),
        (["SLOTS=200", "OUT=."], "holds the committed results"),
        (["POPULATION=500"], "no notebook here takes population"),
        (["chek"], "did you mean check"),
        (["paper"], "is for a checkout"),
        (["figures/fig4_plr.pdf"], "no notebook declares"),
    ],
)
def test_a_mistake_gets_one_line_before_any_notebook_starts(make, words, cause):
    add("02_other", "sizes = [1, 2]")
    status, said = make(*words)
    assert status == 2 and cause in said and said.count("\n") == 1


def test_only_a_studys_own_notebooks_write_its_results(make, capsys, monkeypatch):
    assert main(["reproduce", "--out", "."]) == 2
    assert "these are other notebooks" in capsys.readouterr().err
    monkeypatch.chdir("notebooks")
    assert "neither a study nor a checkout" in make()[1]


def test_an_edited_result_is_kept_and_named_before_it_is_replaced(make):
    Path("data").mkdir()
    Path("data/mine.csv").write_text("my own work")
    Path("notebooks/draft.ipynb").touch()
    status, said = make()
    (kept,) = Path("build/replaced").rglob("mine.csv")
    assert status == 0 and str(kept) in said and read(kept) == "my own work"
    assert "draft.ipynb is left out" in said


def test_a_changed_input_reruns_the_notebook_that_reads_it(make):
    code = "start(globals(), reads=['inputs/m.csv'], writes=['mine.csv'])\n"
    add("01_mine", "", code + "(data / 'mine.csv').write_text((data / 'inputs/m.csv').read_text())")
    assert "m.csv: No such file" in make()[1]
    Path("data/inputs").mkdir(parents=True)
    for text in "one", "two":
        Path("data/inputs/m.csv").write_text(text)
        assert make()[0] == 0 and read("data/mine.csv") == text


@needs_make
def test_the_makefile_keeps_text_as_text_and_check_finds_a_change(study, tmp_path):
    command = tmp_path / "the irsa"
    command.write_text(f'#!/bin/sh\nexec "{sys.executable}" -m irsa "$@"\n')
    command.chmod(0o755)

    def run(*words):
        settings = environment(PYTHONPATH=str(ROOT))
        words = ["make", f"IRSA={command}", *words]
        return subprocess.run(words, env=settings, capture_output=True, text=True)

    text = '$HOME `id` $(shell id) "it\'s" 5% #; é'
    assert run(f"LABEL={text}", f"OUT={text}", "data/mine.csv").returncode == 0
    assert read(f"{text}/data/mine.csv").endswith(text)
    Path("data").mkdir()
    Path("data/mine.csv").write_text("rician 6 dB, 101, 1.2, a")
    assert "data/mine.csv: line 1" in run("check").stderr
    assert "RUN is not a variable" in run("RUN=true").stderr
    assert "pip install -r requirements.txt" in run("IRSA=absent").stderr


def test_a_notebook_opened_alone_reads_its_studys_tables_and_never_ours(study, monkeypatch):
    Path("data").mkdir()
    Path("data/mine.csv").write_text("a\n1\n")
    monkeypatch.chdir("notebooks")
    with matplotlib.rc_context():
        scenario, folder = start({"out": None})
    assert folder.path == study.resolve() / "build" / "scratch"
    assert folder.read("mine.csv").a[0] == 1 and not folder.can_reuse("mine.csv", scenario)
    with pytest.raises(FileNotFoundError):
        folder.read("simulation.csv")
    folder.write("mine.csv", pd.DataFrame({"a": [2]}))
    assert folder.read("mine.csv").a[0] == 2 and read("../data/mine.csv") == "a\n1\n"


def test_new_overwrites_nothing_and_leaves_the_checkout_alone(study):
    mine = "Makefile", "requirements.txt"
    for name in mine:
        Path(name).write_text("mine")
    with pytest.warns(UserWarning, match="left as"):
        new.study(Path())
    assert [read(name) for name in mine] == ["mine", "mine"]
    assert main(["new", str(ROOT)]) == 2 and not (ROOT / ".irsa-study").exists()
    (job,) = yaml.safe_load(read(".github/workflows/check.yml"))["jobs"].values()
    assert sys.version.startswith(job["steps"][1]["with"]["python-version"])


@pytest.mark.skipif(not shutil.which("git"), reason="needs git")
@pytest.mark.parametrize(
    ("remote", "pinned"),
    [
        ("https://me:secret@example.org/us/irsa.git", "https://example.org/us/irsa.git"),
        ("git@example.org:us/irsa.git", "https://example.org/us/irsa.git"),
        ("ssh://git@example.org:22/us/irsa.git", "https://example.org/us/irsa.git"),
    ],
)
def test_a_checkout_is_pinned_by_its_remote_and_commit(tmp_path, monkeypatch, remote, pinned):
    def git(*words):
        identity = "-c", "user.name=a", "-c", "user.email=a@example.org"
        return subprocess.check_output(["git", *identity, *words], cwd=tmp_path, text=True).strip()

    git("init", "-q")
    git("commit", "-q", "--allow-empty", "-m", "first")
    git("remote", "add", "origin", remote)
    monkeypatch.setattr(new, "HOME", tmp_path)
    monkeypatch.setattr(new, "IS_INSTALLED", False)
    with pytest.warns(UserWarning, match="not on the remote yet"):
        assert f"\nirsa @ git+{pinned}@{git('rev-parse', 'HEAD')}\n" in new.requirements()


def test_homework_has_an_empty_cell_for_each_answer_and_is_otherwise_whole(tmp_path):
    assert main(["notebooks", str(tmp_path), "--without-answers"]) == 0
    for path in OURS:
        homework = nbformat.read(tmp_path / "notebooks" / path.name, 4)
        nbformat.validate(homework)
        for ours, theirs in zip(nbformat.read(path, 4).cells, homework.cells, strict=True):
            if ours.source.startswith("# Answer"):
                assert not (theirs.source or theirs.outputs or theirs.metadata)
            else:
                assert theirs == ours
        # Nothing can miss an answer's names, since only answers follow the first.
        cells = [cell for cell in Notebook(path).cells if cell.kind == "code"]
        is_answer = ["hide-cell" in cell.tags for cell in cells]
        assert any(is_answer) and is_answer == sorted(is_answer)


def test_a_folder_saves_text_and_axes_and_names_what_it_cannot_save(tmp_path):
    folder = Folder(tmp_path)
    folder.write("numbers.tex", "\\def\\load{1.5}\n")
    folder.write("notes.txt", "Λ")
    folder.save_figure("mine", Figure().subplots())
    assert read(tmp_path / "figures/numbers.tex") == "\\def\\load{1.5}\n"
    assert read(tmp_path / "data/notes.txt") == "Λ"
    assert sorted(os.listdir(tmp_path / "figures")) == ["mine.pdf", "mine.png", "numbers.tex"]
    for save in folder.write, folder.save_table:
        with pytest.raises(TypeError, match="given a Series; give a DataFrame"):
            save("a", pd.Series([1]))
    folder.write("a.csv", pd.DataFrame({"slots": [50, 50], "plr": [0, 1]}).groupby("slots").mean())
    assert folder.read("a.csv").to_dict("list") == {"slots": [50], "plr": [0.5]}


def test_a_table_has_maths_only_where_it_is_asked_for(tmp_path):
    table = pd.DataFrame({"$E_b$ in %": ["$|h|^2$ costs $5"], "Λ(x)": [LAMBDA3]})
    Folder(tmp_path).save_table("text", table)
    Folder(tmp_path).save_table("maths", table, "At $G = 1$", maths=True)
    text, maths = (read(tmp_path / "figures" / f"{name}.tex") for name in ("text", "maths"))
    polynomial = "$0.66x^{2} + 0.16x^{3} + 0.18x^{4}$"
    assert polynomial in text and r"\$E\_b\$ in \%" in text
    assert all(
        part in maths for part in (polynomial, r"$E_b$ in \%", r"$|h|^2$ costs \$5", "{At $G")
    )
    assert r"| $\vert h\vert ^2$ costs \$5 |" in read(tmp_path / "figures/maths.md")


def test_the_manuals_example_saves_all_that_it_declares(study):
    (code,) = re.findall(r"```python\n(.*?)```", read(ROOT / "docs/study.md"), re.DOTALL)
    with matplotlib.rc_context():
        exec(code, names := {})
    plt.close("all")
    assert set(result_names(study / "build/scratch")) == names["folder"].declaration.writes
