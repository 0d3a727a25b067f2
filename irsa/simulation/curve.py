"""The result of a simulation."""

import html
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import NDArray

from irsa.model import channels, checks, files, settings
from irsa.model.checks import Floats
from irsa.simulation import curve_file, drawing, readings
from irsa.simulation.counts import Counts
from irsa.simulation.curve_file import POINTS
from irsa.simulation.readings import Reading

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Curve:
    """What `simulate` returns: arrays with one entry per load, in the order asked for.

    Attributes:
        load: the load G really offered, in packets per slot.
        plr: the packet loss rate.
        plr_low: the lower end of its 95% interval.
        plr_high: the upper end.
        frames: the frames simulated.
        lost: the packets lost in them.
        converged: whether the `precision` was reached; False if none was asked for.
        parameters: the distribution, the channel and the settings, as plain values.
    """

    load: Floats
    plr: Floats
    plr_low: Floats
    plr_high: Floats
    frames: NDArray[np.int64]
    lost: NDArray[np.int64]
    converged: NDArray[np.bool_]
    parameters: Mapping[str, Any]

    @classmethod
    def _from_counts(
        cls, points: list[tuple[float, Counts, tuple[float, float]]], parameters: dict[str, Any]
    ) -> Self:
        precision = parameters["precision"]
        rows = [
            (load, c.plr, *interval, c.frames, c.lost, c.is_within(precision, interval))
            for load, c, interval in points
        ]
        columns = dict(zip(POINTS, map(np.array, zip(*rows, strict=True)), strict=True))
        return cls(**columns, parameters=parameters)

    @property
    def throughput(self) -> Floats:
        """T = G·(1 − PLR), in packets per slot."""
        return self.load * (1 - self.plr)

    @property
    def throughput_low(self) -> Floats:
        """The lower end of the throughput's 95% interval."""
        return self.load * (1 - self.plr_high)

    @property
    def throughput_high(self) -> Floats:
        """The upper end of the throughput's 95% interval."""
        return self.load * (1 - self.plr_low)

    @property
    def channel(self) -> channels.Channel:
        """The channel on which it was simulated. A law of your own making cannot be rebuilt."""
        return channels.from_values(self.parameters)

    @property
    def caption(self) -> str:
        """The channel and the settings in words, but for the frame length."""
        return ", ".join([self.channel.caption, *settings.caption(self.parameters)])

    def peak(self) -> Reading:
        """The highest throughput, in packets per slot, as `.value`, `.low` and `.high`.

        If that is at the lowest or the highest load, the value is NaN and `.high` is infinite.
        """
        return readings.peak_throughput(self)

    def load_at(self, target_plr: float) -> Reading:
        """The load at which the PLR rises through a target, as `.value`, `.low` and `.high`.

        If the loads do not bracket it, the value is NaN, and the open end is 0 or infinite.
        """
        return readings.load_at(self, checks.target(target_plr))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Curve) and self.to_csv() == other.to_csv()

    def _columns(self) -> dict[str, NDArray[Any]]:
        return {name: getattr(self, name) for name in curve_file.COLUMNS}

    def to_frame(self) -> "pd.DataFrame":
        """One row per load, with the columns of `to_csv`."""
        import pandas as pd

        return pd.DataFrame(self._columns() | curve_file.cells(self.parameters))

    @classmethod
    def from_frame(cls, rows: "pd.DataFrame") -> Self:
        """The curve whose rows these are, as `to_frame` or the study's data files give them."""
        most = max(rows.get("frames", []), default=0)
        usual = {"converged": False, "precision": np.nan, "max_frames": most}
        whole = rows.assign(**{k: v for k, v in usual.items() if k not in rows})
        points, parameters = curve_file.from_records(whole.to_dict("records"))
        return cls(**points, parameters=parameters)

    def to_csv(self, path: files.PathLike | None = None) -> str:
        """One row per load, with every parameter. Writes it to `path`, if given, and returns it."""
        text = curve_file.to_text(self._columns(), self.parameters)
        if path is not None:
            files.write(path, text)
        return text

    @classmethod
    def read_csv(cls, path: files.PathLike) -> Self:
        """Read a file that `to_csv` wrote, also after a spreadsheet has saved it again."""
        points, parameters = curve_file.read(path)
        return cls(**points, parameters=parameters)

    def plot(self, ax: Any = None, quantity: str = "plr", **style: Any) -> Any:
        """Draw "plr" or "throughput" with its interval on Matplotlib axes, and return them.

        `style` goes to `ax.plot`. A load without a loss shows as a triangle at its upper limit.
        """
        checks.choice("quantity", quantity, ("plr", "throughput"))
        return drawing.draw(self, ax, quantity, **style)

    def _table(self) -> tuple[str, list[list[str]]]:
        formats = {"load": "g", "plr": ".3e", "plr_low": ".3e", "plr_high": ".3e"}
        formats |= {"throughput": ".4f", "frames": "d"}
        if self.parameters["precision"]:
            formats["converged"] = ""
        columns = [[format(v, spec) for v in getattr(self, name)] for name, spec in formats.items()]
        shown = {k: v for k, v in self.parameters.items() if v is not None or k == "max_iterations"}
        caption = ", ".join(f"{name}={value}" for name, value in shown.items())
        return caption, [list(formats), *map(list, zip(*columns, strict=True))]

    def __repr__(self) -> str:
        caption, rows = self._table()
        return "\n".join([f"Curve({caption})", *("".join(f"{c:>11}" for c in row) for row in rows)])

    def _repr_html_(self) -> str:
        caption, (head, *rows) = self._table()
        body = "".join("<tr><td>" + "</td><td>".join(row) + "</td></tr>" for row in rows)
        return (
            f"<table><thead><tr><th>{'</th><th>'.join(head)}</th></tr></thead>"
            f"<tbody>{body}</tbody></table><small>{html.escape(caption)}</small>"
        )
