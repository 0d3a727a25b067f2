"""The distribution with the highest threshold (Section V), found in two independent ways."""

from irsa.analysis.capture import check_analysable
from irsa.analysis.slot import update_of
from irsa.design.evolve import evolve
from irsa.design.problem import Problem
from irsa.design.program import program
from irsa.model import checks
from irsa.model.channels import Channel
from irsa.model.distribution import DegreeDistribution
from irsa.model.progress import waiting

METHODS = ("linear-program", "differential-evolution")


@waiting("Optimising")
def optimize(
    channel: Channel,
    mean_degree: float | None = None,
    max_degree: int = 16,
    target_plr: float = 1e-2,
    *,
    method: str = "linear-program",
    seed: int = 0,
    min_degree: int = 2,
) -> DegreeDistribution:
    """The distribution on degrees `min_degree` to `max_degree` with the highest threshold G*.

    Args:
        channel: the channel to design for.
        mean_degree: d̄, met exactly. None leaves it free.
        max_degree: the largest degree allowed.
        target_plr: the loss rate that defines the threshold.
        method: "linear-program", or the paper's "differential-evolution" (degrees up to 64).
        seed: fixes differential evolution.
        min_degree: the smallest degree allowed. Degree 1 can win at low capture thresholds.

    Raises:
        ValueError: also where no distribution meets the target at any load.

    >>> from irsa import CaptureChannel
    >>> round(optimize(CaptureChannel(20, 3), mean_degree=3).mean_degree, 12)
    3.0
    """
    problem = Problem(channel, mean_degree, max_degree, target_plr, min_degree)
    check_analysable(channel)
    checks.choice("method", method, METHODS)
    if checks.seed(seed) and method == "linear-program":
        checks.warn(f"seed={seed} is unused: the linear program involves no chance")
    floor = problem.steadiest(float(update_of(channel)(0.0)))
    if floor >= problem.target_plr:
        raise checks.UnreachableTargetError(
            f"no load meets target_plr={target_plr}: with these degrees fading alone loses "
            f"{floor:.3g} of the packets; raise the target, the SNR or the degrees"
        )
    if len(problem.degrees) == 1 or problem.mean_degree in (min_degree, max_degree):
        return problem.steadiest  # the only choice
    return program(problem) if method == "linear-program" else evolve(problem, checks.seed(seed))[0]
