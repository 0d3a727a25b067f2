import re
import zlib

import matplotlib
import pandas as pd
import pytest
from matplotlib.figure import Figure

from irsa.study.compare import differences
from irsa.study.folder import Folder
from irsa.study.notebook import Declaration
from tests.common import ROOT


def results(path, value, lost=1_000_000, label="peak"):
    folder, figure = Folder(path), Figure(figsize=(2, 2), layout="none")
    figure.add_axes((0, 0, 1, 1), ylim=(0, 1)).plot([0.2, value, 0.9])
    figure.text(0.5, 0.5, label)
    folder.save_figure("curve", figure)
    folder.write("curve.csv", pd.DataFrame({"plr": [value], "lost": [lost]}))
    folder.save_table("table", pd.DataFrame({"PLR": [f"{value:.7f}"]}))
    return path


def test_a_rerun_is_byte_identical(tmp_path):
    first, second = results(tmp_path / "a", 0.5), results(tmp_path / "b", 0.5)
    for path in first.rglob("*.*"):
        assert path.read_bytes() == (second / path.relative_to(first)).read_bytes()
    assert b"CreationDate" not in (first / "figures" / "curve.pdf").read_bytes()


def test_rounding_is_allowed_for(tmp_path):
    assert differences(results(tmp_path / "a", 0.5), results(tmp_path / "b", 0.5000003)) == []


def test_a_changed_value_is_found_in_every_kind_of_file(tmp_path):
    found = differences(results(tmp_path / "a", 0.5), results(tmp_path / "b", 0.505))
    assert [line.split(":")[0][-3:] for line in found] == ["csv", "pdf", "png", ".md", "tex"]
    assert "column plr: committed '0.5', recomputed '0.505'" in found[0]


@pytest.mark.parametrize(
    ("polynomial", "differs"),
    [
        ("0.99601x^2 + 0.00399x^3", False),
        ("0.997x^2 + 0.003x^3", True),
        ("0.996x^2 + 0.004x^4", True),
    ],
)
def test_a_polynomial_may_differ_only_in_the_noise_of_its_coefficients(
    tmp_path, polynomial, differs
):
    for name, text in ("a", "0.996x^2 + 0.004x^3"), ("b", polynomial):
        Folder(tmp_path / name).write("t.csv", pd.DataFrame({"distribution": [text]}))
    assert bool(differences(tmp_path / "a", tmp_path / "b")) == differs


@pytest.mark.parametrize(("old", "new"), [(5e-13, 1e-16), (0.0, 1e-15), (1e-30, 1.1e-30)])
def test_tiny_numbers_are_not_all_equal(tmp_path, old, new):
    for name, value in ("a", old), ("b", new):
        Folder(tmp_path / name).write("t.csv", pd.DataFrame({"plr": [value]}))
        Folder(tmp_path / name).write("u.csv", pd.DataFrame({"note": [f"x^3 loses {value}"]}))
    assert len(differences(tmp_path / "a", tmp_path / "b")) == 2


def test_counts_must_be_equal(tmp_path):
    found = differences(results(tmp_path / "a", 0.5), results(tmp_path / "b", 0.5, lost=1_000_001))
    assert len(found) == 1 and "column lost" in found[0]


def test_missing_extra_and_broken_files_are_named(tmp_path):
    old, new = results(tmp_path / "a", 0.5), results(tmp_path / "b", 0.5)
    (old / "figures" / "table.md").rename(old / "figures" / "stale.md")
    for kind in "png", "pdf":
        (old / "figures" / f"curve.{kind}").write_bytes(b"broken")
    reasons = [line.split(": ")[1][:14] for line in differences(old, new)]
    assert reasons == ["cannot be read", "cannot be read", "no longer made", "not committed"]


def test_a_notebook_cannot_be_aimed_at_the_committed_results():
    with pytest.raises(ValueError, match="committed results"):
        Folder(ROOT / "notebooks" / "..")


def test_a_pdf_is_compared_by_what_it_draws_and_not_by_its_fonts_bytes(tmp_path):
    with matplotlib.rc_context({"pdf.fonttype": 42}):
        old, new = results(tmp_path / "a", 0.5), results(tmp_path / "b", 0.5)
        other = results(tmp_path / "c", 0.5, label="pea")
    pdf = new / "figures" / "curve.pdf"
    font = re.search(rb"(?s)/Length1.*?stream\n(.*?)\nendstream", pdf.read_bytes())[1]
    pdf.write_bytes(pdf.read_bytes().replace(font, zlib.compress(bytes(range(256)))))
    assert differences(old, new) == []
    first = differences(old, other)[0]
    assert first.startswith("figures/curve.pdf") and first.isprintable()


def test_a_notebook_run_alone_writes_over_no_users_file_and_nothing_undeclared(tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "mine.csv").write_text("precious")
    with pytest.raises(FileExistsError, match=r"mine\.csv"):
        Folder(tmp_path).write("mine.csv", pd.DataFrame({"a": [1]}))
    with pytest.raises(ValueError, match="not declared"):
        Folder(tmp_path, Declaration.of(writes=["b.csv"])).write("a.csv", pd.DataFrame())
    assert (tmp_path / "data" / "mine.csv").read_text() == "precious"


def test_a_table_that_comes_out_empty_is_a_difference(tmp_path):
    for name in "ab":
        Folder(tmp_path / name).write("t.csv", pd.DataFrame({"plr": [0.5]}))
    (tmp_path / "b" / "data" / "t.csv").write_text("")
    (found,) = differences(tmp_path / "a", tmp_path / "b")
    assert "committed 'plr', recomputed ''" in found
