"""Run the notebooks that are out of date, in order, and publish their results together.

Each notebook works in OUT/build/work/<name>. Its stamp there is written last, and holds a hash
of all that went in, so neither a timestamp nor a half-written file can pass for a result.
"""

import hashlib
import json
import shutil
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import Any

import irsa
from irsa.model import files
from irsa.study import paper
from irsa.study.cluster import executor_at
from irsa.study.execute import code_of, execute, parameters_of
from irsa.study.folder import holds_committed_results
from irsa.study.scenario import SLOTS_SIMULATED, Scenario
from irsa.study.settings import scenario_text

REPORT = "07_reproduction_report"
CELL_SECONDS = 1800  # at the paper's effort; only a hang comes near it
LIBRARIES = ("matplotlib", "numba", "numpy", "pandas", "papermill", "scipy")


def notebooks() -> list[Path]:
    """The compendium, in reading order."""
    return sorted((paper.HOME / "notebooks").glob("[0-9][0-9]_*.ipynb"))


def tell(message: str, end: str = "\n") -> None:
    """Report progress, on standard error."""
    print(message, end=end, file=sys.stderr, flush=True)


def versions() -> dict[str, str]:
    """The versions of all that the results depend on."""
    python = "{}.{}".format(*sys.version_info)
    return {"irsa": irsa.__version__, "python": python} | {n: version(n) for n in LIBRARIES}


def reproduce(
    scenario: Scenario, out: Path, scheduler: str | None = None, force: bool = False
) -> None:
    """Bring `out`/data and `out`/figures up to date with a scenario."""
    scenario.check_frames()
    changes = ", ".join(f"{name}={value}" for name, value in scenario.changes().items())
    if changes and holds_committed_results(out):
        raise ValueError(
            f"{out} holds the committed results, and {changes} is another scenario; "
            "give another folder, such as build/mine"
        )
    if scheduler:
        with executor_at(scheduler):  # a wrong address should fail now
            pass
    with locked(out / "build"):
        results, ran = _run_stale(scenario, out / "build", scheduler, force)
        content = {name: path.read_bytes() for name, path in results.items()} | {
            "data/scenario.yaml": scenario_text(scenario).encode(),
            "data/versions.json": (json.dumps(versions(), indent=2) + "\n").encode(),
        }
        changed = _publish(content, out)
    if not scenario.is_paper:
        tell(f"{REPORT} is left out: it judges the paper only at the paper's parameters.")
    where = f"{out / 'data'} and {out / 'figures'}" + (f" ({changes})" if changes else "")
    tell(
        f"Results are in {where}."
        if ran or changed
        else f"Nothing to be done: {where} are up to date."
    )


def _run_stale(
    scenario: Scenario, build: Path, scheduler: str | None, force: bool
) -> tuple[dict[str, Path], bool]:
    """Where each result is, by its name within OUT, and whether anything had to run."""
    sources = [*paper.PACKAGE.rglob("*.py"), *(paper.HOME / "data" / "paper").glob("*.csv")]
    package = [_hash(path.read_bytes()) for path in sorted(sources)]
    effort = scenario.frames_for(1) / SLOTS_SIMULATED
    results: dict[str, Path] = {}
    chosen, ran = [n for n in notebooks() if scenario.is_paper or n.stem != REPORT], False
    if not scenario.is_paper:
        (build / "notebooks" / f"{REPORT}.ipynb").unlink(missing_ok=True)
    for place, notebook in enumerate(chosen, 1):
        work, code, names = (
            build / "work" / notebook.stem,
            code_of(notebook),
            parameters_of(notebook),
        )
        given: dict[str, Any] = {k: v for k, v in vars(scenario).items() if k in names}
        # A notebook depends on the earlier results whose file names are in its code.
        text = "".join(source for kind, source in code if kind == "code")
        inputs = {name: path for name, path in results.items() if path.name in text}
        read = {name: _hash(path.read_bytes()) for name, path in inputs.items()}
        recipe = _hash(json.dumps([package, versions(), code, given, read]).encode())
        copy = build / "notebooks" / notebook.name
        if force or not copy.exists() or _stamp(work, recipe) != _load(work / "stamp.json"):
            tell(f"[{place}/{len(chosen)}] {notebook.stem}")
            began, ran = time.monotonic(), True
            shutil.rmtree(work, ignore_errors=True)
            for name, path in inputs.items():
                files.write(work / name, path.read_bytes())
            extra = {"out": f"../work/{notebook.stem}", "scheduler": scheduler}
            given |= {name: value for name, value in extra.items() if name in names}
            execute(notebook, copy, given, round(CELL_SECONDS * max(effort, 1)))
            files.write(work / "stamp.json", json.dumps(_stamp(work, recipe)))
            tell(f"      done in {time.monotonic() - began:.0f} s")
        results |= _results(work)
    return results, ran


def _hash(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _results(work: Path) -> dict[str, Path]:
    paths = sorted([*work.glob("data/[!.]*"), *work.glob("figures/[!.]*")])
    return {path.relative_to(work).as_posix(): path for path in paths}


def _stamp(work: Path, recipe: str) -> dict[str, str]:
    return {"recipe": recipe} | {n: _hash(path.read_bytes()) for n, path in _results(work).items()}


def _load(path: Path) -> Any:
    try:
        return json.loads(path.read_bytes())
    except (OSError, ValueError):
        return {}


def _publish(content: dict[str, bytes], out: Path) -> bool:
    """Write what differs, and remove what an earlier scenario made and this one does not."""
    record = out / "build" / "published.json"
    for name in {*_load(record), "data/claims.csv"} - content.keys():
        (out / name).unlink(missing_ok=True)
    changed = [n for n in content if not (out / n).exists() or (out / n).read_bytes() != content[n]]
    if _load(record) != list(content):
        files.write(record, json.dumps(list(content)))
    for name in changed:
        files.write(out / name, content[name])
    return bool(changed)


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Take turns with any other run into the same folder. The lock dies with its process."""
    folder.mkdir(parents=True, exist_ok=True)
    with (folder / "lock").open("a") as file:
        if sys.platform != "win32":
            import fcntl

            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                tell(f"Waiting for another run in {folder}")
                fcntl.flock(file, fcntl.LOCK_EX)
            except OSError:
                pass  # some cluster file systems have no locks
        yield
