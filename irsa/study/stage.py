"""One notebook of a study: what it depends on, and whether its results are up to date.

It works in a folder of its own. The stamp there is written last, and holds a hash of all that went
in and came out, so neither a timestamp nor a half-written file can pass for a result.
"""

import hashlib
import json
import re
import shutil
import sys
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

import irsa
from irsa.model import files
from irsa.study import paper
from irsa.study.notebook import cells_of, parameters_of
from irsa.study.results import result_names
from irsa.study.scenario import SLOTS_SIMULATED, Scenario

CELL_SECONDS = 1800  # at the paper's effort; only a hang comes near it
LIBRARIES = ("matplotlib", "numba", "numpy", "pandas", "papermill", "scipy")


def versions() -> dict[str, str]:
    """The versions of all that the results depend on."""
    python = "{}.{}".format(*sys.version_info)
    return {"irsa": irsa.__version__, "python": python} | {n: version(n) for n in LIBRARIES}


def read_json(path: Path) -> Any:
    """A record's content; nothing if it is missing or damaged."""
    try:
        return json.loads(path.read_bytes())
    except (OSError, ValueError):
        return {}


def _hashes(contents: dict[str, bytes]) -> dict[str, str]:
    return {name: hashlib.sha256(content).hexdigest() for name, content in contents.items()}


class Stage:
    """A notebook, with the scenario's values for the names in its `parameters` cell."""

    def __init__(
        self,
        notebook: Path,
        scenario: Scenario,
        build: Path,
        scheduler: str | None,
        earlier: Sequence["Stage"],
    ) -> None:
        self.notebook, self.name, self.cells = notebook, notebook.stem, cells_of(notebook)
        self.work, self.copy = build / "stages" / self.name, build / "notebooks" / notebook.name
        names = parameters_of(notebook)
        self.parameters = {key: value for key, value in vars(scenario).items() if key in names}
        where = {"out": f"../stages/{self.name}", "scheduler": scheduler}  # these change no result
        self.where = {key: value for key, value in where.items() if key in names}
        self.timeout = round(CELL_SECONDS * max(scenario.frames_for(1) / SLOTS_SIMULATED, 1))
        # It reads from the earlier notebooks whose code names the same CSV file as its own.
        code = "\n".join(cell.source for cell in self.cells if cell.kind == "code")
        self.tables: set[str] = {f"data/{name}" for name in re.findall(r"[\w.-]+\.csv", code)}
        self.sources = [stage for stage in earlier if stage.tables & self.tables]
        package = [*paper.PACKAGE.rglob("*.py"), *(paper.HOME / "data" / "paper").glob("*.csv")]
        self.package = [hashlib.sha256(path.read_bytes()).hexdigest() for path in sorted(package)]

    def results(self) -> dict[str, bytes]:
        """What its folder holds, by the names within OUT."""
        return {name: (self.work / name).read_bytes() for name in result_names(self.work)}

    def _inputs(self) -> dict[str, bytes]:
        made = {name: data for stage in self.sources for name, data in stage.results().items()}
        return {name: data for name, data in made.items() if name in self.tables}

    def _stamp(self) -> dict[str, str]:
        recipe = [self.package, versions(), self.cells, self.parameters, _hashes(self._inputs())]
        return _hashes({"recipe": json.dumps(recipe).encode()} | self.results())

    def is_stale(self) -> bool:
        """Whether anything differs from the last complete run."""
        return not self.copy.exists() or read_json(self.work / "stamp.json") != self._stamp()

    def run(self) -> None:
        """Execute the notebook afresh, and stamp its results."""
        from irsa.study.execute import execute

        shutil.rmtree(self.work, ignore_errors=True)
        for name, data in self._inputs().items():
            files.write(self.work / name, data)
        execute(self.notebook, self.copy, self.parameters | self.where, self.timeout)
        files.write(self.work / "stamp.json", json.dumps(self._stamp()))
