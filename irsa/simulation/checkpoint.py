"""A run's counts on disk, as JSON with a checksum. docs/simulation.md gives the format."""

import hashlib
import json
import time
from typing import Any

from irsa.model import checks, files
from irsa.simulation.counts import Counts
from irsa.simulation.curve_file import VERSIONS, usual, version_for

FORMAT = "irsa checkpoint"
MAX_BYTES = 10**7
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
        for name in content["parameters"] | self.parameters:
            theirs, ours = (
                run.get(name, usual(name)) for run in (content["parameters"], self.parameters)
            )
            if theirs != ours and name == "place":
                raise self._refusal(
                    "was made with another place function; restore that one or give another path"
                )
            if theirs != ours:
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
                "version": version_for(self.parameters),  # it stands for the random streams too
                "parameters": self.parameters,
                "counts": [load._asdict() for load in counts],
            }
            files.write(self.path, json.dumps(content | {"sha256": _checksum(content)}) + "\n")
            self._saved, self._saved_at = counts, time.monotonic()
