"""A run's counts on disk, as JSON with a checksum. docs/formats.md gives the format."""

import hashlib
import json
import math
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np

from irsa.base import checks, files
from irsa.model import channels
from irsa.simulation.counts import ByUsers, Counts
from irsa.simulation.curve_file import usual, version_for
from irsa.simulation.running.replay import Replay
from irsa.simulation.running.workers import AnyJob, Workers

FORMAT = "irsa checkpoint"
VERSIONS = (1, 2, 3, 4, 5)
REPLAY_VERSION = 5
HASHES = ("place", "function")  # how versions 2 to 4 knew a function; a replay needs none
MAX_BYTES = 10**7  # so that a wrong path cannot fill the memory
SECONDS_BETWEEN_SAVES = 0.5  # batches can end far more often, and each save rewrites the file


def _checksum(content: dict[str, Any]) -> str:
    text = json.dumps(content, sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()


def _needs_replay(job: AnyJob) -> bool:
    """Whether the parameters leave open what is simulated: by code of the user's, or of SciPy's."""
    laws = (job.describe().get(name, "") for name in ("fading", "shadowing"))
    return job.function is not None or any("loc=" in law for law in laws)


class Checkpoint:
    """The file at `path`, for the run that has these `parameters` and numbers of `users`."""

    def __init__(
        self, path: files.PathLike, parameters: dict[str, Any], job: AnyJob, users: list[int]
    ) -> None:
        self.path = files.as_path("checkpoint", path)
        self.job = job
        self.users = users
        loads = [m / job.settings.slots for m in users]
        self.parameters = parameters | {"loads": loads}
        self.is_trial = "trial" in parameters
        self.replay = Replay() if _needs_replay(job) else None
        self._saved: ByUsers | None = None
        self._saved_at = -math.inf

    def _refusal(self, reason: str) -> ValueError:
        return ValueError(f"checkpoint {self.path} {reason}. It was left untouched")

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Around a run. A second one would replace its counts with fewer."""
        from filelock import FileLock, Timeout

        target = self.path.resolve()
        lock_file = target.with_name(f".{target.name}.lock")
        try:
            lock = FileLock(lock_file).acquire(blocking=False)
        except Timeout:
            raise self._refusal("is in use; wait for that run, or give another path") from None
        with lock:
            try:
                yield
            finally:
                with suppress(OSError):  # Windows refuses, and there the release removes it
                    lock_file.unlink()

    def load(self, frames: int, pool: Workers) -> ByUsers | None:
        """The saved counts, or None if there is no file yet. The `pool` runs any replay."""
        if not self.path.exists():
            return None
        content = self._read()
        stored = {name: each for name, each in content["parameters"].items() if name not in HASHES}
        self._check_parameters(channels.migrated(stored))
        counts = [Counts.from_plain(plain) for plain in content["counts"]]
        saved = dict(zip(self.users, counts, strict=True))
        done = max(load.frames for load in counts)
        if done > frames:
            raise self._refusal(f"holds more than frames={frames}; ask for {done} or more")
        if self.replay is not None:
            self.replay.load(self.users, content.get("marks"))
            if not self.replay.repeats(saved, pool):
                raise self._another_function(content.get("numpy", np.__version__))
        is_current = self.replay is None or "marks" in content
        self._saved = saved if is_current else None
        return saved

    def _another_function(self, numpy: str) -> ValueError:
        what = "trial" if self.is_trial else "place function"
        if self.job.function is None:
            what = "table of its SciPy law"
        detail = "" if numpy == np.__version__ else f", or NumPy {numpy} drew other numbers"
        return self._refusal(
            f"was made with another {what}{detail}: its first frames now give other counts; "
            "restore that one or give another path"
        )

    def _read(self) -> dict[str, Any]:
        """The file's content, if it is whole and of a known version."""
        damaged = self._refusal("is damaged, or is no checkpoint; delete it or give another path")
        try:
            content = json.loads(files.read_text(self.path, limit=MAX_BYTES))
            checksum = content.pop("sha256")
            version = content["version"]
            intact = content["format"] == FORMAT and checksum == _checksum(content)
        except files.TooLargeError:
            raise self._refusal(f"is too large; the limit is {MAX_BYTES} bytes") from None
        except (ValueError, TypeError, KeyError, AttributeError, RecursionError):
            raise damaged from None
        if version not in VERSIONS:
            raise self._refusal(
                f"has format version {version}; this irsa reads 1 to {VERSIONS[-1]}"
            )
        if not intact:
            raise damaged
        return content

    def _check_parameters(self, stored: dict[str, Any]) -> None:
        if ("trial" in stored) != self.is_trial:
            maker = "monte_carlo" if "trial" in stored else "simulate"
            raise self._refusal(f"was made by {maker}; give another path")
        for name in stored | self.parameters:
            theirs = stored.get(name, usual(name))
            ours = self.parameters.get(name, usual(name))
            if theirs != ours:
                raise self._refusal(
                    f"was made with {name}={checks.shown(theirs)}, not {checks.shown(ours)}; "
                    "repeat its parameters or give another path"
                )

    def save(self, counts: ByUsers, *, now: bool = False) -> None:
        """Write the counts if they are new and, unless `now`, a save is due."""
        if self.replay is not None:
            self.replay.note(counts)
        due = now or time.monotonic() - self._saved_at >= SECONDS_BETWEEN_SAVES
        if not due or counts == self._saved:
            return
        content = {
            "format": FORMAT,
            "version": version_for(self.parameters),  # it stands for the random streams too
            "parameters": self.parameters,
            "counts": [load.plain() for load in counts.values()],
        }
        if self.replay is not None:
            marks = self.replay.plain(self.users)
            content |= {"version": REPLAY_VERSION, "marks": marks, "numpy": np.__version__}
        content["sha256"] = _checksum(content)
        text = json.dumps(content) + "\n"
        if len(text) > MAX_BYTES:  # it could not be read again
            raise self._refusal(f"would pass {MAX_BYTES} bytes; give fewer loads or groups")
        files.write(self.path, text)
        self._saved = counts
        self._saved_at = time.monotonic()
