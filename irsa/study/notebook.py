"""A notebook as it was when read, as plain JSON. Jupyter's own reader takes seconds to import."""

import ast
import json
import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from irsa.base import checks
from irsa.base.bundle import HOME

NOTEBOOK_NAMES = "[0-9][0-9]_*.ipynb"
NEEDS = ("paper", "analysis")
INPUTS = "inputs/"  # within data/: files that the user provides, and no notebook writes
FILE_NAME = r"\w[\w. -]*"
_OUR_CALL = r"\bstart\(\s*globals\(\)\s*,"
_FIGURE_ENDINGS = (".pdf", ".png", ".svg", ".tex", ".md")  # typeset tables count as figures


class NotebookError(RuntimeError):
    """A notebook is unreadable, or it failed, hung or lost its kernel."""


@dataclass(frozen=True, repr=False)
class Expression:
    """A parameter's value that only running the notebook can tell."""

    source: str

    def __repr__(self) -> str:
        return self.source


class Cell(NamedTuple):
    """All that decides what a cell does."""

    kind: str
    source: str
    tags: list[str]

    @classmethod
    def from_json(cls, cell: dict[str, Any]) -> "Cell":
        """From an entry of the file, whose source is one string or a list of lines."""
        kind = cell["cell_type"]
        source = "".join(cell["source"])
        return cls(kind, source, cell["metadata"].get("tags", []))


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
        return cls(
            reads=_paths("reads", reads or ()),
            writes=_paths("writes", writes or ()),
            needs=needs,
        )


def _paths(keyword: str, names: Any) -> frozenset[str]:
    checks.instance(keyword, names, list, tuple)
    folder = f"({INPUTS})?" if keyword == "reads" else ""
    paths = set()
    for name in names:
        if not (isinstance(name, str) and re.fullmatch(folder + FILE_NAME, name)):
            raise ValueError(
                f"{keyword} has {checks.shown(name)}; give file names with no folder, "
                f"or in reads {INPUTS}NAME"
            )
        if name.startswith(INPUTS):
            paths.add(f"data/{name}")
        elif "." in name:
            paths.add(place_of(name))
        else:
            paths.update([f"figures/{name}.pdf", f"figures/{name}.png"])
    return frozenset(paths)


def notebooks(home: Path = HOME) -> list[Path]:
    """Those that make runs, in the order of their numbers."""
    return sorted((home / "notebooks").glob(NOTEBOOK_NAMES))


def place_of(name: str) -> str:
    """Where a result of this name goes."""
    return f"figures/{name}" if name.endswith(_FIGURE_ENDINGS) else f"data/{name}"


class Notebook:
    """One reading of the file, so that what is run and what is stamped are the same."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.name = path.name
        self.content = path.read_bytes()
        try:
            self.cells = [Cell.from_json(cell) for cell in json.loads(self.content)["cells"]]
        except (ValueError, KeyError, TypeError, AttributeError) as error:
            raise NotebookError(f"{path} is not a notebook: {error}") from None

    @property
    def parameters(self) -> list[str]:
        """The names that its `parameters` cell assigns."""
        return list(self.values)

    @cached_property
    def parameter_cell(self) -> int | None:
        """The place of its one cell that is tagged `parameters`, if it has any."""
        places = [place for place, cell in enumerate(self.cells) if "parameters" in cell.tags]
        if len(places) > 1:
            raise NotebookError(f"{self.name} has {len(places)} cells tagged parameters; join them")
        return places[0] if places else None

    @cached_property
    def _statements(self) -> list[ast.stmt]:
        """Those of its `parameters` cell."""
        if self.parameter_cell is None:
            return []
        try:
            return _parse(self.cells[self.parameter_cell].source).body
        except SyntaxError as error:
            raise NotebookError(f"{self.name}: the parameters cell is no Python: {error}") from None

    @cached_property
    def values(self) -> dict[str, Any]:
        """What its `parameters` cell assigns to each name: a plain value, or an `Expression`."""
        values: dict[str, Any] = {}
        for statement in self._statements:
            for name, value in _assigned(statement).items():
                values[name] = Expression("(assigned more than once)") if name in values else value
        return values

    def with_parameters(self, given: Mapping[str, Any]) -> str:
        """The `parameters` cell, with each given value set right after the cell's own.

        So whatever the cell computes from a value follows the given one.
        """
        assert self.parameter_cell is not None
        lines = self.cells[self.parameter_cell].source.split("\n")
        for statement in reversed(self._statements):
            names = [name for name in _assigned(statement) if name in given]
            end = statement.end_lineno
            lines[end:end] = [f"{name} = {given[name]!r}  # given to this run" for name in names]
        return "\n".join(lines)

    def check_takes(self, given: Collection[str]) -> None:
        """Refuse a notebook that would not run with these parameters, or not save for make."""
        if re.search(_OUR_CALL, "\n".join(self.code)) and "out" not in self.values:
            raise NotebookError(
                f"{self.name} calls start, and has no cell tagged parameters with out = None; "
                "add that tag, in JupyterLab under the property inspector"
            )
        for name in given:
            checks.choice(f"parameter of {self.name}", name, self.parameters)
        later = self.cells[self.parameter_cell + 1 :] if self.parameter_cell is not None else []
        for name in _set_to_constants(cell.source for cell in later if cell.kind == "code"):
            if name in given:
                raise NotebookError(
                    f"{self.name} sets {name} again after its parameters cell, which would undo "
                    "the given value; set it there alone"
                )

    @property
    def code(self) -> list[str]:
        """The source of each code cell."""
        return [cell.source for cell in self.cells if cell.kind == "code"]

    @property
    def declaration(self) -> Declaration | None:
        """The keywords of its call to `start`, if it gives any."""
        aliases = re.findall(r"\bstart +as +(\w+)", "\n".join(self.code))
        for source in self.code:
            try:
                for call in _calls(source, ["start", *aliases]):
                    if _declares(call):
                        return Declaration.of(**_literal_keywords(call))
            except (SyntaxError, ValueError, TypeError) as error:
                if isinstance(error, SyntaxError) and not re.search(_OUR_CALL, source):
                    continue  # a cell of another language
                raise NotebookError(
                    f"{self.name}: write reads= and writes= as plain lists of names ({error})"
                ) from None
        return None


def _assigned(statement: ast.stmt) -> dict[str, Any]:
    """The value that a statement gives to each name: a plain one, or an `Expression`."""
    if isinstance(statement, ast.Assign):
        pairs = [pair for target in statement.targets for pair in _paired(target, statement.value)]
        return dict(pairs)
    if isinstance(statement, ast.AnnAssign):
        return dict(_paired(statement.target, statement.value)) if statement.value else {}
    if isinstance(statement, ast.FunctionDef | ast.ClassDef):
        return {}
    return dict.fromkeys(_stored(statement), Expression("(computed)"))


def _paired(target: ast.expr, value: ast.expr) -> Iterator[tuple[str, Any]]:
    """The names of an assignment such as `slots, out = 100, None`, with their values."""
    if isinstance(target, ast.Name):
        yield target.id, _value(value)
    elif isinstance(target, ast.Tuple) and len(target.elts) == len(getattr(value, "elts", ())):
        for pair in zip(target.elts, value.elts, strict=True):  # type: ignore[attr-defined]
            yield from _paired(*pair)
    else:
        for name in _stored(target):
            yield name, Expression("(computed)")


def _stored(node: ast.AST) -> list[str]:
    names = (each for each in ast.walk(node) if isinstance(each, ast.Name))
    return [name.id for name in names if isinstance(name.ctx, ast.Store)]


def _set_to_constants(sources: Iterable[str]) -> Iterator[str]:
    """The names to which these cells assign a plain value, outside any function or branch."""
    for source in sources:
        with suppress(SyntaxError):  # a cell of another language
            for statement in _parse(source).body:
                values = _assigned(statement)
                yield from (name for name in values if not isinstance(values[name], Expression))


def _value(node: ast.expr) -> Any:
    try:
        return ast.literal_eval(node)
    except (ValueError, TypeError):
        return Expression(ast.unparse(node))


def _parse(source: str) -> ast.Module:
    """A cell's Python, without IPython's magics and shell commands."""
    return ast.parse(re.sub(r"(?m)^([ \t]*)(%+[a-z]|![^=]).*", r"\1pass", source))


def _calls(source: str, names: Collection[str]) -> Iterator[ast.Call]:
    """A cell's calls to functions or methods of these names."""
    if not any(name in source for name in names):
        return
    for node in ast.walk(_parse(source)):
        if isinstance(node, ast.Call):
            last_name = ast.unparse(node.func).split(".")[-1]
            if last_name in names:
                yield node


def _declares(call: ast.Call) -> bool:
    """Whether it gives `reads` or `writes`, or might: `start(globals(), **keywords)`."""
    keywords = {keyword.arg for keyword in call.keywords}  # None stands for **
    if "reads" in keywords or "writes" in keywords:
        return True
    return None in keywords and bool(re.search(_OUR_CALL, ast.unparse(call)))


def _literal_keywords(call: ast.Call) -> dict[str, Any]:
    """The values of a call's keywords. One that only running it could tell is an error."""
    return {
        str(keyword.arg): ast.literal_eval(keyword.value)
        for keyword in call.keywords
        if keyword.arg != "namespace"
    }
