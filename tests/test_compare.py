import pandas as pd
import pytest
from matplotlib.figure import Figure

from irsa.display.tables import Table
from irsa.study.compare import differences
from irsa.study.folder import Folder
from tests.common import ROOT


def results(path, value, lost=1_000_000):
    folder, figure = Folder(path), Figure(figsize=(2, 2), layout="none")
    figure.add_axes((0, 0, 1, 1), ylim=(0, 1)).plot([0.2, value, 0.9])
    folder.save_figure("curve", figure)
    folder.write("curve.csv", pd.DataFrame({"plr": [value], "lost": [lost]}))
    folder.save_table("table", Table([{"PLR": value}], default=".7f"))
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
