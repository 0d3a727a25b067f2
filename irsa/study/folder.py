"""What a notebook's housekeeping cells call: take over a scenario, read data and save results."""

from __future__ import annotations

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

DPI = 300
# The metadata that Matplotlib would add, and that would make equal figures differ.
STAMPS = {"pdf": ["CreationDate", "Creator", "Producer"], "png": ["Software"]}


class Folder:
    """Where a notebook reads tables and saves results: `out/data` and `out/figures`.

    A notebook gets its folder from `start`. Outside the scratch folder, a file that irsa did not
    write, or that was edited since, is never replaced.

    Args:
        out: the folder. None is the scratch folder, build/scratch: in the checkout or, if irsa is
            installed, in the working directory.
        declaration: the files that may be read and written; None allows any.
        is_paper: whether the scenario is the paper's, so that the committed tables apply to it.

    Raises:
        ValueError: if `out` holds a checkout's committed results, which only make rewrites.

    Example:
        >>> import tempfile
        >>> import pandas as pd
        >>> with tempfile.TemporaryDirectory() as out:
        ...     folder = Folder(out)
        ...     folder.write("mine.csv", pd.DataFrame({"load": [0.5], "plr": [1 / 3000]}))
        ...     folder.read("mine.csv")
           load       plr
        0   0.5  0.000333
    """

    def __init__(
        self,
        out: files.PathLike | None,
        declaration: Declaration | None = None,
        is_paper: bool = True,
    ) -> None:
        self.declaration = declaration
        self.is_scratch = out is None
        if out is None:
            home = Path.cwd() if IS_INSTALLED else HOME
            self.path = home / "build" / "scratch"
        else:
            self.path = files.as_path("out", out)
        self.is_paper = is_paper and not (self.path / ANOTHER_SCENARIO).exists()
        if holds_committed_results(self.path):
            raise ValueError(
                f"out={checks.shown(out)} holds the committed results, which only make rewrites; "
                "give another folder"
            )

    def can_reuse(self, name: str, scenario: Scenario) -> bool:
        """Whether a notebook opened alone may read a long computation instead of repeating it.

        Args:
            name: the table's file, such as "simulation.csv".
            scenario: the notebook's scenario.

        Returns:
            True if this is the scratch folder, every parameter has its default, and the table is
            among the committed ones.
        """
        return self.is_scratch and not scenario.changes() and (HOME / "data" / name).exists()

    def keeping(
        self, name: str, compute: Callable[[], pd.DataFrame], scenario: Scenario
    ) -> Callable[[], pd.DataFrame]:
        """`compute`, made to save its table as data/`name`, and to reuse that where it may.

        Args:
            name: the table's file, such as "simulation.csv".
            compute: a long computation, which takes no arguments and returns a table.
            scenario: the notebook's scenario.

        Returns:
            A function to call in place of `compute`. It reads the committed table if `can_reuse`
            allows that, and computes it otherwise. Either way it writes the table and returns it.
        """

        def kept() -> pd.DataFrame:
            table = self.read(name) if self.can_reuse(name, scenario) else compute()
            self.write(name, table)
            return table

        return kept

    def read(self, name: str) -> pd.DataFrame:
        """A table from this folder's data, or else the committed one, which is the paper's.

        The scratch folder always reads the committed one.

        Args:
            name: the table's file, such as "simulation.csv".

        Returns:
            The table. Only "nan" counts as missing, and a column called "name" is always text.

        Raises:
            ValueError: if the notebook declares its files, and this is not among them.
            FileNotFoundError: if there is no such table.

        Warns:
            UserWarning: if the committed table is read for another scenario than the paper's.
        """
        declared = self.declaration
        if declared and f"data/{name}" not in declared.reads | declared.writes:
            raise ValueError(f"{name} is not declared; add it to reads=[...] in the call to start")
        path = self.path / "data" / name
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
        return _read_csv(path)

    def write(self, name: str, table: pd.DataFrame) -> None:
        """Save a table as the CSV file data/`name`, without its index.

        Numbers get seven digits, which leave out the noise of rounding. Text that a spreadsheet
        would run as a formula gets a leading apostrophe, which `read` removes.

        Args:
            name: the file, such as "mine.csv".
            table: the table.

        Raises:
            ValueError: if the notebook declares its files, and this is not among its `writes`.
            FileExistsError: if someone else's file is in the way.
        """
        safe = _map_text(files.as_cell, table)
        text = safe.to_csv(index=False, float_format="%.7g", na_rep="nan", lineterminator="\n")
        self._save(f"data/{name}", text.encode())

    def save_figure(self, name: str, figure: Any) -> None:
        """Save a figure in figures/, as PDF and as PNG at 300 dpi, with no date or version in them.

        Args:
            name: the files' name without an ending, as it is in `writes`.
            figure: a Matplotlib figure.

        Raises:
            ValueError: if the notebook declares its files, and these are not among its `writes`.
            FileExistsError: if someone else's file is in the way.
        """
        for kind, stamps in STAMPS.items():
            content = io.BytesIO()
            figure.savefig(content, format=kind, dpi=DPI, metadata=dict.fromkeys(stamps, None))
            self._save(f"figures/{name}.{kind}", content.getvalue())

    def save_table(self, name: str, table: pd.DataFrame, caption: str = "") -> None:
        """Typeset a table in figures/, as LaTeX and as Markdown, without its index.

        Args:
            name: the files' name without an ending. `writes` lists both, as in "mine.tex" and
                "mine.md".
            table: the table. Each cell is shown as `str` gives it, so round the numbers first.
            caption: plain text. If it is empty, `table.attrs["caption"]` serves, if there is one.

        Raises:
            ValueError: if the notebook declares its files, and these are not among its `writes`.
            FileExistsError: if someone else's file is in the way.
        """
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


def _read_csv(path: Path) -> pd.DataFrame:
    columns = pd.read_csv(path, nrows=0).columns
    # Only numbers can be missing: a name may well be "nan" or "007".
    missing = {column: ["nan"] for column in columns if column != "name"}
    table = pd.read_csv(path, dtype={"name": str}, keep_default_na=False, na_values=missing)
    return _map_text(files.from_cell, table)


def _map_text(convert: Callable[[str], str], table: pd.DataFrame) -> pd.DataFrame:
    return table.map(lambda cell: convert(cell) if isinstance(cell, str) else cell)


def start(
    namespace: dict[str, Any],
    *,
    reads: list[str] | None = None,
    writes: list[str] | None = None,
    needs: str | None = None,
) -> tuple[Scenario, Folder]:
    """Check the variables of a notebook's `parameters` cell, and open its folder.

    The pipeline takes its graph from the source of this call, so write `reads`, `writes` and
    `needs` as literals. A notebook that gives neither `reads` nor `writes` declares nothing: it
    runs after the others, and may read all their tables.

    It also resets Matplotlib to irsa's style, and stops pandas from showing text as formulas.

    Args:
        namespace: the notebook's `globals()`. It must have `out`, which is a folder or None. Its
            variables that are named like a scenario's parameters make up the scenario, with the
            entries of `channel_options` and `frame_options`. If the notebook declares its files,
            those variables are replaced by their checked values.
        reads: the tables that it reads from other notebooks, such as "simulation.csv".
        writes: the files that it makes, with no folder. A name without an ending stands for a
            figure's PDF and PNG.
        needs: "paper" if it holds only for the paper's parameters, or "analysis" if it needs a
            channel without shadowing. The pipeline leaves it out of other scenarios. It counts
            only beside `reads` or `writes`.

    Returns:
        The scenario, in which any parameter not given has its default, and the `Folder`.

    Raises:
        ValueError: if a parameter or a file's name is not allowed, or if `out` holds a checkout's
            committed results.
        TypeError: if a parameter is of the wrong kind.

    See also:
        `Folder` for reading and saving, and "Adding a notebook" in docs/architecture.md.

    Example:
        In a notebook, the first argument is `globals()`.

        >>> import matplotlib
        >>> variables = {"snr_db": 15, "out": None}
        >>> with matplotlib.rc_context():  # keeps the style to this example
        ...     scenario, folder = start(variables, reads=["simulation.csv"], writes=["my_figure"])
        >>> scenario.is_paper, folder.path.name
        (False, 'scratch')
    """
    style.use()
    pd.set_option("display.html.use_mathjax", False)  # a dollar in a user's name is no formula
    named = [key for key in KEYS if key in namespace]
    given = {key: namespace[key] for key in named}
    for group in OPTIONS:
        given |= namespace.get(group, {})
    scenario = Scenario(**given)
    declaration = Declaration.of(reads, writes, needs)
    if declaration:
        for key in named:
            namespace[key] = getattr(scenario, key)
    return scenario, Folder(namespace["out"], declaration, scenario.is_paper)
