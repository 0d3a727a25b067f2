"""Parameters as people give them: in scenario files, make variables and command options.

A `Request` holds those of one run. A notebook keeps its own value of each that is not given.
"""

import ast
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from irsa.base import checks, files, notation
from irsa.base.bundle import HOME
from irsa.base.notation import read_number
from irsa.base.parameters import NOTHING, declared
from irsa.model import channels, error_curve
from irsa.study.notebook import Expression, Notebook, NotebookError, notebooks
from irsa.study.scenario import KEYS, OPTIONS, PARAMETERS, USUAL, Scenario

UNWRAPPED = 10**6  # a line width that keeps each value on one line
PLACES = ("out", "scheduler")  # these parameters change no result
_KEYS = (*KEYS, "channel")
_EMPTY = (*NOTHING, "")
_WORDS = {"true": True, "yes": True, "false": False, "no": False}


@dataclass(frozen=True)
class Request:
    """The notebooks of `home`, with the values that were `given`.

    A scenario's keys are given as checked values, and any other parameter as text. `source` is the
    file that the scenario came from, which is never written.
    """

    scenario: Scenario = field(default_factory=Scenario)
    given: Mapping[str, Any] = field(default_factory=dict)
    home: Path = HOME
    scheduler: str | None = None
    source: Path | None = None

    def overrides(self, notebook: Notebook) -> dict[str, Any]:
        """The given values that differ from the notebook's own."""
        found = {}
        for name, own in own_values(notebook).items():
            if name in self.given:
                given = self.given[name]
                value = given if name in USUAL else _read_like(own, name, given)
                if value != own:
                    found[name] = value
        return found

    def changes(self) -> dict[str, Any]:
        """What sets this run apart from a plain one."""
        found = self.scenario.changes()
        for path in notebooks(self.home):
            found |= self.overrides(Notebook(path))
        return found


def own_values(notebook: Notebook) -> dict[str, Any]:
    """What it uses if nothing is given: its `parameters` cell, with the options unpacked."""
    values = notebook.values
    own = {name: value for name, value in values.items() if name not in (*OPTIONS, *PLACES)}
    for name, group in _grouped(notebook).items():
        options = values[group]
        own[name] = options.get(name, USUAL[name]) if isinstance(options, dict) else options
    return own


def as_parameters(notebook: Notebook, overrides: Mapping[str, Any]) -> dict[str, Any]:
    """The overrides as the notebook names them. An option joins those that it has already."""
    groups = _grouped(notebook)
    parameters = {}
    for name, value in overrides.items():
        if name not in groups:
            parameters[name] = value
            continue
        group = groups[name]
        options = parameters.get(group, notebook.values[group])
        if not isinstance(options, dict):
            raise NotebookError(
                f"{notebook.name}: {name} cannot be added to {group} = {options!r}; "
                "write that as a plain dictionary, in braces"
            )
        parameters[group] = options | {name: value}
    return parameters


def _grouped(notebook: Notebook) -> dict[str, str]:
    """For each parameter that reaches the notebook as an option, the name of its group."""
    names = notebook.parameters
    found: dict[str, str] = {}
    for group, kind in OPTIONS.items():
        if group in names:
            found |= {name: group for name in declared(kind) if name not in names}
    return found


def _read_like(own: Any, name: str, text: str) -> Any:
    """A text as a value of the same kind as the notebook's `own`."""
    if isinstance(own, bool):
        return read_truth(name, text)
    if isinstance(own, int | float):
        return read_number(name, text, whole=isinstance(own, int))
    if isinstance(own, str):
        return text
    try:
        value = ast.literal_eval(text.strip())
        return ast.literal_eval(repr(value))  # which is how it reaches the notebook
    except (SyntaxError, ValueError, TypeError):
        example = "" if isinstance(own, Expression) or own is None else f", as in {own!r}"
        raise ValueError(
            f"{name}={checks.shown(text)} is not a plain Python value; give a number, a list, "
            f"a tuple, a dictionary or text in quotes{example}"
        ) from None


def read_given(
    path: files.PathLike | None = None, *, is_study: bool = True, **overrides: Any
) -> tuple[Scenario, dict[str, Any]]:
    """The scenario of any YAML file, with `overrides` on top. Both may be text.

    With it comes the checked value of each key that was given, usual or not.
    """
    given: dict[str, Any] = {}
    if path is not None:
        text = files.read_text(path, limit=files.MAX_BYTES // 10)
        try:
            given = _converted(_parse(notation.unfenced(text)))
            if error_curve.names_a_file(given.get("error_curve")):
                beside = files.as_path("scenario", path).parent
                given["error_curve"] = beside / files.as_path("error_curve", given["error_curve"])
            if not overrides:
                return _checked(given, is_study)
        except (TypeError, ValueError, OSError) as error:
            raise ValueError(f"{path}: {error}") from None
    return _checked(given | _converted(overrides), is_study)


def scenario_values(scenario: Scenario) -> dict[str, Any]:
    """The keys of a file that gives this scenario, and that can be edited."""
    changes = scenario.changes()
    later = [name for name, each in PARAMETERS.items() if each.version > 1]
    left_out = {*later, *scenario.unused} - changes.keys()
    values = {name: value for name, value in vars(scenario).items() if name not in left_out}
    values["frames"] = changes.get("frames")  # none, so that they go on following the slots
    return values


def as_yaml(values: Mapping[str, Any]) -> str:
    """A scenario file with these keys."""
    return yaml.safe_dump(dict(values), sort_keys=False, allow_unicode=True, width=UNWRAPPED)


def read_truth(name: str, text: str) -> bool:
    """True or False, from a word such as yes."""
    word = notation.tidy(text).lower()
    return _WORDS[checks.choice(name, word, _WORDS)]


def _checked(given: dict[str, Any], is_study: bool) -> tuple[Scenario, dict[str, Any]]:
    kind = given.pop("channel", None)
    if kind == "collision" and given.get("capacity") is None:
        given["capacity"] = 1
    if kind == "capture" and given.get("capacity") is not None:
        raise ValueError("capacity belongs to the collision channel; drop it, or channel: capture")
    if kind == "capture":
        given["capacity"] = None
    scenario = Scenario(**given)
    unused = [name for name in scenario.unused if given.get(name) is not None]
    # These two still serve the notebooks that keep the paper's channel model.
    pointless = set(unused) - {"snr_db", "capture_db"}
    wrong = pointless.intersection(scenario.changes())
    if wrong:
        raise ValueError(
            "the collision channel has no fading or residual, nor any other option of the capture "
            f"channel; drop {' and '.join(sorted(wrong))}, or capacity"
        )
    if unused:
        values = ", ".join(f"{name}={getattr(scenario, name)}" for name in unused)
        reason = "on the collision channel" if scenario.capacity else "beside an error curve"
        if is_study:
            reason += ", except by the notebooks that keep the paper's channel model"
        checks.warn(f"{values}: unused {reason}")
    checked = {key: getattr(scenario, key) for key in given}
    if "frames" in given and given["frames"] is None:
        checked["frames"] = None  # they follow each notebook's own slots
    return scenario, checked


def _converted(given: Mapping[str, Any]) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for written, value in given.items():
        key = re.sub("[- ]", "_", notation.tidy(written).lower())
        if key not in _KEYS:
            hint = checks.suggestion(key, _KEYS)
            raise ValueError(f"{checks.shown(written)} is not a parameter; {hint}")
        if key in values:
            raise ValueError(f"{key} is repeated; give each key once")
        values[key] = _value(key, value)
    return values


def _value(key: str, value: Any) -> Any:
    if key == "error_curve" and isinstance(value, dict):
        return _numbers(value, "error_curve repeats an SINR", "sinr_db", "error probability")
    if key in PARAMETERS:
        return PARAMETERS[key].read(value)
    word = notation.tidy(value).lower() if isinstance(value, str) else value
    if key == "distributions":
        return {} if word in _EMPTY else _distributions(value)
    if key == "mean_degrees":
        if word in _EMPTY:
            return []
        means = value if isinstance(value, list) else [value]
        return [read_number("mean_degree", mean) for mean in means]
    if key == "channel":
        return checks.choice(key, word, channels.KINDS)
    if isinstance(value, str):  # only `quick` is left
        return read_truth(key, value)
    return value


def _numbers(table: dict[str, Any], repeated: str, key: str, value: str) -> dict[Any, Any]:
    """A mapping of text as numbers. `key` and `value` name its two sides in any error."""
    numbers = {read_number(key, left): read_number(value, right) for left, right in table.items()}
    if len(numbers) < len(table):
        raise ValueError(repeated)
    return numbers


def _distributions(named: Any) -> dict[str, Any]:
    if not isinstance(named, dict):
        raise ValueError(
            f"distributions={checks.shown(named)} has no names; "
            "give indented lines such as 'mine: 0.5x^2 + 0.5x^3'"
        )
    converted = dict(named)
    for name, given in named.items():
        if isinstance(given, dict):
            repeated = f"distribution {checks.shown(name)} repeats a degree"
            converted[name] = _numbers(given, repeated, "degree", "probability")
        elif isinstance(given, list):
            converted[name] = [read_number("probability", share) for share in given]
    return converted


def _parse(text: str) -> dict[str, Any]:
    """The file as text, lists and mappings. YAML's guesses (0200 is 128, no is False) are off."""
    text = text.replace("\xa0", " ")
    # YAML forbids tabs, so each becomes one level of the file's own indentation.
    indents = re.findall(r"(?m)^ +(?=[^\s#])", text)
    text = text.replace("\t", min(indents, default="  "))
    try:
        root = yaml.compose(text, yaml.BaseLoader)
        content = None if root is None else _plain(root, seen=set())
    except RecursionError:
        raise ValueError("it is nested too deeply; a scenario needs three levels") from None
    except yaml.MarkedYAMLError as error:
        line = f"line {error.problem_mark.line + 1}" if error.problem_mark else "it"
        raise ValueError(
            f"{line} is not valid YAML ({error.problem}); write 'key: value', "
            "and put text with special characters in single quotes"
        ) from None
    except yaml.YAMLError as error:
        raise ValueError(f"it is not valid YAML: {str(error).splitlines()[0]}") from None
    if not content:
        return {}
    if not isinstance(content, dict):
        raise ValueError(f"{checks.shown(content)} is no scenario; write lines like 'snr_db: 15'")
    return content


def _plain(node: yaml.Node, seen: set[yaml.Node]) -> Any:
    """A node as text, lists and mappings. It refuses aliases, tags and repeated keys."""
    line = f"line {node.start_mark.line + 1}"
    if node in seen:
        raise ValueError(f"{line} is used again by a YAML alias, and none is allowed; write it out")
    seen.add(node)
    if not node.tag.endswith((":str", ":seq", ":map")):
        raise ValueError(f"{line} has the YAML tag {checks.shown(node.tag)}; give plain values")
    if isinstance(node, yaml.SequenceNode):
        return [_plain(item, seen) for item in node.value]
    if isinstance(node, yaml.ScalarNode):
        return node.value
    mapping = {}
    for key, value in node.value:
        line = f"line {key.start_mark.line + 1}"
        if not isinstance(key, yaml.ScalarNode):
            raise ValueError(f"{line} has a key that is not text; put it in single quotes")
        if key.value in mapping:
            raise ValueError(f"{line} repeats {checks.shown(key.value)}; give each key once")
        mapping[key.value] = _plain(value, seen)
    return mapping
