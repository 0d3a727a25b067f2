"""How a checkpoint knows a scheme: by hashes of what `place` returns and of the numbers it names.

A slight change to a number may not show in a few frames, so it takes both. No code is stored.
"""

import dis
import hashlib
import inspect
import numbers
import sysconfig
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from functools import partial
from itertools import islice
from types import CodeType
from typing import Any

import numpy as np

from irsa.model.distribution import DegreeDistribution
from irsa.model.scheme import Scheme
from irsa.simulation.job import Job

FRAMES = 24
DEPTH = 6  # steps from `place` to a number, through functions, containers and attributes
MAX_PARTS = 100  # of one container
_LIBRARIES = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib"))
Named = Iterator[tuple[str, Any]]


def fingerprint(job: Job, users: list[int]) -> dict[str, Any]:
    """The hash of some `frames`, those of the `numbers` by name, and the `numpy` that drew them."""
    assert isinstance(job.dist, Scheme)
    before = dict(_numbers("place", job.dist.place, (), DEPTH))
    frames = _frames_hash(job, users, b"")
    after = dict(_numbers("place", job.dist.place, (), DEPTH))
    # What place itself changes, such as a count of its calls, is no setting.
    settings = {name: value for name, value in before.items() if after.get(name) == value}
    return {"frames": frames, "numbers": settings, "numpy": np.__version__}


def _frames_hash(job: Job, users: list[int], prefix: bytes) -> str:
    digest = hashlib.sha256(prefix)
    for each in users:
        for frame in range(-(-FRAMES // len(users))):
            user, slot, gain = job.place(frame, each)
            digest.update(user.tobytes() + slot.tobytes() + np.float32(gain).tobytes())
    return digest.hexdigest()[:16]


def _numbers(name: str, thing: Any, words: Collection[str], depth: int) -> Named:
    """The hash of each number or array within `thing`, by the name that leads to it."""
    if (values := _as_array(thing)) is not None:
        yield name, hashlib.sha256(values.tobytes()).hexdigest()[:16]
        return
    if not depth:
        return
    if _is_users_function(thing):
        words, parts = _words(thing.__code__), _parts_of_function(name, thing)
    else:
        words = {*words, *_words_of_callable(thing)}
        parts = _parts(name, thing, words)
    for inner_name, part in islice(parts, MAX_PARTS):
        yield from _numbers(inner_name, part, words, depth - 1)


def _as_array(thing: Any) -> Any:
    """Numbers as an array of floats; None for anything else."""
    if isinstance(thing, DegreeDistribution):
        thing = list(thing.probabilities.items())
    is_table = hasattr(type(thing), "to_numpy")
    if is_table or isinstance(thing, numbers.Real | list | tuple | np.ndarray):
        with suppress(ValueError, TypeError):
            values = np.asarray(thing)
            return values.astype(float) if values.dtype.kind in "biuf" else None
    return None


def _is_users_function(thing: Any) -> bool:
    if not inspect.isfunction(thing) or str(thing.__module__).startswith("irsa."):
        return False
    return not thing.__code__.co_filename.startswith(_LIBRARIES)


def _with_inner(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _with_inner(constant)


def _words(code: CodeType) -> set[str]:
    """The attributes and the keys that a function may look up."""
    found = (word for each in _with_inner(code) for word in (*each.co_names, *each.co_consts))
    return {word for word in found if isinstance(word, str)}


def _words_of_callable(thing: Any) -> set[str]:
    """Those of the function behind a partial, a method or an object that can be called."""
    if isinstance(thing, partial):
        function = thing.func
    else:
        function = thing.__func__ if inspect.ismethod(thing) else type(thing).__call__
    return _words(function.__code__) if _is_users_function(function) else set()


def _parts_of_function(name: str, function: Any) -> Named:
    codes = list(_with_inner(function.__code__))
    written = [value for code in codes for value in code.co_consts]
    written += [value for group in written if isinstance(group, tuple) for value in group]
    yield f"a number written in {name}", sorted({v for v in written if isinstance(v, float)})
    for parameter in inspect.signature(function, follow_wrapped=False).parameters.values():
        if parameter.default is not parameter.empty:
            yield f"{name}.{parameter.name}", parameter.default
    for variable, cell in zip(codes[0].co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # not yet assigned
            yield f"{name}.{variable}", cell.cell_contents
    steps = (step for code in codes for step in dis.get_instructions(code))
    for variable in sorted({step.argval for step in steps if step.opname == "LOAD_GLOBAL"}):
        yield variable, function.__globals__.get(variable)


def _parts(name: str, thing: Any, words: Collection[str]) -> Named:
    if isinstance(thing, partial):
        yield from [(name, thing.func), (f"{name}.args", thing.args)]
        yield from ((f"{name}.{key}", value) for key, value in thing.keywords.items())
    elif inspect.ismethod(thing):
        yield from [(name, thing.__func__), (f"{name}.self", thing.__self__)]
    elif isinstance(thing, Mapping):  # where the code names its keys, the others are not its own
        keys = [key for key in thing if key in words] or list(thing)
        yield from ((f"{name}[{key!r}]", thing[key]) for key in keys)
    elif isinstance(thing, list | tuple):
        yield from ((f"{name}[{index}]", item) for index, item in enumerate(thing))
    elif hasattr(type(thing), "rvs"):  # a frozen SciPy distribution
        yield f"{name}.args", getattr(thing, "args", None)
        yield f"{name}.kwds", getattr(thing, "kwds", None)
    elif not isinstance(thing, np.ndarray) and thing is not np:
        for word in sorted({*words, "__call__"}):
            part = inspect.getattr_static(thing, word, None)
            if inspect.ismemberdescriptor(part):  # an attribute in __slots__
                part = getattr(thing, word, None)
            if part is not None:
                yield f"{name}.{word}", part


def version_2_hash(job: Job, users: list[int]) -> str:
    """The one hash that a checkpoint of version 2 holds."""
    assert isinstance(job.dist, Scheme)
    return _frames_hash(job, users, repr(sorted(set(_version_2_floats(job.dist.place)))).encode())


def _version_2_floats(thing: Any, depth: int = 3) -> Iterator[float]:
    if isinstance(thing, float):
        yield float(thing)
    inside: list[Any] = []
    if isinstance(thing, tuple):
        inside = list(thing)
    elif isinstance(thing, CodeType):
        inside = list(thing.co_consts)
    elif isinstance(thing, partial):
        inside = [thing.func, *thing.args, *thing.keywords.values()]
    elif hasattr(thing, "__code__") and not hasattr(thing, "__self__"):
        inside = [thing.__code__, thing.__defaults__, *(thing.__kwdefaults__ or {}).values()]
        inside += [thing.__globals__.get(name) for name in thing.__code__.co_names]
        inside += [cell.cell_contents for cell in thing.__closure__ or ()]
    if depth:
        for each in inside:
            yield from _version_2_floats(each, depth - 1)
