"""Reading a notebook as plain JSON. Jupyter's own reader takes seconds to import."""

import json
import re
from pathlib import Path
from typing import NamedTuple


class NotebookError(RuntimeError):
    """A notebook is unreadable, or it failed, hung or lost its kernel."""


class Cell(NamedTuple):
    """All that decides what a cell does."""

    kind: str
    source: str
    tags: list[str]


def cells_of(notebook: Path) -> list[Cell]:
    """A notebook's cells, without their outputs."""
    try:
        return [
            Cell(cell["cell_type"], "".join(cell["source"]), cell["metadata"].get("tags", []))
            for cell in json.loads(notebook.read_bytes())["cells"]
        ]
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise NotebookError(f"{notebook} is not a notebook: {error}") from None


def parameters_of(notebook: Path) -> list[str]:
    """The names that a notebook's `parameters` cell assigns, each at the start of a line."""
    source = next((cell.source for cell in cells_of(notebook) if "parameters" in cell.tags), "")
    return re.findall(r"^(\w+) *(?::[^=\n]+)?=(?!=)", source, re.MULTILINE)
