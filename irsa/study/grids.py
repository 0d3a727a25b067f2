"""Choosing the loads of a study's curves, so that the peak and the target lie among them."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from irsa.analysis.evolution import asymptotic_plr
from irsa.base import Floats
from irsa.model import CaptureChannel, Channel, DegreeDistribution, limits
from irsa.simulation.curve import Curve
from irsa.simulation.running.executors import executor_at
from irsa.simulation.simulate import simulate
from irsa.study.scenario import Scenario

# Loads are multiples of a round step: the one of these that gives nearest to so many points.
STEPS = [0.01 * 2.0**power for power in range(-3, 12)]
POINTS = 200
STRIDE = 5  # outside the waterfall, only one point in so many is kept
REFINEMENT = 5  # at the peak and at the target a step is cut into so many, or into single users
# A pilot run has so many frames, and as many more as fit in so many slots.
PILOT_FRAMES = 20
PILOT_SLOTS = 200_000
LOSS_MARGIN = 1.6  # the factor by which a pilot run's loss may be off, near the target
# Shares of the peak throughput.
PAST_PEAK = 0.9  # at this, a simulated curve has clearly turned
WELL_PAST_PEAK = 0.8  # an asymptotic curve is followed further, as finite frames fall more gently
FALLEN = 0.3  # the waterfall ends here
WATERFALL = 350  # over √n, the steps kept on each side of the peak: the waterfall narrows so


def highest_load(dists: Iterable[DegreeDistribution], channel: Channel) -> float:
    """A load comfortably past each distribution's asymptotic peak throughput."""
    if isinstance(channel, CaptureChannel):  # it is only a first guess
        channel = replace(channel, shadowing=None)
    top = 0.5
    for dist in dists:
        peak_throughput = peak_load = 0.0
        load = 0.05
        while load < min(2 * peak_load + 0.5, limits.MAX_LOAD):
            throughput = load * (1 - asymptotic_plr(dist, channel, load))
            if throughput > peak_throughput:
                peak_throughput, peak_load = throughput, load
            if throughput > WELL_PAST_PEAK * peak_throughput:
                top = max(top, 1.2 * peak_load, load)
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
    """Loads up to `top` or as far as needed, denser in the waterfall of a pilot run.

    They are denser still where its peak and its target may lie, as a gap there widens a reading.
    """
    most_users = min(settings.get("population") or math.inf, limits.MAX_LOAD * slots)
    frames = PILOT_FRAMES + PILOT_SLOTS // slots
    while True:
        step = _round_step(top)
        strides = math.ceil(top / step / STRIDE)
        points = np.arange(1, STRIDE * strides + 1)  # the loads, counted in steps
        users = np.clip(np.round(points * step * slots), 1, most_users)
        coarse = points % STRIDE == 0
        pilot_loads = np.unique(users[coarse]) / slots
        pilot = simulate(dist, channel, pilot_loads, slots, frames, **settings)
        past_peak = pilot.throughput[-1] <= PAST_PEAK * pilot.throughput.max()
        past_target = pilot.plr_low[-1] > target_plr
        if users[-1] == most_users or (past_peak and past_target):
            break
        top *= 1.5
    first, last = _waterfall(pilot, step, slots)
    dense = (points >= first) & (points <= last)
    loads = np.unique(users[coarse | dense]) / slots
    pilot = simulate(dist, channel, loads, slots, frames, **settings)
    return _refined(pilot, step / REFINEMENT, slots, target_plr)


def _refined(pilot: Curve, step: float, slots: int, target_plr: float) -> Floats:
    """The pilot's loads, and more in each gap that is likely to hold the peak or the target."""
    loads = pilot.load
    most_throughput = loads[1:] * (1 - pilot.plr_low[:-1])
    may_hold_peak = most_throughput >= pilot.peak().low
    crosses = (pilot.plr[1:] >= target_plr / LOSS_MARGIN) & (
        pilot.plr[:-1] <= target_plr * LOSS_MARGIN
    )
    finer = np.arange(math.ceil(loads[0] / step), loads[-1] / step) * step
    gap = np.clip(np.searchsorted(loads, finer) - 1, 0, None)
    added = finer[np.r_[may_hold_peak | crosses, False][gap]]
    return np.unique(np.round(np.r_[loads, added] * slots)) / slots


def _round_step(top: float) -> float:
    return min(STEPS, key=lambda step: abs(math.log(POINTS * step / top)))


def _waterfall(pilot: Curve, step: float, slots: int) -> tuple[float, float]:
    """The ends of the stretch around a curve's peak and down its fall, counted in steps."""
    peak = pilot.load[pilot.throughput.argmax()] / step
    standing = pilot.throughput >= FALLEN * pilot.throughput.max()
    fallen = pilot.load[standing].max() / step
    reach = max(WATERFALL / math.sqrt(slots), STRIDE)
    reach += 1e-6  # so that a point on the very edge is in, whatever the rounding
    return peak - reach, max(peak + reach, fallen + STRIDE)


def bracketing(scenario: Scenario, scheduler: str | None = None) -> Callable[..., Curve]:
    """A `simulate` that chooses its own loads, around each curve's peak and its target.

    Args:
        scenario: what `start` returns. It gives the channel, the target and the frame's settings.
        scheduler: the address of a Dask scheduler to simulate on, if any.

    Returns:
        A function `curve_of(dist, slots, frames, **settings)`, which returns a `Curve`. Its
        `settings` are keywords of `simulate`, and replace the scenario's. With `loads` among
        them, it runs just those.

    Example:
        >>> from irsa.study.scenario import Scenario
        >>> from irsa.study.grids import bracketing
        >>> import irsa
        >>> curve_of = bracketing(Scenario())
        >>> curve = curve_of(irsa.DegreeDistribution({3: 1}), 50, 200)
        >>> bool(curve.plr[0] < 0.01 < curve.plr[-1])
        True
    """
    channel = scenario.channel
    target = scenario.target_plr
    top = highest_load(scenario.named.values(), channel)
    usual = {name: value for name, value in vars(scenario.settings).items() if name != "slots"}

    def curve_of(dist: DegreeDistribution, slots: int, frames: int, **settings: Any) -> Curve:
        settings = usual | settings
        with executor_at(scheduler) as cluster:
            if "loads" in settings:
                return simulate(dist, channel, slots=slots, frames=frames, **settings, **cluster)
            loads = loads_for(dist, channel, slots, top, target, **settings)
            curve = simulate(dist, channel, loads, slots, frames, **settings, **cluster)
            starts_too_high = curve.plr[0] > target or curve.throughput.argmax() == 0
            if starts_too_high:
                loads = _down_to_one_user(loads, slots)
                curve = simulate(dist, channel, loads, slots, frames, **settings, **cluster)
        return curve

    return curve_of


def _down_to_one_user(loads: Floats, slots: int) -> Floats:
    """These loads, and a few lower ones in geometric steps."""
    users = np.geomspace(1, loads[0] * slots, 8).round()
    return np.unique(np.r_[users / slots, loads].round(12))
