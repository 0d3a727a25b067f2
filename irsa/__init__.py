"""Irregular repetition slotted ALOHA (IRSA) over fading channels with capture.

The names in `__all__` are the public API. The subpackages serve the notebooks and may change.
"""

from irsa.analysis.capture import decoding_probability, ordered_probability
from irsa.analysis.evolution import asymptotic_plr, density_evolution, threshold, threshold_bound
from irsa.analysis.optimiser import optimize
from irsa.analysis.slot import slot_update
from irsa.model.channels import CaptureChannel, CollisionChannel
from irsa.model.distribution import DegreeDistribution
from irsa.model.frame import Frame
from irsa.model.receiver import decode
from irsa.simulation.curve import Curve
from irsa.simulation.runner import simulate
from irsa.simulation.search import optimize_frame

__version__ = "1.0.0"

__all__ = [
    "CaptureChannel",
    "CollisionChannel",
    "Curve",
    "DegreeDistribution",
    "Frame",
    "asymptotic_plr",
    "decode",
    "decoding_probability",
    "density_evolution",
    "optimize",
    "optimize_frame",
    "ordered_probability",
    "simulate",
    "slot_update",
    "threshold",
    "threshold_bound",
]
