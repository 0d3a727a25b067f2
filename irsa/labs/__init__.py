"""Five labs, in ipywidgets. Show one by leaving it as the last line of a cell."""

from irsa.labs.design import DesignLab
from irsa.labs.frame import FrameLab
from irsa.labs.ripple import RippleLab
from irsa.labs.slot import SlotLab
from irsa.labs.tunnel import TunnelLab

__all__ = ["DesignLab", "FrameLab", "RippleLab", "SlotLab", "TunnelLab"]
