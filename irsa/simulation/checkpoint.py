"""A run's counts on disk, as JSON with a checksum. docs/formats.md gives the format."""

import hashlib
import json
import time
from typing import Any

from irsa.model import checks, files
from irsa.model.scheme import Scheme
from irsa.simulation.counts import ByUsers, Counts
from irsa.simulation.curve_file import usual, version_for
from irsa.simulation.fingerprint import fingerprint, version_2_hash
from irsa.simulation.job import Job

FORMAT = "irsa checkpoint"
VERSIONS = (1, 2, 3)
SCHEME_VERSION = 3
MAX_BYTES = 10**7
SECONDS_BETWEEN_SAVES = 0.5


def _checksum(content: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


class Checkpoint:
    """The file at `path`, for the run that has these `parameters` and numbers of `users`."""

    def __init__(
        self, path: files.PathLike, parameters: dict[str, Any], job: Job, users: list[int]
    ) -> None:
        self.path, self.job, self.users = files.as_path("checkpoint", path), job, users
        self.parameters = parameters | {"loads": [m / job.settings.slots for m in users]}
        self.place = fingerprint(job, users) if isinstance(job.dist, Scheme) else None
        self._saved: ByUsers | None = None
        self._saved_at = -float("inf")

    def _refusal(self, reason: str) -> ValueError:
        return ValueError(f"checkpoint {self.path} {reason}. It was left untouched")

    def load(self, frames: int) -> ByUsers | None:
        """The saved counts, or None if there is no file yet."""
        if not self.path.exists():
            return None
        damaged = self._refusal("is damaged, or is no checkpoint; delete it or give another path")
        try:
            content = json.loads(files.read_text(self.path, limit=MAX_BYTES))
            checksum, version = content.pop("sha256"), content["version"]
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
        place = content["parameters"].pop("place", None)
        self._check_parameters(content["parameters"])
        if self.place:
            self._check_place(place, self.place)
        saved = [Counts(**counts) for counts in content["counts"]]
        if (done := max(counts.frames for counts in saved)) > frames:
            raise self._refusal(f"holds more than frames={frames}; ask for {done} or more")
        self._saved = dict(zip(self.users, saved, strict=True))
        return self._saved

    def _check_parameters(self, stored: dict[str, Any]) -> None:
        for name in stored | self.parameters:
            theirs, ours = stored.get(name, usual(name)), self.parameters.get(name, usual(name))
            if theirs != ours:
                raise self._refusal(
                    f"was made with {name}={checks.shown(theirs)}, not {checks.shown(ours)}; "
                    "repeat its parameters or give another path"
                )

    def _check_place(self, theirs: Any, ours: dict[str, Any]) -> None:
        other = "was made with another place function{}; restore that one or give another path"
        if isinstance(theirs, str):
            if theirs != version_2_hash(self.job, self.users):
                raise self._refusal(other.format(", or another NumPy"))
            return
        for name, value in ours["numbers"].items():
            if theirs["numbers"].get(name, value) != value:
                raise self._refusal(other.format(f" ({name} has changed)"))
        same_numpy = theirs["numpy"] == ours["numpy"]
        if theirs["frames"] != ours["frames"]:
            cause = "" if same_numpy else f", or NumPy {theirs['numpy']} drew other numbers"
            raise self._refusal(other.format(cause))
        if not same_numpy:
            checks.warn(
                f"checkpoint {self.path} was made with NumPy {theirs['numpy']}, and this is "
                f"{ours['numpy']}; the result is sound, but may differ from an unbroken run's"
            )

    def save(self, counts: ByUsers, *, now: bool = False) -> None:
        """Write the counts if they are new and, unless `now`, a save is due."""
        due = now or time.monotonic() - self._saved_at >= SECONDS_BETWEEN_SAVES
        if due and counts != self._saved:
            place = {"place": self.place} if self.place else {}
            content = {
                "format": FORMAT,
                # It stands for the random streams too.
                "version": SCHEME_VERSION if place else version_for(self.parameters),
                "parameters": self.parameters | place,
                "counts": [load._asdict() for load in counts.values()],
            }
            files.write(self.path, json.dumps(content | {"sha256": _checksum(content)}) + "\n")
            self._saved, self._saved_at = counts, time.monotonic()
