"""Loss, throughput, and the EXIT chart."""

from typing import Any

import numpy as np

from irsa.analysis.evolution import density_evolution
from irsa.analysis.slot import slot_update
from irsa.model import checks
from irsa.model.channels import Channel
from irsa.model.distribution import DegreeDistribution
from irsa.plot import style
from irsa.simulation import drawing
from irsa.simulation.curve import Curve


def plr(curve: Any, ax: Any = None, **line: Any) -> Any:
    """The loss rate of a `Curve`, or of a table of `rare_plr`, with its 95% band.

    `line` goes to `ax.plot`. A load without a loss shows as a triangle at its upper limit.
    """
    return drawing.draw(_points(curve), ax, "plr", **line)


def throughput(curve: Any, ax: Any = None, **line: Any) -> Any:
    """The throughput against the load, with its 95% band. The arguments are those of `plr`."""
    return drawing.draw(_points(curve), ax, "throughput", **line)


def _points(curve: Any) -> Any:
    if isinstance(curve, Curve):
        return curve
    if not {"load", "plr", "plr_low", "plr_high"} <= set(getattr(curve, "columns", ())):
        raise TypeError(
            f"curve={checks.shown(curve)} is of the wrong type; give a Curve, or a DataFrame with "
            "the columns load, plr, plr_low and plr_high"
        )
    return curve.assign(
        throughput=curve.load * (1 - curve.plr),
        throughput_low=curve.load * (1 - curve.plr_high),
        throughput_high=curve.load * (1 - curve.plr_low),
    )


def exit_chart(dist: DegreeDistribution, channel: Channel, load: float, ax: Any = None) -> Any:
    """The two updates of density evolution, and the staircase that runs between them."""
    q, p = density_evolution(dist, channel, load, 300)
    ax, level, replicas = style.axes(ax), np.linspace(0, 1, 200), load * dist.mean_degree
    slot = slot_update(channel, replicas * level, replicas * (1 - level))
    user = dist.derivative(level) / dist.mean_degree
    ax.plot(level, slot, color=style.BLUE, label="slots: $p=f_s(q)$")
    ax.plot(user, level, "--", color=style.RED, label="users: $q=f_b(p)$")
    ax.step(q, p, where="post", color="black", lw=0.6, label="iterations")
    ax.plot(q[-1], p[-1], "o", color="black", clip_on=False, in_layout=False)
    ax.set(xlim=(0, 1), ylim=(0, 1))
    ax.set(xlabel="$q$: erasure, user to slot", ylabel="$p$: erasure, slot to user")
    return ax
