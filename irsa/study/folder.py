"""The folder that a notebook writes its data and figures to."""

import io
import re
from collections.abc import Mapping
from typing import Any

import pandas as pd

from irsa.display import style
from irsa.model import checks, files
from irsa.study import paper
from irsa.study.results import holds_committed_results
from irsa.study.scenario import KEYS, Scenario

_FORMULA = re.compile(r"'*\s*[=+\-@]")  # a spreadsheet would run a cell that starts like this


class Folder:
    """`out/data` and `out/figures`. Without an `out` it is build/scratch."""

    def __init__(self, out: files.PathLike | None) -> None:
        self.is_scratch = out is None
        self.path = paper.HOME / "build" / "scratch" if out is None else files.as_path("out", out)
        if holds_committed_results(self.path):
            raise ValueError(
                f"out={checks.shown(out)} holds the committed results, which only make rewrites; "
                "give another folder"
            )

    def can_reuse(self, name: str, scenario: Scenario) -> bool:
        """Whether a notebook opened alone may read a long computation instead of repeating it."""
        return self.is_scratch and not scenario.changes() and (paper.HOME / "data" / name).exists()

    def read(self, name: str) -> pd.DataFrame:
        """A table from this folder's data, or else the committed one."""
        path = self.path / "data" / name
        if self.is_scratch or not path.exists():
            path = paper.HOME / "data" / name
        if not path.exists():
            raise FileNotFoundError(
                f"data/{name} is missing; run make, or the notebook that makes it"
            )
        # Only numbers can be missing: a name may well be "nan" or "007".
        missing = {column: ["nan"] for column in pd.read_csv(path, nrows=0) if column != "name"}
        table = pd.read_csv(path, dtype={"name": str}, keep_default_na=False, na_values=missing)
        return table.map(lambda cell: cell.removeprefix("'") if _is_formula(cell) else cell)

    def write(self, name: str, table: pd.DataFrame) -> None:
        """Write data/`name`. Seven digits leave out the noise of rounding."""
        safe = table.map(lambda cell: "'" + cell if _is_formula(cell) else cell)
        text = safe.to_csv(index=False, float_format="%.7g", na_rep="nan", lineterminator="\n")
        files.write(self.path / "data" / name, text)

    def save_figure(self, name: str, figure: Any) -> None:
        """Write figures/`name` as PDF and PNG, with no date or version in them."""
        for kind, unstamped in ("pdf", "CreationDate Creator Producer"), ("png", "Software"):
            content = io.BytesIO()
            figure.savefig(content, format=kind, dpi=300, metadata=dict.fromkeys(unstamped.split()))
            files.write(self.path / "figures" / f"{name}.{kind}", content.getvalue())

    def save_table(self, name: str, table: Any) -> None:
        """Write figures/`name` as LaTeX and Markdown."""
        files.write(self.path / "figures" / f"{name}.tex", table.latex())
        files.write(self.path / "figures" / f"{name}.md", table.markdown())


def _is_formula(cell: Any) -> bool:
    return isinstance(cell, str) and bool(_FORMULA.match(cell))


def start(namespace: Mapping[str, Any]) -> tuple[Scenario, Folder]:
    """Check the variables of a notebook's `parameters` cell, and set the style of its plots."""
    style.use()
    scenario = Scenario(**{key: namespace[key] for key in KEYS if key in namespace})
    return scenario, Folder(namespace["out"])
