"""The system model: Section II of the paper, and its options. Notebook 1 introduces it.

- `distribution`, `scheme`: who sends where. `scheme_checks` refuses a scheme's usual mistakes.
- `channels`, `fading`, `error_curve`: how a replica arrives, and when it can be decoded.
  `extrapolation` continues an error curve that stops short.
- `frame`, `receiver`: one frame, and the plain receiver that the simulator is checked against.
- `settings`: the frame length, the arrivals, the receiver's schedule and cap, and the seed.
  `activity` averages a loss over a random number of users.
- `slot_channel`: a receiver that is known only by its decoding probabilities.
- `support`: which of a channel's parameters each engine follows. It refuses the rest.
- `limits`: how large each quantity may be.
- `readers`: how a polynomial or a table's columns become a distribution or an error curve.

The layers above take the model's classes from here.
"""

from irsa.model.channels import CaptureChannel, Channel, CollisionChannel
from irsa.model.distribution import DegreeDistribution
from irsa.model.frame import Frame
from irsa.model.scheme import Access, Scheme
from irsa.model.settings import Settings
from irsa.model.slot_channel import AnyChannel, SlotChannel
