"""How quickly the labs follow a drag."""

import gc
from collections.abc import Iterator
from functools import partial

import numpy as np

from benchmarks.speed import Row, seconds
from irsa.labs import DesignLab, FrameLab, SlotLab, TunnelLab


def redraws() -> Iterator[Row]:
    """Redraws during a drag of 40 positions"""
    frame, slot, tunnel, design = FrameLab(), SlotLab(), TunnelLab(), DesignLab()
    drags = [
        (frame, frame.controls["seed"]),
        (slot, slot.controls["snr_db"]),
        (tunnel, tunnel.controls["snr_db"]),
        (design, design.weights[8]),
    ]
    for lab, control in drags:
        times, objects = [], []
        for _ in range(2):  # the first drag fills Matplotlib's caches
            for k in range(1, 41):
                times.append(1000 * seconds(partial(setattr, control, "value", k * control.step)))
            gc.collect()
            objects.append(len(gc.get_objects()))
        yield {
            "Lab": lab.title,
            "Median [ms]": round(np.median(times)),
            "90th percentile [ms]": round(np.percentile(times, 90)),
            "Python objects after a second drag": f"{objects[1] / objects[0] - 1:+.2%}",
        }
