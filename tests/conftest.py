import matplotlib
import pytest

from irsa.cli import main
from tests.studies import OWN, SAVE, add

# Or pyplot opens windows wherever there is a screen, and fails where their toolkit is broken.
matplotlib.use("agg")


@pytest.fixture
def study(tmp_path, monkeypatch):
    folder = tmp_path / "my $paper {1}"
    assert main(["new", str(folder)]) == 0
    monkeypatch.chdir(folder)
    (folder / "notebooks" / "01_least_snr.ipynb").unlink()
    add("01_mine", OWN, "start(globals(), writes=['mine.csv'])" + SAVE)
    return folder


@pytest.fixture
def make(study, capsys):
    """`irsa make`: its exit status, and what it said."""
    capsys.readouterr()
    return lambda *words: (main(["make", *words]), capsys.readouterr().err)
