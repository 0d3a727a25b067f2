"""Irregular repetition slotted ALOHA (IRSA) over fading channels with capture.

The public API is the names in `__all__`, with those of `irsa.paper`, `irsa.plot` and `irsa.labs`.
The other subpackages may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from irsa import paper
from irsa.analysis.capture import decoding_probability, ordered_probability
from irsa.analysis.evolution import asymptotic_plr, density_evolution, threshold, threshold_bound
from irsa.analysis.slot import slot_update
from irsa.base.data_frames import read_table
from irsa.design.asymptotic import optimize
from irsa.design.finite_length import finite_length_plr
from irsa.design.frames import optimize_frame
from irsa.model.channels import CaptureChannel, CollisionChannel
from irsa.model.distribution import DegreeDistribution
from irsa.model.frame import Frame
from irsa.model.receiver import decode
from irsa.model.scheme import Scheme
from irsa.model.slot_channel import SlotChannel
from irsa.simulation.curve import Curve
from irsa.simulation.frames import frame_losses, outcomes
from irsa.simulation.monte_carlo import monte_carlo
from irsa.simulation.rare.measure import rare_plr
from irsa.simulation.simulate import simulate
from irsa.simulation.stream import receive

__version__ = "1.4.0"

__all__ = [
    "CaptureChannel",
    "CollisionChannel",
    "Curve",
    "DegreeDistribution",
    "Frame",
    "Scheme",
    "SlotChannel",
    "asymptotic_plr",
    "decode",
    "decoding_probability",
    "density_evolution",
    "finite_length_plr",
    "frame_losses",
    "monte_carlo",
    "optimize",
    "optimize_frame",
    "ordered_probability",
    "outcomes",
    "paper",
    "plot",
    "rare_plr",
    "read_table",
    "receive",
    "simulate",
    "slot_update",
    "threshold",
    "threshold_bound",
]

if TYPE_CHECKING:
    from irsa import plot
else:

    def __getattr__(name: str) -> Any:
        if name in ("plot", "labs"):  # they load Matplotlib
            return import_module(f"irsa.{name}")
        raise AttributeError(f"module 'irsa' has no attribute {name!r}")
