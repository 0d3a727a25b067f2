"""Checking the formula's design: where the formula fails, and under the receiver's cap."""

from dataclasses import replace

import numpy as np

from irsa.analysis.finite.loss_curve import formula_plr
from irsa.analysis.finite.prediction import SHORT
from irsa.design import sizing
from irsa.design.formula import Ranking, Score
from irsa.design.problem import Problem
from irsa.model import Channel, DegreeDistribution, Settings
from irsa.simulation.running.job import Job
from irsa.simulation.simulate import simulate

REGULAR = 8  # degrees that are measured beside the formula's designs: the lowest on offer

SLOTS_SIMULATED = 10**6  # in all the frames of one look at the cap
LEAST_FRAMES = 10
VISIBLE = 3e-3  # a loss that so many frames show well
LOAD_STEP = 1.03
BINDS = 2  # times the loss with no cap: more than the formula's own error


def formula_fails(
    dist: DegreeDistribution, channel: Channel, settings: Settings, load: float
) -> bool:
    """Whether the formula cannot be trusted at this load, or with one more user."""
    loads = load + np.array([0, 1 / settings.slots])
    return bool(formula_plr(dist, channel, loads, settings.slots)[1].any())


def needs_measuring(
    problem: Problem, settings: Settings, score: Score, best: DegreeDistribution
) -> bool:
    """Whether the formula may have ranked the designs wrongly."""
    return settings.slots < SHORT or formula_fails(best, problem.channel, settings, score.load)


def by_measurement(problem: Problem, settings: Settings, ranking: Ranking) -> Ranking:
    """The ranking, led by the design that is measured to serve the most users.

    The formula's designs are joined by regular ones. Each must serve one more user than the last.
    """
    channel, target = problem.channel, problem.target_plr
    regular = problem.plainest(problem.degrees[:REGULAR])
    designs = [dist for _, dist in ranking]
    best, most = problem.steadiest, 0
    for dist in dict.fromkeys([*designs, *regular, problem.steadiest]):
        users = sizing.most_users(dist, channel, settings, target, least=most + 1)
        if users > most:
            best, most = dist, users
    load = max(most, 1) / settings.slots
    merit = load if most else -sizing.plr_of(best, channel, 1, settings, target)
    return [(Score(merit, load), best), *ranking]


def cap_binds(dist: DegreeDistribution, channel: Channel, settings: Settings, load: float) -> bool:
    """Whether the cap adds clearly to the loss, on the same frames.

    If the loss at this load is too rare to see, the answer is that of a higher load, where
    decoding takes more iterations.
    """
    if settings.max_iterations is None:
        return False
    frames = max(SLOTS_SIMULATED // settings.slots, LEAST_FRAMES)

    def plr(receiver: Settings, load: float) -> float:
        arguments = Job(dist, channel, receiver).arguments
        return simulate(loads=load, frames=frames, progress=False, **arguments).plr[0]

    load = min(max(load, 1 / settings.slots), settings.top_load)
    while (capped := plr(settings, load)) < VISIBLE and load < settings.top_load:
        load = min(max(LOAD_STEP * load, load + 1 / settings.slots), settings.top_load)
    return bool(capped > BINDS * plr(replace(settings, max_iterations=None), load))
