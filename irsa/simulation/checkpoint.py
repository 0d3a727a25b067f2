"""A run's counts on disk, as JSON with a checksum. docs/simulation.md gives the format."""

import hashlib
import json
import time
from typing import Any

from irsa.model import checks, files
from irsa.simulation.counts import Counts

FORMAT = "irsa checkpoint"
VERSION = 1  # also stands for the random streams: other draws need another version
SECONDS_BETWEEN_SAVES = 0.5


def _checksum(content: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


class Checkpoint:
    """The file at `path`, for the run that has these `parameters`."""

    def __init__(self, path: files.PathLike, parameters: dict[str, Any]) -> None:
        self.path = files.as_path("checkpoint", path)
        self.parameters = parameters
        self._saved: list[Counts] | None = None
        self._saved_at = -float("inf")

    def _refusal(self, reason: str) -> ValueError:
        return ValueError(f"checkpoint {self.path} {reason}. It was left untouched")

    def load(self, frames: int) -> list[Counts] | None:
        """The saved counts, or None if there is no file yet."""
        if not self.path.exists():
            return None
        damaged = self._refusal("is damaged, or is no checkpoint; delete it or give another path")
        try:
            content = json.loads(files.read_text(self.path, limit=10**7))
            checksum, version = content.pop("sha256"), content["version"]
            intact = content["format"] == FORMAT and checksum == _checksum(content)
        except (ValueError, TypeError, KeyError, AttributeError, RecursionError):
            raise damaged from None
        if version != VERSION:
            raise self._refusal(f"has format version {version}; this irsa reads version {VERSION}")
        if not intact:
            raise damaged
        for name, ours in self.parameters.items():
            if (theirs := content["parameters"].get(name)) != ours:
                raise self._refusal(
                    f"was made with {name}={checks.shown(theirs)}, not {checks.shown(ours)}; "
                    "repeat its parameters or give another path"
                )
        self._saved = [Counts(**counts) for counts in content["counts"]]
        if (done := max(counts.frames for counts in self._saved)) > frames:
            raise self._refusal(f"holds more than frames={frames}; ask for {done} or more")
        return self._saved

    def save(self, counts: list[Counts], *, now: bool = False) -> None:
        """Write the counts if they are new and, unless `now`, a save is due."""
        due = now or time.monotonic() - self._saved_at >= SECONDS_BETWEEN_SAVES
        if due and counts != self._saved:
            content = {
                "format": FORMAT,
                "version": VERSION,
                "parameters": self.parameters,
                "counts": [load._asdict() for load in counts],
            }
            files.write(self.path, json.dumps(content | {"sha256": _checksum(content)}) + "\n")
            self._saved, self._saved_at = counts, time.monotonic()
