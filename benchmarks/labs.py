"""How quickly the labs appear, and follow a drag."""

import gc
import time
from collections.abc import Iterator
from functools import partial

import numpy as np

from benchmarks.speed import Row, seconds
from irsa.labs import DesignLab, FrameLab, RippleLab, SlotLab, TunnelLab
from tools import browser


def redraws() -> Iterator[Row]:
    """Redraws during a drag of 40 positions"""
    frame, slot, tunnel, design, ripple = (
        FrameLab(),
        SlotLab(),
        TunnelLab(),
        DesignLab(),
        RippleLab(),
    )
    steps = range(1, 41)
    drags = [
        (frame, frame.controls["seed"], steps),
        (slot, slot.controls["snr_db"], steps),
        (tunnel, tunnel.controls["snr_db"], steps),
        (design, design.weights[8], [step / 100 for step in steps]),
        (ripple, ripple.controls["slots"], (ripple.tour[1] * 4)[:40]),
    ]
    for lab, control, values in drags:
        times, objects = [], []
        for _ in range(2):  # the first drag fills the caches
            times.append([1000 * seconds(partial(setattr, control, "value", v)) for v in values])
            gc.collect()
            objects.append(len(gc.get_objects()))
        yield {
            "Lab": lab.title,
            "Median [ms]": round(np.median(times[0])),
            "90th percentile [ms]": round(np.percentile(times[0], 90)),
            "Python objects after a second drag": f"{objects[1] / objects[0] - 1:+.2%}",
        }


def page() -> Iterator[Row]:
    """Seconds from opening the teaching page, in Chromium"""
    if not browser.find():
        yield {"Visit": "not measured: there is no Chromium or Chrome"}
        return
    with browser.teaching() as url, browser.chromium() as chromium:
        context = chromium.new_context()
        for visit in "first", "second":
            tab, began = context.new_page(), time.perf_counter()
            tab.goto(url, wait_until="commit")
            tab.wait_for_selector("#loading, .irsa-lab img")
            shown = time.perf_counter() - began
            tab.wait_for_selector(".irsa-lab img")
            yield {
                "Visit": visit,
                "First picture": shown,
                "Sliders work": time.perf_counter() - began,
            }
