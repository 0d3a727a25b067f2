"""Reading text as people save it, and writing files whole or not at all."""

import errno
import os
import re
import time
import uuid
from pathlib import Path

from irsa.base import checks

PathLike = str | os.PathLike[str]

MAX_BYTES = 1_000_000
RETRIES = (0.01, 0.05, 0.2, 0.5, 1, 2)  # seconds
_FORMULA = re.compile(r"'*\s*[=+\-@]")
_STREAMS = ("/dev/std", "/dev/fd/", "/proc/")  # these may lead to a file that the shell has open
_END_OF_FILE = "\x1a"  # as DOS marks it
ENCODINGS = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")


def as_path(name: str, path: PathLike) -> Path:
    """`path` as a Path, with a leading ~ expanded."""
    checks.instance(name, path, str, os.PathLike)
    return Path(os.path.expanduser(path))


class TooLargeError(ValueError):
    """A file is over the limit for its kind."""


def read_text(path: PathLike, limit: int = MAX_BYTES) -> str:
    """The text of a file in UTF-8, UTF-16, UTF-32 or else Windows-1252, with plain line ends."""
    import chardet

    source = as_path("path", path)
    _refuse_folder(source)
    with source.open("rb") as file:
        raw = file.read(limit + 1)
    if len(raw) > limit:
        raise TooLargeError(f"{path} is too large; the limit is {limit} bytes")
    encoding = chardet.detect(raw, max_bytes=limit, include_encodings=ENCODINGS)["encoding"]
    if encoding is None:
        raise ValueError(f"{path} is not a text file; save it as plain text or CSV, in UTF-8")
    text = raw.decode(encoding, errors="replace").lstrip("\ufeff").rstrip(_END_OF_FILE)
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _refuse_folder(path: Path) -> None:
    """Windows would say "Permission denied", which hides the mistake."""
    if path.is_dir():
        raise IsADirectoryError(errno.EISDIR, os.strerror(errno.EISDIR), str(path))


def write(path: PathLike, content: str | bytes) -> None:
    """Replace a file whole, or write into a pipe or a device."""
    target = as_path("path", path)
    raw = content.encode() if isinstance(content, str) else content
    if target.as_posix().startswith(_STREAMS):
        raise ValueError(f"{path} is an open stream; give a file's path, or print the text")
    try:
        if target.exists() and not target.is_file():
            _refuse_folder(target)
            target.write_bytes(raw)
        else:
            _write_whole(target.resolve(), raw)
    except OSError as error:
        raise OSError(error.errno, error.strerror, os.fspath(path)) from error


def _write_whole(target: Path, raw: bytes) -> None:
    """In one step, so that a crash or a full disk leaves the old file whole."""
    partial = target.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with partial.open("xb") as file:
            file.write(raw)
            file.flush()
            os.fsync(file.fileno())
        _replace(partial, target)
    finally:
        if partial.exists():
            partial.unlink()


def _replace(partial: Path, target: Path) -> None:
    """Windows refuses while another program has the file open, often only for a moment."""
    for pause in RETRIES:
        try:
            return os.replace(partial, target)
        except PermissionError:
            time.sleep(pause)
    try:
        os.replace(partial, target)
    except PermissionError as error:
        reason = "Cannot be replaced, and is unchanged; close any program that has it open"
        raise PermissionError(error.errno, reason) from error


def as_cell(text: str) -> str:
    """Text for a CSV file, with a leading ' where a spreadsheet would run it as a formula."""
    return "'" + text if _FORMULA.match(text) else text


def from_cell(text: str) -> str:
    """The text that `as_cell` was given."""
    return text.removeprefix("'") if _FORMULA.match(text) else text
