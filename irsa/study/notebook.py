"""A notebook as it was when read, as plain JSON. Jupyter's own reader takes seconds to import."""

import ast
import json
import re
from pathlib import Path
from typing import Any, NamedTuple

from irsa.model import checks
from irsa.model.bundle import HOME

NEEDS = ("paper", "analysis")


class NotebookError(RuntimeError):
    """A notebook is unreadable, or it failed, hung or lost its kernel."""


class Cell(NamedTuple):
    """All that decides what a cell does."""

    kind: str
    source: str
    tags: list[str]


class Declaration(NamedTuple):
    """The files that a notebook reads and writes, and what a scenario must offer it."""

    reads: frozenset[str]
    writes: frozenset[str]
    needs: str | None

    @classmethod
    def of(cls, reads: Any = None, writes: Any = None, needs: Any = None) -> "Declaration | None":
        """From the keywords of `start`. A name with no ending stands for a figure's two files."""
        if reads is None and writes is None:
            return None
        if needs is not None:
            checks.choice("needs", needs, NEEDS)
        return cls(_paths("reads", reads or ()), _paths("writes", writes or ()), needs)


def _paths(keyword: str, names: Any) -> frozenset[str]:
    checks.instance(keyword, names, list, tuple)
    paths = set()
    for name in names:
        if not (isinstance(name, str) and re.fullmatch(r"\w[\w. -]*", name)):
            raise ValueError(f"{keyword} has {checks.shown(name)}; give file names, with no folder")
        folder = "figures" if name.endswith((".pdf", ".png", ".svg", ".tex", ".md")) else "data"
        paths |= (
            {f"{folder}/{name}"} if "." in name else {f"figures/{name}.{k}" for k in ("pdf", "png")}
        )
    return frozenset(paths)


class Notebook:
    """One reading of the file, so that what is run and what is stamped are the same."""

    def __init__(self, path: Path) -> None:
        self.path, self.name, self.content = path, path.name, path.read_bytes()
        try:
            self.cells = [
                Cell(cell["cell_type"], "".join(cell["source"]), cell["metadata"].get("tags", []))
                for cell in json.loads(self.content)["cells"]
            ]
        except (ValueError, KeyError, TypeError, AttributeError) as error:
            raise NotebookError(f"{path} is not a notebook: {error}") from None

    @property
    def parameters(self) -> list[str]:
        """The names that its `parameters` cell assigns, each at the start of a line."""
        source = next((cell.source for cell in self.cells if "parameters" in cell.tags), "")
        return re.findall(r"^(\w+) *(?::[^=\n]+)?=(?!=)", source, re.MULTILINE)

    @property
    def declaration(self) -> Declaration | None:
        """The keywords of its call to `start`, if it gives any."""
        for cell in self.cells:
            if cell.kind != "code" or not re.search(r"\bstart\(\s*globals\(\)\s*,", cell.source):
                continue
            try:
                for node in ast.walk(ast.parse(re.sub(r"(?m)^[%!].*", "", cell.source))):
                    if isinstance(node, ast.Call) and ast.unparse(node.func).endswith("start"):
                        given = {str(k.arg): ast.literal_eval(k.value) for k in node.keywords}
                        return Declaration.of(**given)
            except (SyntaxError, ValueError, TypeError) as error:
                raise NotebookError(
                    f"{self.name}: write reads= and writes= as plain lists of names ({error})"
                ) from None
        return None


def notebooks() -> list[Path]:
    """The compendium, in reading order."""
    return sorted((HOME / "notebooks").glob("[0-9][0-9]_*.ipynb"))
