"""What a notebook's housekeeping cells call: take over a scenario, read data and save results."""

from __future__ import annotations

import io
import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from irsa.base import checks, data_frames, files
from irsa.base.bundle import HOME, IS_INSTALLED
from irsa.plot import style
from irsa.study import tables
from irsa.study.notebook import FILE_NAME, Declaration, place_of
from irsa.study.results import (
    NOTEBOOK_FOLDER,
    RECORD,
    Ledger,
    check_whole,
    enclosing_study,
    holds_committed_results,
)
from irsa.study.scenario import EFFORT, KEYS, OPTIONS, Scenario
from irsa.study.settings import read_given

DPI = 300
# The metadata that Matplotlib would add, and that would make equal figures differ.
STAMPS = {"pdf": ["CreationDate", "Creator", "Producer"], "png": ["Software"]}


class Folder:
    """Where a notebook reads tables and saves results: `out/data` and `out/figures`.

    A notebook gets its folder from `start`. Outside the scratch folder, a file that irsa did not
    write, or that was edited since, is never replaced.

    Args:
        out: the folder. None is the scratch folder, build/scratch: in the study or the checkout,
            or else in the working directory.
        declaration: the files that may be read and written; None allows any.
        is_paper: whether the committed tables apply to the scenario: it is the paper's or, in a
            study of your own, the one that they were made with.

    Raises:
        ValueError: if `out` holds committed results, which only make rewrites.

    Example:
        >>> from irsa.study.folder import Folder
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
        self._study = enclosing_study()
        self._committed = (self._study or HOME) / "data"
        self._written: set[str] = set()
        if out is None:
            home = self._study or (Path.cwd() if IS_INSTALLED else HOME)
            self.path = home / "build" / "scratch"
        else:
            self.path = files.as_path("out", out)
        self.is_paper = is_paper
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
            among the committed ones. In a study of your own it is always False.
        """
        is_usual = not (self._study or scenario.changes())
        return self.is_scratch and is_usual and (self._committed / name).exists()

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
        """A table from this folder's data, or else the committed one of the study or checkout.

        The scratch folder reads the committed one, unless it has just written that table.

        Args:
            name: the table's file, such as "simulation.csv", or "inputs/measured.csv" for one that
                you put in data/inputs.

        Returns:
            The table, read as `irsa.read_table` reads one. A column called "name" is always text.

        Raises:
            ValueError: if the notebook declares its files, and this is not among them; or if only
                the committed table is at hand, and that is of another scenario.
            FileNotFoundError: if there is no such table.
        """
        declared = self.declaration
        if declared and f"data/{name}" not in declared.reads | declared.writes:
            raise ValueError(f"{name} is not declared; add it to reads=[...] in the call to start")
        path = self.path / "data" / name
        is_just_written = f"data/{name}" in self._written
        is_at_hand = is_just_written if self.is_scratch else path.exists()
        is_result = "/" not in name
        if not is_at_hand:
            path = self._committed / name
            if is_result:
                self._check_committed_applies(name)
        if not path.exists():
            raise FileNotFoundError(
                f"data/{name} is missing; run make, or the notebook that makes it"
            )
        return data_frames.read(path, has_header=True, is_result=is_result)

    def _check_committed_applies(self, name: str) -> None:
        """Another run's table must not stand in for this run's."""
        check_whole(self._committed.parent)
        is_under_make = NOTEBOOK_FOLDER in os.environ and not self.is_scratch
        if is_under_make:
            raise ValueError(
                f"no notebook of this run has made data/{name}; declare it in reads, and in its "
                "maker's writes. A file of your own goes in data/inputs"
            )
        if not self.is_paper and (self._committed / name).exists():
            raise ValueError(
                f"the committed data/{name} is of other parameters than this notebook's; "
                "run make with these values"
            )

    def write(self, name: str, table: pd.DataFrame | str) -> None:
        """Save a table as the CSV file data/`name`, or save a text as it is.

        The index becomes a column, unless it only numbers the rows: whole numbers with no name.
        Headings of several levels are joined by `_`. Numbers get seven digits, which leave out the
        noise of rounding. Text that would be taken for a formula or a number gets a leading
        apostrophe, which `read` removes.

        Args:
            name: the file, such as "mine.csv".
            table: a DataFrame, or a text. A text goes to figures/ if its name ends in .tex, .md or
                .svg.

        Raises:
            TypeError: if it is neither.
            ValueError: if the notebook declares its files, and this is not among its `writes`.
            FileExistsError: if someone else's file is in the way.
        """
        if isinstance(table, str):
            self._save(place_of(name), table.encode())
            return
        safe = data_frames.protected(_flat(name, table, joint="_", label="index"))
        text = safe.to_csv(index=False, float_format="%.7g", na_rep="nan", lineterminator="\n")
        self._save(f"data/{name}", text.encode())

    def save_figure(self, name: str, figure: Any) -> None:
        """Save a figure in figures/, as PDF and as PNG at 300 dpi, with no date or version in them.

        Args:
            name: the files' name without an ending, as it is in `writes`.
            figure: a Matplotlib figure, or axes for the figure that they are in.

        Raises:
            ValueError: if the notebook declares its files, and these are not among its `writes`.
            FileExistsError: if someone else's file is in the way.
        """
        checks.instance("figure", figure, Figure, Axes)
        figure = figure.get_figure(root=True)
        for kind, stamps in STAMPS.items():
            content = io.BytesIO()
            figure.savefig(content, format=kind, dpi=DPI, metadata=dict.fromkeys(stamps, None))
            self._save(f"figures/{name}.{kind}", content.getvalue())

    def save_table(
        self, name: str, table: pd.DataFrame, caption: str = "", *, maths: bool = False
    ) -> None:
        """Typeset a table in figures/, as LaTeX and as Markdown, with the label tab:`name`.

        Args:
            name: the files' name without an ending. `writes` lists both, as in "mine.tex" and
                "mine.md".
            table: the table. Its index is shown as in `write`. Floats get six digits, and missing
                values an empty cell. A `DegreeDistribution` is set as a polynomial.
            caption: plain text. If it is empty, `table.attrs["caption"]` serves, if there is one.
            maths: whether whatever stands between two dollar signs is LaTeX maths, in the cells,
                the headings and the caption. By default all text stays text.

        Raises:
            ValueError: if the notebook declares its files, and these are not among its `writes`.
            FileExistsError: if someone else's file is in the way.
        """
        flat = _flat(name, table, joint=" ", label="")
        caption = caption or table.attrs.get("caption", "")
        self._save(f"figures/{name}.tex", tables.latex(flat, caption, maths, name).encode())
        self._save(f"figures/{name}.md", tables.markdown(flat, caption, maths).encode())

    def _save(self, name: str, content: bytes) -> None:
        if self.declaration and name not in self.declaration.writes:
            raise ValueError(f"{name} is not declared; add it to writes=[...] in the call to start")
        if not re.fullmatch(FILE_NAME, name.partition("/")[2]):
            raise ValueError(f"{name} is no name for a result; give a file's name with no folder")
        ledger = Ledger(self.path)
        if not self.is_scratch and ledger.would_lose(name, content):
            raise FileExistsError(ledger.refusal([name]))
        ledger.write(name, content)
        self._written.add(name)


def _flat(name: str, table: Any, joint: str, label: str) -> pd.DataFrame:
    """The table with one row of headings, and its index as columns, under any name or `label`."""
    if not isinstance(table, pd.DataFrame):
        raise TypeError(
            f"{name} is given a {type(table).__name__}; give a DataFrame, as to_frame() makes one"
        )
    flat = table.copy()
    if table.columns.nlevels > 1:
        flat.columns = [joint.join(filter(None, map(str, levels))) for levels in table.columns]
    may_number_the_rows = table.index.dtype.kind in "iu" or table.empty
    if may_number_the_rows and table.index.names == [None]:
        return flat
    for level, heading in reversed(list(enumerate(table.index.names))):
        values = table.index.get_level_values(level)
        if heading in flat.columns and list(flat[heading]) == list(values):
            continue
        if heading is None:
            heading = f"{label}_{level}" if label and label in flat.columns else label
        flat.insert(0, heading, values, allow_duplicates=True)
    return flat


def _was_made_with(study: Path, scenario: Scenario, keys: list[str]) -> bool:
    """Whether the record of a study's committed results agrees with a scenario on these keys."""
    if not (study / RECORD).exists():
        return True
    try:
        with checks.unwarned():
            _, recorded = read_given(study / RECORD)
    except ValueError:  # make must still be able to run, and write it anew
        return False
    shared = recorded.keys() & set(keys) - EFFORT
    return all(recorded[key] == getattr(scenario, key) for key in shared)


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
        reads: the tables that it reads from other notebooks, such as "simulation.csv", and those
            that you put in data/inputs, as "inputs/measured.csv".
        writes: the files that it makes, with no folder. A name without an ending stands for a
            figure's PDF and PNG.
        needs: "paper" if it holds only for the paper's parameters, or "analysis" if it needs a
            channel without shadowing. The pipeline leaves it out of other scenarios. It counts
            only beside `reads` or `writes`.

    Returns:
        The scenario, in which any parameter not given has its default, and the `Folder`.

    Raises:
        ValueError: if a parameter or a file's name is not allowed, or if `out` holds committed
            results.
        TypeError: if a parameter is of the wrong kind.

    See also:
        `Folder` for reading and saving, and docs/study.md.

    Example:
        In a notebook, the first argument is `globals()`.

        >>> from irsa.study.folder import start
        >>> import matplotlib
        >>> variables = {"snr_db": 15, "out": None}
        >>> with matplotlib.rc_context():  # keeps the style to this example
        ...     scenario, folder = start(variables, reads=["simulation.csv"], writes=["my_figure"])
        ...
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
    if "out" not in namespace:
        raise ValueError(
            "the notebook has no variable out; write out = None in its parameters cell"
        )
    study = enclosing_study()
    applies = _was_made_with(study, scenario, list(given)) if study else scenario.is_paper
    return scenario, Folder(namespace["out"], declaration, applies)
