"""A folder of results: whose it is, what irsa wrote there, and publishing a run into it.

Nothing that a user made or edited is ever lost, and a folder with files of two runs says so.
"""

import hashlib
import json
import os
import sys
from collections.abc import Collection, Iterable, Mapping
from importlib import import_module
from importlib.metadata import version
from pathlib import Path

from tqdm import tqdm

from irsa.base import checks, files

STUDY_MARK = ".irsa-study"  # `irsa new` writes it
NOTEBOOK_FOLDER = "IRSA_NOTEBOOK_FOLDER"  # a headless kernel works elsewhere, and finds it here
LIBRARIES = ("matplotlib", "numba", "numpy", "pandas", "papermill", "scipy")
RECORD = "data/scenario.yaml"
SPARE_RECORD = "data/scenario.used.yaml"  # for when RECORD is the run's own input
VERSIONS = "data/versions.json"
REPLACED = "build/replaced"
UNFINISHED = ("data/UNFINISHED", "figures/UNFINISHED")
MIXED = "these results are of two runs; run make to finish them"


def tell(message: str) -> None:
    """Report progress, on standard error and above any bars."""
    tqdm.write(message, sys.stderr)


def is_study(folder: Path) -> bool:
    """Whether it is a user's study."""
    return (folder / STUDY_MARK).is_file()


def is_checkout(folder: Path) -> bool:
    """Whether it holds irsa's own notebooks and results."""
    return (folder / "data" / "paper" / "table1.csv").exists()


def holds_committed_results(folder: Path) -> bool:
    """Whether writing results to this folder would reach the data or figures of a home."""
    owners = [(folder / part).resolve().parent for part in ("data", "figures")]
    return any(is_checkout(owner) or is_study(owner) for owner in owners)


def enclosing_study() -> Path | None:
    """The study that the running notebook lies in, if any."""
    folder = Path(os.environ.get(NOTEBOOK_FOLDER, ".")).resolve()
    return next(filter(is_study, [folder, *folder.parents]), None)


def check_whole(folder: Path) -> None:
    """Refuse a folder that a run left half-way."""
    if (folder / UNFINISHED[0]).exists():
        raise RuntimeError(f"{folder / UNFINISHED[0]}: {MIXED}")


def versions() -> bytes:
    """The file VERSIONS, which names what made the results."""
    python = f"{sys.version_info.major}.{sys.version_info.minor}"
    found = {"irsa": import_module("irsa").__version__, "python": python}
    found |= {name: version(name) for name in LIBRARIES}
    return (json.dumps(found, indent=2) + "\n").encode()


def digest(content: bytes) -> str:
    """The SHA-256 hash, in hexadecimal."""
    return hashlib.sha256(content).hexdigest()


def result_names(folder: Path) -> list[str]:
    """The files of data/ and figures/, by their names within `folder`."""
    paths = [*folder.glob("data/[!.]*"), *folder.glob("figures/[!.]*")]
    return sorted(path.relative_to(folder).as_posix() for path in paths if path.is_file())


class Ledger:
    """`build/published/NAME` holds the hash of NAME as written. tools/clean.py reads it too.

    With one file for each entry, notebooks that run side by side need no lock.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.record = folder / "build" / "published"

    def names(self) -> list[str]:
        """All that is on record."""
        paths = (path for path in self.record.rglob("*") if path.is_file())
        return sorted(path.relative_to(self.record).as_posix() for path in paths)

    def is_foreign(self, name: str) -> bool:
        """Whether something stands there that was not written so."""
        path, entry = self.folder / name, self.record / name
        if not (path.is_file() and entry.is_file()):
            return path.exists()
        hashes = entry.read_text("utf-8", "replace").split()
        return digest(path.read_bytes()) not in hashes

    def holds(self, name: str, content: bytes) -> bool:
        """Whether the file has this content already."""
        path = self.folder / name
        return path.is_file() and path.read_bytes() == content

    def would_lose(self, name: str, content: bytes) -> bool:
        """Whether writing this would replace something else that was not written so."""
        return self.is_foreign(name) and not self.holds(name, content)

    def refusal(self, names: Iterable[str]) -> str:
        """What to say of foreign files."""
        paths = ", ".join(str(self.folder / name) for name in sorted(names))
        return f"in the way, and not as irsa wrote it: {paths}; move that, or give another folder"

    def write(self, name: str, content: bytes) -> bool:
        """Write a file unless it has that content. Returns whether it changed."""
        entry = self.record / name
        changed = not self.holds(name, content)
        if changed:  # with both on record, a crash in between disowns neither
            before = entry.read_text("utf-8", "replace") if entry.is_file() else ""
            files.write(entry, f"{before} {digest(content)}")
            files.write(self.folder / name, content)
        if changed or self.is_foreign(name):
            files.write(entry, digest(content))
        return changed

    def remove(self, name: str) -> None:
        """Delete a file, and forget it."""
        (self.folder / name).unlink(missing_ok=True)
        (self.record / name).unlink(missing_ok=True)


def publish(
    ledger: Ledger, content: Mapping[str, bytes], retired: Collection[str], is_whole: bool
) -> bool:
    """Write these files and remove the `retired` ones. Returns whether anything changed.

    Unless the folder then `is_whole`, it keeps the mark that it has while this is under way.
    """
    changed = [name for name in content if not ledger.holds(name, content[name])]
    in_the_way = [name for name in [*changed, *retired] if ledger.is_foreign(name)]
    if in_the_way and not holds_committed_results(ledger.folder):
        raise FileExistsError(
            f"{ledger.refusal(in_the_way)}; the results are kept for the next run"
        )
    for name in in_the_way:
        _set_aside(ledger.folder, name)

    if changed or retired:
        for mark in UNFINISHED:
            files.write(ledger.folder / mark, MIXED + "\n")
    for name, data in content.items():
        ledger.write(name, data)
    for name in sorted(retired):
        tell(f"{ledger.folder / name} is removed: this run does not make it.")
        ledger.remove(name)
    if is_whole:
        for mark in reversed(UNFINISHED):
            (ledger.folder / mark).unlink(missing_ok=True)
    return bool(changed or retired)


def _set_aside(folder: Path, name: str) -> None:
    """Keep a copy of a committed result that is not as make last wrote it here."""
    old = (folder / name).read_bytes()
    copy = folder / REPLACED / digest(old)[:8] / Path(name).name
    files.write(copy, old)
    checks.warn(f"{name} was edited or made elsewhere, so {copy} keeps it")
