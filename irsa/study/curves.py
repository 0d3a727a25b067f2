"""Choosing the loads of a curve, and keeping many curves in one table."""

import io
import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

import irsa
from irsa.model.channels import Channel
from irsa.model.checks import Floats

_POINTS = ("load", "plr", "plr_low", "plr_high", "frames", "lost")


def highest_load(dists: Iterable[irsa.DegreeDistribution], channel: Channel) -> float:
    """A load comfortably past each distribution's asymptotic peak throughput."""
    top = 0.5
    for dist in dists:
        best, peak, load = 0.0, 0.0, 0.05
        while load < 2 * peak + 0.5:
            throughput = load * (1 - irsa.asymptotic_plr(dist, channel, load))
            if throughput > best:
                best, peak = throughput, load
            if throughput > 0.8 * best:
                top = max(top, 1.2 * peak, load)
            load *= 1.06
    return top


def loads_for(
    dist: irsa.DegreeDistribution, channel: Channel, slots: int, top: float, **settings: Any
) -> Floats:
    """Loads up to `top`, five times denser in the waterfall that a short pilot run finds."""
    step = min((0.01 * 2.0**k for k in range(-3, 12)), key=lambda s: abs(math.log(200 * s / top)))
    steps = np.arange(1, 5 * math.ceil(top / step / 5) + 1)

    def offered(chosen: Any) -> Floats:
        return np.unique(np.maximum(np.round(steps[chosen] * step * slots), 1)) / slots

    coarse = steps % 5 == 0
    pilot = irsa.simulate(dist, channel, offered(coarse), slots, 20 + 200_000 // slots, **settings)
    peak = pilot.load[pilot.throughput.argmax()] / step
    fallen = pilot.load[pilot.throughput >= 0.3 * pilot.throughput.max()].max() / step
    reach = max(350 / math.sqrt(slots), 5) + 1e-6  # the waterfall narrows as 1/√n
    return offered(coarse | ((steps >= peak - reach) & (steps <= max(peak + reach, fallen + 5))))


def matches_prediction(curve: irsa.Curve, dist: irsa.DegreeDistribution, channel: Channel) -> bool:
    """Whether long uncapped frames agree with density evolution at every load.

    It allows five standard errors, 1.5% in load for the width of the waterfall, and losses of
    order 1/n for short cycles in the graph.
    """
    least, most = (irsa.asymptotic_plr(dist, channel, curve.load * k) for k in (0.985, 1.015))
    low = curve.plr - 2.5 * (curve.plr - curve.plr_low) - 2 / curve.parameters["slots"]
    high = curve.plr + 2.5 * (curve.plr_high - curve.plr)
    return bool(np.all((low <= most) & (least <= high)))


def as_rows(curve: irsa.Curve, name: str) -> pd.DataFrame:
    """A curve as the rows of its CSV file, with a name in front."""
    rows = pd.read_csv(io.StringIO(curve.to_csv()))
    rows.insert(0, "name", name)
    return rows.drop(columns=["converged", "precision", "max_frames", "format_version"])


def curves_in(data: pd.DataFrame) -> dict[tuple[str, int, int | None], irsa.Curve]:
    """The curves of a table, by name, slots and iteration cap."""
    curves = {}
    for (name, slots, _), rows in data.groupby(["name", "slots", "max_iterations"], sort=False):
        first = rows.loc[:, "distribution":].head(1).to_dict("records")[0]
        given = {key: None if pd.isna(v) or v == np.inf else v for key, v in first.items()}
        cap = given["max_iterations"] and int(given["max_iterations"])
        given |= {"max_iterations": cap, "precision": None, "max_frames": int(rows.frames.max())}
        points = {column: rows[column].to_numpy() for column in _POINTS}
        converged = np.zeros(len(rows), bool)
        curves[name, int(slots), cap] = irsa.Curve(**points, converged=converged, parameters=given)
    return curves


def channel_of(data: pd.DataFrame) -> Channel:
    """The channel on which a table was simulated."""
    row = data.iloc[0]
    if row.channel == "collision":
        return irsa.CollisionChannel(row.capacity)
    return irsa.CaptureChannel(row.snr_db, row.capture_db, row.fading, row.residual)
