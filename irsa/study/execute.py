"""Running one notebook headless. Slow to import, so it loads only when one must run."""

import os
import re
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any, ClassVar

import nbformat
import papermill
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbclient.exceptions import CellTimeoutError, DeadKernelError

from irsa.model import checks, files
from irsa.study.notebook import Notebook, NotebookError

WIDGET = "application/vnd.jupyter.widget-view+json"


class ThisPython(AsyncKernelManager):
    """Starts this very interpreter, whatever kernels are installed or on the PATH."""

    started: ClassVar[list["ThisPython"]] = []

    def __init__(self, **options: Any) -> None:
        super().__init__(**options | {"kernel_spec_manager": KernelSpecManager(kernel_dirs=[])})
        self.started.append(self)


def kill_kernels() -> None:
    """End the kernels that this process started, so that their runs fail at once."""
    for manager in ThisPython.started:
        if process := getattr(manager.provisioner, "process", None):
            process.kill()


def execute(
    notebook: Notebook, copy: Path, parameters: Mapping[str, Any], timeout: int, note: str = ""
) -> None:
    """Run a notebook through papermill, giving each cell `timeout` seconds; save it as `copy`.

    There, a `note` heads each passage of prose that is tagged `paper-only`.
    """
    for name in parameters:  # papermill would only warn, and run the defaults
        checks.choice(f"parameter of {notebook.name}", name, notebook.parameters)
    copy.parent.mkdir(parents=True, exist_ok=True)
    try:
        result = papermill.execute_notebook(
            nbformat.reads(notebook.content.decode(), as_version=4),
            str(copy.resolve()).replace("{", "{{").replace("}", "}}"),  # it is used as a template
            dict(parameters),
            kernel_name="python3",
            kernel_manager_class=ThisPython,
            extra_arguments=["--log-level=ERROR", _finding_helpers(notebook)],
            shutdown_kernel="immediate",  # a graceful exit now and then prints a stray traceback
            resources={"metadata": {"path": str(copy.parent)}},  # cwd= would move every thread
            execution_timeout=timeout,
            request_save_on_cell_execute=False,
            progress_bar=sys.stderr.isatty() and {"leave": False, "desc": notebook.path.stem},
        )
    except papermill.PapermillExecutionError as error:
        reason = " ".join(f"{error.ename}: {error.evalue}".split()).rstrip(":")
        raise NotebookError(
            f"{notebook.name} failed in cell {error.exec_count} with {reason} (see {copy})"
        ) from None
    except CellTimeoutError:
        raise NotebookError(f"{notebook.name} spent over {timeout} s in one cell") from None
    except DeadKernelError:
        raise NotebookError(f"the kernel of {notebook.name} died; is memory short?") from None
    for message in _warnings(result):  # nobody is there to see them
        checks.warn(f"{notebook.name}: {message}")
    files.write(copy, nbformat.writes(_for_readers(result, note)) + "\n")


def _finding_helpers(notebook: Notebook) -> str:
    """The kernel's option that lets it import the files beside a notebook, as in JupyterLab."""
    folder = os.fsencode(notebook.path.parent.resolve()).hex()  # Jupyter fills in {words}
    return (
        "--IPKernelApp.exec_lines=import os, sys; "
        f"sys.path.insert(0, os.fsdecode(bytes.fromhex('{folder}'))); del os, sys"
    )


def _warnings(notebook: Any) -> list[str]:
    outputs = (output for cell in notebook.cells for output in cell.get("outputs", []))
    said = "".join(output.text for output in outputs if output.get("name") == "stderr")
    return list(dict.fromkeys(re.findall(r"(?m): UserWarning: (.*)$", said)))


def _for_readers(notebook: Any, note: str) -> Any:
    """Drop timings, paths and dead widgets, so that each lab shows its static picture."""
    notebook.metadata = {
        "kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"},
        "language_info": {"name": "python", "pygments_lexer": "ipython3"},
    }
    for cell in notebook.cells:
        kept = {key: value for key, value in cell.metadata.items() if value}
        cell.metadata = {key: kept[key] for key in kept if key not in ("papermill", "execution")}
        if note and "paper-only" in cell.metadata.get("tags", []):
            cell.source = f"> *{note}*\n\n{cell.source}"
        for output in cell.get("outputs", []):
            output.get("data", {}).pop(WIDGET, None)
    return notebook
