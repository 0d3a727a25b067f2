"""How time and memory grow, and how long a new process takes."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial

import irsa
from benchmarks import baseline
from benchmarks.speed import CHANNEL, DIST, Row, seconds
from irsa.simulation.readings import Reading

SCRIPT = f"""
import os, resource, sys, irsa
slots, frames = map(int, sys.argv[1:])
irsa.simulate(irsa.{DIST!r}, irsa.CaptureChannel(), [1.5, 1.75], slots, frames, workers=1)
if os.path.exists("/proc/self/status"):  # on Linux, getrusage would count the parent too
    print(int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]) * 1024)
else:
    print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
"""


def _peak_megabytes(slots: int, frames: int, **environment: str) -> float:
    command = [sys.executable, "-c", SCRIPT, str(slots), str(frames)]
    return int(subprocess.check_output(command, env=os.environ | environment)) / 1e6


def scaling() -> Iterator[Row]:
    """Time for a frame at G = 1.5, against that for a tenth of the slots"""
    before = None
    for slots in 100, 1000, 10_000, 100_000, 1_000_000:
        frames = 2_000_000 // slots
        ours = partial(
            irsa.simulate, DIST, CHANNEL, [1.5], slots, frames, workers=1, progress=False
        )
        plain = partial(baseline.loss_rates, DIST, CHANNEL, 1.5, slots, frames)
        now = [min(seconds(run) for _ in range(3)) / frames for run in (ours, plain)]
        if before:
            growth = {"irsa": now[0] / before[0], "Baseline": now[1] / before[1]}
            yield {"Slots": slots, **growth, "irsa's lead": now[1] / now[0]}
        before = now


def memory() -> Iterator[Row]:
    """Peak memory of a process with one worker, at G = 1.75"""
    _peak_megabytes(200, 1)  # compiling takes memory of its own
    for slots, frames in (200, 1000), (200, 300_000), (100_000, 2), (1_000_000, 2):
        yield {"Slots": slots, "Frames": frames, "MB": round(_peak_megabytes(slots, frames))}


def first_curve() -> Iterator[Row]:
    """Time from a new process to a first curve of 1,000 frames"""
    with tempfile.TemporaryDirectory() as cache:
        run = partial(_peak_megabytes, 200, 1000, NUMBA_CACHE_DIR=cache)
        cold, warm = seconds(run), min(seconds(run) for _ in range(3))
    for name, taken in ("not cached", cold), ("cached", warm):
        yield {"Compiled code": name, "Seconds": taken, "Against cached": taken / warm}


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
