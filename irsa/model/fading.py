"""The law of a replica's power gain, scaled to a mean of 1."""

import hashlib
import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from irsa.base import Floats, checks, notation

MAX_CHARACTERS = 300
WIDEST_SPREAD = 3.5  # nepers, or 15 dB; a greater one was probably meant in dB
_FORMS = (
    "give 'rayleigh', 'none', 'nakagami 2', 'rician 6 dB', 'lognormal 8 dB', "
    "'scipy gamma a=2' or a frozen SciPy distribution of the power gain"
)
# SciPy's laws of an amplitude, and the fading that each stands for, given its shape.
_AMPLITUDES: dict[str, Callable[[float], str]] = {
    "rayleigh": lambda _: "rayleigh",
    "rice": lambda b: f"rician {b * b / 2:.15g}",
    "nakagami": lambda m: f"nakagami {m:.15g}",
}
_UNNAMED_AMPLITUDES: dict[str, Callable[[float], str]] = {  # no fading goes by these names
    "chi": lambda freedom: f"nakagami {freedom / 2:.15g}",
    "halfnorm": lambda _: "nakagami 0.5",
    "maxwell": lambda _: "nakagami 1.5",
}
AS_POWER = "power "  # before "scipy", it says that the law is that of the power, whatever its name
_SHORT = re.compile(  # such as "nakagami-m 2" or "rician(k=6 db)"
    r"(?P<family>nakagami|rician|ricean|rice|log[- ]?normal)(?:(?<=nakagami)-)?[ :(]*"
    r"(?:(?:m|k|sigma|σ)[ =]*)?(?P<value>\S+?) ?(?P<db>db)? ?\)?"
)


@dataclass(frozen=True, repr=False)
class Fading:
    """A named law, held as the knots of a piecewise linear quantile function."""

    name: str
    levels: Floats = field(compare=False)
    gains: Floats = field(compare=False)

    def quantile(self, level: ArrayLike) -> Floats:
        """The gain at each level from 0 to 1. Uniform levels give a sample."""
        level = np.asarray(level, dtype=float)
        return np.interp(level, self.levels, self.gains)

    def below(self, gain: Floats) -> Floats:
        """Pr{gain drawn < `gain`}."""
        just_under = np.nextafter(gain, 0)  # leaves out an atom at the gain itself
        return np.interp(just_under, self.gains, self.levels, left=0.0)

    @property
    def is_discrete(self) -> bool:
        """Whether the gain takes only separate values, so that exact ties can occur."""
        # Each such value is a level step of the quantile function, with a knot at either end.
        starts = self.gains[::2]
        ends = self.gains[1::2]
        return np.array_equal(starts, ends)

    @property
    def title(self) -> str:
        """The name as a caption writes it."""
        if self == NONE:
            return "no"
        if self.name.startswith(("rayleigh", "nakagami", "rician")):
            return self.name[0].upper() + self.name[1:]
        return self.name

    def __str__(self) -> str:
        return self.name

    def __repr__(self) -> str:
        return repr(self.name)


# Knots at normal scores resolve both tails, down to a probability of 3e-14.
_LEVELS = np.unique(ndtr(np.linspace(-7.5, 7.5, 4097)))


def _continuous(name: str, quantiles: Floats) -> Fading:
    """The law with these quantiles at `_LEVELS`. Beyond those, the gain stays level."""
    levels = np.r_[0.0, _LEVELS, 1.0]
    gains = np.r_[quantiles[0], quantiles, quantiles[-1]]
    return Fading(name, levels, gains)


def _discrete(name: str, atoms: Floats, cumulative: Floats) -> Fading:
    """The law of these separate gains, given Pr{gain ≤ atom} for all but the last."""
    levels = np.r_[0.0, np.repeat(cumulative, 2), 1.0]
    return Fading(name, levels, np.repeat(atoms, 2))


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
        return _read(value)
    except (TypeError, ValueError) as error:
        message = re.sub("^fading=", f"{name}=", str(error))
        raise checks.reworded(error, message) from None


def stored_name(text: str) -> str:
    """A law's name in a stored result, where every law of SciPy's is that of the power."""
    return AS_POWER + text if _other_reading(text) else text


def _read(value: Any) -> Fading:
    if isinstance(value, str):
        if len(value) > MAX_CHARACTERS:
            raise ValueError(f"fading={checks.shown(value)} is too long; {_FORMS}")
        return _from_text(notation.tidy(value).lower())
    if not (hasattr(value, "ppf") and hasattr(value, "support")):
        raise TypeError(f"fading={checks.shown(value)} is of the wrong type; {_FORMS}")
    if getattr(value, "name", None) in _AMPLITUDES | _UNNAMED_AMPLITUDES and not value.numargs:
        value = value()  # a family that needs no parameter may be given unfrozen

    name = _scipy_name(value)
    law = _tabulate(value, name)
    meant = _other_reading(law.name)
    if meant is None:
        return law
    if value.dist.name in _AMPLITUDES and value.support()[0] == 0:
        return _from_text(meant)
    raise ValueError(
        f"fading={name!r} is in doubt: write {meant!r} for that fading, or "
        f"{AS_POWER + law.name!r} if it is the law of the power as it stands"
    )


def _other_reading(name: str) -> str | None:
    """For the name of a law of SciPy's that is seldom meant as the power's: what is meant."""
    match = re.match(r"scipy (?P<family>\w+)( \w+=(?P<shape>[-+.\de]+))?", name)
    if not match:
        return None
    shape = notation.parse_number(match["shape"] or "") or 0.0
    if match["family"] == "lognorm" and shape > WIDEST_SPREAD:
        return f"lognormal {shape:.15g} dB"
    fading_of = (_AMPLITUDES | _UNNAMED_AMPLITUDES).get(match["family"])
    return fading_of(shape) if fading_of else None


@lru_cache(maxsize=64)
def _from_text(text: str) -> Fading:
    if text == "rayleigh":
        return RAYLEIGH
    if text in ("none", "no fading"):
        return NONE
    if text.startswith(("scipy ", AS_POWER + "scipy ")):
        return _from_scipy_text(text)
    unknown = f"fading={checks.shown(text)} is not known; {_FORMS}"
    match = _SHORT.fullmatch(text)
    if not match:
        raise ValueError(unknown)
    family = match["family"]
    value = notation.parse_number(match["value"])
    in_db = bool(match["db"])
    if value is None or (family == "nakagami" and in_db):
        raise ValueError(unknown)
    if family == "nakagami":
        return _nakagami(value)
    if family.startswith("log"):
        return _lognormal(value)
    return _rician(value, in_db)


def _stats() -> ModuleType:
    """`scipy.stats`, which is slow to load. The paper's channel does without it."""
    from scipy import stats

    return stats


def _nakagami(m: float) -> Fading:
    """The power of a Nakagami-m amplitude has a gamma law of shape m."""
    shape = checks.number("Nakagami m", m, 0.5, 1000)
    return _tabulate(_stats().gamma(shape), f"nakagami {shape:.15g}")


def _lognormal(spread_db: float) -> Fading:
    """The power in dB is normal, with this standard deviation."""
    spread_db = checks.number("log-normal spread in dB", spread_db, 0.01, 15)
    nepers = spread_db * np.log(10) / 10
    return _tabulate(_stats().lognorm(nepers), f"lognormal {spread_db:.15g} dB")


def _rician(k: float, in_db: bool) -> Fading:
    """The power is a noncentral χ² with 2 degrees of freedom, and a noncentrality of 2K."""
    if in_db:
        factor = 10 ** (checks.number("Rician K in dB", k, -30, 30) / 10)
        name = f"rician {k:.15g} dB"
    else:
        factor = checks.number("Rician K", k, 0, 1000)
        name = f"rician {k:.15g}"
    return _tabulate(_stats().ncx2(2, 2 * factor), name)


def _from_scipy_text(text: str) -> Fading:
    """The law of a text in lower case, such as "scipy gamma a=2"."""
    stats = _stats()
    _, name, *pairs = text.removeprefix(AS_POWER).split()
    family = vars(stats).get(name)
    if isinstance(family, stats.rv_continuous | stats.rv_discrete):
        arguments = _scipy_arguments(family, pairs)
        if arguments is not None:
            with np.errstate(all="ignore"), suppress(TypeError, ArithmeticError, RuntimeError):
                law = family(**arguments)
                if text.startswith(AS_POWER):
                    return _tabulate(law, stored_name(_scipy_name(law) or text))
                return _read(law)
    raise ValueError(
        f"fading={checks.shown(text)} needs a distribution of scipy.stats and its parameters "
        "by name, as in 'scipy gamma a=2'"
    )


def _scipy_arguments(family: Any, pairs: list[str]) -> dict[str, Any] | None:
    """Pairs such as "a=2" as keywords; None unless all are known numbers, with every shape."""
    given = {}
    for pair in pairs:
        key, _, value = pair.partition("=")
        given[key] = notation.parse_number(value)
    spellings = {name.lower(): name for name in _argument_names(family)}
    shapes = list(spellings)[: family.numargs]
    if not set(shapes) <= set(given) <= set(spellings) or None in given.values():
        return None
    return {spellings[key]: value for key, value in given.items()}


def _argument_names(family: Any) -> list[str]:
    """The parameters of a SciPy family, in their order. A discrete one has no scale."""
    shapes = (family.shapes or "").replace(",", " ").split()
    if hasattr(family, "pdf"):
        return [*shapes, "loc", "scale"]
    return [*shapes, "loc"]


def _scipy_name(law: Any) -> str | None:
    """The text that reads back as `law`, if it is one of SciPy's own."""
    family = getattr(law, "dist", None)
    if family is None:
        return None
    namesake: Any = vars(_stats()).get(family.name)
    if type(namesake) is not type(family):
        return None
    names = _argument_names(family)
    given = dict(zip(names, law.args, strict=False)) | law.kwds
    if any(np.ndim(value) for value in given.values()):
        return None
    pairs = [f"{key}={float(given[key]):.15g}" for key in names if key in given]
    return " ".join(["scipy", family.name, *pairs])


def _tabulate(law: Any, name: str | None) -> Fading:
    """A SciPy law as a table, scaled to a mean of 1. One with no name is known by a hash."""
    label = name or checks.shown(law)
    try:
        mean = float(law.mean())
        lowest = float(law.support()[0])
    except TypeError:
        raise TypeError(f"fading={label} lacks a value for each parameter; {_FORMS}") from None
    if not (lowest >= 0 and 0 < mean < np.inf):
        raise ValueError(
            f"fading={label} starts at {lowest} and has mean {mean}; "
            "a power gain is never negative, and has a finite mean above 0"
        )
    quantiles = np.maximum.accumulate(law.ppf(_LEVELS))  # rounding must not make them fall
    if not np.isfinite(quantiles).all():
        raise ValueError(f"fading={label} has quantiles that SciPy cannot compute; {_FORMS}")
    gains = quantiles / mean
    if name is None:
        digest = hashlib.sha256(np.float32(gains).tobytes()).hexdigest()
        name = f"custom {digest[:12]}"
    if not hasattr(law, "pmf"):
        return _continuous(name, gains)
    atoms = np.unique(quantiles)
    # At an atom itself, SciPy's rounding of atom − loc may leave that atom out.
    between = (atoms[:-1] + atoms[1:]) / 2
    return _discrete(name, atoms / mean, law.cdf(between))
