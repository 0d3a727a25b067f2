"""Five labs, in ipywidgets. Show one by leaving it as the last line of a cell.

`FrameLab`, `SlotLab`, `TunnelLab`, `DesignLab` and `RippleLab` each have controls, a picture and a
sentence on what it shows. ``irsa teach`` serves all five as one page.

A program can drive any of them:

- ``lab.controls`` holds the controls, by name.
- ``lab.set(name=value, ...)`` moves some of them, a menu by its label, and redraws.
- ``lab.sentence`` is what the lab now says, and ``lab.figure`` is its Matplotlib figure.
- ``lab.widget`` is the whole lab, to put in a layout.
"""

from irsa.labs.design import DesignLab
from irsa.labs.frame import FrameLab
from irsa.labs.ripple import RippleLab
from irsa.labs.slot import SlotLab
from irsa.labs.tunnel import TunnelLab

__all__ = ["DesignLab", "FrameLab", "RippleLab", "SlotLab", "TunnelLab"]
