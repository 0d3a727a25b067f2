"""The command's arguments. Those that are parameters come from their declarations."""

import os
import re
import unicodedata
from typing import Any

from irsa import paper
from irsa.base import checks
from irsa.base.notation import read_number
from irsa.base.parameters import Parameter, declared
from irsa.design.asymptotic import METHODS
from irsa.design.problem import Problem
from irsa.model import DegreeDistribution, channels, limits
from irsa.study.scenario import PARAMETERS

CHANNEL = ("channel", *channels.PARAMETERS)
POSITIONAL = ("dist", "folder", "results", "words")
WHOLE = ("slots", "users", "workers", "min_degree", "max_degree", "port")
FRAME_METHODS = ("formula", "search")
USUAL_LOADS = "0.1:2:0.1"
USUAL_PORT = 8866  # Voilà's own
ROUNDING = 1e-9  # of a step: 0.1:0.3:0.1 reaches 0.3, though (0.3 − 0.1) / 0.1 < 2 in floats


def meaning(parameter: Parameter) -> str:
    """A parameter's line of help."""
    words = parameter.help
    if parameter.unit:
        words += f", in {parameter.unit}"
    if parameter.choices:
        words += ": " + " or ".join(parameter.choices)
    return words


_DECLARED = declared(Problem) | PARAMETERS
_HELP = {name: f"{meaning(each)} ({each.usual})" for name, each in _DECLARED.items()}
_HELP |= {
    "dist": "a polynomial, a file with a table, or L1 to L5 for a design of Table I",
    "perspective": "node or edge: whether DIST counts users or their replicas (node)",
    "channel": "capture or collision (capture)",
    "mean_degree": "mean degree of the design (free)",
    "method": f"{' or '.join(METHODS)} ({METHODS[0]}); "
    f"with --slots, {' or '.join(FRAME_METHODS)} (formula, where it applies)",
    "loads": f"packets per slot: 1 1.4, 1,1.4, first:last:step or first:step:last ({USUAL_LOADS})",
    "users": "in place of a curve, find the shortest frame in which so many meet --target-plr",
    "precision": "stop each load when its interval's half-width is this share of its PLR",
    "checkpoint": "file to save to, and to resume from",
    "workers": "threads (every core)",
    "scheduler": "address of a Dask scheduler to simulate on",
    "scenario": "YAML file of parameters; options override it",
    "quick": "a rough pass, with far fewer frames",
    "out": "folder for data/ and figures/",
    "results": "only these files, such as figures/fig4_plr.pdf (all)",
    "port": f"port on this machine ({USUAL_PORT})",
    "no_browser": "do not open the page",
    "folder": "where to put the files",
    "without_answers": "give each exercise an empty cell in place of its answer",
    "words": "all (the default), quick, check or paper; a file such as figures/mine.pdf; "
    "or a variable such as SLOTS=100, OUT=build/mine or SCENARIO=mine.yaml",
    "always_make": "run the notebooks even if they are up to date",
}
_MORE: dict[str, dict[str, Any]] = {
    "dist": {"metavar": "DIST"},
    "folder": {"metavar": "DIR"},
    "results": {"metavar": "FILE", "nargs": "*"},
    "loads": {"nargs": "+"},
    "quick": {"action": "store_true"},
    "no_browser": {"action": "store_true"},
    "without_answers": {"action": "store_true"},
    "always_make": {"action": "store_true"},
    "words": {"metavar": "WORD", "nargs": "*"},
    "out": {"required": True},
}
# Where an argument means something else in one command.
_OWN_HELP = {
    ("optimize", "slots"): "design for frames of this length (asymptotic)",
    (
        "predict",
        "target_plr",
    ): f"loss rate that --users must meet ({_DECLARED['target_plr'].usual})",
}


def keywords(command: str, name: str) -> dict[str, Any]:
    """What argparse needs to know of a command's argument."""
    help_text = _OWN_HELP.get((command, name), _HELP[name])
    return {"help": help_text} | _MORE.get(name, {})


def flag(name: str) -> str:
    """How the command line spells an argument."""
    return name if name in POSITIONAL else "--" + name.replace("_", "-")


def numbers(given: dict[str, Any], *names: str) -> dict[str, Any]:
    """Those of these options that were given, as numbers."""
    present = [name for name in names if name in given]
    return {name: read_number(name, given[name], name in WHOLE) for name in present}


def refuse(given: dict[str, Any], name: str, reason: str) -> None:
    """Refuse an option that would have no effect, if it was given."""
    if name in given:
        raise ValueError(f"{flag(name)} {reason}")


def distribution(given: dict[str, Any]) -> DegreeDistribution:
    """DIST: a file, the name of a design of Table I, or a polynomial."""
    text = given["dist"]
    perspective = given.get("perspective")
    path = os.path.expanduser(text)
    name = _table1_name(text)
    if name and not os.path.isfile(path):
        return _from_table1(name, perspective)
    if name:
        other = name if name != text else name.replace("Λ", "L")
        raise ValueError(f"{text} is both a file and a design of Table I; give ./{text} or {other}")

    has_extension = re.search(r"\.[a-zA-Z]{3,4}$", text)
    if os.path.exists(path) or has_extension:
        return DegreeDistribution.read(text, perspective=perspective)
    try:
        return DegreeDistribution.parse(text, perspective=perspective)
    except ValueError as error:
        raise ValueError(f"DIST is no file, and as a polynomial: {error}") from None


def _table1_name(text: str) -> str | None:
    """Λ1 for any of Λ1, λ1, L1, l1, Λ₁ and Λ_1; None for a text that is no such name."""
    plain = unicodedata.normalize("NFKC", text).strip().upper()
    match = re.fullmatch(r"[ΛL]_?([0-9]+)", plain)
    return f"Λ{match[1]}" if match else None


def _from_table1(name: str, perspective: str | None) -> DegreeDistribution:
    designs = paper.distributions()
    if name not in designs:
        last = len(designs)
        raise ValueError(
            f"Table I has no {checks.shown(name)}; give Λ1 to Λ{last}, or L1 to L{last}"
        )
    if perspective not in (None, "node"):
        raise ValueError(
            f"--perspective {checks.shown(perspective)} does not apply to {name}, "
            "which Table I gives in the node perspective; leave it out"
        )
    return designs[name]


def loads(given: dict[str, Any]) -> list[float]:
    """The loads of `--loads`."""
    text = " ".join(given.get("loads", [USUAL_LOADS])).strip("[] ")
    tight = re.sub(" ?: ?", ":", text)
    words = tight.replace(";", " ").replace(", ", " ").split()
    found = []
    for word in words:
        if re.fullmatch(r"\d+,\d+", word):
            raise ValueError(f"--loads {word} is ambiguous; use a decimal point, or a space")
        for part in filter(None, word.split(",")):
            found += _load_or_range(part)
        if len(found) > limits.MAX_LOADS:
            break
    if not 1 <= len(found) <= limits.MAX_LOADS:
        raise ValueError(f"--loads {checks.shown(text)} must give 1 to {limits.MAX_LOADS} loads")
    return found


def _load_or_range(text: str) -> list[float]:
    """One load, first:last:step, or MATLAB's first:step:last."""
    fields = [_field(field) for field in text.split(":")]
    if len(fields) == 1:
        return fields
    if len(fields) == 3:
        first, second, third = fields
        ours = _steps(first, last=second, step=third)
        matlabs = _steps(first, last=third, step=second)
        # From above 0, only one of the two readings gives several loads.
        longer = max(ours, matlabs, key=len)
        # A range that is too long in one order must not pass as a single load in the other.
        is_too_long = max(second, third) - first >= min(second, third) * limits.MAX_LOADS
        if longer and not is_too_long:
            return longer
    raise ValueError(
        f"--loads {text} is no range; give first:last:step or first:step:last, rising, "
        f"with at most {limits.MAX_LOADS} loads"
    )


def _field(text: str) -> float:
    """A number of a range. These limits only keep it finite: each command checks its loads."""
    return checks.number("load", read_number("load", text), -1e9, 1e9)


def _steps(first: float, last: float, step: float) -> list[float]:
    """The loads of a range; none if it does not rise, or has too many."""
    if step <= 0 or not 0 <= last - first < step * limits.MAX_LOADS:
        return []
    count = int((last - first) / step + ROUNDING) + 1
    return [first + k * step for k in range(count)]
