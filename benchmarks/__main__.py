"""Print every measurement as Markdown. `python -m benchmarks speed labs` picks sections."""

import platform
import sys

import pandas as pd

from benchmarks import accuracy, coverage, labs, rare, resources, speed, stream, trials
from irsa.base import checks
from irsa.simulation.running.workers import cores
from irsa.study.tables import markdown

SECTIONS = {
    "speed": speed.simulator,
    "analysis": speed.analysis,
    "rare": resources.rare_losses,
    "rare-speed": rare.speed,
    "rare-coverage": rare.coverage,
    "stream": stream.speed,
    "stream-growth": stream.growth,
    "trials": trials.speed,
    "trial-memory": trials.memory,
    "memory": resources.memory,
    "start": resources.first_curve,
    "labs": labs.redraws,
    "page": labs.page,
    "coverage": coverage.coverage,
    "accuracy": accuracy.prediction,
    "designs": accuracy.designs,
    "low-targets": accuracy.low_targets,
}

print(f"Python {platform.python_version()}, {platform.machine()}, {cores()} cores\n")
for name in sys.argv[1:] or SECTIONS:
    measure = SECTIONS[checks.choice("section", name, SECTIONS)]
    table = pd.DataFrame(measure()).map(lambda v: f"{v:.3g}" if isinstance(v, float) else v)
    print(f"## {measure.__doc__}\n\n{markdown(table, '')}", flush=True)
