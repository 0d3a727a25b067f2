"""What the Makefile calls. Its variables arrive in the environment, so no shell reads them."""

import os
import re
import shutil
import sys
from pathlib import Path
from typing import Any

from irsa.cli import politely
from irsa.cli.options import meaning
from irsa.model import checks, files
from irsa.model.bundle import HOME
from irsa.model.parameters import Parameter
from irsa.study import pipeline
from irsa.study.compare import differences
from irsa.study.ledger import Ledger
from irsa.study.notebook import Notebook, notebooks
from irsa.study.scenario import PARAMETERS, Scenario
from irsa.study.settings import read_scenario
from irsa.study.stage import CELL_SECONDS

PREFIX = "IRSA_MAKE_"
VARIABLES = (*map(str.upper, PARAMETERS), "SCENARIO", "OUT", "SCHEDULER")


def _given() -> dict[str, str]:
    """Make's variables: those of the environment, and over them those of its command line."""
    given = {name: os.environ[name] for name in VARIABLES if name in os.environ}
    for name, value in os.environ.items():
        if name.startswith(PREFIX):
            given[name.removeprefix(PREFIX)] = value
    return given


def _usual_folder(scenario: Scenario) -> str:
    """Only the paper's own scenario, in full, is written over the committed results."""
    if scenario.quick:
        return "build/quick"
    if scenario.changes():
        return "build/scenario"
    return "."


def study(quick: bool, force: bool, wanted: list[str]) -> None:
    """`make`, `make quick`, and `make` with a file."""
    given: dict[str, Any] = _given()
    for name in given:
        if name not in VARIABLES:
            hint = checks.suggestion(name, VARIABLES)
            raise ValueError(f"{name} is not a variable of make; {hint}")
    # An empty variable counts as not given.
    path = given.pop("SCENARIO", None) or None
    out = given.pop("OUT", None) or None
    scheduler = given.pop("SCHEDULER", None) or None
    if quick:
        given["quick"] = True
    scenario = read_scenario(path, is_study=True, **given)
    source = files.as_path("SCENARIO", path) if path else None
    folder = files.as_path("OUT", out or _usual_folder(scenario))
    pipeline.reproduce(scenario, folder, scheduler, force, wanted, source)


def check() -> None:
    """`make check`."""
    given = _given()
    scheduler = given.pop("SCHEDULER", None) or None
    for name in given:
        checks.warn(f"{name} is unused: make check takes only SCHEDULER")
    scratch = Path("build/check")
    shutil.rmtree(scratch / "build" / "stages", ignore_errors=True)
    pipeline.reproduce(Scenario(), scratch, scheduler)
    found = differences(HOME, scratch, Ledger(scratch).names())
    if found:
        sys.exit("\n".join(["The committed results differ from the recomputed ones:", *found]))
    pipeline.tell("The committed data and figures match the recomputed ones.")


def parameter_table() -> str:
    """The manual's table of parameters."""
    lines = ["| Key | Default | Meaning | Range |", "|---|---|---|---|"]
    for name, each in PARAMETERS.items():
        lines.append(f"| `{name}` | `{each.usual}` | {meaning(each)} | {_span(each)} |")
    return "\n".join(lines) + "\n"


def _span(parameter: Parameter) -> str:
    if parameter.limits is None:
        return ""
    low, high = parameter.limits
    if high == checks.MAX_SEED:
        return f"{low:g} to 2⁶⁴ − 1"
    return re.sub(r"e\+0?", "e", f"{low:g} to {high:g}")  # 1e+06 becomes 1e6


def refresh() -> None:
    """`make notebooks`."""
    from irsa.study.execute import execute

    for notebook in map(Notebook, notebooks()):
        pipeline.tell(notebook.path.stem)
        copy = Path("build/refresh") / notebook.name
        execute(notebook, copy, {}, CELL_SECONDS)
        if notebook.path.read_bytes() == notebook.content:
            files.write(notebook.path, copy.read_bytes())
        else:
            checks.warn(f"{notebook.name} was saved meanwhile, so it is left as you saved it")
        copy.unlink()
    manual = HOME / "docs" / "scenarios.md"
    old_table = r"\| Key \| Default \|.*\n(\|.*\n)+"
    text = re.sub(old_table, lambda _: parameter_table(), files.read_text(manual), count=1)
    files.write(manual, text)


def main(target: str, *flags: str) -> None:
    """Run one target. The flag B is that of `make -B`."""
    if target == "check":
        check()
    elif target == "notebooks":
        refresh()
    else:
        wanted = [os.environ["IRSA_RESULT"]] if target == "file" else []
        study(quick=target == "quick", force="B" in flags, wanted=wanted)


if __name__ == "__main__":
    # jsonschema would take seconds to load this optional grammar, which no notebook needs.
    sys.modules["rfc3987_syntax"] = None  # type: ignore[assignment]
    sys.exit(politely(lambda: main(*sys.argv[1:])))
