"""A notebook as it was when read, as plain JSON. Jupyter's own reader takes seconds to import."""

import ast
import json
import re
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from irsa.model import checks
from irsa.model.bundle import HOME

NEEDS = ("paper", "analysis")
_OUR_CALL = r"\bstart\(\s*globals\(\)\s*,"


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
    def code(self) -> list[str]:
        """The source of each code cell."""
        return [cell.source for cell in self.cells if cell.kind == "code"]

    @property
    def declaration(self) -> Declaration | None:
        """The keywords of its call to `start`, if it gives any."""
        names = {"start", *re.findall(r"\bstart +as +(\w+)", "\n".join(self.code))}
        for source in self.code:
            try:
                for call in _calls(source, names):
                    given = {k.arg: k.value for k in call.keywords if k.arg != "namespace"}
                    if given.keys() & {"reads", "writes"} or _passes_on_keywords(call):
                        values = {str(key): ast.literal_eval(given[key]) for key in given}
                        return Declaration.of(**values)
            except (SyntaxError, ValueError, TypeError) as error:
                if isinstance(error, SyntaxError) and not re.search(_OUR_CALL, source):
                    continue  # a cell of another language
                raise NotebookError(
                    f"{self.name}: write reads= and writes= as plain lists of names ({error})"
                ) from None
        return None

    def helpers(self) -> dict[str, bytes]:
        """The Python files beside it that its code names, and those that they name in turn."""
        folder, found = self.path.parent, {}
        modules = {path.stem: [path] for path in folder.glob("*.py") if path.is_file()}
        for package in filter(Path.is_dir, folder.iterdir()):
            modules.setdefault(package.name, sorted(package.rglob("[!.]*.py")))
        unread = list(self.code)
        while unread:
            for word in set(re.findall(r"\w+", unread.pop())) & modules.keys():
                for path in modules.pop(word):
                    found[path.relative_to(folder).as_posix()] = path.read_bytes()
                    unread.append(path.read_text("utf-8", "replace"))
        return dict(sorted(found.items()))


def _calls(source: str, names: Collection[str]) -> Iterator[ast.Call]:
    """A cell's calls to functions or methods of these names."""
    if not any(name in source for name in names):
        return
    without_magics = re.sub(r"(?m)^([ \t]*)(%+[a-z]|![^=]).*", r"\1pass", source)
    for node in ast.walk(ast.parse(without_magics)):
        if isinstance(node, ast.Call) and ast.unparse(node.func).rpartition(".")[2] in names:
            yield node


def _passes_on_keywords(call: ast.Call) -> bool:
    """Whether it is `start(globals(), **keywords)`, which only running it could tell."""
    is_ours = re.search(_OUR_CALL, ast.unparse(call))
    return bool(is_ours) and any(keyword.arg is None for keyword in call.keywords)


def notebooks() -> list[Path]:
    """The compendium, in reading order."""
    return sorted((HOME / "notebooks").glob("[0-9][0-9]_*.ipynb"))
