"""What the Makefile calls. Its variables arrive in the environment, so no shell reads them."""

import os
import re
import shutil
import sys
from pathlib import Path

from irsa.cli import politely
from irsa.cli.options import meaning
from irsa.model import checks, files
from irsa.model.bundle import HOME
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
    typed = {k.removeprefix(PREFIX): v for k, v in os.environ.items() if k.startswith(PREFIX)}
    return {name: os.environ[name] for name in VARIABLES if name in os.environ} | typed


def study(quick: bool, force: bool, wanted: list[str]) -> None:
    """`make`, `make quick`, and `make` with a file."""
    given = _given()
    for name in given.keys() - set(VARIABLES):
        raise ValueError(f"{name} is not a variable of make; {checks.suggestion(name, VARIABLES)}")
    path, out, scheduler = (given.pop(name, None) or None for name in VARIABLES[-3:])
    scenario = read_scenario(path, is_study=True, **given, **({"quick": True} if quick else {}))
    usual = "build/quick" if scenario.quick else "build/scenario" if scenario.changes() else "."
    source = files.as_path("SCENARIO", path) if path else None
    pipeline.reproduce(
        scenario, files.as_path("OUT", out or usual), scheduler, force, wanted, source
    )


def check() -> None:
    """`make check`."""
    given, scratch = _given(), Path("build/check")
    scheduler = given.pop("SCHEDULER", None) or None
    for name in given:
        checks.warn(f"{name} is unused: make check takes only SCHEDULER")
    shutil.rmtree(scratch / "build" / "stages", ignore_errors=True)
    pipeline.reproduce(Scenario(), scratch, scheduler)
    if found := differences(HOME, scratch, Ledger(scratch).names()):
        sys.exit("\n".join(["The committed results differ from the recomputed ones:", *found]))
    pipeline.tell("The committed data and figures match the recomputed ones.")


def parameter_table() -> str:
    """The manual's table of parameters."""
    lines = ["| Key | Default | Meaning | Range |", "|---|---|---|---|"]
    for name, each in PARAMETERS.items():
        ends = (
            re.sub(r"e\+0?", "e", f"{end:g}") if end < 2**63 else "2⁶⁴ − 1"
            for end in each.limits or ()
        )
        span = " to ".join(ends)
        lines.append(f"| `{name}` | `{each.usual}` | {meaning(each)} | {span} |")
    return "\n".join(lines) + "\n"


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
    table = r"\| Key \| Default \|.*\n(\|.*\n)+"
    files.write(
        manual, re.sub(table, lambda _: parameter_table(), files.read_text(manual), count=1)
    )


def main(target: str, *flags: str) -> None:
    """Run one target."""
    if target in ("check", "notebooks"):
        check() if target == "check" else refresh()
    else:
        wanted = [os.environ["IRSA_RESULT"]] if target == "file" else []
        study(target == "quick", "B" in flags, wanted)


if __name__ == "__main__":
    sys.exit(politely(lambda: main(*sys.argv[1:])))
