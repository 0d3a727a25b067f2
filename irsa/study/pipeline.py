"""Run the notebooks that are out of date, and publish their results together."""

import os
import sys
import time
from collections.abc import Collection, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from pathlib import Path

from tqdm import tqdm

from irsa.model import checks
from irsa.model.bundle import HOME, IS_INSTALLED
from irsa.simulation.workers import cores
from irsa.study.cluster import executor_at
from irsa.study.home import holds_committed_results, is_checkout, is_study, notebooks
from irsa.study.ledger import Ledger
from irsa.study.notebook import Notebook
from irsa.study.plan import needed, plan
from irsa.study.publish import RECORD, SPARE_RECORD, VERSIONS, foreign, publish, record_text
from irsa.study.request import Request
from irsa.study.stage import Stage

MAX_KERNELS = 4  # notebooks that run at once
POLL = 0.2  # seconds between looks at the running notebooks
KILL_POLL = 0.1  # seconds between attempts to end them, as a kernel may still be starting


def tell(message: str) -> None:
    """Report progress, on standard error and above any bars."""
    tqdm.write(message, sys.stderr)


def reproduce(
    request: Request,
    out: Path,
    force: bool = False,
    wanted: Collection[str] = (),
    where_possible: bool = False,
) -> None:
    """Bring `out`/data and `out`/figures up to date, or just the `wanted` files.

    A wanted file that this scenario cannot make is an error, unless it is wanted `where_possible`.
    """
    if not is_study(request.home):
        request.scenario.check_frames()
    differing = request.changes()
    changes = ", ".join(f"{name}={value}" for name, value in differing.items())
    _check_destination(out, request.home, changes)
    stages, left_out = plan(request, out / "build")
    used = record_text(request, [*stages, *left_out])
    if wanted:
        names = {Path(name).as_posix() for name in wanted} - {RECORD, VERSIONS}
        if where_possible:
            names -= {name for stage in left_out for name in stage.writes}
        stages = needed(stages, left_out, names)
    _name_unused(differing, request.scheduler, stages)
    if request.scheduler:
        with executor_at(request.scheduler):  # a wrong address should fail now
            pass

    with locked(out / "build"):
        ledger = Ledger(out)
        record = _choose_record(ledger, request.source)
        must_run = force or any(stage.is_stale() for stage in stages)
        if must_run:
            _name_blocked(ledger, stages, record)
            _run(stages, force)
        edited = [stage.notebook.name for stage in stages if _was_edited(stage.notebook)]
        if edited:
            raise RuntimeError(f"{', '.join(edited)} changed during the run; run make again")
        changed = publish(stages, used, ledger, record, is_partial=bool(wanted))

    if where_possible or not wanted:
        for stage, reason in left_out.items():
            stage.copy.unlink(missing_ok=True)
            tell(f"{stage.name} is left out: {reason}.")
        _name_unnumbered(request.home)
    where = f"{out / 'data'} and {out / 'figures'}"
    if changes:
        where += f" ({changes})"
    if must_run or changed:
        tell(f"Results are in {where}.")
    else:
        tell(f"Nothing to be done: {where} are up to date.")


def _check_destination(out: Path, home: Path, changes: str) -> None:
    """Committed results are rewritten only by their own notebooks, with their own values."""
    if not holds_committed_results(out):
        return
    is_own = out.resolve() == home.resolve() or (is_checkout(out) and is_checkout(home))
    if changes or not is_own:
        other = f"{changes} is another scenario" if changes else "these are other notebooks"
        raise ValueError(
            f"{out} holds the committed results, and {other}; "
            "give another folder, such as build/mine"
        )


def _choose_record(ledger: Ledger, source: Path | None) -> str:
    """The file that will record the scenario. If the usual one is the `source`, give that up."""
    out = ledger.folder
    if source is None or source.resolve() != (out / RECORD).resolve():
        return RECORD
    (ledger.record / RECORD).unlink(missing_ok=True)  # from now on it is the user's
    tell(f"{source} is your input, so the parameters used are recorded in {out / SPARE_RECORD}.")
    return SPARE_RECORD


def _name_unused(differing: dict[str, object], scheduler: str | None, stages: list[Stage]) -> None:
    given = dict(differing)
    if scheduler:
        given["scheduler"] = scheduler
    used = {"quick"}
    for stage in stages:
        used.update(stage.values, stage.where)
    unused = [f"{name}={checks.shown(given[name])}" for name in given if name not in used]
    if unused:
        checks.warn(f"{', '.join(unused)}: unused by the notebooks of this run")


def _name_unnumbered(home: Path) -> None:
    present = set((home / "notebooks").glob("[!.]*.ipynb"))
    for path in sorted(present.difference(notebooks(home))):
        tell(f"{path.name} is left out: make runs those with a number, as in 02_{path.name}.")


def _name_blocked(ledger: Ledger, stages: list[Stage], record: str) -> None:
    """Warn of the files that will be in the way, while there is time to move them."""
    names = [name for stage in stages for name in stage.writes]
    blocked = foreign(ledger, [*names, record])
    if blocked:
        checks.warn(f"{ledger.refusal(blocked)}, before the results are ready")


def _was_edited(notebook: Notebook) -> bool:
    return Notebook(notebook.path).cells != notebook.cells


def _run(stages: list[Stage], force: bool) -> None:
    """Run the stale stages, a few at a time, each after those it reads from."""
    # jsonschema would take seconds to load this optional grammar, which no notebook needs.
    sys.modules.setdefault("rfc3987_syntax", None)  # type: ignore[arg-type]
    from irsa.study.execute import kill_kernels

    # Our matrices are small, and idle BLAS threads would spin against the other notebooks.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if not IS_INSTALLED:  # or the kernels would import any installed irsa in place of this one
        paths = [str(HOME), os.environ.get("PYTHONPATH")]
        os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, paths))
    workers = min(cores(), MAX_KERNELS)
    waiting = list(stages)
    running: dict[Future[None], Stage] = {}
    began: dict[Stage, float] = {}

    def can_start(stage: Stage) -> bool:
        unfinished = {*waiting, *running.values()}
        return len(running) < workers and unfinished.isdisjoint(stage.sources)

    with ThreadPoolExecutor(workers) as pool:
        try:
            while waiting or running:
                for stage in list(waiting):
                    if not can_start(stage):
                        continue
                    waiting.remove(stage)
                    if force or stage.is_stale():
                        tell(f"[{stages.index(stage) + 1}/{len(stages)}] {stage.name}")
                        began[stage] = time.monotonic()
                        running[pool.submit(stage.run)] = stage
                for future in wait(running, POLL, FIRST_COMPLETED).done:
                    stage = running.pop(future)
                    future.result()  # raises if the notebook failed
                    tell(f"      {stage.name} took {time.monotonic() - began[stage]:.0f} s")
        finally:  # after a failure or Ctrl-C
            while wait(running, KILL_POLL).not_done:
                kill_kernels()


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Take turns with any other run into the same folder. The lock dies with its process."""
    folder.mkdir(parents=True, exist_ok=True)
    with (folder / "lock").open("a") as file:
        if not _take_lock(file.fileno()):
            tell(f"Waiting for another run in {folder}")
            while not _take_lock(file.fileno()):
                time.sleep(POLL)
        yield


def _take_lock(descriptor: int) -> bool:
    """Lock an open file. False if another run holds it."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        held = PermissionError if sys.platform == "win32" else BlockingIOError
        return not isinstance(error, held)  # some cluster file systems have no locks
    return True
