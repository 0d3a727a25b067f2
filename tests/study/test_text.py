"""A user's names stay text wherever they go."""

import csv
import os
import shutil
import subprocess
from html.parser import HTMLParser

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from markdown_it import MarkdownIt

import irsa
from irsa.labs.base import paragraphs
from irsa.study.folder import Folder
from irsa.study.tables import as_latex, markdown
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


SIGNS = pd.DataFrame(
    {
        "Goal\nor limit": ["PLR ≤ 10⁻³", "G ≥ 1 → b₁ ≈ 2 ± ½", "Λ1 λ Ω é ł", "ą « д 字 🙂", "a--b"],
        "PLR": [1 / 3, np.nan, -2e-7, np.inf, 1234567.0],
    },
    index=["first", "second", "third", "fourth", "fifth"],
)
WIDE = pd.DataFrame(np.arange(1, 31).reshape(2, 15) / 7, columns=[f"load {k}" for k in range(15)])


# CI installs LaTeX, and must not pass without it.
@pytest.mark.skipif(not (shutil.which("pdflatex") or os.environ.get("CI")), reason="needs LaTeX")
def test_the_latex_tables_compile_and_fit_the_page_without_any_package(tmp_path):
    small = irsa.DegreeDistribution({2: 0.99999, 3: 1e-5})
    tables = {"names": TABLE, "signs": SIGNS, "my wide": WIDE, "one": pd.DataFrame({"": [small]})}
    for name, table in tables.items():
        Folder(tmp_path).save_table(name, table, caption="# of users,\n\nat ≥ 5% д")
    paths = [*(tmp_path / "figures").glob("*.tex"), ROOT / "figures" / "table1.tex"]
    body = "\\clearpage".join(path.read_text("utf-8") for path in paths)
    document = rf"\documentclass{{article}}\begin{{document}}{body}\end{{document}}"
    (tmp_path / "t.tex").write_text(document, "utf-8")
    run = subprocess.run(["pdflatex", "-halt-on-error", "t.tex"], cwd=tmp_path, capture_output=True)
    assert run.returncode == 0, run.stdout[-800:]
    assert b"Overfull" not in run.stdout
    assert r"\newlabel{tab:my-wide}" in (tmp_path / "t.aux").read_text("utf-8")


@pytest.mark.parametrize("caption", ["# of users", "- 3 dB", "1. Loss", "a\n===", "> 5", "---"])
def test_a_table_reads_as_its_dataframe_does_and_its_caption_stays_a_paragraph(tmp_path, caption):
    Folder(tmp_path).save_table("t", SIGNS, caption)
    text = (tmp_path / "figures" / "t.md").read_text("utf-8")
    page = Page(MarkdownIt("commonmark").enable("table").render(text))
    *cells, paragraph = page.cells[1:]
    assert cells[0::3] == SIGNS.index.tolist() and cells[1::3] == SIGNS.iloc[:, 0].tolist()
    assert cells[2::3] == ["0.333333", "", "−2e-07", "∞", "1234567"]
    assert paragraph == caption.replace("\n", " ")


def test_a_saved_table_keeps_its_labels_its_levels_and_its_text(tmp_path):
    folder = Folder(tmp_path)
    runs = pd.DataFrame({"slots": [50, 50, 99], "code": ["007", "7", "1e3"], "plr": [0.1, 0.3, 1]})
    folder.write("a.csv", runs.groupby("slots").agg({"plr": ["mean", "max"]}))
    assert folder.read("a.csv").to_dict("list") == {
        "slots": [50, 99],
        "plr_mean": [0.2, 1],
        "plr_max": [0.3, 1],
    }
    folder.write("b.csv", runs[1:].assign(done="True").set_axis(["1", "near"]))
    assert folder.read("b.csv").values.tolist() == [
        ["1", 50, "7", 0.3, "True"],
        ["near", 99, "1e3", 1, "True"],
    ]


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
