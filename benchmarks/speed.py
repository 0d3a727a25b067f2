"""Speed, as ratios to the yardsticks."""

import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numba
import numpy as np

import irsa
from benchmarks import baseline
from irsa.simulation import kernel
from irsa.simulation.batch import Job
from irsa.study import paper

DIST, CHANNEL = paper.distributions()["Λ1"], irsa.CaptureChannel(20, 3)
SWEEP = list(np.arange(1, 41) / 20)
Row = dict[str, Any]


def seconds(work: Callable[[], Any]) -> float:
    """The wall time of one call."""
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def _race(name: str, slow: Any, fast: Any, least: float, scale: float = 1) -> Row:
    """The two take turns, so that a busy machine slows both. `fast` does `scale` times the work."""
    slow(), fast()
    found = sorted(scale * seconds(slow) / seconds(fast) for _ in range(7))
    row = {
        "Work": name,
        "Ratio (median of 7)": found[3],
        "Range": f"{found[0]:.3g} to {found[-1]:.3g}",
    }
    return row | {"Minimum": f"{least:g}", "Met": "yes" if found[3] >= least else "no"}


def _simulation(name: str, loads: list[float], slots: int, frames: int, least: float) -> Row:
    def slow() -> list[Any]:
        return [baseline.loss_rates(DIST, CHANNEL, load, slots, frames) for load in loads]

    scale = 5 if len(loads) == 1 else 50
    fast = partial(
        irsa.simulate, DIST, CHANNEL, loads, slots, scale * frames, workers=1, progress=False
    )
    plain, curve = slow()[-1], fast()
    allowed = 5 * plain.std() / frames**0.5 + 3 * (curve.plr_high - curve.plr_low)[-1]
    assert abs(plain.mean() - curve.plr[-1]) < allowed, f"{name}: the two disagree"
    return _race(name, slow, fast, least, scale)


def ratios() -> Iterator[Row]:
    """Times as fast as the plain way"""
    yield _simulation("one load, 200 slots, G = 1.5", [1.5], 200, 4000, 3)
    yield _simulation("one load, 10,000 slots, G = 1.75", [1.75], 10_000, 40, 4)
    yield _simulation("40 loads, 200 slots", SWEEP, 200, 200, 50)
    yield _simulation("40 loads, 10,000 slots", SWEEP, 10_000, 3, 20)

    run = partial(irsa.simulate, DIST, CHANNEL, [1.5], frames=40_000, progress=False)
    yield _race("two threads against one", partial(run, workers=1), partial(run, workers=2), 1.7)

    bisect = partial(baseline.threshold, DIST, CHANNEL, 1e-2)
    assert abs(bisect() - irsa.threshold(DIST, CHANNEL)) < 1e-5
    direct = lambda: [irsa.threshold(DIST, CHANNEL) for _ in range(100)]  # noqa: E731
    yield _race("threshold against bisection", bisect, direct, 100, scale=100)

    def table1(method: str) -> list[float]:
        designs = (irsa.optimize(CHANNEL, mean, method=method) for mean in (4, 3, 2.5, 2.25))
        return [irsa.threshold(dist, CHANNEL) for dist in designs]

    evolve, program = partial(table1, "differential-evolution"), partial(table1, "linear-program")
    assert np.allclose(evolve(), program(), atol=0.002)
    yield _race("linear program against differential evolution", evolve, program, 5)


@numba.njit
def _first_stages(work: Any, source: Any, rule: Any, users: int, frames: int, stages: int) -> None:
    for frame in range(frames):
        kernel.draw(work, source, kernel.frame_key(np.uint64(0), frame), users)
        if stages > 1:
            kernel.link(work, users)
        if stages > 2:
            kernel.restart(work, rule, users, users)
            kernel.receive(work, rule)


def stages() -> Iterator[Row]:
    """Where the time of one load goes"""
    for slots, load in (200, 1.5), (10_000, 1.75):
        job, users = Job(DIST, CHANNEL, slots), round(load * slots)
        run = partial(_first_stages, job.workspace(users), job.source(), job.rule(), users)
        times = [[seconds(partial(run, 10**6 // slots, k)) for k in (1, 2, 3)] for _ in range(9)]
        so_far = np.min(times, axis=0)
        shares = [f"{share:.0%}" for share in np.diff(so_far, prepend=0) / so_far[-1]]
        names = "Drawing", "Sorting into slots", "Decoding"
        cost = so_far[-1] * 1e9 / (10**6 * load * DIST.mean_degree)
        yield {"Slots": slots, **dict(zip(names, shares, strict=True)), "ns per replica": cost}
