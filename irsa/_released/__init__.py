"""Helpers of release 1.0 that its notebooks import.

Users copied those notebooks, so they go on working. Nothing of ours uses this.
"""

# ruff: noqa: F401, F403

import sys

from irsa._released.pictures import *
from irsa._released.results import *
from irsa.design.endless import METHODS, optimize
from irsa.design.evolve import evolve
from irsa.design.frames import optimize_frame
from irsa.design.problem import Problem, check_mean_degree
from irsa.labs.story import decibels, why_captured, why_stuck
from irsa.model.bundle import HOME, PACKAGE
from irsa.model.progress import progress_bar
from irsa.paper import distributions, values
from irsa.plot.diagrams import STATES
from irsa.plot.style import (
    BLUE,
    COLOURS,
    GREEN,
    GREY,
    LOAD,
    MARKERS,
    ORANGE,
    PINK,
    RED,
    SKY,
    legend,
    use,
)
from irsa.study.grids import highest_load, loads_for
from irsa.study.tables import as_latex, as_markdown

diagrams = plots = story = style = tables = sys.modules[__name__]
