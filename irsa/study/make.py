"""What the Makefile calls. Its variables arrive in the environment, so no shell reads them."""

import os
import shutil
import sys
from pathlib import Path

from irsa.cli import politely
from irsa.model import checks, files
from irsa.study import paper, pipeline
from irsa.study.scenario import KEYS, Scenario
from irsa.study.settings import read_scenario
from irsa.study.stage import CELL_SECONDS

PREFIX = "IRSA_MAKE_"
PARAMETERS = [key.upper() for key in KEYS if key not in ("distributions", "mean_degrees", "quick")]
VARIABLES = (*PARAMETERS, "SCENARIO", "OUT", "SCHEDULER")


def study(quick: bool, force: bool) -> None:
    """`make` and `make quick`."""
    given = {k.removeprefix(PREFIX): v for k, v in os.environ.items() if k.startswith(PREFIX)}
    for name in given.keys() - set(VARIABLES):
        raise ValueError(f"{name} is not a variable of make; {checks.suggestion(name, VARIABLES)}")
    path, out, scheduler = (given.pop(name, None) or None for name in VARIABLES[-3:])
    scenario = read_scenario(path, **given, **({"quick": True} if quick else {}))
    usual = "build/quick" if scenario.quick else "build/scenario" if scenario.changes() else "."
    pipeline.reproduce(scenario, files.as_path("OUT", out or usual), scheduler, force)


def check() -> None:
    """`make check`."""
    from irsa.study.compare import differences  # loads Matplotlib

    scratch = Path("build/check")
    shutil.rmtree(scratch, ignore_errors=True)
    pipeline.reproduce(Scenario(), scratch, os.environ.get(PREFIX + "SCHEDULER") or None)
    if found := differences(paper.HOME, scratch):
        sys.exit("\n".join(["The committed results differ from the recomputed ones:", *found]))
    pipeline.tell("The committed data and figures match the recomputed ones.")


def refresh() -> None:
    """`make notebooks`."""
    from irsa.study.execute import execute

    for notebook in pipeline.notebooks():
        pipeline.tell(notebook.stem)
        copy = Path("build/refresh") / notebook.name
        execute(notebook, copy, {}, CELL_SECONDS)
        files.write(notebook, copy.read_bytes())


def main(target: str, *flags: str) -> None:
    """Run one target."""
    if target in ("all", "quick"):
        study(quick=target == "quick", force="B" in flags)
    else:
        {"check": check, "notebooks": refresh}[target]()


if __name__ == "__main__":
    sys.exit(politely(lambda: main(*sys.argv[1:])))
