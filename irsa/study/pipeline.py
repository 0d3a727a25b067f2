"""Run the notebooks that are out of date, and publish their results together."""

import json
import os
import sys
import time
from collections.abc import Collection, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from pathlib import Path

from tqdm import tqdm

from irsa.model import checks
from irsa.simulation.workers import cores
from irsa.study.cluster import executor_at
from irsa.study.compare import difference
from irsa.study.ledger import Ledger, holds_committed_results
from irsa.study.notebook import Notebook, NotebookError, notebooks
from irsa.study.scenario import Scenario
from irsa.study.settings import scenario_text
from irsa.study.stage import Stage, versions

RECORD, SPARE_RECORD, VERSIONS = (
    "data/scenario.yaml",
    "data/scenario.used.yaml",
    "data/versions.json",
)


def tell(message: str) -> None:
    """Report progress, on standard error and above any bars."""
    tqdm.write(message, sys.stderr)


def reproduce(
    scenario: Scenario,
    out: Path,
    scheduler: str | None = None,
    force: bool = False,
    wanted: Collection[str] = (),
    source: Path | None = None,
) -> None:
    """Bring `out`/data and `out`/figures up to date with a scenario, or just the `wanted` files.

    `source` is the file that the scenario came from, which is never written.
    """
    scenario.check_frames()
    changes = ", ".join(f"{name}={value}" for name, value in scenario.changes().items())
    if changes and holds_committed_results(out):
        raise ValueError(
            f"{out} holds the committed results, and {changes} is another scenario; "
            "give another folder, such as build/mine"
        )
    every, left_out = plan(scenario, out / "build", scheduler)
    stages = _needed(every, left_out, wanted) if wanted else every
    _name_unused(scenario, scheduler, stages)
    if scheduler:
        with executor_at(scheduler):  # a wrong address should fail now
            pass
    with locked(out / "build"):
        ledger, record = Ledger(out), RECORD
        if source and source.resolve() == (out / RECORD).resolve():
            record = SPARE_RECORD
            (ledger.record / RECORD).unlink(missing_ok=True)  # from now on it is the user's
            tell(f"{source} is your input, so the parameters used are recorded in {out / record}.")
        if ran := force or any(stage.is_stale() for stage in stages):
            names = [name for stage in stages if stage.declared for name in stage.declared.writes]
            if blocked := _foreign(ledger, [*names, record]):
                checks.warn(f"{ledger.refusal(blocked)}, before the results are ready")
            _run(stages, force)
        edited = [
            s.notebook.name for s in stages if Notebook(s.notebook.path).cells != s.notebook.cells
        ]
        content = {name: data for stage in stages for name, data in stage.results().items()}
        content[record] = scenario_text(scenario).encode()
        content[VERSIONS] = (json.dumps(versions(), indent=2) + "\n").encode()
        if holds_committed_results(out):
            content |= _still_good(out, stages)
        # Files of other notebooks may stay, unless they are of another scenario.
        same = holds_committed_results(out) or ledger.holds(record, content[record])
        changed = _publish(content, ledger, tidy=not (wanted and same))
    for stage, reason in left_out.items() if not wanted else ():
        stage.copy.unlink(missing_ok=True)
        tell(f"{stage.name} is left out: {reason}.")
    if edited:
        checks.warn(f"{', '.join(edited)} changed during the run; run again to take that in")
    where = f"{out / 'data'} and {out / 'figures'}" + (f" ({changes})" if changes else "")
    tell(
        f"Results are in {where}."
        if ran or changed
        else f"Nothing to be done: {where} are up to date."
    )


def plan(
    scenario: Scenario, build: Path, scheduler: str | None
) -> tuple[list[Stage], dict[Stage, str]]:
    """The stages, each after those that it reads from; and those left out, with the reason."""
    found = [Stage(path, scenario, build, scheduler) for path in notebooks()]
    writers: dict[str, Stage] = {}
    for stage in found:
        for name in stage.declared.writes if stage.declared else ():
            if writers.setdefault(name, stage) is not stage:
                raise NotebookError(f"{writers[name].name} and {stage.name} both write {name}")
    stages, left_out, waiting = [], {}, [stage for stage in found if stage.declared]
    for stage in waiting:
        assert stage.declared
        for name in stage.declared.reads - writers.keys():
            raise NotebookError(f"{stage.name} reads {name}, which no notebook declares it writes")
        stage.sources = [writers[name] for name in sorted(stage.declared.reads)]
    while waiting:
        ready = [stage for stage in waiting if not set(stage.sources) & set(waiting)]
        if not ready:
            raise NotebookError(f"{', '.join(s.name for s in waiting)} wait for one another")
        stage = ready[0]
        assert stage.declared
        waiting.remove(stage)
        if stage.declared.needs == "paper" and not scenario.is_paper:
            left_out[stage] = "it judges the paper only at the paper's parameters"
        elif stage.declared.needs == "analysis" and scenario.channel.shadowing:
            left_out[stage] = "it needs density evolution, which does not cover shadowing"
        elif absent := [source.name for source in stage.sources if source in left_out]:
            left_out[stage] = f"it reads from {absent[0]}"
        else:
            stages.append(stage)
    for stage in (stage for stage in found if not stage.declared):  # it may read anything
        stage.sources = stages.copy()
        stages.append(stage)
    return stages, left_out


def _needed(
    stages: list[Stage], left_out: dict[Stage, str], wanted: Collection[str]
) -> list[Stage]:
    """The stages that make these files, and all that they read from."""
    writers = {n: s for s in [*stages, *left_out] if s.declared for n in sorted(s.declared.writes)}
    needed = set()
    for name in {Path(name).as_posix() for name in wanted} - {RECORD, VERSIONS}:
        if name not in writers:
            raise ValueError(f"no notebook declares {name}; {checks.suggestion(name, writers)}")
        if writers[name] in left_out:
            raise ValueError(
                f"{name} comes from {writers[name].name}, and {left_out[writers[name]]}"
            )
        needed.add(writers[name])
    for stage in reversed(stages):
        needed.update(stage.sources if stage in needed else ())
    return [stage for stage in stages if stage in needed]


def _name_unused(scenario: Scenario, scheduler: str | None, stages: list[Stage]) -> None:
    given = scenario.changes() | ({"scheduler": scheduler} if scheduler else {})
    used = {"quick"}.union(*(stage.uses | stage.where.keys() for stage in stages))
    if unused := [f"{name}={checks.shown(given[name])}" for name in given if name not in used]:
        checks.warn(f"{', '.join(unused)}: unused by the notebooks of this run")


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


def _still_good(out: Path, stages: list[Stage]) -> dict[str, bytes]:
    """The committed files that the new ones only confirm. Last digits depend on the processor."""
    made = {name: stage.work / name for stage in stages for name in stage.results()}
    present = [name for name in made if (out / name).is_file()]
    good = [name for name in present if not difference(out / name, made[name])]
    if len(good) == len(made) and (out / VERSIONS).is_file():
        good.append(VERSIONS)  # it names what made the files that stay
    return {name: (out / name).read_bytes() for name in good}


def _foreign(ledger: Ledger, names: Collection[str]) -> list[str]:
    """Those that are someone else's. A checkout's results are under version control instead."""
    return [] if holds_committed_results(ledger.folder) else list(filter(ledger.is_foreign, names))


def _publish(content: dict[str, bytes], ledger: Ledger, tidy: bool) -> bool:
    """Write what differs. To `tidy` is to remove what an earlier run made and this one does not."""
    if blocked := [n for n in _foreign(ledger, content) if not ledger.holds(n, content[n])]:
        raise FileExistsError(f"{ledger.refusal(blocked)}; the results are kept for the next run")
    for name in set(ledger.names()) - content.keys() if tidy else ():
        if ledger.is_foreign(name):
            checks.warn(f"{ledger.folder / name} was edited, so it stays; it is not of this run")
        ledger.retire(name)
    return sum(ledger.write(name, data) for name, data in content.items()) > 0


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
