"""Optimised designs for tables, where "there is none" is an answer."""

from typing import Any, NamedTuple

import irsa
from irsa.model.channels import Channel
from irsa.model.checks import UnreachableTargetError
from irsa.study.scenario import Scenario

NO_LOAD = "no load meets the target"


class Design(NamedTuple):
    """A distribution and its threshold; or None, 0 and the reason."""

    dist: irsa.DegreeDistribution | None
    threshold: float
    note: str = ""

    @property
    def text(self) -> str:
        """The polynomial for a data file; empty if there is none."""
        return format(self.dist, ".9g") if self.dist else ""


def design(
    scenario: Scenario, channel: Channel, mean_degree: float | None = None, **options: Any
) -> Design:
    """`irsa.optimize` for a channel, under a scenario's target and largest degree."""
    largest = options.pop("max_degree", scenario.max_degree)
    if mean_degree is not None and not 2 <= mean_degree <= largest:
        return Design(None, 0.0, f"out of reach with degrees 2 to {largest}")
    try:
        dist = irsa.optimize(channel, mean_degree, largest, scenario.target_plr, **options)
    except UnreachableTargetError:
        return Design(None, 0.0, NO_LOAD)
    return Design(dist, irsa.threshold(dist, channel, scenario.target_plr))
