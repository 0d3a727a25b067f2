"""Folders that a user starts from: a course with our notebooks, or a study of their own.

A study pins this very irsa. The name irsa on the package index is not ours, so it is only ever
required by its URL.
"""

import json
import os
import re
import subprocess
import sys
from collections.abc import Mapping
from importlib.metadata import distributions, version
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import urlsplit

import irsa
from irsa.base import checks, files
from irsa.base.bundle import HOME, IS_INSTALLED
from irsa.study.notebook import notebooks
from irsa.study.results import LIBRARIES, STUDY_MARK, is_checkout

COMPANIONS = ("data/[!.]*.csv", "docs/[!.]*.md", "docs/references.bib")  # of the notebooks
ANSWER_TAG = "hide-cell"
TEMPLATE = Path(__file__).with_name("template")
# Each file of a new study, and its name in the template, where it must not take effect.
STUDY_FILES = {
    "notebooks/01_least_snr.ipynb": "01_least_snr.ipynb",
    "Makefile": "Makefile",
    "README.md": "README.md",
    ".gitignore": "gitignore",
    ".github/workflows/check.yml": "check.yml",
    STUDY_MARK: "mark",
}
UNKNOWN = "git+<URL>@<COMMIT>"  # pip refuses this, and so installs nothing in its place
FILL_IN = "fill in the <URL> of irsa's git repository, and the <COMMIT> of release {version}"
_SHORT_SSH = re.compile(r"([\w.-]+@[\w.-]+):(.*)")  # git@host:path


def course(folder: Path, with_answers: bool) -> int:
    """Copy the notebooks, with all that they refer to. Returns how many files are new."""
    contents = {}
    for path in notebooks():
        content = path.read_bytes()
        contents[f"notebooks/{path.name}"] = content if with_answers else _unanswered(content)
    for pattern in COMPANIONS:
        for path in HOME.glob(pattern):
            contents[path.relative_to(HOME).as_posix()] = path.read_bytes()
    return _write_missing(folder, contents)


def _unanswered(content: bytes) -> bytes:
    """A notebook with an empty cell in place of each answer and its output."""
    notebook = json.loads(content)
    empty: dict[str, Any] = {"source": [], "outputs": [], "execution_count": None, "metadata": {}}
    for cell in notebook["cells"]:
        if cell["cell_type"] == "code" and ANSWER_TAG in cell["metadata"].get("tags", []):
            cell.update(empty)
    return (json.dumps(notebook, indent=1, ensure_ascii=False) + "\n").encode()


def study(folder: Path) -> int:
    """Make a study that needs no checkout. Returns how many files are new."""
    if is_checkout(folder):
        raise ValueError(f"{folder} holds irsa's own results; give a new folder, such as my-paper")
    python = f"{sys.version_info.major}.{sys.version_info.minor}"
    contents = {}
    for name, source in STUDY_FILES.items():
        text = (TEMPLATE / source).read_text("utf-8")
        contents[name] = text.replace("@PYTHON@", python).encode()
    if not os.path.lexists(folder / "requirements.txt"):
        contents["requirements.txt"] = requirements().encode()
    else:
        checks.warn(f"{folder / 'requirements.txt'} is left as it is, so irsa is not pinned anew")
    return _write_missing(folder, contents)


def _write_missing(folder: Path, contents: Mapping[str, bytes]) -> int:
    """Write the files that are not there, and name those that are there and differ."""
    new = [name for name in contents if not os.path.lexists(folder / name)]
    for name in new:
        files.write(folder / name, contents[name])

    differing = []
    for name, content in contents.items():
        path = folder / name
        if not path.is_file() or path.read_bytes() != content:
            differing.append(str(path))
    if differing:
        checks.warn(f"these differ from ours, and are left as they are: {', '.join(differing)}")
    return len(new)


class Origin(NamedTuple):
    """Where this irsa came from."""

    url: str
    commit: str


def requirements() -> str:
    """The text of requirements.txt. It warns of all that would keep others from using it."""
    origin = _recorded_by_pip() if IS_INSTALLED else _of_the_checkout()
    lines = ["# What made these results. Other versions may draw a figure differently."]
    if origin is None:
        to_do = FILL_IN.format(version=irsa.__version__)
        checks.warn(f"this irsa does not know where it came from; in requirements.txt, {to_do}")
        lines += [f"# To do: {to_do}.", f"irsa @ {UNKNOWN}"]
    else:
        if origin.url.startswith("file:"):
            checks.warn(
                "requirements.txt pins irsa in a folder of this machine; "
                "for others and for CI, put the URL of its git repository there"
            )
        url = _public(origin.url)
        url = url.replace("file:///", "file://localhost/")  # older pips demand a host
        lines.append(f"irsa @ git+{url}@{origin.commit}")
    lines += [f"{name}=={version(name)}" for name in LIBRARIES]
    return "\n".join(lines) + "\n"


def _recorded_by_pip() -> Origin | None:
    """An installer keeps the URL and the commit of a package that it took from git."""
    for installed in distributions(name="irsa", path=[str(HOME.parents[1])]):
        record = json.loads(installed.read_text("direct_url.json") or "{}")
        if record.get("vcs_info", {}).get("vcs") == "git":
            return Origin(record["url"], record["vcs_info"]["commit_id"])
    return None


def _of_the_checkout() -> Origin | None:
    commit = _git("rev-parse", "HEAD") if (HOME / ".git").exists() else ""
    if not commit:
        return None
    if _git("status", "--porcelain", "--", "irsa"):
        checks.warn("the package has changes that are not committed, and the pin leaves them out")
    remote = _git("remote", "get-url", "origin")
    short = _SHORT_SSH.fullmatch(remote)
    if short:
        remote = f"ssh://{short[1]}/{short[2].lstrip('/')}"
    if "://" not in remote:
        return Origin(HOME.as_uri(), commit)
    if not _git("branch", "--remotes", "--contains", commit, "--list", "origin/*"):
        checks.warn(f"the pinned commit {commit[:7]} is not on the remote yet; push it")
    return Origin(remote, commit)


def _git(*arguments: str) -> str:
    """What git says of the checkout; nothing if it fails or is not installed."""
    command = ["git", "-C", str(HOME), *arguments]
    try:
        said = subprocess.check_output(command, stderr=subprocess.DEVNULL)
    except (OSError, subprocess.CalledProcessError):
        return ""
    return said.decode(errors="replace").strip()


def _public(url: str) -> str:
    """The address for others and for CI, who have no SSH key, and must not get a password."""
    parts = urlsplit(url)
    if parts.scheme == "ssh":
        return f"https://{parts.hostname}{parts.path}"
    if parts.scheme in ("http", "https"):
        return parts._replace(netloc=parts.netloc.rpartition("@")[2]).geturl()
    return url
