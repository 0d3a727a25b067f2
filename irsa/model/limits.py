"""The limits that docs/inputs.md states, and the errors for what the model cannot answer."""

from typing import Any

from irsa.base import checks

MAX_DEGREE = 1_000
MAX_SLOTS = 10_000_000
MAX_REPLICAS = 50_000_000
MAX_LOAD = 1_000
MAX_LOADS = 10_000
MAX_FRAMES = 10**12
MAX_SEED = 2**64 - 1
TARGETS = 1e-15, 0.99  # the lowest and the highest target loss rate


class UnreachableTargetError(ValueError):
    """No distribution meets the target loss rate at any load."""


class NoAnalysisError(ValueError):
    """The formulas do not describe this system, so only simulation can answer."""


def target(value: Any) -> float:
    """A target packet loss rate."""
    return checks.number("target_plr", value, *TARGETS)


def seed(value: Any) -> int:
    """A seed."""
    return checks.count("seed", value, 0, MAX_SEED)
