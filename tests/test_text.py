"""A user's names stay text wherever they go."""

import csv
import shutil
import subprocess
from html.parser import HTMLParser

import matplotlib.pyplot as plt
import pandas as pd
import pytest
from markdown_it import MarkdownIt

import irsa
from irsa.labs.base import paragraphs
from irsa.study.folder import Folder
from irsa.study.tables import as_latex, latex, markdown
from tests.common import AWKWARD_NAMES, LAMBDA3, PAPER, ROOT

TABLE = pd.DataFrame({"Name": AWKWARD_NAMES, "Λ(x)": LAMBDA3.caption})


class Page(HTMLParser):
    """The tags of a page, and the text of each of its cells."""

    def __init__(self, text):
        super().__init__()
        self.tags, self.cells = set(), [""]
        self.feed(text.replace("\n", ""))

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.cells += [""] * (tag in ("td", "p"))

    def handle_data(self, data):
        self.cells[-1] += data


def test_names_stay_text_in_html_and_markdown():
    page = Page(MarkdownIt("commonmark").enable("table").render(markdown(TABLE, "")))
    assert page.cells[1::2] == AWKWARD_NAMES
    assert page.tags <= {"table", "thead", "tbody", "tr", "th", "td"}
    assert Page(paragraphs("\n".join(AWKWARD_NAMES))).cells[1:] == AWKWARD_NAMES


def test_latex_gets_no_bare_special_character():
    assert as_latex(r"\input{x} 5% $_ <b>") == (
        r"\textbackslash{}input\{x\} 5\% \$\_ \textless{}b\textgreater{}"
    )


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs LaTeX")
def test_the_latex_tables_compile_without_any_package(tmp_path):
    greek = pd.DataFrame(
        [{"Name": "Λ1 λ Ω é", "Λ(x)": irsa.DegreeDistribution({2: 0.99999, 3: 1e-5}).caption}]
    )
    tables = (
        latex(TABLE, "") + latex(greek, "") + (ROOT / "figures" / "table1.tex").read_text("utf-8")
    )
    document = rf"\documentclass{{article}}\begin{{document}}{tables}\end{{document}}"
    (tmp_path / "t.tex").write_text(document, "utf-8")
    run = subprocess.run(["pdflatex", "-halt-on-error", "t.tex"], cwd=tmp_path, capture_output=True)
    assert run.returncode == 0, run.stdout[-800:]


def test_no_cell_of_a_csv_file_is_a_formula_and_names_read_back(tmp_path):
    names = [*AWKWARD_NAMES, "+1", "-x", "@a", " =1", "'plain"]
    Folder(tmp_path).write("t.csv", pd.DataFrame({"name": names, "value": -1.5}))
    with (tmp_path / "data" / "t.csv").open() as file:
        assert not any(row["name"].strip()[0] in "=+-@" for row in csv.DictReader(file))
    back = Folder(tmp_path).read("t.csv")
    assert back.name.tolist() == names and (back.value == -1.5).all()


def test_every_name_is_in_the_legend_as_plain_text():
    curve, names = irsa.simulate(LAMBDA3, PAPER, [1, 1.5], frames=20), [*AWKWARD_NAMES, r"$\nope$"]
    figure, ax = plt.subplots(layout="constrained")
    for index, name in enumerate(names):
        irsa.plot.plr(curve, ax, **irsa.plot.look(index, name))
    irsa.plot.legend(figure, title=names[-1])
    figure.canvas.draw()  # an unescaped $\nope$ would raise here
    shown = [text.get_text().replace(r"\$", "$").strip() for text in figure.legends[0].texts]
    plt.close(figure)
    assert shown == names
