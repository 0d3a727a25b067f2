"""Run the notebooks that are out of date, and publish their results together."""

import json
import os
import sys
import time
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from pathlib import Path

from tqdm import tqdm

from irsa.model import files
from irsa.simulation.runner import cores
from irsa.study import paper
from irsa.study.cluster import executor_at
from irsa.study.results import holds_committed_results
from irsa.study.scenario import Scenario
from irsa.study.settings import scenario_text
from irsa.study.stage import Stage, read_json, versions

REPORT = "07_reproduction_report"


def notebooks() -> list[Path]:
    """The compendium, in reading order."""
    return sorted((paper.HOME / "notebooks").glob("[0-9][0-9]_*.ipynb"))


def tell(message: str) -> None:
    """Report progress, on standard error and above any bars."""
    tqdm.write(message, sys.stderr)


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
        stages: list[Stage] = []
        for notebook in notebooks():
            if scenario.is_paper or notebook.stem != REPORT:
                stages.append(Stage(notebook, scenario, out / "build", scheduler, earlier=stages))
            else:
                (out / "build" / "notebooks" / notebook.name).unlink(missing_ok=True)
        if ran := force or any(stage.is_stale() for stage in stages):
            _run(stages, force)
        content = {name: data for stage in stages for name, data in stage.results().items()} | {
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


def _run(stages: list[Stage], force: bool) -> None:
    """Run the stale stages, a few at a time, each after those it reads from."""
    from irsa.study.execute import kill_kernels

    # Our matrices are small, and idle BLAS threads would spin against the other notebooks.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    waiting, workers = list(stages), min(cores(), 4)
    running: dict[Future[None], tuple[Stage, float]] = {}
    with ThreadPoolExecutor(workers) as pool:
        try:
            while waiting or running:
                for stage in list(waiting):
                    unfinished = [*waiting, *(busy for busy, _ in running.values())]
                    if len(running) < workers and not any(s in unfinished for s in stage.sources):
                        waiting.remove(stage)
                        if force or stage.is_stale():
                            tell(f"[{stages.index(stage) + 1}/{len(stages)}] {stage.name}")
                            running[pool.submit(stage.run)] = stage, time.monotonic()
                for future in wait(running, 0.2, FIRST_COMPLETED).done:
                    stage, began = running.pop(future)
                    future.result()
                    tell(f"      {stage.name} took {time.monotonic() - began:.0f} s")
        finally:  # after a failure or Ctrl-C
            while wait(running, 0.1).not_done:
                kill_kernels()


def _publish(content: dict[str, bytes], out: Path) -> bool:
    """Write what differs, and remove what an earlier scenario made and this one does not."""
    record = out / "build" / "published.json"
    for name in {*read_json(record), "data/claims.csv"} - content.keys():
        (out / name).unlink(missing_ok=True)
    changed = [n for n in content if not (out / n).exists() or (out / n).read_bytes() != content[n]]
    if read_json(record) != list(content):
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
