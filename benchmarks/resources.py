"""Memory, the start of a new process, and a rare loss."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial

import irsa
from benchmarks import baseline
from benchmarks.speed import DIST, Row, seconds
from irsa.simulation.readings import Reading

PAPER = "CaptureChannel()"
SCRIPT = f"""
import os, resource, sys, irsa
slots, frames = map(int, sys.argv[1:3])
irsa.simulate(irsa.{DIST!r}, eval(sys.argv[3]), [1.5, 1.75], slots, frames, workers=1)
if os.path.exists("/proc/self/status"):  # on Linux, getrusage would count the parent too
    print(int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]) * 1024)
else:
    print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
"""


def _peak_megabytes(slots: int, frames: int, channel: str = PAPER, **environment: str) -> float:
    command = [sys.executable, "-c", SCRIPT, str(slots), str(frames), f"irsa.{channel}"]
    return int(subprocess.check_output(command, env=os.environ | environment)) / 1e6


def memory() -> Iterator[Row]:
    """Peak memory of a process with one worker, at G = 1.75"""
    _peak_megabytes(200, 1), _peak_megabytes(100_000, 1)  # compiling takes memory of its own
    for slots, frames in (200, 1000), (200, 300_000), (100_000, 2), (1_000_000, 2):
        yield {"Slots": slots, "Frames": frames, "MB": round(_peak_megabytes(slots, frames))}


def first_curve() -> Iterator[Row]:
    """Time from a new process to a first curve of 1,000 frames"""
    for channel in PAPER, "CollisionChannel()", "CaptureChannel(max_colliders=8)":
        with tempfile.TemporaryDirectory() as cache:
            run = partial(_peak_megabytes, 200, 1000, channel, NUMBA_CACHE_DIR=cache)
            cold, warm = seconds(run), min(seconds(run) for _ in range(2))
        yield {"Channel": channel, "Not cached [s]": cold, "Cached [s]": warm, "Ratio": cold / warm}


def rare_losses() -> Iterator[Row]:
    """A loss rate near 1e-6 to ±20%: x⁴ at 18 dB and G = 0.7, in 200 slots, on every core"""
    dist, channel, curves = irsa.DegreeDistribution({4: 1}), irsa.CaptureChannel(18, 3), []
    baseline.loss_rates(dist, channel, 0.7, 200, 1)  # compile
    run = partial(irsa.simulate, dist, channel, [0.7], frames=10**9, precision=0.2, progress=False)
    taken = seconds(lambda: curves.append(run()))
    curve = curves[0]
    plain = seconds(partial(baseline.loss_rates, dist, channel, 0.7, 200, 20_000)) / 20_000
    yield {
        "PLR [95% interval]": f"{Reading(curve.plr[0], curve.plr_low[0], curve.plr_high[0]):.2e}",
        "Frames": int(curve.frames[0]),
        "Seconds": taken,
        "Times as fast as the baseline": plain * curve.frames[0] / taken,
    }
