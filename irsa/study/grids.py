"""Choosing the loads of a study's curves, so that the peak and the target lie among them."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from irsa.analysis.evolution import asymptotic_plr
from irsa.model import checks
from irsa.model.channels import CaptureChannel, Channel
from irsa.model.checks import Floats
from irsa.model.distribution import DegreeDistribution
from irsa.simulation.curve import Curve
from irsa.simulation.runner import simulate
from irsa.study.cluster import executor_at
from irsa.study.scenario import Scenario


def highest_load(dists: Iterable[DegreeDistribution], channel: Channel) -> float:
    """A load comfortably past each distribution's asymptotic peak throughput."""
    if isinstance(channel, CaptureChannel):  # it is only a first guess
        channel = replace(channel, shadowing=None)
    top = 0.5
    for dist in dists:
        best, peak, load = 0.0, 0.0, 0.05
        while load < min(2 * peak + 0.5, checks.MAX_LOAD):
            throughput = load * (1 - asymptotic_plr(dist, channel, load))
            if throughput > best:
                best, peak = throughput, load
            if throughput > 0.8 * best:
                top = max(top, 1.2 * peak, load)
            load *= 1.06
    return top


def loads_for(
    dist: DegreeDistribution,
    channel: Channel,
    slots: int,
    top: float,
    target_plr: float = 0.0,
    **settings: Any,
) -> Floats:
    """Loads up to `top` or as far as needed, five times denser in the waterfall of a pilot run."""
    most = min(settings.get("population") or math.inf, checks.MAX_LOAD * slots)
    while True:
        step = min(
            (0.01 * 2.0**k for k in range(-3, 12)), key=lambda s: abs(math.log(200 * s / top))
        )
        steps = np.arange(1, 5 * math.ceil(top / step / 5) + 1)
        users, coarse = np.clip(np.round(steps * step * slots), 1, most), steps % 5 == 0
        loads, frames = np.unique(users[coarse]) / slots, 20 + 200_000 // slots
        pilot = simulate(dist, channel, loads, slots, frames, **settings)
        past_peak = pilot.throughput[-1] <= 0.9 * pilot.throughput.max()
        if users[-1] == most or (past_peak and pilot.plr_low[-1] > target_plr):
            break
        top *= 1.5
    peak = pilot.load[pilot.throughput.argmax()] / step
    fallen = pilot.load[pilot.throughput >= 0.3 * pilot.throughput.max()].max() / step
    reach = max(350 / math.sqrt(slots), 5) + 1e-6  # the waterfall narrows as 1/√n
    dense = (steps >= peak - reach) & (steps <= max(peak + reach, fallen + 5))
    return np.unique(users[coarse | dense]) / slots


def bracketing(scenario: Scenario, scheduler: str | None = None) -> Callable[..., Curve]:
    """`curve_of(dist, slots, frames, **settings)`: `simulate` at loads that suit each curve."""
    channel, target = scenario.channel, scenario.target_plr
    top = highest_load(scenario.named.values(), channel)
    usual = {name: value for name, value in vars(scenario.settings).items() if name != "slots"}

    def curve_of(dist: DegreeDistribution, slots: int, frames: int, **settings: Any) -> Curve:
        settings = usual | settings
        loads = loads_for(dist, channel, slots, top, target, **settings)
        with executor_at(scheduler) as cluster:
            curve = simulate(dist, channel, loads, slots, frames, **settings, **cluster)
            if curve.plr[0] > target or curve.throughput.argmax() == 0:  # go down to a lone user
                lower = np.geomspace(1, loads[0] * slots, 8).round() / slots
                loads = np.unique(np.r_[lower, loads].round(12))
                curve = simulate(dist, channel, loads, slots, frames, **settings, **cluster)
        return curve

    return curve_of
