"""`rare_plr`: its arguments, its table and its warnings."""

from __future__ import annotations

import math
from concurrent.futures import Executor
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from irsa.base import checks
from irsa.base.progress import waiting
from irsa.model import Channel, DegreeDistribution, Scheme, Settings, limits, support
from irsa.model.activity import activity
from irsa.simulation.rare.pool import Pool
from irsa.simulation.rare.rounds import Measurement
from irsa.simulation.rare.route import routes
from irsa.simulation.rare.splitting import too_long
from irsa.simulation.rare.tally import RESOLVED, Point
from irsa.simulation.running import workspace
from irsa.simulation.running.job import Job
from irsa.simulation.running.waiting import lowered_flag
from irsa.simulation.running.workers import Workers, announcing_compilation

if TYPE_CHECKING:
    import pandas as pd

MAX_REPLICAS = 5_000_000  # in a frame: a level holds many frames at once
# Splitting climbs to the waterfall, however low the loads. Above FAR_REPLICAS in a frame, the
# effort covers only a few levels of the way back, so it may climb only NEAR times as high as asked.
FAR_REPLICAS = 1_000_000
NEAR = 2
UNCOUNTED = RESOLVED / 10  # the chance of the fullest frames, which only the upper limit has


def rare_plr(
    dist: DegreeDistribution,
    channel: Channel,
    loads: ArrayLike,
    slots: int = 200,
    *,
    precision: float = 0.2,
    seed: int = 0,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
    arrivals: str = "fixed",
    population: int | None = None,
) -> pd.DataFrame:
    """Measure the packet loss rate of a finite frame down to 10⁻¹⁰, where `simulate` cannot.

    The users that the receiver leaves undecoded are a *stopping set*. With m users in a frame,
    PLR = Σ k·Pr{a stopping set of k users} / m. Small stopping sets are planted, and large ones
    found by splitting along the load. Slots that overflow are counted. Nothing is fitted, and
    ordinary loss rates come out right too. Notebook 10 derives it. The receiver has no iteration
    cap.

    Args:
        dist: the degree distribution Λ.
        channel: any channel without shadowing and without a residual.
        loads: the loads G, in packets per slot, in any order. A frame has
            `m = round(load * slots)` users.
        slots: the frame length n, in slots.
        precision: the interval's half-width to reach, as a share of the PLR.
        seed: fixes the result for these loads, whatever the workers and the executor.
        workers: as in `simulate`.
        executor: as in `simulate`.
        progress: as in `simulate`.
        arrivals: "fixed" or "poisson", as in `simulate`.
        population: the number of terminals, as in `simulate`. With a random number of users, the
            loss and its limits are measured at each likely number, and averaged.

    Returns:
        A DataFrame with a row for each load: the `load` really offered, the `plr`, its 95% limits
        `plr_low` and `plr_high`, and its parts from small stopping sets and from large ones,
        `floor` and `waterfall`. A waterfall far below the floor is given as 0, and counts in
        `plr_high`.

    Raises:
        ValueError: for a `Scheme`, shadowing or a residual, which only `simulate` can do; or if a
            frame would hold more than 5 million replicas. Frames at the waterfall are decoded
            too, and may hold only 1 million if that is over twice the highest load.

    Warns:
        UserWarning: if an interval is wider than `precision` asks. The effort is bounded, and
            losses below 10⁻¹² are not resolved.

    See also:
        `finite_length_plr` predicts the same. `irsa.plot.plr` draws the table.

    Example:
        >>> import irsa
        >>> six = irsa.DegreeDistribution({6: 1})
        >>> table = irsa.rare_plr(six, irsa.CaptureChannel(20, 3), [0.5])
        >>> print(f"{table.plr[0]:.0e}")
        7e-11
    """
    job = Job(dist, channel, Settings(slots, None, arrivals, seed, population=population))
    _check_measurable(job)
    offered = np.array(job.users(loads)) / job.settings.slots
    precision = checks.number("precision", precision, 1e-6, 1)
    active = activity(job.settings, offered, UNCOUNTED)
    entries = active.users.round().astype(int).tolist()
    harmless = getattr(channel, "capacity", 0)  # so few users are never lost
    users = sorted({max(m, harmless + 1) for m in entries})
    replicas = round(users[-1] * dist.mean_degree)
    most_replicas = min(max(NEAR * replicas, FAR_REPLICAS), MAX_REPLICAS)
    _check_size(job, replicas, most_replicas)

    import pandas as pd

    with Workers(job, workers, executor, progress, warm_up=False) as team:
        with announcing_compilation(progress):
            _compile(job)
        with waiting("Measuring rare losses", progress):
            measurement = Measurement(team, job, users, precision)
            points = measurement.points(list(routes(job, users, most_replicas)))
    workspace.release()

    rows = {m: points[m].row() for m in users}
    measured = pd.DataFrame([rows[m] if m > harmless else Point().row() for m in entries])
    table = pd.DataFrame({name: active.average(measured[name]) for name in measured})
    table.insert(0, "load", offered)
    if job.settings.has_random_arrivals:
        table["plr_high"] = np.minimum(table.plr_high + UNCOUNTED, 1)
    table.attrs["parameters"] = job.describe()
    _warn_of_wide_intervals(table, precision)
    return table


def _compile(job: Job) -> None:
    """Decode a frame of one user, so that the kernel is compiled where Ctrl-C can reach it."""
    pool = Pool(job, stream=[], stop=lowered_flag())
    pool.stopping_sets(pool.fresh(frames=1, users=1), [1])


def _check_measurable(job: Job) -> None:
    if isinstance(job.dist, Scheme):
        raise limits.NoAnalysisError(
            "rare_plr needs users that choose their slots independently, and a scheme may not; "
            "use simulate"
        )
    support.check("rare_plr", job.channel)


def _check_size(job: Job, replicas: int, most_replicas: int) -> None:
    """Refuse at once what is too large at the highest load, or would be at the waterfall."""
    if replicas > MAX_REPLICAS:
        raise ValueError(
            f"the highest load makes {replicas} replicas in a frame; the limit of rare_plr is "
            f"{MAX_REPLICAS}, so use fewer slots, or finite_length_plr"
        )
    # At the waterfall a slot holds about 1 + ln d̄ replicas, or more if it can resolve several.
    in_a_slot = getattr(job.channel, "capacity", 1) + math.log(job.distribution.mean_degree)
    at_waterfall = round(in_a_slot * job.settings.slots)
    if at_waterfall >= most_replicas:
        raise too_long(job.settings.slots, at_waterfall, most_replicas)


def _warn_of_wide_intervals(table: pd.DataFrame, precision: float) -> None:
    wide = table[table.plr_high - table.plr_low > 2 * precision * table.plr]
    if len(wide):
        loads = checks.shown(wide.load.tolist())
        checks.warn(
            f"precision={precision:g} was not reached at the loads {loads}, so their intervals are "
            f"wider; the effort is bounded, and losses below {RESOLVED:g} are not resolved"
        )
