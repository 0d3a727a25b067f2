"""What several test files share."""

import os
import re
import sys
import tomllib
from pathlib import Path

import numpy as np
from scipy import stats

import irsa

ROOT = Path(__file__).resolve().parents[1]
# Our notebooks are those of the wheel. One that a user adds to a clone need not keep our style.
SETTINGS = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))
IN_THE_WHEEL = SETTINGS["tool"]["hatch"]["build"]["targets"]["wheel"]["only-include"]
OURS = [ROOT / name for name in IN_THE_WHEEL if re.match(r"notebooks/\d", name)]
PAPER = irsa.CaptureChannel(snr_db=20, capture_db=3)
COLLISION = irsa.CollisionChannel()
LAMBDA1 = irsa.DegreeDistribution({2: 0.59, 3: 0.27, 5: 0.02, 16: 0.12})
LAMBDA3 = irsa.DegreeDistribution({2: 0.66, 3: 0.16, 4: 0.18})

RECEIVERS = {
    "paper": PAPER,
    "noisy": irsa.CaptureChannel(8, 0),
    "below 0 dB": irsa.CaptureChannel(20, -1.5),
    "nakagami": irsa.CaptureChannel(20, 3, "nakagami 2"),
    "rician": irsa.CaptureChannel(20, 3, "rician 6 dB"),
    "lognormal": irsa.CaptureChannel(25, 3, "lognormal 8 dB"),
    "no fading": irsa.CaptureChannel(20, -2, "none"),
    "scipy": irsa.CaptureChannel(20, 3, stats.weibull_min(1.5)),
    "discrete": irsa.CaptureChannel(20, 3, stats.randint(1, 6)),
    "residual": irsa.CaptureChannel(20, 3, residual=0.01),
    "everything": irsa.CaptureChannel(15, -2, "nakagami 2", residual=0.03),
    "collision": COLLISION,
    "two packets": irsa.CollisionChannel(capacity=2),
}

RAMP = {-2.000000001: 1, -2: 0.9, 1: 0.5, 2: 0.5, 6: 0.05, 7: 0.05}
TIED = irsa.CaptureChannel(
    10 * np.log10(3.6), 10 * np.log10(2), stats.rv_discrete(values=([2, 6], [0.6, 0.4]))
)
NEWER = {
    "limited": irsa.CaptureChannel(20, 0, max_colliders=3),
    "error curve": irsa.CaptureChannel(20, error_curve=RAMP),
    "curve, limit, residual": irsa.CaptureChannel(
        15, fading="nakagami 2", residual=0.02, max_colliders=5, error_curve=RAMP
    ),
}

AWKWARD_NAMES = [
    "my dist",
    'it\'s "mine"',
    "$HOME $x^2$",
    "_a_b",
    "50% & #1",
    "<b>bold</b>",
    "=1+1",
    "'=quoted",
    "a|b, {c} \\d",
    "[1]*",
    "nan",
    "007",
]


def covers(curve, truth, slack=0.0):
    """Within about four standard errors, and the `slack` of a rounded or simulated truth."""
    return np.all(np.abs(curve.plr - truth) <= curve.plr_high - curve.plr_low + slack)


def python(code):
    """The command that runs this code in a new process."""
    return [sys.executable, "-c", code]


def environment(**extra):
    """The environment without what an enclosing make put there."""
    inherited = ("IRSA_", "MAKE", "MFLAGS")
    return {k: v for k, v in os.environ.items() if not k.startswith(inherited)} | extra
