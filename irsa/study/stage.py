"""One notebook of a study: what it depends on, and whether its results are up to date.

It works in a folder of its own. The stamp there is written last, and holds a hash of all that went
in and came out, so neither a timestamp nor a half-written file can pass for a result.
"""

import json
import shutil
import sys
from importlib import import_module
from importlib.metadata import version
from pathlib import Path
from typing import Any

from irsa.model import files
from irsa.model.bundle import HOME, PACKAGE
from irsa.model.channels import CaptureChannel
from irsa.model.settings import Settings
from irsa.study.ledger import Ledger, digest, result_names
from irsa.study.notebook import Notebook, NotebookError
from irsa.study.scenario import EFFORT, SLOTS_SIMULATED, Scenario

CELL_SECONDS = 1800  # at the paper's effort; only a hang comes near it
LIBRARIES = ("matplotlib", "numba", "numpy", "pandas", "papermill", "scipy")
# A notebook with one of these names gets there the parameters that it does not name itself.
OPTIONS = {"channel_options": CaptureChannel, "frame_options": Settings}
ANOTHER_SCENARIO = (
    "another-scenario"  # marks the folder, as a notebook sees only its own parameters
)
NOTE = "This passage describes the paper's parameters. The results around it follow yours."


def versions() -> dict[str, str]:
    """The versions of all that the results depend on."""
    own = {"irsa": import_module("irsa").__version__, "python": "{}.{}".format(*sys.version_info)}
    return own | {name: version(name) for name in LIBRARIES}


def package_hashes(skipped: tuple[str, ...]) -> dict[str, str]:
    """The package's files, but for these parts of it and whatever editors leave around."""
    found = {}
    for path in [
        *PACKAGE.rglob("*.py"),
        *PACKAGE.rglob("*.mplstyle"),
        *HOME.glob("data/paper/*.csv"),
    ]:
        parts = path.with_suffix("").relative_to(PACKAGE if path.suffix != ".csv" else HOME).parts
        if all(map(str.isidentifier, parts)) and parts[0] not in skipped and path.is_file():
            found["/".join(parts)] = digest(path.read_bytes())
    return dict(sorted(found.items()))


class Stage:
    """A notebook, with the scenario's values for the names in its `parameters` cell."""

    def __init__(self, path: Path, scenario: Scenario, build: Path, scheduler: str | None) -> None:
        self.notebook, self.name = Notebook(path), path.stem
        self.declared, names = self.notebook.declaration, self.notebook.parameters
        self.work, self.copy = build / "stages" / self.name, build / "notebooks" / path.name
        self.sources: list[Stage] = []
        changes = scenario.changes()
        self.parameters = {key: value for key, value in vars(scenario).items() if key in names}
        self.uses = set(self.parameters)
        for group in (group for group in OPTIONS if group in names):
            others = sorted(scenario.values_of(OPTIONS[group]).keys() & changes.keys() - {*names})
            self.parameters[group] = {key: changes[key] for key in others}
            self.uses |= set(others)
        where = {"out": f"../stages/{self.name}", "scheduler": scheduler}  # these change no result
        self.where = {key: value for key, value in where.items() if key in names}
        self.timeout = round(CELL_SECONDS * max(scenario.frames_for(1) / SLOTS_SIMULATED, 1))
        self.helpers = {name: digest(code) for name, code in self.notebook.helpers().items()}
        self.is_paper = scenario.is_paper
        self.departs = bool(self.uses & changes.keys() - EFFORT)
        # Our notebooks only show the labs. One that declares nothing may do anything with them.
        self.package = package_hashes(
            ("cli", "__main__", "bundled", *["labs"] * bool(self.declared))
        )

    @property
    def note(self) -> str:
        """What heads the prose that is about the paper's parameters, if others reach this stage."""
        return NOTE if self.departs or any(stage.note for stage in self.sources) else ""

    def results(self) -> dict[str, bytes]:
        """What it made, by the names within OUT."""
        made = {name: (self.work / name).read_bytes() for name in result_names(self.work)}
        inputs = self._inputs()
        return {name: content for name, content in made.items() if content != inputs.get(name)}

    def _inputs(self) -> dict[str, bytes]:
        paths = {n: stage.work / n for stage in self.sources for n in result_names(stage.work)}
        wanted = self.declared.reads if self.declared else [n for n in paths if n[:4] == "data"]
        return {name: paths[name].read_bytes() for name in sorted(wanted) if name in paths}

    def _recipe(self, inputs: dict[str, bytes]) -> str:
        hashes = {name: digest(content) for name, content in inputs.items()}
        code = [self.package, self.helpers, versions(), self.notebook.cells]
        recipe = [*code, self.parameters, self.note, hashes]
        return digest(json.dumps(recipe).encode())

    def _stamp(self, recipe: str) -> dict[str, Any]:
        made = {name: digest((self.work / name).read_bytes()) for name in result_names(self.work)}
        return {"recipe": recipe} | made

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
        ledger = Ledger(self.work)
        for name, content in inputs.items():
            ledger.write(name, content)
        if not self.is_paper:
            files.write(self.work / ANOTHER_SCENARIO, "")
        execute(self.notebook, self.copy, self.parameters | self.where, self.timeout, self.note)
        made = self.results().keys()
        if self.declared and (extra := sorted(made - self.declared.writes)):
            raise NotebookError(f"{self.notebook.name} wrote {extra[0]}, which it does not declare")
        if self.declared and (missing := sorted(self.declared.writes - made)):
            raise NotebookError(f"{self.notebook.name} declares {missing[0]}, and did not write it")
        files.write(self.work / "stamp.json", json.dumps(self._stamp(self._recipe(inputs))))
