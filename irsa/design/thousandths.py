"""Distributions in whole thousandths.

The optimum is flat, so rounding errors would steer finer steps differently on each machine. They
seldom move a whole thousandth.
"""

import numpy as np

from irsa.base import Floats

THOUSAND = 1000
LEAST_WEIGHT = 1e-12  # stands for any weight below it, so that no row sums to 0
HALF = 0.500001  # a little over, so that an exact half rounds up whatever its last digit


def thousandths(weights: Floats) -> Floats:
    """Each row as whole numbers that sum to 1000. Rounding the running sum keeps that total."""
    running = np.cumsum(np.maximum(weights, LEAST_WEIGHT), axis=-1)
    total = running[..., -1:]
    rounded = np.floor(running / total * THOUSAND + HALF)
    return np.diff(rounded, prepend=0, axis=-1)
