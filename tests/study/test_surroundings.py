"""A user's settings and the state of Numba's cache change no result."""

import site
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import nbformat
import numba
import pytest

from irsa.simulation.kernels import compiling
from irsa.study.execute import execute
from irsa.study.notebook import Notebook
from tests.common import ROOT, environment


def outputs_of(code, folder, copy):
    """Run a notebook of one cell, kept in `folder`."""
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(code)])
    notebook.metadata.language_info = {"name": "python"}
    nbformat.write(notebook, folder / "one.ipynb")
    execute(Notebook(folder / "one.ipynb"), copy, {}, timeout=60)
    return nbformat.read(copy, 4).cells[0].outputs


def write(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, "utf-8")


@pytest.fixture
def prefix(tmp_path, monkeypatch):
    """An environment that borrows our packages, and whose Python the next notebook runs on."""
    prefix = tmp_path / "env"
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", prefix], check=True)
    (packages,) = prefix.rglob("site-packages")
    write(packages / "borrowed.pth", "\n".join(site.getsitepackages()))
    python = "Scripts/python.exe" if sys.platform == "win32" else "bin/python"
    monkeypatch.setattr(sys, "executable", str(prefix / python))
    return prefix


def test_a_headless_run_reads_no_settings_of_ipython(prefix, tmp_path, monkeypatch):
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))
    monkeypatch.setenv("PYTHONSTARTUP", str(tmp_path / "startup.py"))
    scripts = [tmp_path / "startup.py"]
    for folder in tmp_path / "ipython" / "profile_default", prefix / "etc" / "ipython":
        scripts.append(folder / "ipython_config.py")
        scripts.append(folder / "ipython_kernel_config.py")
        scripts.append(folder / "startup" / "mine.py")
    for script in scripts:
        write(script, f"open({str(script)!r} + '.ran', 'w').close()")

    (printed,) = outputs_of("import sys; print(sys.prefix)", tmp_path, tmp_path / "copy.ipynb")
    assert Path(printed.text.strip()) == prefix
    assert list(tmp_path.rglob("*.ran")) == []


def test_a_headless_run_reads_no_settings_of_matplotlib(tmp_path, monkeypatch):
    write(tmp_path / "matplotlibrc", "font.size: 16")
    monkeypatch.setenv("MATPLOTLIBRC", str(tmp_path / "matplotlibrc"))
    monkeypatch.setenv("MPLBACKEND", "svg")
    code = "import matplotlib.pyplot as plt\nplt.plot()\nprint(plt.rcParams['font.size'])"

    printed, *figures = outputs_of(code, tmp_path, tmp_path / "build" / "copy.ipynb")
    assert printed.text == "10.0\n"
    assert len(figures) == 1


def test_a_notebook_imports_from_a_folder_of_any_name_and_from_where_it_runs(tmp_path):
    name = "it's Λ1 $HOME %PATH% {prefix} {connection_file}"
    if sys.platform != "win32":  # which allows neither in a name
        name += ' "quoted" \\n'
    folder = tmp_path / name
    write(folder / "beside.py", "WORD = 'beside'")
    write(tmp_path / "build" / "here.py", "WORD = 'here'")
    code = "import beside, here\nprint(beside.WORD, here.WORD)"

    (printed,) = outputs_of(code, folder, tmp_path / "build" / "copy.ipynb")
    assert printed.text == "beside here\n"


@pytest.fixture
def cache(tmp_path, monkeypatch):
    """An empty folder, in which new kernels are cached."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    return tmp_path


def new_kernel():
    """A small kernel, as a new process would have it: with nothing compiled in memory."""

    def double(number):
        return 2 * number

    return compiling.kernel(double)


def is_cached():
    double = new_kernel()
    assert double(21) == 42
    return bool(double.stats.cache_hits)


@contextmanager
def files_limited_to(size):
    """Writing more fails as on a full disk. Unlike permissions, this stops root too."""
    resource = pytest.importorskip("resource", reason="needs POSIX limits on a file's size")
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@pytest.mark.parametrize("ending", ["nbi", "nbc"])
@pytest.mark.parametrize("share_left", [0, 0.5])
def test_a_cut_off_cache_file_is_compiled_again_and_heals(cache, ending, share_left):
    assert not is_cached()
    (path,) = cache.rglob(f"*.{ending}")
    content = path.read_bytes()
    path.write_bytes(content[: int(share_left * len(content))])
    assert not is_cached()
    assert is_cached()


def test_a_kernel_runs_on_a_full_disk_even_with_a_damaged_cache(cache):
    with files_limited_to(0):
        assert not is_cached()
    assert not is_cached()
    (index,) = cache.rglob("*.nbi")
    index.write_bytes(b"")
    with files_limited_to(0):
        assert not is_cached()


def test_a_save_that_fails_halfway_never_leads_to_another_kernels_code(cache):
    assert new_kernel()(0.25) == 0.5
    (index,) = cache.rglob("*.nbi")
    (code_for_floats,) = cache.rglob("*.nbc")
    index.write_bytes(b"")
    room_for_an_index = code_for_floats.stat().st_size // 2
    with files_limited_to(room_for_an_index):
        new_kernel()(21)
    assert isinstance(new_kernel()(21), int)


def test_the_simulator_refuses_in_one_line_to_run_uncompiled():
    command = [sys.executable, "-m", "irsa", "simulate", "x^3", "--loads", "1"]
    uncompiled = environment(NUMBA_DISABLE_JIT="1")
    done = subprocess.run(command, cwd=ROOT, env=uncompiled, capture_output=True, text=True)
    assert done.returncode == 1
    (line,) = done.stderr.splitlines()
    assert "NUMBA_DISABLE_JIT" in line
