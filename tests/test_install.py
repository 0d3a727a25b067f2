"""The wheel, installed into clean environments and used away from the checkout."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import irsa
from tests.common import LAMBDA1, PAPER, ROOT, environment

pytestmark = pytest.mark.install
CORE = (
    "distribution",
    "capture",
    "evolution",
    "optimiser",
    "receiver",
    "simulate",
    "checkpoint",
    "curve",
)


def run(*command, cwd):
    clean = {key: value for key, value in environment().items() if key != "PYTHONPATH"}
    done = subprocess.run(command, cwd=cwd, env=clean, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-3000:]
    return done.stdout


def interpreter(version):
    pyenv = (Path.home() / ".pyenv" / "versions").glob(f"{version}.*/bin/python")
    for path in filter(None, [sys.executable, shutil.which(f"python{version}"), *pyenv]):
        said = subprocess.run([path, "--version"], capture_output=True, text=True).stdout
        if said.startswith(f"Python {version}."):
            return path
    pytest.skip(f"Python {version} is not installed")


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    run(sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", folder, cwd=ROOT)
    return next(folder.glob("*.whl"))


@pytest.mark.parametrize("version", ["3.11", "3.12", "3.13"])
def test_the_installed_package_works(wheel, version, tmp_path):
    run(interpreter(version), "-m", "venv", "env", cwd=tmp_path)
    python, command = tmp_path / "env/bin/python", tmp_path / "env/bin/irsa"
    pip = python, "-m", "pip", "install", "-c", ROOT / "requirements.lock"
    run(*pip, wheel, cwd=tmp_path)

    load = float(run(command, "threshold", str(LAMBDA1), cwd=tmp_path))
    assert load == pytest.approx(irsa.threshold(LAMBDA1, PAPER), abs=1e-5)
    # The seed fixes the counts on every version of Python.
    (tmp_path / "c.csv").write_text(
        run(command, "simulate", str(LAMBDA1), "--loads", "1.5", cwd=tmp_path)
    )
    assert irsa.Curve.read_csv(tmp_path / "c.csv").lost == irsa.simulate(LAMBDA1, PAPER, 1.5).lost

    # The paper's scenario on one version; on the others, channels that strain the notebooks.
    scenarios = {
        "3.11": "",
        "3.12": "snr_db: 5\ncapture_db: 10\nslots: 20\ndistributions: {'=<b>$_%': x^3}",
        "3.13": "snr_db: 40\ncapture_db: 0\ntarget_plr: 1e-5\nfading: nakagami 2",
    }
    (tmp_path / "my.yaml").write_text(scenarios[version])
    out = tmp_path / "my $out {x}"
    assert (
        run(command, "reproduce", "--quick", "--scenario", "my.yaml", "--out", out, cwd=tmp_path)
        == ""
    )
    assert {p.name for p in (out / "figures").iterdir()} == {
        p.name for p in (ROOT / "figures").iterdir()
    }
    assert (out / "data" / "claims.csv").exists() == (version == "3.11")
    table = (out / "figures" / "table1.md").read_text("utf-8")
    assert ("no load meets the target" in table) == (version == "3.12")

    run(*pip, "pytest", cwd=tmp_path)
    shutil.copytree(ROOT / "tests", tmp_path / "tests")
    report = run(
        python, "-m", "pytest", "-q", *(f"tests/test_{name}.py" for name in CORE), cwd=tmp_path
    )
    assert re.search(r"\d+ passed", report)
    shutil.rmtree(tmp_path / "env")  # it is large
