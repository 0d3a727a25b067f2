"""nbval compares the notebooks with their outputs. These tests cover the rest."""

import ast
import re
import shutil
import sys

import nbformat
import pytest

import irsa
import irsa.labs
from irsa.study.execute import execute
from irsa.study.notebook import Notebook, NotebookError
from irsa.study.scenario import KEYS, OPTIONS, Scenario
from tests.common import OURS, ROOT

each_notebook = pytest.mark.parametrize("path", OURS, ids=lambda path: path.stem)
STACK = {*sys.stdlib_module_names, "numpy", "scipy", "pandas", "matplotlib", "ipywidgets", "numba"}
PUBLIC = {*irsa.__all__, "labs"} | {
    f"{part}.{name}" for part in ("paper", "plot", "labs") for name in getattr(irsa, part).__all__
}


def code_of(path, housekeeping):
    cells = (cell for cell in Notebook(path).cells if cell.kind == "code")
    return "\n".join(c.source for c in cells if ("housekeeping" in c.tags) == housekeeping)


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
        execute(Notebook(OURS[1]), tmp_path / "build" / "02.ipynb", {"quick": True}, 300)


@each_notebook
def test_a_notebook_is_committed_small_clean_and_run_in_order(path):
    code = [cell for cell in nbformat.read(path, 4).cells if cell.cell_type == "code"]
    assert path.stat().st_size < 1_000_000
    assert [cell.execution_count for cell in code] == list(range(1, len(code) + 1))
    kinds = {out.get("name", out.output_type) for cell in code for out in cell.outputs}
    assert kinds <= {"display_data", "execute_result", "stdout"}
    answers = [cell for cell in code if "hide-cell" in cell.metadata.get("tags", [])]
    assert 2 <= len(answers) <= 3 and all(cell.metadata.jupyter.source_hidden for cell in answers)
    text = re.sub(r'"image/png": ".*"', "", path.read_text("utf-8"))
    assert not re.search(r"/(home|root|tmp|Users)/\w+/|widget-view", text)


@each_notebook
def test_a_notebooks_parameters_default_to_the_papers(path):
    notebook = Notebook(path)
    assert set(notebook.parameters) <= {*KEYS, *OPTIONS, "out", "scheduler"}
    (cell,) = (cell for cell in notebook.cells if "parameters" in cell.tags)
    exec(cell.source, {}, defaults := {})
    assert list(defaults) == notebook.parameters and defaults["out"] is None
    assert not Scenario(**{key: defaults[key] for key in KEYS if key in defaults}).changes()


@each_notebook
def test_the_story_uses_only_the_scientific_stack_and_public_names(path):
    story = code_of(path, housekeeping=False)
    for node in ast.walk(ast.parse(story)):
        if isinstance(node, ast.ImportFrom):
            assert node.module.split(".")[0] in STACK
        if isinstance(node, ast.Import):
            assert all(a.name == "irsa" or a.name.split(".")[0] in STACK for a in node.names)
        assert getattr(node, "id", None) not in ("folder", "scenario")
        assert not getattr(node, "attr", "").startswith("_")
    assert set(re.findall(r'(?<!")irsa\.((?:paper\.|plot\.|labs\.)?\w+)', story)) <= PUBLIC


@each_notebook
def test_housekeeping_is_folded_and_at_most_fifteen_percent_of_the_code(path):
    chores, story = (
        len(re.findall(r"(?m)^ *[^\s#]", code_of(path, kind))) for kind in (True, False)
    )
    assert 0 < chores <= 0.15 * (chores + story) and Notebook(path).declaration
    for cell in nbformat.read(path, 4).cells:
        assert (
            "housekeeping" not in cell.metadata.get("tags", [])
            or cell.metadata.jupyter.source_hidden
        )


def address_of(fields):
    """Where a work of the bibliography is: at its DOI, on arXiv, or at its URL."""
    if "eprint" in fields:
        year = re.fullmatch(r"(\d\d)(0[1-9]|1[0-2])\.\d{4,5}", fields["eprint"])[1]
        assert abs(2000 + int(year) - int(fields["year"])) <= 3, fields
    if "doi" in fields:
        assert re.fullmatch(r"10\.\d{4,5}/[\w.:()-]+", fields["doi"]), fields
        assert fields["doi"].startswith("10.1109/") == ("IEEE" in str(fields)), fields
        return "https://doi.org/" + fields["doi"]
    return "https://arxiv.org/abs/" + fields["eprint"] if "eprint" in fields else fields["url"]


def test_every_source_is_cited_and_every_citation_leads_to_its_source():
    entries = re.findall(
        r"(?s)@\w+\{(\w+),(.*?)\n\}", (ROOT / "docs/references.bib").read_text("utf-8")
    )
    sources = {key: dict(re.findall(r"(\w+) = \{(.*)\},", body)) for key, body in entries}
    prose = "".join(cell.source for path in OURS for cell in Notebook(path).cells)
    cited = re.findall(r'\[([^]]+)]\((https://\S+) "(\w+)"\)', prose)
    assert {key for *_, key in cited} == sources.keys() and "references.bib" not in prose
    for words, address, key in cited:
        assert address == address_of(sources[key])
        assert set(re.findall(r"\d{4}", words)) <= {sources[key].get("year")}, words
