"""What a notebook's housekeeping cells call: take over a scenario, read data and save results."""

import io
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd

from irsa.model import checks, files
from irsa.model.bundle import HOME, IS_INSTALLED
from irsa.plot import style
from irsa.study import tables
from irsa.study.ledger import Ledger, holds_committed_results
from irsa.study.notebook import Declaration
from irsa.study.scenario import KEYS, Scenario
from irsa.study.stage import ANOTHER_SCENARIO, OPTIONS


class Folder:
    """`out/data` and `out/figures`. Without an `out` it is build/scratch."""

    def __init__(
        self,
        out: files.PathLike | None,
        declaration: Declaration | None = None,
        is_paper: bool = True,
    ) -> None:
        self.is_scratch, self.declaration = out is None, declaration
        scratch = (Path.cwd() if IS_INSTALLED else HOME) / "build" / "scratch"
        self.path = scratch if out is None else files.as_path("out", out)
        self.is_paper = is_paper and not (self.path / ANOTHER_SCENARIO).exists()
        if holds_committed_results(self.path):
            raise ValueError(
                f"out={checks.shown(out)} holds the committed results, which only make rewrites; "
                "give another folder"
            )

    def can_reuse(self, name: str, scenario: Scenario) -> bool:
        """Whether a notebook opened alone may read a long computation instead of repeating it."""
        return self.is_scratch and not scenario.changes() and (HOME / "data" / name).exists()

    def keeping(
        self, name: str, compute: Callable[[], pd.DataFrame], scenario: Scenario
    ) -> Callable[[], pd.DataFrame]:
        """`compute`, made to save its table as data/`name`, and to reuse that where it may."""

        def kept() -> pd.DataFrame:
            table = self.read(name) if self.can_reuse(name, scenario) else compute()
            self.write(name, table)
            return table

        return kept

    def read(self, name: str) -> pd.DataFrame:
        """A table from this folder's data, or else the committed one, which is the paper's."""
        path, declared = self.path / "data" / name, self.declaration
        if declared and f"data/{name}" not in declared.reads | declared.writes:
            raise ValueError(f"{name} is not declared; add it to reads=[...] in the call to start")
        is_borrowed = self.is_scratch or not path.exists()
        if is_borrowed:
            path = HOME / "data" / name
        if not path.exists():
            raise FileNotFoundError(
                f"data/{name} is missing; run make, or the notebook that makes it"
            )
        if is_borrowed and not self.is_paper and not name.startswith("paper/"):
            checks.warn(
                f"this scenario has no data/{name} at hand, so the committed one is read, which is "
                f"for the paper's parameters; declare reads=[{name!r}] in start, and run make"
            )
        # Only numbers can be missing: a name may well be "nan" or "007".
        missing = {column: ["nan"] for column in pd.read_csv(path, nrows=0) if column != "name"}
        table = pd.read_csv(path, dtype={"name": str}, keep_default_na=False, na_values=missing)
        return table.map(lambda cell: files.from_cell(cell) if isinstance(cell, str) else cell)

    def write(self, name: str, table: pd.DataFrame) -> None:
        """Write data/`name`. Seven digits leave out the noise of rounding."""
        safe = table.map(lambda cell: files.as_cell(cell) if isinstance(cell, str) else cell)
        text = safe.to_csv(index=False, float_format="%.7g", na_rep="nan", lineterminator="\n")
        self._save(f"data/{name}", text.encode())

    def save_figure(self, name: str, figure: Any) -> None:
        """Write figures/`name` as PDF and PNG, with no date or version in them."""
        for kind, unstamped in ("pdf", "CreationDate Creator Producer"), ("png", "Software"):
            content = io.BytesIO()
            figure.savefig(content, format=kind, dpi=300, metadata=dict.fromkeys(unstamped.split()))
            self._save(f"figures/{name}.{kind}", content.getvalue())

    def save_table(self, name: str, table: pd.DataFrame, caption: str = "") -> None:
        """Write figures/`name` as LaTeX and Markdown."""
        caption = caption or table.attrs.get("caption", "")
        self._save(f"figures/{name}.tex", tables.latex(table, caption).encode())
        self._save(f"figures/{name}.md", tables.markdown(table, caption).encode())

    def _save(self, name: str, content: bytes) -> None:
        if self.declaration and name not in self.declaration.writes:
            raise ValueError(f"{name} is not declared; add it to writes=[...] in the call to start")
        ledger = Ledger(self.path)
        if not self.is_scratch and ledger.is_foreign(name) and not ledger.holds(name, content):
            raise FileExistsError(ledger.refusal([name]))
        ledger.write(name, content)


def start(
    namespace: dict[str, Any],
    *,
    reads: list[str] | None = None,
    writes: list[str] | None = None,
    needs: str | None = None,
) -> tuple[Scenario, Folder]:
    """Check the variables of a notebook's `parameters` cell, and open its folder.

    The pipeline takes its graph from `reads` and `writes`, so give them as plain lists: data files
    by name, and figures without an ending. A notebook that `needs` the "paper"'s parameters, or a
    channel with an "analysis", is left out of other scenarios.
    """
    style.use()
    pd.set_option("display.html.use_mathjax", False)  # a dollar in a user's name is no formula
    given = {key: namespace[key] for key in KEYS if key in namespace}
    for group in OPTIONS:
        given |= namespace.get(group, {})
    scenario, declaration = Scenario(**given), Declaration.of(reads, writes, needs)
    if declaration:
        namespace.update({key: getattr(scenario, key) for key in KEYS if key in namespace})
    return scenario, Folder(namespace["out"], declaration, scenario.is_paper)
