"""A parameter is declared once, as a field of the class that it belongs to.

Options, make variables, scenario keys, a file's columns, captions and the manual's table all
follow from that declaration.
"""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cache
from typing import Any

from irsa.base import checks, notation

NOTHING = ("none", "null", "~")  # None, as Python and YAML spell it
_ENDLESS = ("inf", ".inf")  # an optional limit that is infinite is no limit

_HYPHEN_AS_MINUS = r"(?<!\w)-(?=\d)"


@dataclass(frozen=True)
class Parameter:
    """A number within `limits`, one of some `choices`, or whatever `convert` accepts."""

    default: Any
    help: str
    unit: str = ""
    limits: tuple[float, float] | None = None
    whole: bool = False
    choices: tuple[str, ...] = ()
    convert: Callable[[Any, str], Any] | None = None  # from a value and the parameter's name
    optional: bool = False  # None is allowed, as it is wherever it is the default
    caption: Callable[[Any], str] | None = None  # how a figure names a value other than None
    version: int = 1  # of the file formats; later ones are stored only where they are in use
    name: str = ""

    @property
    def may_be_none(self) -> bool:
        """Whether None is a value."""
        return self.optional or self.default is None

    def check(self, value: Any) -> Any:
        """The value as the package holds it."""
        if value is None and self.may_be_none:
            return None
        if self.convert:
            return self.convert(value, self.name)
        if self.limits is None:
            return checks.choice(self.name, value, self.choices)
        limits: Any = self.limits
        if self.whole:
            return checks.count(self.name, value, *limits)
        return checks.number(self.name, value, *limits)

    def read(self, text: Any) -> Any:
        """The value that a text stands for, yet unchecked. Anything else passes through."""
        if not isinstance(text, str):
            return text
        word = notation.tidy(text).lower()
        if not word:
            raise ValueError(f"{self.name} has no value; give one, or leave it out")
        if self.may_be_none and word in NOTHING:
            return None
        if self.optional and word in _ENDLESS:
            return None
        if self.limits:
            return notation.read_number(self.name, text, self.whole)
        return word if self.choices else text

    def plain(self, value: Any) -> Any:
        """A checked value as a number or a text, for a file."""
        return str(value) if self.convert and value is not None else value

    @property
    def usual(self) -> str:
        """The default, as one would write it."""
        if isinstance(self.default, float):
            return f"{self.default:g}"
        return str(self.default).lower()


def declare(default: Any, help: str, **details: Any) -> Any:
    """A dataclass field that is a Parameter. Those of later versions are keyword-only."""
    parameter = Parameter(default, help, **details)
    return field(default=default, kw_only=parameter.version > 1, metadata={"parameter": parameter})


@cache
def declared(kind: Any) -> dict[str, Parameter]:
    """The parameters of a class, by name."""
    return {
        each.name: replace(each.metadata["parameter"], name=each.name)
        for each in fields(kind)
        if each.metadata
    }


def check_all(holder: Any) -> None:
    """Check each parameter of a frozen dataclass, in place."""
    for name, parameter in declared(holder.__class__).items():
        checked = parameter.check(getattr(holder, name))
        object.__setattr__(holder, name, checked)


def plain_values(holder: Any) -> dict[str, Any]:
    """An object's parameters for a file, without the later ones that it does not use."""
    return {
        name: parameter.plain(getattr(holder, name))
        for name, parameter in declared(holder.__class__).items()
        if parameter.version == 1 or getattr(holder, name) != parameter.default
    }


def captions(kind: Any, values: Mapping[str, Any]) -> list[str]:
    """The words for these checked values of a class's parameters."""
    words = (
        parameter.caption(values[name])
        for name, parameter in declared(kind).items()
        if parameter.caption and values.get(name) is not None
    )
    return [re.sub(_HYPHEN_AS_MINUS, "−", word) for word in words if word]
