"""Print every measurement as Markdown. `python -m benchmarks speed labs` picks sections."""

import platform
import sys

from benchmarks import coverage, labs, resources, speed
from irsa.display.tables import Table
from irsa.model import checks
from irsa.simulation.runner import cores

SECTIONS = {
    "speed": speed.ratios,
    "stages": speed.stages,
    "rare": resources.rare_losses,
    "scaling": resources.scaling,
    "memory": resources.memory,
    "start": resources.first_curve,
    "labs": labs.redraws,
    "coverage": coverage.coverage,
}

print(f"Python {platform.python_version()}, {platform.machine()}, {cores()} cores\n")
for name in sys.argv[1:] or SECTIONS:
    measure = SECTIONS[checks.choice("section", name, SECTIONS)]
    print(f"## {measure.__doc__}\n\n{Table(measure(), default='.3g').markdown()}", flush=True)
