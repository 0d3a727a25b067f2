import ast
import graphlib
import hashlib
import importlib.metadata
import re
import shutil
import subprocess
import sys

import numpy as np
import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import irsa
from irsa.study.notebook import Notebook
from tests.common import COLLISION, IN_THE_WHEEL, LAMBDA3, OURS, ROOT, SETTINGS, environment, python

PROJECT = SETTINGS["project"]
NEEDED = [
    *PROJECT["dependencies"],
    *(r for e in PROJECT["optional-dependencies"].values() for r in e),
]


def test_the_conda_environment_is_in_step_with_pyproject():
    listed = yaml.safe_load((ROOT / "environment.yml").read_text("utf-8"))
    *conda, pip = listed["dependencies"]
    expected = [*NEEDED, "python=3.13", "pip", "make", "-e ."]
    assert sorted(name.replace("_", "-") for name in [*conda, *pip["pip"]]) == sorted(expected)
    assert listed["channels"] == ["conda-forge", "nodefaults"]


def test_every_library_that_we_import_is_declared():
    folders = "irsa", "benchmarks", "docs/book", "tests", "tools"
    sources = [path.read_bytes() for name in folders for path in (ROOT / name).rglob("*.py")]
    sources += [cell for path in OURS for cell in Notebook(path).code]
    imported = set()
    for node in (node for source in sources for node in ast.walk(ast.parse(source))):
        if isinstance(node, ast.Import):
            imported |= {alias.name.partition(".")[0] for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            imported.add(node.module.partition(".")[0])
    owners = importlib.metadata.packages_distributions()
    declared = {Requirement(text).name for text in NEEDED}
    for module in imported - {*sys.stdlib_module_names, *folders, "sliders"}:
        assert declared & set(map(canonicalize_name, owners[module])), module


def test_the_lock_satisfies_pyproject_and_names_no_host():
    text = (ROOT / "requirements.lock").read_text("utf-8")
    locked = dict(re.findall(r"^([\w.-]+)==(\S+)", text, re.MULTILINE))
    assert all(locked[r.name] in r.specifier for r in map(Requirement, NEEDED))
    assert "://" not in text


def test_the_citation_has_the_packages_version():
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text("utf-8"))["version"] == irsa.__version__


LEVELS = [
    ["base"],
    ["model"],
    ["analysis", "simulation"],
    ["design"],
    ["plot", "paper"],
    ["study", "labs"],
    ["cli"],
]
LEVEL = {layer: level for level, layers in enumerate(LEVELS) for layer in layers}


def module_name(path):
    return ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")


MODULES = {module_name(path): path for path in (ROOT / "irsa").rglob("*.py")}


def imported_by(module):
    """Our modules that it imports, at its top or inside a function."""
    found = set()
    for node in ast.walk(ast.parse(MODULES[module].read_bytes())):
        if isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            full_names = [f"{node.module}.{alias.name}" for alias in node.names]
            found |= {name if name in MODULES else node.module for name in full_names}
    return found & MODULES.keys()


@pytest.mark.parametrize("layer", LEVEL)
def test_imports_go_down_only(layer):
    modules = [name for name in MODULES if name.split(".")[1:2] == [layer]]
    # The top of the package holds everything up to plot.
    used = {[*name.split("."), "plot"][1] for each in modules for name in imported_by(each)}
    assert modules and all(other == layer or LEVEL[other] < LEVEL[layer] for other in used), used


def test_no_imports_go_round_in_a_circle():
    graph = graphlib.TopologicalSorter({name: imported_by(name) for name in MODULES})
    order = list(graph.static_order())  # raises if there is a circle
    assert order.index("irsa.base") < order.index("irsa.model") < order.index("irsa.cli")


def test_the_wheel_holds_our_notebooks_and_what_they_read_and_nothing_of_a_users():
    listed = IN_THE_WHEEL
    in_the_readme = set(
        re.findall(r"\]\((notebooks/.*?)\)", (ROOT / "README.md").read_text("utf-8"))
    )
    assert {ROOT / name for name in in_the_readme} == set(OURS)
    assert all((ROOT / name).is_file() for name in listed[1:]) and listed[0] == "irsa"
    for notebook in filter(lambda each: each.declaration, map(Notebook, OURS)):
        kept = re.findall(r'keeping\("(.*?)"', "".join(cell.source for cell in notebook.cells))
        needed = {*notebook.declaration.reads, *(f"data/{name}" for name in kept)}
        assert {f"notebooks/{notebook.name}", *needed} <= set(listed)


def test_the_analysis_and_the_start_of_make_load_no_heavy_library():
    code = "import irsa.cli.make, sys; irsa.optimize(irsa.CaptureChannel(), 3)"
    loaded = subprocess.check_output(python(code + "; print(*sys.modules)"), text=True).split()
    assert not {"numba", "matplotlib", "ipywidgets", "pandas", "nbformat"} & set(loaded)


@pytest.mark.slow
def test_the_simulator_runs_where_no_cache_can_be_written(tmp_path):
    shutil.copytree(ROOT / "irsa", tmp_path / "irsa", ignore=shutil.ignore_patterns("__pycache__"))
    # Files in the folders' places stop even root, whom permissions would not.
    blocked = tmp_path / "irsa" / "simulation" / "kernels" / "__pycache__"
    blocked.touch()
    nowhere = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(blocked))
    call = f"irsa.simulate(irsa.{LAMBDA3!r}, irsa.CollisionChannel(), 1.5, frames=9).lost[0]"
    code = python(f"import irsa; print({call}, irsa.__file__)")
    said = subprocess.check_output(code, cwd=tmp_path, env=environment(**nowhere), text=True)
    curve = irsa.simulate(LAMBDA3, COLLISION, 1.5, frames=9)
    assert said.startswith(f"{curve.lost[0]} {tmp_path}")


# NumPy promises none of these. Each gives the same numbers in 2.4 and 2.5; `binomial` does not.
STEADY_DRAWS = {
    "random": ((10**5,), "c3fcec40"),
    "integers": ((0, 600, 10**5), "48896772"),
    "uniform": ((2, 9, 10**5), "5ec64a0e"),
    "exponential": ((3, 10**5), "08431afe"),
    "standard_normal": ((10**5,), "52781e7a"),
    "permutation": ((10**5,), "e062514a"),
    "choice": ((10**5, 999, False), "41e482b1"),
    "geometric": ((0.01, 10**5), "3734a0fb"),
    "dirichlet": (([4, 0.7, 2], 10**4), "a0fe3638"),
}


def test_the_notebooks_draw_only_what_stays_put():
    code = "\n".join(cell for path in OURS for cell in Notebook(path).code)
    assert set(re.findall(r"\brng\.(\w+)\(", code)) <= STEADY_DRAWS.keys()
    for method, (arguments, expected) in STEADY_DRAWS.items():
        drawn = getattr(np.random.default_rng(0), method)(*arguments)
        assert hashlib.sha1(drawn.round(6).tobytes()).hexdigest()[:8] == expected, method
