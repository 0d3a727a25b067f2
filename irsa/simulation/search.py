"""The best distribution for frames of a given length, searched for by simulation."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np

from irsa.model import checks
from irsa.model.channels import Channel
from irsa.model.checks import Floats
from irsa.model.distribution import DegreeDistribution
from irsa.simulation.batch import Job
from irsa.simulation.curve import Curve
from irsa.simulation.progress import progress_bar
from irsa.simulation.readings import crossing
from irsa.simulation.runner import check_workers, cores, simulate

GOALS = ("load", "throughput")
ROUNDS = 12
CANDIDATES = 24
ELITE = 6
GROWTH = 1.3  # of the frames from round to round, as the candidates draw closer
GRAIN = 1000  # probabilities are whole thousandths, so rounding errors cannot steer the search
WINDOW = 1 + np.array([-0.6, -0.3, -0.15, -0.08, -0.04, -0.02, -0.01, 0, 0.01, 0.02, 0.04])


def optimize_frame(
    channel: Channel,
    slots: int,
    goal: str = "load",
    target_plr: float = 1e-2,
    max_degree: int = 16,
    seed: int = 0,
    *,
    max_iterations: int | None = 20,
    arrivals: str = "fixed",
    frames: int | None = None,
    workers: int | None = None,
    progress: bool | None = None,
) -> DegreeDistribution:
    """Search by simulation for the best distribution in frames of n `slots`.

    An evolution strategy tries mixtures of up to seven degrees from 2 to `max_degree`. The
    candidates of a round meet the same frames. The result is good, not provably best: score it
    with `simulate`, whose frames at any ordinary seed are fresh ones.

    Args:
        channel: the channel.
        slots: the frame length n.
        goal: "load" for the highest load at `target_plr`; "throughput" for the highest peak.
        target_plr: the loss rate of the goal "load".
        max_degree: the largest degree allowed; never more than `slots` are used.
        seed: fixes the result, whatever the workers.
        max_iterations: as in `simulate`.
        arrivals: as in `simulate`.
        frames: the frames of the whole search; None for 2·10⁸ / slots. Low targets need more.
        workers: the threads; None for every core.
        progress: as in `simulate`.

    Raises:
        ValueError: also where no candidate meets the target at any load.
    """
    slots = checks.count("slots", slots, 2, checks.MAX_SLOTS)
    largest = min(checks.count("max_degree", max_degree, 2, checks.MAX_DEGREE), slots)
    goal, target_plr = checks.choice("goal", goal, GOALS), checks.target(target_plr)
    frames = 2 * 10**8 // slots if frames is None else frames
    frames = checks.count("frames", frames, 1, checks.MAX_FRAMES)

    degrees = np.unique(np.geomspace(2, largest, 7).round())
    centre = degrees**-2.0  # the shape of most good distributions: falling, then a late bump
    centre[-1] += 0.06 * centre.sum()
    centre /= centre.sum()
    spread = np.diag(0.25 * np.sqrt(2 * centre / degrees))
    job = Job(_distribution(degrees, centre), channel, slots, max_iterations, arrivals, seed)
    rng = np.random.default_rng(job.seed)
    ranks = np.log((ELITE + 0.5) / np.arange(1, ELITE + 1))
    ranks /= ranks.sum()
    shares = GROWTH ** np.arange(ROUNDS)

    with (
        ThreadPoolExecutor(check_workers(workers, cores())) as pool,
        progress_bar(ROUNDS, 0, " rounds", progress) as bar,
    ):
        loads = _overload(job) * np.geomspace(0.01, 1, 80)
        for each in np.ceil(frames / CANDIDATES * shares / shares.sum()):
            steps = rng.standard_normal((CANDIDATES // 2, len(degrees))) @ spread.T
            # Weights below 0 count as 0, so that a degree can drop out for good.
            weights = centre + np.r_[steps, -steps]
            weights /= np.maximum(weights, 1e-9).sum(axis=1, keepdims=True)
            job = replace(job, seed=int(rng.integers(2**63)))
            jobs = [replace(job, dist=_distribution(degrees, row)) for row in weights]
            curves = pool.map(_curve, jobs, [loads] * CANDIDATES, [int(each)] * CANDIDATES)
            merit, where = np.array([_score(curve, goal, target_plr) for curve in curves]).T

            elite = np.argsort(-merit, kind="stable")[:ELITE]
            moves = weights[elite] - centre
            centre = centre + ranks @ moves
            spread = np.linalg.cholesky(0.55 * spread @ spread.T + 0.35 * moves.T * ranks @ moves)
            around = np.median(where[elite])
            loads = np.r_[around * WINDOW, around + 1 / slots, where.max() * WINDOW[-1]]
            bar.update()

    if goal == "load" and merit.max() <= 0:
        raise checks.UnreachableTargetError(
            f"no load meets target_plr={target_plr} in {slots} slots: the best candidate lost "
            f"{-merit.max():.3g} of its packets; raise the target, the SNR or the degrees"
        )
    return _distribution(degrees, centre)


def _distribution(degrees: Floats, weights: Floats) -> DegreeDistribution:
    edges = np.cumsum(np.maximum(weights, 1e-9))
    shares = np.diff(np.round(edges / edges[-1] * GRAIN), prepend=0) / GRAIN
    return DegreeDistribution(dict(zip(degrees, shares, strict=True)))


def _curve(job: Job, loads: Floats, frames: int) -> Curve:
    loads = np.clip(loads, 1 / job.slots, checks.MAX_LOAD)
    return simulate(loads=loads, frames=frames, workers=1, progress=False, **vars(job))


def _overload(job: Job) -> float:
    """A load well past the peak throughput."""
    load = 1.0
    while load < checks.MAX_LOAD and _curve(job, np.array([load]), 10).plr[0] < 0.6:
        load *= 1.5
    return load


def _score(curve: Curve, goal: str, target_plr: float) -> tuple[float, float]:
    """The merit of a curve, and the load around which the next round should look."""
    if goal == "throughput":
        return curve.throughput.max(), curve.load[curve.throughput.argmax()]
    load = crossing(curve.load, curve.plr, target_plr)
    # Among candidates that miss the target everywhere, the nearest miss is the best.
    return (load, load) if load else (-curve.plr.min(), curve.load.min())
