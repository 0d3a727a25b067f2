"""The law of a replica's power gain, scaled to a mean of 1."""

import hashlib
import re
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from irsa.model import checks, notation
from irsa.model.checks import Floats

MAX_CHARACTERS = 300
DB_PER_NEPER = 10 / np.log(10)  # of a power
WIDEST_SPREAD = 3.5  # nepers, or 15 dB; a greater one was probably meant in dB
_FORMS = (
    "give 'rayleigh', 'none', 'nakagami 2', 'rician 6 dB', 'lognormal 8 dB', "
    "'scipy gamma a=2' or a frozen SciPy distribution of the power gain"
)
_SHORT = re.compile(
    r"(nakagami|rician|ricean|rice|log[- ]?normal)(?:(?<=nakagami)-)?[ :(]*"
    r"(?:(?:m|k|sigma|σ)[ =]*)?(\S+?) ?(db)? ?\)?"
)


@dataclass(frozen=True, repr=False)
class Fading:
    """A named law, held as the knots of a piecewise linear quantile function."""

    name: str
    levels: Floats = field(compare=False)
    gains: Floats = field(compare=False)

    def quantile(self, level: ArrayLike) -> Floats:
        """The gain at each level from 0 to 1. Uniform levels give a sample."""
        return np.interp(np.asarray(level, dtype=float), self.levels, self.gains)

    def below(self, gain: Floats) -> Floats:
        """Pr{gain drawn < `gain`}."""
        return np.interp(np.nextafter(gain, 0), self.gains, self.levels, left=0.0)

    @property
    def is_discrete(self) -> bool:
        """Whether the gain takes only separate values, so that exact ties can occur."""
        return len(self.gains) % 2 == 0 and np.array_equal(self.gains[::2], self.gains[1::2])

    @property
    def title(self) -> str:
        """The name as a caption writes it."""
        named = self.name.startswith(("rayleigh", "nakagami", "rician"))
        return (
            "no" if self == NONE else self.name[0].upper() + self.name[1:] if named else self.name
        )

    def __str__(self) -> str:
        return self.name

    def __repr__(self) -> str:
        return repr(self.name)


# Knots at normal scores resolve both tails, down to a probability of 3e-14.
_LEVELS = np.unique(ndtr(np.linspace(-7.5, 7.5, 4097)))


def _continuous(name: str, gains: Floats) -> Fading:
    return Fading(name, np.r_[0.0, _LEVELS, 1.0], np.r_[gains[0], gains, gains[-1]])


RAYLEIGH = _continuous("rayleigh", -np.log1p(-_LEVELS))
NONE = Fading("none", np.array([0.0, 1.0]), np.ones(2))


def as_fading(value: Any, name: str = "fading") -> Fading:
    """The law that a short text or a frozen SciPy distribution stands for.

    >>> as_fading("Nakagami(m=2)")
    'nakagami 2'
    """
    if isinstance(value, Fading):
        return value
    try:
        law = _read(value)
    except (TypeError, ValueError) as error:
        kind = TypeError if isinstance(error, TypeError) else ValueError
        raise kind(re.sub("^fading=", f"{name}=", str(error))) from None
    # A family that needs no parameter can be given unfrozen.
    text = law.name if law.name.startswith("scipy ") else f"scipy {getattr(value, 'name', '?')}"
    if doubt := _doubt(text):
        checks.warn(f"{name}={text!r} {doubt[0]}; for that fading write {name}={doubt[1]!r}")
    return law


def _read(value: Any) -> Fading:
    if isinstance(value, str):
        if len(value) > MAX_CHARACTERS:
            raise ValueError(f"fading={checks.shown(value)} is too long; {_FORMS}")
        return _from_text(notation.tidy(value).lower())
    if not (hasattr(value, "ppf") and hasattr(value, "support")):
        raise TypeError(f"fading={checks.shown(value)} is of the wrong type; {_FORMS}")
    return _tabulate(value, _scipy_name(value))


def _doubt(text: str) -> tuple[str, str] | None:
    """For a law of SciPy's that is easily mistaken: why, and the spelling of what was meant."""
    _, family, *pairs = text.split()
    shape = float(pairs[0].partition("=")[2]) if pairs and "=" in pairs[0] else 0.0
    of_the_power = {
        "rayleigh": "rayleigh",
        "rice": f"rician {shape * shape / 2:.6g}",
        "nakagami": f"nakagami {shape:.6g}",
        "chi": f"nakagami {shape / 2:.6g}",
        "halfnorm": "nakagami 0.5",
        "maxwell": "nakagami 1.5",
    }
    if family in of_the_power:
        return "is a law of the amplitude, and is taken for that of the power", of_the_power[family]
    if family == "lognorm" and shape > WIDEST_SPREAD:
        return f"has a spread of {shape * DB_PER_NEPER:.0f} dB", f"lognormal {shape:.6g} dB"
    return None


@lru_cache(maxsize=64)
def _from_text(text: str) -> Fading:
    if text == "rayleigh":
        return RAYLEIGH
    if text in ("none", "no fading"):
        return NONE
    from scipy import stats  # slow to load, and the paper's channel does without it

    if text.startswith("scipy "):
        return _from_scipy_text(text, stats)
    match = _SHORT.fullmatch(text)
    value = notation.parse_number(match[2]) if match else None
    if not match or value is None or (match[1] == "nakagami" and match[3]):
        raise ValueError(f"fading={checks.shown(text)} is not known; {_FORMS}")
    if match[1] == "nakagami":
        shape = checks.number("Nakagami m", value, 0.5, 1000)
        return _tabulate(stats.gamma(shape), f"nakagami {shape:.15g}")
    if match[1].startswith("log"):
        spread = checks.number("log-normal spread in dB", value, 0.01, 15)
        return _tabulate(stats.lognorm(spread * np.log(10) / 10), f"lognormal {spread:.15g} dB")
    if match[3]:
        factor = 10 ** (checks.number("Rician K in dB", value, -30, 30) / 10)
    else:
        factor = checks.number("Rician K", value, 0, 1000)
    return _tabulate(stats.ncx2(2, 2 * factor), f"rician {value:.15g}" + " dB" * bool(match[3]))


def _from_scipy_text(text: str, stats: Any) -> Fading:
    _, name, *pairs = text.split()
    family = vars(stats).get(name)
    arguments = {key: notation.parse_number(v) for key, _, v in (p.partition("=") for p in pairs)}
    if isinstance(family, stats.rv_continuous | stats.rv_discrete):
        keys = {key.lower(): key for key in _argument_names(family)}
        shapes = set(list(keys)[: family.numargs])
        if shapes <= set(arguments) <= set(keys) and None not in arguments.values():
            with np.errstate(all="ignore"), suppress(TypeError, ArithmeticError, RuntimeError):
                return _read(family(**{keys[key]: value for key, value in arguments.items()}))
    raise ValueError(
        f"fading={checks.shown(text)} needs a distribution of scipy.stats and its parameters "
        "by name, as in 'scipy gamma a=2'"
    )


def _argument_names(family: Any) -> list[str]:
    scale = ["scale"] if hasattr(family, "pdf") else []
    return [*(family.shapes or "").replace(",", " ").split(), "loc", *scale]


def _scipy_name(law: Any) -> str | None:
    """The text that reads back as `law`, if it is one of SciPy's own."""
    from scipy import stats

    family = getattr(law, "dist", None)
    if family is None or type(vars(stats).get(family.name)) is not type(family):
        return None
    given = dict(zip(_argument_names(family), law.args, strict=False)) | law.kwds
    if any(np.ndim(value) for value in given.values()):
        return None
    pairs = [f"{key}={float(given[key]):.15g}" for key in _argument_names(family) if key in given]
    return " ".join(["scipy", family.name, *pairs])


def _tabulate(law: Any, name: str | None) -> Fading:
    label = name or checks.shown(law)
    try:
        mean, lowest = float(law.mean()), float(law.support()[0])
    except TypeError:
        raise TypeError(f"fading={label} lacks a value for each parameter; {_FORMS}") from None
    if not (lowest >= 0 and 0 < mean < np.inf):
        raise ValueError(
            f"fading={label} starts at {lowest} and has mean {mean}; "
            "a power gain is never negative, and has a finite mean above 0"
        )
    values = np.maximum.accumulate(law.ppf(_LEVELS))
    if not np.isfinite(values).all():
        raise ValueError(f"fading={label} has quantiles that SciPy cannot compute; {_FORMS}")
    name = name or f"custom {hashlib.sha256(np.float32(values / mean).tobytes()).hexdigest()[:12]}"
    if not hasattr(law, "pmf"):
        return _continuous(name, values / mean)
    atoms = np.unique(values)
    steps = np.r_[0.0, np.repeat(law.cdf(atoms[:-1]), 2), 1.0]
    return Fading(name, steps, np.repeat(atoms / mean, 2))
