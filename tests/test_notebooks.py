"""nbval compares the notebooks with their outputs. These tests cover the rest."""

import re
import shutil

import nbformat
import pytest

from irsa.study import pipeline
from irsa.study.execute import execute
from irsa.study.notebook import NotebookError, parameters_of
from irsa.study.scenario import KEYS, Scenario
from tests.common import ROOT

each_notebook = pytest.mark.parametrize("path", pipeline.notebooks(), ids=lambda path: path.stem)


def test_a_wrong_closed_form_fails_notebook_2(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "irsa", tmp_path / "irsa")
    shutil.copytree(ROOT / "data" / "paper", tmp_path / "data" / "paper")
    source = tmp_path / "irsa" / "analysis" / "capture.py"
    right = source.read_text("utf-8")
    # Too small an error for Monte Carlo to see.
    wrong = right.replace("/ channel.snr -", "/ (1.001 * channel.snr) -")
    assert wrong != right
    source.write_text(wrong, "utf-8")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    with pytest.raises(NotebookError, match=r"AssertionError: \(1, 1\)"):
        execute(pipeline.notebooks()[1], tmp_path / "build" / "02.ipynb", {"quick": True}, 300)


@each_notebook
def test_a_notebook_is_committed_small_clean_and_run_in_order(path):
    cells = nbformat.read(path, 4).cells
    code = [cell for cell in cells if cell.cell_type == "code"]
    assert path.stat().st_size < 1_000_000
    assert [cell.execution_count for cell in code] == list(range(1, len(code) + 1))
    assert {output.output_type for cell in code for output in cell.outputs} <= {
        "display_data",
        "execute_result",
    }
    assert 2 <= sum("hide-cell" in cell.metadata.get("tags", []) for cell in code) <= 3
    assert not re.search(
        r"/(home|root|tmp|Users)/\w+/|widget-view",
        re.sub(r'"image/png": ".*"', "", path.read_text("utf-8")),
    )


@each_notebook
def test_a_notebooks_parameters_default_to_the_papers(path):
    assert set(parameters_of(path)) <= {*KEYS, "out", "scheduler"}
    (cell,) = (
        c for c in nbformat.read(path, 4).cells if "parameters" in c.metadata.get("tags", [])
    )
    exec(cell.source, {}, defaults := {})
    assert list(defaults) == parameters_of(path) and defaults["out"] is None
    assert not Scenario(**{key: defaults[key] for key in KEYS if key in defaults}).changes()
