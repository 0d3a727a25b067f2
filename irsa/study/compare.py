"""`make check`: where two folders of results differ by more than rounding."""

import csv
import io
import math
import re
import zlib
from collections.abc import Collection, Iterator
from itertools import zip_longest
from pathlib import Path

import numpy as np

from irsa.study.results import result_names

UNCOMPARED = {"data/versions.json", "data/README.md"}
RELATIVE = 1e-5  # tables keep seven digits, and the last ones depend on the processor
COEFFICIENT = 1e-4  # of a polynomial: an optimum is flat, so rounding moves these the most
POINTS = 0.01  # of a coordinate in a PDF
SHADE = 0.25  # of full scale: more than shifted anti-aliasing changes a pixel
_NUMBER = re.compile(r"(-?\d+(?:\.\d+)?(?:[eE][-+]?\d+)?)")
_POLYNOMIAL = re.compile(r"([-\d.e]*x(\^\d+)?( \+ |$))+")
# An object of a PDF that has a stream: its number, its head, and the compressed bytes.
_PDF_STREAM = re.compile(rb"(?s)\n(\d+) 0 obj\n((?:(?!endobj).)*?)stream\n(.*?)\nendstream")


def differences(committed: Path, fresh: Path, made: Collection[str] | None = None) -> list[str]:
    """One line for each file of data/ and figures/ that differs, with the first value that does.

    Of the `fresh` folder, only what was `made` there counts.
    """
    names = {*result_names(committed), *(made or result_names(fresh))}
    found = []
    for name in sorted(names - UNCOMPARED):
        old, new = committed / name, fresh / name
        if not old.exists():
            found.append(f"{name}: not committed")
        elif not new.exists():
            found.append(f"{name}: no longer made")
        else:
            first = difference(old, new)
            if first:
                found.append(f"{name}: {first}")
    return found


def difference(old: Path, new: Path) -> str | None:
    """The first value in which two files differ by more than rounding."""
    if old.read_bytes() == new.read_bytes():
        return None
    compare = {".csv": _cells, ".png": _pixels, ".pdf": _drawing}.get(old.suffix, _lines)
    try:
        return next(compare(old, new), None)
    except (OSError, ValueError, SyntaxError, csv.Error, zlib.error) as error:
        return f"cannot be read ({error})"


def _agree(old: str, new: str, absolute: float = 0.0) -> bool:
    """Equal words, equal whole numbers, and other numbers equal up to rounding."""
    ours, theirs = _NUMBER.split(old), _NUMBER.split(new)  # words and numbers in turn
    if ours[::2] != theirs[::2]:
        return False
    numbers = zip(ours[1::2], theirs[1::2], strict=True)
    return all(_same_number(a, b, absolute) for a, b in numbers)


def _same_number(old: str, new: str, absolute: float) -> bool:
    if old.isdigit() and new.isdigit():  # counts are exact
        return old == new
    return math.isclose(float(old), float(new), rel_tol=RELATIVE, abs_tol=absolute)


def _rows(path: Path) -> list[list[str]]:
    return list(csv.reader(io.StringIO(path.read_text("utf-8"))))


def _cells(old: Path, new: Path) -> Iterator[str]:
    ours, theirs = _rows(old), _rows(new)
    header = theirs[0] if theirs else []
    pairs = zip_longest(ours, theirs, fillvalue=[""])
    for line, (our_row, their_row) in enumerate(pairs, 1):
        for column, a, b in zip_longest(header, our_row, their_row, fillvalue=""):
            tolerance = COEFFICIENT if _POLYNOMIAL.fullmatch(a) else 0.0
            if not _agree(a, b, tolerance):
                yield f"line {line}, column {column}: committed {a!r}, recomputed {b!r}"


def _lines(old: Path, new: Path) -> Iterator[str]:
    ours = old.read_text("utf-8").splitlines()
    theirs = new.read_text("utf-8").splitlines()
    for line, (a, b) in enumerate(zip_longest(ours, theirs, fillvalue=""), 1):
        if not _agree(a, b):
            yield f"line {line}: committed {a!r}, recomputed {b!r}"


def _pixels(old: Path, new: Path) -> Iterator[str]:
    from matplotlib.image import imread  # slow to load

    ours = imread(old)[..., :3]  # without transparency
    theirs = imread(new)[..., :3]
    if ours.shape != theirs.shape:
        our_size = ours.shape[1], ours.shape[0]
        their_size = theirs.shape[1], theirs.shape[0]
        yield f"committed {our_size} pixels, recomputed {their_size}"
        return
    change = np.abs(ours - theirs).max(axis=2)
    moved = np.argwhere(change > SHADE)
    if len(moved):
        y, x = moved[0]
        yield f"{len(moved)} pixels differ, the first at x={x}, y={y}"


def _drawing(old: Path, new: Path) -> Iterator[str]:
    for a, b in zip_longest(_commands(old), _commands(new), fillvalue=""):
        if not _agree(a, b, POINTS):
            yield f"committed drawing has {a[:40]!a}, recomputed {b[:40]!a}"


def _commands(path: Path) -> list[str]:
    """What a PDF draws: its pages and the shapes and images on them, but not its fonts' files."""
    content = path.read_bytes()
    if not content.rstrip().endswith(b"%%EOF"):
        raise ValueError("it does not end as a PDF does")
    pages = re.findall(rb"/Contents (\d+) 0 R", content)
    words = []
    for number, head, packed in _PDF_STREAM.findall(content):
        if b"/Subtype /Image" in head:
            words.append(f"image-{zlib.crc32(zlib.decompress(packed)):x}")
        elif number in pages or b"/Subtype /Form" in head:
            words += zlib.decompress(packed).decode("latin-1").split()
    if not words:
        raise ValueError("it draws nothing")
    return words
