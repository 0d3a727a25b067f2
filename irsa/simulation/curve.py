"""The result of a simulation, and its CSV file."""

import csv
import html
import io
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from irsa.model import checks, files, notation
from irsa.model.checks import Floats
from irsa.simulation.batch import ARRIVALS
from irsa.simulation.counts import Counts

VERSION = 1


def _whole(text: str) -> int:
    if re.search(r"\.\d{3}$", text):  # 1.000 may be a thousand
        raise ValueError(text)
    return int(text) if text.isdigit() else checks.count("count", float(text), 0, checks.MAX_SEED)


_POINTS: dict[str, Callable[[str], Any]] = {
    "load": float,
    "plr": float,
    "plr_low": float,
    "plr_high": float,
    "frames": _whole,
    "lost": _whole,
    "converged": lambda text: bool(_whole(text)),
}
_PARAMETERS: dict[str, Callable[[str], Any]] = {
    "distribution": str,
    "channel": lambda text: checks.choice("channel", text, ("capture", "collision")),
    "snr_db": float,
    "capture_db": float,
    "fading": str,
    "residual": float,
    "capacity": _whole,
    "slots": _whole,
    "max_iterations": _whole,
    "arrivals": lambda text: checks.choice("arrivals", text, ARRIVALS),
    "seed": _whole,
    "precision": float,
    "max_frames": _whole,
}
_THROUGHPUTS = ("throughput", "throughput_low", "throughput_high")
_COLUMNS = (*list(_POINTS)[:4], *_THROUGHPUTS, *list(_POINTS)[4:])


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
    def _from_counts(cls, points: list[tuple[float, Counts]], parameters: dict[str, Any]) -> Self:
        rows = [
            (load, c.plr, *c.interval(), c.frames, c.lost, c.is_within(parameters["precision"]))
            for load, c in points
        ]
        columns = dict(zip(_POINTS, map(np.array, zip(*rows, strict=True)), strict=True))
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

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Curve) and self.to_csv() == other.to_csv()

    def to_csv(self, path: files.PathLike | None = None) -> str:
        """One row per load, with every parameter. Writes it to `path`, if given, and returns it."""
        # Unlike an empty cell, nan and inf are numbers to pandas, MATLAB and pgfplots.
        settings = [
            ("inf" if name == "max_iterations" else "nan") if value is None else value
            for name, value in ((name, self.parameters[name]) for name in _PARAMETERS)
        ]
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow([*_COLUMNS, *_PARAMETERS, "format_version"])
        for point in zip(*((getattr(self, name) + 0).tolist() for name in _COLUMNS), strict=True):
            writer.writerow([*point, *settings, VERSION])
        if path is not None:
            files.write(path, text.getvalue())
        return text.getvalue()

    @classmethod
    def read_csv(cls, path: files.PathLike) -> Self:
        """Read a file that `to_csv` wrote, also after a spreadsheet has saved it again."""
        rows = _read_rows(path)
        columns = {}
        for name, convert in (_POINTS | _PARAMETERS).items():
            columns[name] = [_cell(path, line, name, row[name], convert) for line, row in rows]
            if name in _PARAMETERS and len(set(columns[name])) > 1:
                raise ValueError(f"{path} has several values of {name}; a file holds one curve")
        return cls(
            **{name: np.array(columns[name]) for name in _POINTS},
            parameters={name: columns[name][0] for name in _PARAMETERS},
        )

    def plot(self, ax: Any = None, quantity: str = "plr", **style: Any) -> Any:
        """Draw "plr" or "throughput" with its interval on Matplotlib axes, and return them.

        `style` goes to `ax.plot`. A load without a loss shows as a triangle at its upper limit.
        """
        checks.choice("quantity", quantity, ("plr", "throughput"))
        if ax is None:
            import matplotlib.pyplot as plt

            ax = plt.gca()
        order = np.argsort(self.load)
        load = self.load[order]
        value, low, high = (getattr(self, quantity + end)[order] for end in ("", "_low", "_high"))
        seen = (value > 0) | (quantity == "throughput")
        if not {"marker", "markevery"} & style.keys():
            style["marker"] = "."
        (line,) = ax.plot(load, np.where(seen, value, np.nan), **style)
        ax.fill_between(load, low, high, where=seen, color=line.get_color(), alpha=0.25, lw=0)
        if not seen.all():
            ax.plot(load[~seen], high[~seen], "v", color=line.get_color(), fillstyle="none")
        ax.set_xlabel("Load $G$ [packets/slot]")
        ax.set_ylabel("Packet loss rate" if quantity == "plr" else "Throughput $T$ [packets/slot]")
        if quantity == "plr" and ax.get_yscale() != "log":  # setting it again would reset the ticks
            ax.set_yscale("log")
        return ax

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


def _read_rows(path: files.PathLike) -> list[tuple[int, dict[str, str]]]:
    """The rows below the header, each with its line number."""
    lines = files.read_text(path, limit=500 * files.MAX_BYTES).split("\n")
    start = next((i for i, line in enumerate(lines) if "plr_low" in line.lower()), 0)
    delimiter = max(",;\t|", key=lines[start].count)
    names = [name.lower() for name in notation.split_cells(lines[start], delimiter)]
    if missing := [n for n in (*_POINTS, *_PARAMETERS, "format_version") if n not in names]:
        raise ValueError(f"{path} has no column {missing[0]}; give a file that Curve.to_csv wrote")
    rows = []
    for number, line in enumerate(lines[start + 1 :], start + 2):
        if any(cells := notation.split_cells(line, delimiter)):
            row = dict(zip(names, cells + [""] * len(names), strict=False))
            if notation.parse_number(row["format_version"]) != VERSION:
                raise ValueError(
                    f"{path}, line {number} is cut short or has format_version "
                    f"{row['format_version']!r}; this irsa reads version {VERSION}"
                )
            rows.append((number, row))
    if not rows:
        raise ValueError(f"{path} has no rows; give a file that Curve.to_csv wrote")
    return rows


def _cell(path: Any, line: int, name: str, text: str, convert: Callable[[str], Any]) -> Any:
    if name in _PARAMETERS and text.lower() in ("", "nan", "inf"):
        return None
    try:
        value = convert(text if convert is str else text.replace(",", "."))
        if convert is float and not np.isfinite(value):
            raise ValueError
    except ValueError:
        raise ValueError(f"{path}, line {line}: {name}={text!r} is not a valid value") from None
    return value
