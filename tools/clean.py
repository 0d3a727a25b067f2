"""`make clean`: remove what make has a record of having put in build/, and nothing else."""

import hashlib
import os
import shutil
from contextlib import suppress
from pathlib import Path

BUILD = Path("build")
FOLDERS = "scratch", "check", "quick", "book"  # each has a ledger: see irsa/study/results.py
WORK = "stages", "notebooks", "published"


def clear_work(build: Path) -> None:
    for name in WORK:
        shutil.rmtree(build / name, ignore_errors=True)
    (build / "lock").unlink(missing_ok=True)


def main() -> None:
    for folder in (BUILD / name for name in FOLDERS):
        record = folder / "build" / "published"
        for entry in filter(Path.is_file, record.rglob("*")):
            path = folder / entry.relative_to(record)
            if (
                path.is_file()
                and hashlib.sha256(path.read_bytes()).hexdigest() in entry.read_text()
            ):
                path.unlink()
        clear_work(folder / "build")
    clear_work(BUILD)
    for path in BUILD.glob("screenshots/*-*.png"):
        path.unlink()
    for code in "irsa", "tests", "benchmarks":
        for cache in list(Path(code).rglob("__pycache__")):
            shutil.rmtree(cache, ignore_errors=True)
    for cache in Path(".mypy_cache"), Path(".ruff_cache"):
        shutil.rmtree(cache, ignore_errors=True)
    for name in (*FOLDERS, "screenshots", "refresh"):
        for place, _, _ in os.walk(BUILD / name, topdown=False):
            with suppress(OSError):
                os.rmdir(place)
        if (BUILD / name).exists():
            print(f"{BUILD / name} stays: it holds files that make has no record of writing")
    with suppress(OSError):
        BUILD.rmdir()


if __name__ == "__main__":
    main()
