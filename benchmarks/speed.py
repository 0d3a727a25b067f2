"""Speed, as ratios to the yardsticks."""

import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

import irsa
from benchmarks import baseline
from irsa.analysis.finite import loss_curve

DIST, CHANNEL = irsa.paper.distributions()["Λ1"], irsa.CaptureChannel(20, 3)
LIVA, COLLISION = irsa.DegreeDistribution({2: 0.5, 3: 0.28, 8: 0.22}), irsa.CollisionChannel()
SWEEP = np.arange(1, 41) / 20
Row = dict[str, Any]


def seconds(work: Callable[[], Any]) -> float:
    """The wall time of one call."""
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def race(name: str, slow: Any, fast: Any, scale: float = 1, turns: int = 21) -> Row:
    """The two take turns, so that a busy machine slows both. `fast` does `scale` times the work."""
    slow(), fast()
    found = [scale * seconds(slow) / seconds(fast) for _ in range(turns)]
    low, median, high = np.percentile(found, [25, 50, 75])
    return {
        "Work": name,
        "Median ratio": median,
        "Quartiles": f"{low:.3g} to {high:.3g}",
    }


def _against(name: str, loads: Any, slots: int, frames: int, scale: int, **changes: Any) -> Row:
    """`simulate` against a yardstick. Unless the system is changed, their answers must agree.

    Ours runs `scale` times the frames, so that the two take about equally long.
    """
    collision = name.startswith("collision")
    plain = baseline.collision_loss_rates if collision else baseline.loss_rates
    system: Any = {"dist": LIVA, "channel": COLLISION} if collision else {}
    system = system or {"dist": DIST, "channel": CHANNEL}

    def slow() -> list[Any]:
        return [plain(*system.values(), load, slots, frames) for load in loads]  # type: ignore

    run = {"loads": loads, "slots": slots, "frames": scale * frames, "workers": 1}
    fast = partial(irsa.simulate, **system | run | changes, progress=False)
    if changes == ({"max_iterations": None} if collision else {}):  # the yardstick's own system
        theirs, curve = slow()[-1], fast()
        allowed = 5 * theirs.std() / frames**0.5 + 3 * (curve.plr_high - curve.plr_low)[-1]
        assert abs(theirs.mean() - curve.plr[-1]) < allowed, f"{name}: the two disagree"
    return race(name, slow, fast, scale)


def simulator() -> Iterator[Row]:
    """The simulator: times as fast as the yardstick"""
    uncapped = partial(_against, max_iterations=None)
    yield uncapped("collision, 200 slots, G = 0.8", [0.8], 200, 20_000, 1)
    yield uncapped("collision, 10,000 slots, G = 0.88", [0.88], 10_000, 300, 1)
    yield uncapped("collision, 40 loads, 200 slots", SWEEP / 2, 200, 1000, 12)
    yield _against("collision, 200 slots, G = 0.8, cap 20", [0.8], 200, 20_000, 1)
    yield _against("collision, 10,000 slots, G = 0.88, cap 20", [0.88], 10_000, 300, 1)
    yield _against("paper, 200 slots, G = 1.5", [1.5], 200, 1500, 5)
    yield _against("paper, 10,000 slots, G = 1.75", [1.75], 10_000, 20, 6)
    yield _against("paper, 40 loads, 200 slots", SWEEP, 200, 80, 70)
    yield _against("paper, 40 loads, 10,000 slots", SWEEP, 10_000, 2, 30)
    yield _against("paper, 100,000 slots, G = 1.5", [1.5], 100_000, 3, 4)

    options: dict[str, Any] = {
        "parallel schedule": {"schedule": "parallel"},
        "shadowing": {"channel": irsa.CaptureChannel(shadowing="lognormal 8 dB")},
        "error curve": {"channel": irsa.CaptureChannel(error_curve={1: 1, 3: 0.5, 5: 0})},
        "limit on colliders": {"channel": irsa.CaptureChannel(max_colliders=8)},
    }
    for name, changes in options.items():
        yield _against(name, [1.5], 200, 1500, 2, **changes)
    yield _against("Scheme(dist.place)", [1.5], 200, 1000, 1, dist=irsa.Scheme(DIST.place))

    run = partial(irsa.simulate, DIST, CHANNEL, [1.5], frames=20_000, progress=False)
    one, two = partial(run, workers=1), partial(run, workers=2)
    yield race("two threads against one", one, two)


def analysis() -> Iterator[Row]:
    """The analysis: times as fast as the plain way"""
    bisect = partial(baseline.threshold, DIST, CHANNEL, 1e-2)
    assert abs(bisect() - irsa.threshold(DIST, CHANNEL)) < 1e-5
    direct = lambda: [irsa.threshold(DIST, CHANNEL) for _ in range(100)]  # noqa: E731
    yield race("threshold against bisection", bisect, direct, scale=100, turns=5)

    def table1(method: str) -> list[float]:
        designs = (irsa.optimize(CHANNEL, mean, method=method) for mean in (4, 3, 2.5, 2.25))
        return [irsa.threshold(dist, CHANNEL) for dist in designs]

    evolve, program = partial(table1, "differential-evolution"), partial(table1, "linear-program")
    assert np.allclose(evolve(), program(), atol=0.002)
    yield race("linear program against differential evolution", evolve, program, turns=5)

    def predict() -> Any:
        loss_curve._curve.cache_clear()
        return irsa.finite_length_plr(DIST, CHANNEL, SWEEP, 200)

    def on_a_grid() -> list[float]:
        return [baseline.decoding_failures(DIST, CHANNEL, load, 200) for load in SWEEP]

    assert np.allclose(on_a_grid()[31:], predict()[31:], rtol=0.1)
    yield race("prediction of 40 loads against a density on a grid", on_a_grid, predict, turns=5)
