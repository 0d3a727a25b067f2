"""Which Python make chooses, and what it leaves alone. Real installs are in test_install.py."""

import subprocess
import sys

import pytest

from tools import environment


@pytest.fixture
def choose(tmp_path, monkeypatch):
    """`choose` in an empty project, with pip replaced by a list of its calls."""
    if sys.platform == "win32":
        pytest.skip("make refuses to run on Windows")
    for name in "pyproject.toml", "requirements.lock":
        (tmp_path / name).write_bytes((environment.ROOT / name).read_bytes())
    real, ran = environment.output, []

    def output(*command):
        if "pip" not in command:
            return real(*command)
        ran.append(command)
        return None if choose.no_wheels else ""

    def call(command):
        ran.append(command)
        return "venv" in command and subprocess.run([*command, "--without-pip"]).returncode

    def choose(**variables):
        for name, value in variables.items():
            monkeypatch.setenv(name, str(value))
        return environment.choose(extras=False).relative_to(tmp_path).parts[0]

    for name in "CONDA_PREFIX", "IRSA_PYTHON":
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setattr(environment, "ROOT", tmp_path)
    monkeypatch.setattr(environment, "output", output)
    monkeypatch.setattr(subprocess, "call", call)
    monkeypatch.setattr(sys, "argv", ["environment.py"])
    choose.ran, choose.no_wheels = ran, False
    return choose


def test_a_users_own_venv_is_left_alone(choose, tmp_path, capsys):
    (tmp_path / ".venv").mkdir()
    (tmp_path / ".venv" / "precious").write_text("mine")
    assert choose() == ".venv-irsa" and "left alone" in capsys.readouterr().err
    assert [path.name for path in (tmp_path / ".venv").iterdir()] == ["precious"]


def test_an_unsuitable_conda_environment_gives_way_to_venv(choose, tmp_path, capsys):
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", tmp_path / "base"], check=True)
    assert choose(CONDA_PREFIX=tmp_path / "base") == ".venv"
    assert "lacks chardet" in capsys.readouterr().err


def test_a_new_lock_keeps_added_packages_and_another_python_takes_effect(choose, tmp_path):
    choose()
    (added := tmp_path / ".venv" / "added").touch()
    calls = len(choose.ran)
    assert choose(IRSA_PYTHON=sys.executable) == ".venv" and len(choose.ran) == calls
    (tmp_path / "requirements.lock").write_text("numpy==2\n")
    assert choose() == ".venv" and len(choose.ran) > calls and added.exists()
    other = tmp_path / "other"
    other.write_text(
        f'#!/bin/sh\ncase "$2" in *prefix*) echo x True;; *) echo {sys.executable};; esac'
    )
    other.chmod(0o755)
    assert choose(IRSA_PYTHON=other) == ".venv" and not added.exists()
    with pytest.raises(SystemExit, match=r"absent is no Python 3\.11"):
        choose(IRSA_PYTHON="absent")
    assert (tmp_path / ".venv" / "installed").exists()


def test_where_the_lock_has_no_wheels_the_newest_versions_that_have_are_used(choose, capsys):
    choose.no_wheels = True
    choose()
    assert any("numba>=0.61" in command and ":all:" in command for command in choose.ran)
    assert "cannot be installed here" in capsys.readouterr().err


@pytest.mark.parametrize("arguments", [[], ["-m", "pytest"]])
def test_on_windows_one_line_gives_the_way_and_nothing_is_made(tmp_path, monkeypatch, arguments):
    monkeypatch.setattr(environment, "ROOT", tmp_path)
    monkeypatch.setattr(sys, "argv", ["environment.py", *arguments])
    monkeypatch.setattr(sys, "platform", "win32")
    with pytest.raises(SystemExit) as refusal:
        environment.main()
    (line,) = refusal.value.code.splitlines()
    assert "py -m pip install ." in line
    assert "py -m irsa make" in line
    assert list(tmp_path.iterdir()) == []
