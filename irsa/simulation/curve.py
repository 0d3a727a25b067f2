"""The result of a simulation."""

from __future__ import annotations

import html
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from irsa.base import Flags, Floats, Integers, checks, files
from irsa.model import channels, limits, settings
from irsa.simulation import curve_file, drawing, readings
from irsa.simulation.counts import ALL, Counts, Intervals, Part
from irsa.simulation.readings import Reading

if TYPE_CHECKING:
    import pandas as pd

_SHOWN = {  # the columns of a printed curve, and their formats
    "load": "g",
    "plr": ".3e",
    "plr_low": ".3e",
    "plr_high": ".3e",
    "throughput": ".4f",
    "frames": "d",
}


@dataclass(frozen=True, eq=False, repr=False)
class Curve:
    """What `simulate` and `monte_carlo` return: arrays with an entry per load, in their order.

    It prints as a table. Two curves are equal if all their points and parameters are. Get one from
    those functions, `read_csv` or `from_frame`, rather than from the constructor.

    Attributes:
        load: the load G = m / n really offered, in packets per slot, with a whole number m of users
            in n slots. With random arrivals m is their mean, and need not be whole.
        plr: the packet loss rate: packets lost over packets sent.
        plr_low: the lower end of its 95% interval, which notebook 5 derives.
        plr_high: the upper end. It is above 0 even if no packet was lost.
        frames: the frames simulated.
        lost: the packets lost in them.
        converged: whether the `precision` was reached; False if none was asked for.
        parameters: the distribution, the channel and the settings, as plain values by name.
            A trial's curve has its name, as `trial`, in place of the first two.
        groups: the `Curve` of each group that a trial returned, by its number. At a load where a
            group had no user, its `plr` is 0, with the interval from 0 to 1.
        measures: for each measure that a trial returned, a DataFrame of its `mean` at each `load`,
            with the `low` and `high` ends of its 95% interval. These are NaN where it had no value,
            as a measure of the whole frame has none in a group.
        share: of a group's curve, the share of the packets that it sent; otherwise 1.
        share_low: the lower end of its 95% interval.
        share_high: the upper end.

    See also:
        `irsa.plot.plr` and `irsa.plot.throughput` draw it.

    Example:
        Slotted ALOHA peaks near 1/e, at a load of 1.

        >>> import irsa
        >>> aloha = irsa.DegreeDistribution({1: 1})
        >>> curve = irsa.simulate(aloha, irsa.CollisionChannel(), [0.5, 1, 1.5], slots=100)
        >>> curve.plr.round(1)
        array([0.4, 0.6, 0.8])
        >>> round(float(curve.peak()), 2)
        0.37
        >>> load, low, high = curve.load_at(0.5)
        >>> low, round(load, 1), high
        (0.5, 0.8, 1.0)
        >>> irsa.Curve.from_frame(curve.to_frame()) == curve
        True
    """

    load: Floats
    plr: Floats
    plr_low: Floats
    plr_high: Floats
    frames: Integers
    lost: Integers
    converged: Flags
    parameters: Mapping[str, Any]
    _: KW_ONLY
    groups: Mapping[int, Curve] = field(default_factory=dict)
    measures: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    share: Floats | float = 1.0
    share_low: Floats | float = 1.0
    share_high: Floats | float = 1.0

    @classmethod
    def _from_counts(
        cls, points: list[tuple[float, Counts, Intervals]], parameters: dict[str, Any]
    ) -> Self:
        """The curve of these points, each a load with its counts and their intervals."""
        numbers = sorted({number for _, counts, _ in points for number in counts.groups})
        parts: dict[Part, curve_file.Content] = {}
        for part in ALL, *numbers:
            columns = _columns_of(points, part, parameters["precision"])
            parts[part] = columns, parameters if part is ALL else parameters | {"group": part}
        return cls._from_parts(parts)

    @classmethod
    def _from_parts(cls, parts: dict[Part, curve_file.Content]) -> Self:
        """The curve of all the users with its groups, or that of the only group there is."""
        curves = {}
        for part, (columns, parameters) in parts.items():
            measures = {name: _measure(columns, name) for name in curve_file.measures_in(columns)}
            curves[part] = cls(**columns, parameters=parameters, measures=measures)
        if ALL not in curves:
            return next(iter(curves.values()))
        groups = {part: curve for part, curve in curves.items() if part is not None}
        return replace(curves[ALL], groups=groups)

    @property
    def throughput(self) -> Floats:
        """The throughput T = G·share·(1 − PLR) at each load, in packets per slot."""
        return self.load * self.share * (1 - self.plr)

    @property
    def throughput_low(self) -> Floats:
        """The lower end of the throughput's 95% interval at each load, in packets per slot."""
        return self.load * self.share_low * (1 - self.plr_high)

    @property
    def throughput_high(self) -> Floats:
        """The upper end of the throughput's 95% interval at each load, in packets per slot."""
        return self.load * self.share_high * (1 - self.plr_low)

    @property
    def channel(self) -> channels.Channel:
        """The channel on which it was simulated, rebuilt from `parameters`.

        Raises:
            ValueError: if it has a law of your own making, such as a histogram, which the
                parameters hold only as a hash; or if the curve is a trial's.
        """
        if "trial" in self.parameters:
            raise ValueError("this curve is of a trial, whose channel is in its code alone")
        return channels.from_values(self.parameters)

    @property
    def caption(self) -> str:
        """The channel and the settings in words, for a figure. It leaves out the frame length."""
        if "trial" in self.parameters:
            return ", ".join([self.parameters["trial"], *settings.caption(self.parameters)])
        return ", ".join([self.channel.caption, *settings.caption(self.parameters)])

    def peak(self) -> Reading:
        """The highest throughput among the simulated loads, without interpolation.

        The interval also covers a peak between the loads, so closer loads make it narrower. It
        assumes that the PLR rises with the load, and that a throughput which has fallen by the
        highest load does not pass its peak again beyond that.

        Returns:
            The throughput in packets per slot, as a named tuple of its `value` and the `low` and
            `high` ends of its 95% interval. `float()` of it is the value. If the highest throughput
            is at the lowest or the highest load, the true peak may lie beyond: the value is then
            NaN, and `high` is infinite. So is `high` if the throughput has not clearly fallen.
        """
        return readings.peak_throughput(self)

    def load_at(self, target_plr: float) -> Reading:
        """The load at which the PLR last rises through a target, interpolated in log PLR.

        The interval runs from a load that surely meets the target to one that surely misses it, so
        closer loads make it narrower. Only between loads that are one user apart is it interpolated
        too. It assumes that the PLR rises with the load.

        Args:
            target_plr: the packet loss rate to meet, between 0 and 1.

        Returns:
            The load G in packets per slot, as a named tuple of its `value` and the `low` and
            `high` ends of its 95% interval. `float()` of it is the value. If
            the loads do not bracket it, the value is NaN, and the open end is 0 or infinite.

        See also:
            `threshold` gives this load as n → ∞.
        """
        return readings.load_at(self, self.parameters, limits.target(target_plr))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Curve) and self.to_csv() == other.to_csv()

    def _contents(self) -> list[curve_file.Content]:
        """What a table holds: the columns and the parameters of this curve, then of each group."""
        names = list(curve_file.COLUMNS)
        if self.groups or "group" in self.parameters:
            names += curve_file.SHARES
        blanks = {key: None for group in self.groups.values() for key in group.parameters}
        contents = []
        for curve in self, *self.groups.values():
            rows = len(curve.load)
            columns = {name: np.full(rows, getattr(curve, name)) for name in names}
            for name, table in curve.measures.items():
                columns |= {f"{end}_{name}": table[end].to_numpy() for end in curve_file.MEAN}
            contents.append((columns, blanks | dict(curve.parameters)))
        return contents

    def to_frame(self) -> pd.DataFrame:
        """The curve as a table, which `from_frame` turns back.

        Returns:
            A DataFrame with a row for each load, and the columns of `to_csv` but for its
            `format_version`. The rows of any groups follow, with their number under `group`.
        """
        import pandas as pd

        tables = []
        for columns, parameters in self._contents():
            tables.append(pd.DataFrame(columns | curve_file.cells(parameters)))
        return pd.concat(tables, ignore_index=True)

    @classmethod
    def from_frame(cls, rows: pd.DataFrame) -> Self:
        """Rebuild a curve from a table.

        Args:
            rows: the rows of one curve, as `to_frame` or the study's data files give them. Columns
                of your own are ignored.

        Returns:
            The curve, with its loads in the order of the rows.

        Raises:
            ValueError: if a column is missing, or the rows differ in a parameter.
        """
        most_frames = max(rows.get("frames", []), default=0)
        optional = {"converged": False, "precision": np.nan, "max_frames": most_frames}
        missing = {name: value for name, value in optional.items() if name not in rows}
        records = rows.assign(**missing).to_dict("records")
        return cls._from_parts(curve_file.from_records(records))

    def to_csv(self, path: files.PathLike | None = None) -> str:
        """The curve as CSV, which `read_csv` reads back.

        Args:
            path: a file to write, or to replace; None writes nothing.

        Returns:
            The text: a header, and a row for each load with the point, every parameter and the
            `format_version`. The rows of any groups follow.
        """
        text = curve_file.to_text(self._contents())
        if path is not None:
            files.write(path, text)
        return text

    @classmethod
    def read_csv(cls, path: files.PathLike) -> Self:
        """Read a curve from a file.

        Args:
            path: a file that `to_csv` wrote. A spreadsheet may have saved it again since.

        Returns:
            The curve, with the intervals that it was saved with.

        Raises:
            ValueError: if the file is damaged, lacks a parameter's value, holds several curves or
                has a newer format.
        """
        return cls._from_parts(curve_file.read(path))

    def plot(self, ax: Any = None, quantity: str = "plr", **style: Any) -> Any:
        """Draw the curve against the load, with its 95% interval as a band.

        The PLR has a log axis, where a load without a loss shows as a triangle at its upper limit.
        Any groups are left out: `irsa.plot.plr` draws those too.

        Args:
            ax: the Matplotlib axes; None for the current ones.
            quantity: "plr" or "throughput".
            **style: keywords for `ax.plot`, such as `label` and `color`.

        Returns:
            The axes.
        """
        checks.choice("quantity", quantity, ("plr", "throughput"))
        return drawing.draw(self, ax, quantity, **style)

    def _table(self) -> pd.DataFrame:
        """The cells to print, as text."""
        import pandas as pd

        formats = _SHOWN | {"converged": ""} if self.parameters["precision"] else _SHOWN
        columns = {}
        for name, spec in formats.items():
            columns[name] = [format(value, spec) for value in getattr(self, name)]
        return pd.DataFrame(columns)

    def _parameters_in_use(self) -> str:
        shown = []
        for name, value in self.parameters.items():
            if value is not None or name == "max_iterations":  # there None means no cap
                shown.append(f"{name}={value}")
        if self.groups:
            names = [each.parameters.get("group_name", key) for key, each in self.groups.items()]
            shown.append(f"groups={names}")
        if self.measures:
            shown.append(f"measures={list(self.measures)}")
        return ", ".join(shown)

    def __repr__(self) -> str:
        return f"Curve({self._parameters_in_use()})\n{self._table().to_string(index=False)}"

    def _repr_html_(self) -> str:
        caption = html.escape(self._parameters_in_use())
        return f"{self._table().to_html(index=False, border=0)}<small>{caption}</small>"


def _columns_of(
    points: list[tuple[float, Counts, Intervals]], part: Part, precision: float | None
) -> dict[str, Any]:
    """The arrays of the curve of one group, or of ALL the users."""
    measures = dict.fromkeys(name for _, whole, _ in points for name in whole.measures)
    rows = []
    for load, whole, intervals in points:
        counts = whole.parts.get(part, Counts())
        low, high = intervals.get(part, (0.0, 1.0))
        row = {
            "load": load,
            "plr": counts.plr,
            "plr_low": low,
            "plr_high": high,
            "frames": whole.frames,
            "lost": counts.lost,
            "converged": counts.is_within(precision, (low, high)),
        }
        if part is not ALL:
            row.update(zip(curve_file.SHARES, whole.share_of(counts), strict=True))
        for name in measures:
            found = counts.measures.get(name, Counts()).mean_with_interval()
            row |= {f"{end}_{name}": each for end, each in zip(curve_file.MEAN, found, strict=True)}
        rows.append(row)
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


def _measure(columns: dict[str, Any], name: str) -> pd.DataFrame:
    """Take a measure's three columns out of a curve's, as a table."""
    import pandas as pd

    ends = {end: columns.pop(f"{end}_{name}") for end in curve_file.MEAN}
    return pd.DataFrame({"load": columns["load"]} | ends)
