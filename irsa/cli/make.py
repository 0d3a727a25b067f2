"""`irsa make`: the targets and variables of make, for the study or the checkout that we are in."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from irsa.base import checks, files
from irsa.study import build
from irsa.study.compare import differences
from irsa.study.notebook import Notebook, notebooks
from irsa.study.results import Ledger, check_whole, is_checkout, is_study, tell
from irsa.study.scenario import KEYS, PARAMETERS
from irsa.study.settings import Request, own_values, read_given

HERE = Path()
VARIABLES = (*map(str.upper, PARAMETERS), "SCENARIO", "OUT", "SCHEDULER")
TARGETS = ("all", "quick", "paper", "check", "notebooks")
# One file of each notebook that makes something which the paper prints.
PRINTED = (
    "figures/table1.tex",
    "figures/fig1_frame_graph.pdf",
    "figures/fig2_tree.pdf",
    "figures/fig3_throughput.pdf",
    "figures/fig4_plr.pdf",
)
REPORT = "data/claims.csv"


def run(words: Sequence[str], force: bool) -> None:
    """Each word is a target, a file, or NAME=VALUE. With `force`, nothing is up to date."""
    if not (is_study(HERE) or is_checkout(HERE)):
        raise ValueError(
            f"{Path.cwd()} is neither a study nor a checkout of irsa; "
            "change to one, or start one with irsa new my-paper"
        )
    variables = {name: os.environ[name] for name in VARIABLES if name in os.environ}
    targets, wanted = [], []
    for word in words:
        name, is_variable, value = word.partition("=")
        if is_variable:
            variables[name] = value
        elif len(Path(word).parts) > 1:
            wanted.append(word)
        else:
            targets.append(checks.choice("target", word, TARGETS))

    if wanted or not targets:
        _compute(variables, "all", force, wanted)
    for target in targets:
        if target == "check":
            _check(variables)
        elif target == "notebooks":
            _refresh()
        else:
            _compute(variables, target, force)


def _compute(
    variables: Mapping[str, str], target: str, force: bool, wanted: Sequence[str] = ()
) -> None:
    """`make`, `make quick`, `make paper`, and `make` with files."""
    request = _request(variables, quick=target == "quick")
    out = files.as_path("OUT", variables.get("OUT") or _usual_folder(request))
    if target == "paper":
        if not is_checkout(HERE):
            raise ValueError("the target paper is for a checkout of irsa; in a study, leave it out")
        build.reproduce(request, out, force, [*PRINTED, REPORT], where_possible=True)
    else:
        build.reproduce(request, out, force, wanted)


def _request(variables: Mapping[str, str], quick: bool) -> Request:
    others = _other_parameters()
    allowed = [*VARIABLES, *others]
    for name in variables:
        if name not in allowed:
            hint = checks.suggestion(name, allowed)
            raise ValueError(f"{name} is not a variable of make; {hint}")
    keys: dict[str, Any] = {
        name: value for name, value in variables.items() if name.lower() in PARAMETERS
    }
    if quick:
        keys["quick"] = True
    # An empty place counts as not given.
    path = variables.get("SCENARIO") or None
    scheduler = variables.get("SCHEDULER") or None
    scenario, given = read_given(path, **keys)
    for name in variables.keys() & others.keys():
        if len(others[name]) > 1:
            raise ValueError(f"{name} could mean {' or '.join(others[name])}; rename one of them")
        given[others[name][0]] = variables[name]
    source = files.as_path("SCENARIO", path) if path else None
    return Request(scenario, given, HERE, scheduler, source)


def _other_parameters() -> dict[str, list[str]]:
    """The notebooks' parameters that no scenario has, by the names of their variables."""
    names = {name for path in notebooks(HERE) for name in own_values(Notebook(path))}
    others: dict[str, list[str]] = {}
    for name in sorted(names.difference(KEYS)):
        if name.upper() not in VARIABLES:
            others.setdefault(name.upper(), []).append(name)
    return others


def _usual_folder(request: Request) -> str:
    """Only the notebooks' own values, in full, are written over the committed results."""
    if request.scenario.quick:
        return "build/quick"
    if request.changes():
        return "build/scenario"
    return "."


def _check(variables: Mapping[str, str]) -> None:
    """`make check`."""
    for name in variables:
        if name != "SCHEDULER":
            checks.warn(f"{name} is unused: make check takes only SCHEDULER")
    scratch = Path("build/check")
    request = Request(home=HERE, scheduler=variables.get("SCHEDULER") or None)
    check_whole(HERE)
    with build.locked(scratch / "build"):
        build.reproduce(request, scratch, force=True)
        found = differences(HERE, scratch, Ledger(scratch).names())
    for line in found:
        tell(line)
    if found:
        raise RuntimeError("the committed results differ from the recomputed ones, as listed above")
    tell("The committed data and figures match the recomputed ones.")


def _refresh() -> None:
    """`make notebooks`."""
    from irsa.study.execute import execute

    for notebook in map(Notebook, notebooks(HERE)):
        tell(notebook.path.stem)
        copy = Path("build/refresh") / notebook.name
        execute(notebook, copy, {}, timeout=None)
        if notebook.path.read_bytes() == notebook.content:
            files.write(notebook.path, copy.read_bytes())
        else:
            checks.warn(f"{notebook.name} was saved meanwhile, so it is left as you saved it")
        copy.unlink()
