import re
import shutil
import subprocess
import tomllib

import pytest
import yaml
from packaging.requirements import Requirement

import irsa
from tests.common import LAMBDA3, PAPER, ROOT, environment, python

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
NEEDED = [
    *PROJECT["dependencies"],
    *(r for e in PROJECT["optional-dependencies"].values() for r in e),
]


def test_the_conda_environment_is_in_step_with_pyproject():
    *conda, pip = yaml.safe_load((ROOT / "environment.yml").read_text("utf-8"))["dependencies"]
    expected = [*NEEDED, "python" + PROJECT["requires-python"], "pip", "make", "-e ."]
    assert sorted([*conda, *pip["pip"]]) == sorted(expected)


def test_the_lock_satisfies_pyproject_and_names_no_host():
    text = (ROOT / "requirements.lock").read_text("utf-8")
    locked = dict(re.findall(r"^([\w.-]+)==(\S+)", text, re.MULTILINE))
    assert all(locked[r.name] in r.specifier for r in map(Requirement, NEEDED))
    assert "://" not in text


def test_the_citation_has_the_packages_version():
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text("utf-8"))["version"] == irsa.__version__


@pytest.mark.parametrize("layer", ["model", "analysis", "simulation"])
def test_imports_go_one_way(layer):
    source = "".join(path.read_text("utf-8") for path in (ROOT / "irsa" / layer).glob("*.py"))
    imported = set(re.findall(r"^ *(?:from|import) irsa\.?(\w*)", source, re.MULTILINE))
    assert imported <= {"model", layer}


def test_the_analysis_and_the_start_of_make_load_no_heavy_library():
    code = "import irsa.study.make, sys; irsa.optimize(irsa.CaptureChannel(), 3)"
    loaded = subprocess.check_output(python(code + "; print(*sys.modules)"), text=True).split()
    assert not {"numba", "matplotlib", "ipywidgets", "pandas", "nbformat"} & set(loaded)


def test_the_simulator_runs_where_no_cache_can_be_written(tmp_path):
    shutil.copytree(ROOT / "irsa", tmp_path / "irsa", ignore=shutil.ignore_patterns("__pycache__"))
    # Files in the folders' places stop even root, whom permissions would not.
    blocked = tmp_path / "irsa" / "simulation" / "__pycache__"
    blocked.touch()
    nowhere = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(blocked))
    call = f"irsa.simulate(irsa.{LAMBDA3!r}, irsa.CaptureChannel(), 1.5, frames=9).lost[0]"
    code = python(f"import irsa; print({call}, irsa.__file__)")
    said = subprocess.check_output(code, cwd=tmp_path, env=environment(**nowhere), text=True)
    curve = irsa.simulate(LAMBDA3, PAPER, 1.5, frames=9)
    assert said.startswith(f"{curve.lost[0]} {tmp_path}")
