"""The command's arguments. Those that are parameters come from their declarations."""

import os
import re
from typing import Any

from irsa.design.endless import METHODS
from irsa.design.problem import Problem
from irsa.model import channels, checks
from irsa.model.distribution import DegreeDistribution
from irsa.model.parameters import Parameter, declared, read_number
from irsa.study.scenario import PARAMETERS

CHANNEL = ("channel", *channels.PARAMETERS)
_POSITIONAL = ("dist", "folder", "results")


def meaning(parameter: Parameter) -> str:
    """A parameter's line of help."""
    choices = ": " + " or ".join(parameter.choices) if parameter.choices else ""
    return parameter.help + (f", in {parameter.unit}" if parameter.unit else "") + choices


_HELP = {name: f"{meaning(p)} ({p.usual})" for name, p in (declared(Problem) | PARAMETERS).items()}
_HELP |= {
    "dist": "a polynomial, or a file with a table",
    "perspective": "node or edge: whether DIST counts users or their replicas (node)",
    "channel": "capture or collision (capture)",
    "mean_degree": "mean degree of the design (free)",
    "method": f"{' or '.join(METHODS)} ({METHODS[0]})",
    "loads": "packets per slot: 1 1.4, 1,1.4, first:last:step or first:step:last (0.1:2:0.1)",
    "precision": "stop each load when its interval's half-width is this share of its PLR",
    "checkpoint": "file to save to, and to resume from",
    "workers": "threads (every core)",
    "scheduler": "address of a Dask scheduler to simulate on",
    "scenario": "YAML file of parameters; options override it",
    "quick": "a rough pass, with far fewer frames",
    "out": "folder for data/ and figures/",
    "results": "only these files, such as figures/fig4_plr.pdf (all)",
    "port": "port on this machine (8866)",
    "no_browser": "do not open the page",
    "folder": "where to put them",
}
_MORE: dict[str, dict[str, Any]] = {
    "dist": {"metavar": "DIST"},
    "folder": {"metavar": "DIR"},
    "results": {"metavar": "FILE", "nargs": "*"},
    "loads": {"nargs": "+"},
    "quick": {"action": "store_true"},
    "no_browser": {"action": "store_true"},
    "out": {"required": True},
}
ARGUMENTS: dict[str, Any] = {
    name: {"help": text} | _MORE.get(name, {}) for name, text in _HELP.items()
}


def flag(name: str) -> str:
    """How the command line spells an argument."""
    return name if name in _POSITIONAL else "--" + name.replace("_", "-")


def numbers(given: dict[str, Any], *names: str) -> dict[str, Any]:
    """Those of these options that were given, as numbers."""
    whole = ("slots", "workers", "min_degree", "max_degree", "port")
    return {n: read_number(n, given[n], n in whole) for n in names if n in given}


def distribution(given: dict[str, Any]) -> DegreeDistribution:
    """DIST, from a file or from its own text."""
    text, perspective = given["dist"], given.get("perspective")
    if os.path.exists(os.path.expanduser(text)) or re.search(r"\.[a-zA-Z]{3,4}$", text):
        return DegreeDistribution.read(text, perspective=perspective)
    try:
        return DegreeDistribution.parse(text, perspective=perspective)
    except ValueError as error:
        raise ValueError(f"DIST is no file, and as a polynomial: {error}") from None


def loads(given: dict[str, Any]) -> list[float]:
    """The loads of `--loads`."""
    found = []
    text = " ".join(given.get("loads", ["0.1:2:0.1"])).strip("[] ")
    for word in re.sub(" ?: ?", ":", text).replace(";", " ").replace(", ", " ").split():
        if re.fullmatch(r"\d+,\d+", word):
            raise ValueError(f"--loads {word} is ambiguous; use a decimal point, or a space")
        for part in filter(None, word.split(",")):
            ends = [
                checks.number("load", read_number("load", e), -1e9, 1e9) for e in part.split(":")
            ]
            found += ends if len(ends) == 1 else _range(part, ends)
        if len(found) > checks.MAX_LOADS:
            break
    if not 1 <= len(found) <= checks.MAX_LOADS:
        raise ValueError(f"--loads {checks.shown(text)} must give 1 to {checks.MAX_LOADS} loads")
    return found


def _range(text: str, ends: list[float]) -> list[float]:
    """first:last:step, or MATLAB's first:step:last. From above 0, only one gives several loads."""
    readings = []
    for last, step in (ends[1:], ends[:0:-1]) if len(ends) == 3 else ():
        if step > 0 and 0 <= last - ends[0] < step * checks.MAX_LOADS:
            count = int((last - ends[0]) / step + 1e-9) + 1
            readings.append([ends[0] + k * step for k in range(count)])
    # A range that is too long in one order must not pass as a single load in the other.
    if not readings or max(ends[1:]) - ends[0] >= min(ends[1:]) * checks.MAX_LOADS:
        raise ValueError(
            f"--loads {text} is no range; give first:last:step or first:step:last, rising, "
            f"with at most {checks.MAX_LOADS} loads"
        )
    return max(readings, key=len)
