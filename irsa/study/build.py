"""What `make` does: plan the notebooks, run those that are out of date, and publish the results.

1. What make computes, it publishes. Only `make check` has tolerances.
2. A notebook runs with exactly the values given, or is refused before anything runs.
3. A result is out of date once anything that its notebook can read has changed.
4. A notebook that stops before its last cell is named, with the cause.
5. Each file has one maker, and a folder never passes for whole while it holds files of two runs.
"""

import json
import os
import shutil
import sys
import time
from collections.abc import Collection, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from functools import cache
from importlib.metadata import distributions
from pathlib import Path

from filelock import FileLock, Timeout

from irsa.base import checks, files
from irsa.base.bundle import HOME, IS_INSTALLED, PACKAGE
from irsa.model import support
from irsa.simulation.running.executors import executor_at
from irsa.simulation.running.workers import cores
from irsa.study import results
from irsa.study.notebook import INPUTS, Expression, Notebook, NotebookError, notebooks
from irsa.study.results import (
    RECORD,
    SPARE_RECORD,
    VERSIONS,
    Ledger,
    digest,
    holds_committed_results,
    is_checkout,
    is_study,
    result_names,
    tell,
)
from irsa.study.scenario import EFFORT, SLOTS_SIMULATED, USUAL, Scenario
from irsa.study.settings import Request, as_parameters, as_yaml, own_values, scenario_values

MAX_KERNELS = 4  # notebooks that run at once
POLL = 0.2  # seconds between looks at the running notebooks
KILL_POLL = 0.1  # seconds between attempts to end them, as a kernel may still be starting
CELL_SECONDS = 1800  # at the paper's effort; only a hang comes near it
NOTE = "This passage describes the paper's parameters. The results around it follow yours."
NO_RESULTS = ("cli", "bundled")  # parts of the package that no result depends on


class Stage:
    """A notebook, with what was given for the names in its `parameters` cell.

    It works in a folder of its own. The stamp there is written last, and holds a hash of all that
    went in and came out, so neither a timestamp nor a half-written file can pass for a result.
    """

    def __init__(self, path: Path, request: Request, build: Path) -> None:
        self.notebook = Notebook(path)
        self.name = path.stem
        self.home = request.home
        self.work = build / "stages" / self.name
        self.copy = build / "notebooks" / path.name  # as executed

        self.declared = self.notebook.declaration
        reads = sorted(self.declared.reads) if self.declared else []
        self.provided = [name for name in reads if name.startswith(f"data/{INPUTS}")]
        self.reads = [name for name in reads if name not in self.provided]
        self.writes = sorted(self.declared.writes) if self.declared else []
        self.sources: list[Stage] = []  # those that it reads from; the plan fills them in

        overrides = request.overrides(self.notebook)
        self.values = own_values(self.notebook) | overrides  # all that it runs with
        self.parameters = as_parameters(self.notebook, overrides)
        where = {"out": f"../stages/{self.name}"}
        if request.scheduler:
            where["scheduler"] = request.scheduler
        self.where = {key: value for key, value in where.items() if key in self.notebook.parameters}

        self.notebook.check_takes(self.parameters)

        keys = self.values.keys() & USUAL.keys()
        unusual = {key for key in keys if self.values[key] != USUAL[key]}
        self.departs = bool(unusual - EFFORT)

        # We know how long a cell may take only where the scenario sets the effort.
        effort = request.scenario.frames_for(slots=1) / SLOTS_SIMULATED
        is_unknown = is_study(self.home) or not unusual.issubset(overrides)
        self.timeout = None if is_unknown else round(CELL_SECONDS * max(effort, 1))

    @property
    def note(self) -> str:
        """What heads the prose that is about the paper's parameters, if others reach this stage."""
        return NOTE if self.departs or any(stage.note for stage in self.sources) else ""

    def results(self) -> dict[str, bytes]:
        """What it made, by the names within OUT."""
        inputs = self._inputs()
        found = self._files().items()
        return {name: content for name, content in found if content != inputs.get(name)}

    def _files(self) -> dict[str, bytes]:
        """All the data and figures in its folder, the copies of its inputs among them."""
        return {name: (self.work / name).read_bytes() for name in result_names(self.work)}

    def _inputs(self) -> dict[str, bytes]:
        """What it may read through its `Folder`: what it declares, or else all the data."""
        paths = {
            name: each.work / name for each in self.sources for name in result_names(each.work)
        }
        if self.declared:
            paths = {name: paths[name] for name in self.reads if name in paths}
            paths |= {name: self.home / name for name in self.provided}
        return {name: path.read_bytes() for name, path in paths.items() if name.startswith("data/")}

    def _surroundings(self) -> dict[str, str]:
        """The hash of each other file that it can read, whether it does or not."""
        beside = _files_in(self.notebook.path.parent)
        if ".ipynb" not in "".join(self.notebook.code):  # as it would be for %run
            beside = [path for path in beside if path.suffix != ".ipynb"]
        paths = {path.relative_to(self.home): path for path in beside}
        # Our notebooks only show the labs. One that declares nothing may do anything with them.
        skipped = (*NO_RESULTS, "labs") if self.declared else NO_RESULTS
        for path in _files_in(PACKAGE):
            if path.relative_to(PACKAGE).parts[0] not in skipped:
                paths[path.relative_to(PACKAGE.parent)] = path
        folders = [HOME / "data" / "paper"]
        if not self.declared:
            folders += [path for path in self.home.glob("data/*") if path.is_dir()]
        for folder in folders:
            paths |= {path.relative_to(folder.parent): path for path in _files_in(folder)}
        for value in self.values.values():
            if isinstance(value, str) and os.path.isabs(value) and os.path.isfile(value):
                paths[Path(value)] = Path(value)
        return {name.as_posix(): digest(paths[name].read_bytes()) for name in sorted(paths)}

    def _recipe(self, inputs: dict[str, bytes]) -> str:
        """One hash of all that goes in."""
        hashes = {name: digest(inputs[name]) for name in sorted(inputs)}
        code = [_libraries(), self._surroundings(), self.notebook.cells]
        return digest(json.dumps([*code, repr(self.parameters), self.note, hashes]).encode())

    def _stamp(self, recipe: str) -> dict[str, str]:
        """The recipe, and the hash of each file that the folder now holds."""
        return {"recipe": recipe} | {name: digest(data) for name, data in self._files().items()}

    def is_stale(self) -> bool:
        """Whether anything differs from the last complete run."""
        try:
            stamp = json.loads((self.work / "stamp.json").read_bytes())
        except (OSError, ValueError):
            return True
        return not self.copy.exists() or stamp != self._stamp(self._recipe(self._inputs()))

    def run(self) -> None:
        """Execute the notebook afresh, and stamp its results."""
        from irsa.study.execute import execute

        shutil.rmtree(self.work, ignore_errors=True)
        inputs = self._inputs()
        recipe = self._recipe(inputs)  # now, so that an edit during the run leaves it stale
        ledger = Ledger(self.work)
        for name, content in inputs.items():
            ledger.write(name, content)
        execute(self.notebook, self.copy, self.parameters | self.where, self.timeout, self.note)
        if self.declared:
            self._check_writes()
        files.write(self.work / "stamp.json", json.dumps(self._stamp(recipe)))

    def _check_writes(self) -> None:
        made = set(self.results())
        extra = sorted(made.difference(self.writes))
        if extra:
            raise NotebookError(f"{self.notebook.name} wrote {extra[0]}, which it does not declare")
        missing = [name for name in self.writes if name not in made]
        if missing:
            raise NotebookError(f"{self.notebook.name} declares {missing[0]}, and did not write it")


def _files_in(folder: Path) -> list[Path]:
    """All but caches, and the hidden files that editors leave around."""
    found = []
    for path in folder.rglob("*"):
        parts = path.relative_to(folder).parts
        is_hidden = any(part.startswith((".", "#")) or part == "__pycache__" for part in parts)
        if path.is_file() and not is_hidden and not path.name.endswith("~"):
            found.append(path)
    return found


@cache
def _libraries() -> list[str]:
    """Python and every installed package, since a notebook may import any."""
    return sorted({sys.version, *(f"{each.name} {each.version}" for each in distributions())})


def plan(request: Request, build: Path) -> tuple[list[Stage], dict[Stage, str]]:
    """The stages, each after those that it reads from; and those left out, with the reason."""
    found = [Stage(path, request, build) for path in notebooks(request.home)]
    declared = [stage for stage in found if stage.declared]
    undeclared = [stage for stage in found if not stage.declared]
    _link(declared)

    stages = []
    left_out: dict[Stage, str] = {}
    for stage in _in_order(declared):
        reason = _obstacle(stage, request.scenario, left_out)
        if reason:
            left_out[stage] = reason
        else:
            stages.append(stage)
    for stage in undeclared:  # it may read anything
        stage.sources = stages.copy()
        stages.append(stage)
    return stages, left_out


def needed(stages: list[Stage], left_out: dict[Stage, str], wanted: Iterable[str]) -> list[Stage]:
    """The stages that make the `wanted` files, and all that they read from."""
    writers = _writers([*stages, *left_out])
    kept = set()
    for name in wanted:
        if name not in writers:
            raise ValueError(f"no notebook declares {name}; {checks.suggestion(name, writers)}")
        writer = writers[name]
        if writer in left_out:
            raise ValueError(f"{name} comes from {writer.name}, and {left_out[writer]}")
        kept.add(writer)
    for stage in reversed(stages):  # sources come earlier, so one pass finds theirs too
        if stage in kept:
            kept.update(stage.sources)
    return [stage for stage in stages if stage in kept]


def _writers(stages: list[Stage]) -> dict[str, Stage]:
    """The one stage that writes each declared file."""
    writers: dict[str, Stage] = {}
    for stage in stages:
        for name in stage.writes:
            if name in writers:
                raise NotebookError(f"{writers[name].name} and {stage.name} both write {name}")
            writers[name] = stage
    return writers


def _link(stages: list[Stage]) -> None:
    """Give each stage its sources: the stages that write what it reads."""
    writers = _writers(stages)
    for stage in stages:
        for name in stage.reads:
            if name not in writers:
                raise NotebookError(
                    f"{stage.name} reads {name}, which no notebook declares it writes; "
                    f"a file of your own goes in data/{INPUTS}, and is read as {INPUTS}NAME"
                )
            stage.sources.append(writers[name])


def _in_order(stages: list[Stage]) -> list[Stage]:
    """A topological order, which keeps the reading order where it can."""
    waiting = list(stages)
    ordered = []
    while waiting:
        ready = [stage for stage in waiting if set(stage.sources).isdisjoint(waiting)]
        if not ready:
            names = ", ".join(stage.name for stage in waiting)
            raise NotebookError(f"{names} wait for one another")
        waiting.remove(ready[0])
        ordered.append(ready[0])
    return ordered


def _obstacle(stage: Stage, scenario: Scenario, left_out: Collection[Stage]) -> str | None:
    """Why a stage cannot run in this scenario; None if it can."""
    needs = stage.declared.needs if stage.declared else None
    if needs == "paper" and (stage.note or not scenario.is_paper):
        return "it judges the paper only at the paper's parameters"
    if needs == "analysis" and not support.supports("the analysis", scenario.channel):
        return "it needs density evolution, which does not cover shadowing"
    for source in stage.sources:
        if source in left_out:
            return f"it reads from {source.name}"
    return None


def record_text(request: Request, stages: list[Stage]) -> str:
    """The values that the notebooks run with, as a scenario file that gives the same results.

    A value that no such file can hold is a comment: it is not a scenario's, or not that of all.
    """
    taken = {name for stage in stages for name in stage.values}
    common = scenario_values(request.scenario)
    common = {name: value for name, value in common.items() if name in taken}
    changed = [name for name in request.scenario.changes() if name != "quick"]
    comments = []
    for stage in stages:
        if unused := [name for name in changed if name not in stage.values]:
            comments.append(f"# In {stage.name}: does not take {', '.join(unused)}\n")
        for name, value in stage.values.items():
            if name in USUAL and value == request.given.get(name, USUAL[name]):
                continue
            is_shared = all(other.values.get(name, value) == value for other in stages)
            if name in USUAL and is_shared and not isinstance(value, Expression):
                common[name] = value
            else:
                common.pop(name, None)
                comments.append(f"# In {stage.name}: {name} = {value!r}\n")
    return as_yaml(common) + "".join(comments)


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
    planned, left_out = plan(request, out / "build")
    _check_taken(differing, [*planned, *left_out])
    stages = planned
    if wanted:
        names = {Path(name).as_posix() for name in wanted} - {RECORD, VERSIONS}
        if where_possible:
            names -= {name for stage in left_out for name in stage.writes}
        stages = needed(planned, left_out, names)
    _name_unused(request, stages)
    if request.scheduler:
        with executor_at(request.scheduler):  # a wrong address should fail now
            pass

    with locked(out / "build"):
        ledger = Ledger(out)
        record = _choose_record(ledger, request.source)
        must_run = force or any(stage.is_stale() for stage in stages)
        if must_run:
            _name_blocked(ledger, [record, *(name for stage in stages for name in stage.writes)])
            _run(stages, request.home, force)
        used = record_text(request, [*planned, *left_out]).encode()
        content = _gathered(stages, {record: used, VERSIONS: results.versions()})
        skipped = [stage for stage in planned if stage not in stages]
        changed = _publish(ledger, content, record, skipped)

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


def _gathered(stages: list[Stage], records: dict[str, bytes]) -> dict[str, bytes]:
    """The stages' results and make's own `records`, if each is current and has one maker."""
    content = dict(records)
    makers = dict.fromkeys(map(str.lower, records), "make")  # some file systems ignore the case
    for stage in stages:
        if stage.is_stale() or Notebook(stage.notebook.path).cells != stage.notebook.cells:
            raise NotebookError(f"{stage.name} or its input changed during the run; run make again")
        for name, data in stage.results().items():
            if name.lower() in makers:
                raise NotebookError(f"{makers[name.lower()]} and {stage.name} both write {name}")
            makers[name.lower()] = stage.name
            content[name] = data
    return content


def _publish(ledger: Ledger, content: dict[str, bytes], record: str, skipped: list[Stage]) -> bool:
    """Publish a run that left the `skipped` stages alone. Returns whether any file changed."""
    earlier = set(ledger.names()) - content.keys()
    is_same_scenario = ledger.holds(record, content[record])
    if not skipped or not (is_same_scenario or holds_committed_results(ledger.folder)):
        return results.publish(ledger, content, retired=earlier, is_whole=True)

    # The files of the skipped stages stay. They are stale if what they rest on is replaced.
    relied_on = {record, VERSIONS}
    for stage in skipped:
        relied_on.update(stage.reads if stage.declared else content)
    present = [name for name in content if (ledger.folder / name).exists()]
    replaced = [name for name in present if not ledger.holds(name, content[name])]
    was_whole = not (ledger.folder / results.UNFINISHED[0]).exists()
    is_whole = was_whole and relied_on.isdisjoint(replaced)
    if not is_whole:
        tell(
            f"Other files in {ledger.folder / 'data'} are now out of date; make alone renews them."
        )
    return results.publish(ledger, content, retired=(), is_whole=is_whole)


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


def _check_taken(differing: Collection[str], stages: list[Stage]) -> None:
    """Refuse a value that no notebook takes, for the results would seem to be for it."""
    taken = {"quick", *(name for stage in stages for name in stage.values)}
    for name in differing:
        if name not in taken:
            raise ValueError(
                f"no notebook here takes {name}; leave it out, or add it to a parameters cell and "
                "use it there"
            )


def _name_unused(request: Request, stages: list[Stage]) -> None:
    given = request.changes()
    if request.scheduler:
        given["scheduler"] = request.scheduler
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


def _name_blocked(ledger: Ledger, names: list[str]) -> None:
    """Warn of the files that will be in the way, while there is time to move them."""
    blocked = [name for name in names if ledger.is_foreign(name)]
    if blocked and not holds_committed_results(ledger.folder):
        checks.warn(f"{ledger.refusal(blocked)}, before the results are ready")


def _run(stages: list[Stage], home: Path, force: bool) -> None:
    """Run the stale stages, a few at a time, each after those it reads from."""
    # jsonschema would take seconds to load this optional grammar, which no notebook needs.
    sys.modules.setdefault("rfc3987_syntax", None)  # type: ignore[arg-type]
    from irsa.study.execute import kill_kernels

    # Our matrices are small, and idle BLAS threads would spin against the other notebooks.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if not IS_INSTALLED:  # or the kernels would import any installed irsa in place of this one
        paths = [str(HOME), os.environ.get("PYTHONPATH")]
        os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, paths))
    # Numba's cache of a user's function does not notice a change to a module that it imports.
    for cached in list((home / "notebooks").rglob("__pycache__")):
        shutil.rmtree(cached, ignore_errors=True)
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
    lock = FileLock(folder.resolve() / "lock", is_singleton=True)  # so that one run may nest it
    try:
        held = lock.acquire(blocking=False)
    except Timeout:
        tell(f"Waiting for another run in {folder}")
        held = lock.acquire()
    with held:
        yield
