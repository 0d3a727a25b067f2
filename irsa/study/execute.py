"""Running one notebook headless, with exactly the values given, and to its last cell.

Run as a script, this file is the notebook's kernel. That reads nobody's settings, so they change no
figure. What only the other side needs is imported late, so that a kernel starts quickly.
"""

from __future__ import annotations

import os
import re
import sys
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

from ipykernel.kernelapp import IPKernelApp
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager

if TYPE_CHECKING:
    from irsa.study.notebook import Notebook

WIDGET = "application/vnd.jupyter.widget-view+json"
WIDGET_STATE = "application/vnd.jupyter.widget-state+json"
RUN_METADATA = ("papermill", "execution")  # of a cell: its timings and status
KERNEL_METADATA = {  # of a notebook, and the same on every machine
    "kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"},
    "language_info": {"name": "python", "pygments_lexer": "ipython3"},
}
OUTPUT_SECONDS = 300  # for a cell's output to arrive, once the cell has ended


class ThisPython(AsyncKernelManager):
    """Starts this very interpreter, whatever kernels are installed or on the PATH."""

    started: ClassVar[list[ThisPython]] = []

    def __init__(self, **options: Any) -> None:
        options["kernel_spec_manager"] = KernelSpecManager(kernel_dirs=[])
        super().__init__(**options)
        self.started.append(self)

    def format_kernel_cmd(self, extra_arguments: list[str] | None = None) -> list[str]:
        """The command, with its arguments as given. Jupyter's own would fill in their {words}."""
        script = [sys.executable, "-P", __file__]  # -P: its neighbours hide no library
        arguments = extra_arguments or []
        return [*script, *arguments, "-f", os.path.realpath(self.connection_file)]


def kill_kernels() -> None:
    """End the kernels that this process started, so that their runs fail at once."""
    for manager in ThisPython.started:
        process = getattr(manager.provisioner, "process", None)
        if process:
            process.kill()


def execute(
    notebook: Notebook,
    copy: Path,
    parameters: Mapping[str, Any],
    timeout: int | None,
    note: str = "",
) -> None:
    """Run a notebook through papermill, with any `timeout` in seconds a cell; save it as `copy`.

    There, a `note` heads each passage of prose that is tagged `paper-only`.
    """
    import nbformat

    from irsa.base import checks, files
    from irsa.study.notebook import NotebookError

    notebook.check_takes(parameters)
    document = nbformat.reads(notebook.content.decode(), as_version=4)
    if parameters:  # papermill's own way would turn tuples and the keys of a mapping into text
        document.cells[notebook.parameter_cell].source = notebook.with_parameters(parameters)
    copy.parent.mkdir(parents=True, exist_ok=True)
    stop = _run(document, notebook.path, copy.parent, timeout)
    for message in _warnings(document):  # nobody is there to see them
        checks.warn(f"{notebook.name}: {message}")
    files.write(copy, nbformat.writes(_for_readers(document, note)) + "\n")
    if stop:
        raise NotebookError(f"{notebook.name} {stop} (see {copy})")


def _run(document: Any, path: Path, folder: Path, timeout: int | None) -> str | None:
    """Execute the document in place, in this folder. Returns why it stopped early, if it did."""
    from nbclient.exceptions import CellTimeoutError, DeadKernelError
    from papermill.engines import NBClientEngine

    document.metadata["papermill"] = {}
    document.metadata.pop("widgets", None)
    try:
        NBClientEngine.execute_notebook(
            document,
            "python3",
            progress_bar={"leave": False, "desc": path.stem} if sys.stderr.isatty() else False,
            kernel_manager_class=ThisPython,
            extra_arguments=[str(path.parent.resolve()), "--log-level=ERROR"],
            shutdown_kernel="immediate",  # a graceful exit now and then prints a stray traceback
            resources={"metadata": {"path": str(folder)}},  # cwd= would move every thread
            execution_timeout=timeout,
            iopub_timeout=OUTPUT_SECONDS,
        )
    except CellTimeoutError as error:
        if "IOPub" in str(error):
            return f"printed more than can be collected in {OUTPUT_SECONDS} s"
        return f"spent over {timeout} s in one cell"
    except DeadKernelError:
        return "lost its kernel, which exited or ran out of memory"
    return next(_failures(document), None)


def _failures(document: Any) -> Iterator[str]:
    """The cells that failed or exited, and the errors that an Output widget caught."""
    code = [cell for cell in document.cells if cell.cell_type == "code"]
    for number, cell in enumerate(code, 1):
        if cell.metadata.papermill.exception:
            yield f"failed in cell {number} with {_cause(cell.outputs)}"
    widgets = document.metadata.get("widgets", {}).get(WIDGET_STATE, {}).get("state", {})
    for widget in widgets.values():
        outputs = widget["state"].get("outputs", [])
        if any(output["output_type"] == "error" for output in outputs):
            yield f"failed inside a widget with {_cause(outputs)}"


def _cause(outputs: list[Any]) -> str:
    """An exception, or else what was last printed: IPython reports an unknown magic so."""
    errors = [f"{each['ename']}: {each['evalue']}" for each in outputs if "ename" in each]
    printed = [each["text"] for each in outputs if each.get("name") == "stderr"]
    cause = [*printed, *errors][-1] if printed or errors else "no message"
    return " ".join(cause.split()).rstrip(":")


def _warnings(notebook: Any) -> list[str]:
    """The messages of the warnings that its cells printed, each once."""
    said = ""
    for cell in notebook.cells:
        for output in cell.get("outputs", []):
            if output.get("name") == "stderr":
                said += output.text
    messages = re.findall(r"(?m):\d+: (?:UserWarning: |(?=\w*Warning: ))(.*)$", said)
    return list(dict.fromkeys(messages))


def _for_readers(notebook: Any, note: str) -> Any:
    """Drop timings, paths and dead widgets, so that each lab shows its static picture."""
    notebook.metadata = KERNEL_METADATA
    for cell in notebook.cells:
        entries = cell.metadata.items()
        cell.metadata = {key: value for key, value in entries if value and key not in RUN_METADATA}
        if note and "paper-only" in cell.metadata.get("tags", []):
            cell.source = f"> *{note}*\n\n{cell.source}"
        for output in cell.get("outputs", []):
            output.get("data", {}).pop(WIDGET, None)
    return notebook


class PlainKernel(IPKernelApp):
    """An empty profile would not do: IPython also looks in /etc and in the environment's etc."""

    def load_config_file(self, *arguments: Any, **options: Any) -> None:
        """Read no configuration file."""

    def init_code(self) -> None:
        """Run no start-up script, nor PYTHONSTARTUP."""


def main() -> None:
    """Serve one notebook."""
    notebook_folder = sys.argv.pop(1)
    os.environ["IRSA_NOTEBOOK_FOLDER"] = notebook_folder  # for `results.enclosing_study`
    os.environ["MATPLOTLIBRC"] = os.devnull  # an empty file, found before the user's own
    os.environ.pop("MPLBACKEND", None)  # the kernel then chooses the one that shows figures
    os.environ.pop("NUMBA_CACHE_DIR", None)  # there, the cache of a user's module could be stale
    kernel = PlainKernel.instance()
    kernel.initialize()
    # Only now, or a user's file could stand in for a module that the kernel needs.
    sys.path.insert(0, notebook_folder)
    sys.path.append("")  # the working folder, where a cell may write a module
    kernel.start()


if __name__ == "__main__":
    main()
