"""Parameters as people write them: in scenario files, make variables and command options."""

import re
from collections.abc import Mapping
from typing import Any

import yaml

from irsa.model import checks, files, notation
from irsa.study.scenario import KEYS, Scenario

MAX_DEPTH = 4
_NOTHING = ("none", "null", "~", "")
_WORDS = {"true": True, "yes": True, "false": False, "no": False}
_COUNTS = ("slots", "frames", "seed", "max_iterations", "max_degree", "capacity", "workers")


def read_scenario(path: files.PathLike | None = None, **overrides: Any) -> Scenario:
    """The scenario of a YAML file, if there is one, with `overrides` on top. Both may be text."""
    given: dict[str, Any] = {}
    if path is not None:
        text = files.read_text(path, limit=files.MAX_BYTES // 10)
        try:
            given = _converted(_parse(text))
            if not overrides:
                return _scenario(given)
        except (TypeError, ValueError) as error:
            raise ValueError(f"{path}: {error}") from None
    return _scenario(given | _converted(overrides))


def scenario_text(scenario: Scenario) -> str:
    """YAML that `read_scenario` reads back as this scenario."""
    return yaml.safe_dump(vars(scenario), sort_keys=False, allow_unicode=True, width=10**6)


def number(name: str, text: Any) -> Any:
    """The number in a text such as `1e-2`, `20 dB`, `0,5` or `200 000`.

    >>> number("snr_db", "20 dB"), number("slots", "0200"), number("frames", "200 000")
    (20, 200, 200000)
    """
    if not isinstance(text, str):
        return text
    plain = notation.tidy(text)
    if name.endswith("_db"):
        plain = re.sub(r"(?i) ?db$", "", plain)
    if name in _COUNTS and re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", plain):
        raise ValueError(f"{name}={plain} is ambiguous; write the digits with no separator")
    if re.fullmatch(r"[1-9]\d{0,2}(([ _']\d{3})+|(,\d{3}){2,})", plain):
        plain = re.sub(r"\D", "", plain)
    if re.fullmatch(r"[-+]?[0-9]{1,30}", plain):
        return int(plain)  # exactly: a seed can have more digits than a float
    plain = re.sub(r"^10 ?(?:\^|\*\*) ?[{(]?(-?\d+)[})]?$", r"1e\1", plain)
    if (value := notation.parse_number(plain)) is None:
        raise ValueError(
            f"{name}={checks.shown(text)} is not a finite number; write it as 20 or 1e-2"
        )
    return value


def _scenario(given: dict[str, Any]) -> Scenario:
    kind = given.pop("channel", None)
    if kind == "collision" and given.get("capacity") is None:
        given["capacity"] = 1
    if kind == "capture" and given.get("capacity") is not None:
        raise ValueError("capacity belongs to the collision channel; drop it, or channel: capture")
    scenario = Scenario(**given)
    if scenario.capacity and (scenario.residual or scenario.fading != "rayleigh"):
        raise ValueError("the collision channel has no fading or residual; drop them, or capacity")
    return scenario


def _converted(given: Mapping[str, Any]) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for written, value in given.items():
        key = re.sub("[- ]", "_", notation.tidy(written).lower())
        if key not in (*KEYS, "channel"):
            hint = checks.suggestion(key, (*KEYS, "channel"))
            raise ValueError(f"{checks.shown(written)} is not a parameter; {hint}")
        if key in values:
            raise ValueError(f"{key} is repeated; give each key once")
        values[key] = _value(key, value)
    return values


def _value(key: str, value: Any) -> Any:
    word = notation.tidy(value).lower() if isinstance(value, str) else None
    if word == "" and key not in ("distributions", "mean_degrees"):
        raise ValueError(f"{key} has no value; give one, or leave it out")
    if key == "distributions":
        return {} if word in _NOTHING else _distributions(value)
    if key == "mean_degrees":
        means = [] if word in _NOTHING else value if isinstance(value, list) else [value]
        return [number("mean_degree", mean) for mean in means]
    if word is None or key == "fading":
        return value
    if key in ("channel", "arrivals"):
        return checks.choice(key, word, ("capture", "collision")) if key == "channel" else word
    if key == "quick":
        return _WORDS[checks.choice(key, word, _WORDS)]
    if key == "max_iterations" and word in ("inf", ".inf"):
        return None
    optional = key in ("max_iterations", "capacity", "frames")
    return None if optional and word in _NOTHING else number(key, value)


def _distributions(named: Any) -> dict[str, Any]:
    if not isinstance(named, dict):
        raise ValueError(
            f"distributions={checks.shown(named)} has no names; "
            "give indented lines such as 'mine: 0.5x^2 + 0.5x^3'"
        )
    converted = dict(named)
    for name, table in named.items():
        if isinstance(table, dict):
            converted[name] = {number("degree", d): number("probability", table[d]) for d in table}
            if len(converted[name]) < len(table):
                raise ValueError(f"distribution {checks.shown(name)} repeats a degree")
    return converted


def _parse(text: str) -> dict[str, Any]:
    """The file as text, lists and mappings. YAML's guesses (0200 is 128, no is False) are off."""
    text = text.replace("\xa0", " ")
    # YAML forbids tabs, so each becomes one level of the file's own indentation.
    text = text.replace("\t", min(re.findall(r"(?m)^ +(?=[^\s#])", text), default="  "))
    try:
        depth = 0
        for event in yaml.parse(text, yaml.BaseLoader):
            line = f"line {event.start_mark.line + 1}"
            depth += isinstance(event, yaml.CollectionStartEvent)
            depth -= isinstance(event, yaml.CollectionEndEvent)
            if isinstance(event, yaml.AliasEvent):
                raise ValueError(f"{line} has a YAML alias, and none is allowed; write it out")
            if tag := getattr(event, "tag", None):
                raise ValueError(f"{line} has the YAML tag {checks.shown(tag)}; give plain values")
            if depth > MAX_DEPTH:
                raise ValueError(f"{line} is nested too deeply; the limit is {MAX_DEPTH} levels")
        root = yaml.compose(text, yaml.BaseLoader)
    except yaml.MarkedYAMLError as error:
        line = f"line {error.problem_mark.line + 1}" if error.problem_mark else "it"
        raise ValueError(
            f"{line} is not valid YAML ({error.problem}); write 'key: value', "
            "and put text with special characters in single quotes"
        ) from None
    except yaml.YAMLError as error:
        raise ValueError(f"it is not valid YAML: {str(error).splitlines()[0]}") from None
    content = {} if root is None else _plain(root) or {}
    if not isinstance(content, dict):
        raise ValueError(f"{checks.shown(content)} is no scenario; write lines like 'snr_db: 15'")
    return content


def _plain(node: yaml.Node) -> Any:
    if isinstance(node, yaml.SequenceNode):
        return [_plain(item) for item in node.value]
    if isinstance(node, yaml.ScalarNode):
        return node.value
    mapping = {}
    for key, value in node.value:
        line = f"line {key.start_mark.line + 1}"
        if not isinstance(key, yaml.ScalarNode):
            raise ValueError(f"{line} has a key that is not text; put it in single quotes")
        if key.value in mapping:
            raise ValueError(f"{line} repeats {checks.shown(key.value)}; give each key once")
        mapping[key.value] = _plain(value)
    return mapping
