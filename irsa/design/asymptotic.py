"""The distribution with the highest threshold (Section V), found in two independent ways."""

from __future__ import annotations

from irsa.analysis.capture import check_analysable
from irsa.analysis.slot import update_of
from irsa.base import checks
from irsa.base.progress import waiting
from irsa.design.evolve import evolve
from irsa.design.problem import Problem
from irsa.design.program import program
from irsa.model import AnyChannel, DegreeDistribution, limits

METHODS = ("linear-program", "differential-evolution")


@waiting("Optimising")
def optimize(
    channel: AnyChannel,
    mean_degree: float | None = None,
    max_degree: int = 16,
    target_plr: float = 1e-2,
    *,
    method: str = "linear-program",
    seed: int = 0,
    min_degree: int = 2,
) -> DegreeDistribution:
    """The degree distribution Λ with the highest load threshold G*, as n → ∞.

    It maximises G* = sup{G : Λ(p∞(G)) ≤ target}, where p∞ is the limit of density evolution, over
    the distributions on the degrees `min_degree` to `max_degree`. The paper searches for it
    (Section V). Notebook 4 shows that it also solves a linear program.

    Args:
        channel: any channel without shadowing, or a `SlotChannel`.
        mean_degree: d̄, in replicas per packet, which is met exactly. None leaves it free.
        max_degree: the largest degree allowed, up to 1000.
        target_plr: the packet loss rate that defines the threshold.
        method: "linear-program", or the paper's "differential-evolution", which takes a
            `max_degree` of up to 64.
        seed: fixes differential evolution.
        min_degree: the smallest degree allowed. Degree 1 can win at low capture thresholds.

    Returns:
        The distribution. The linear program's is optimal up to the grid on which it is solved;
        differential evolution gives no guarantee.

    Raises:
        ValueError: if the channel has shadowing, if the degrees cannot reach `mean_degree`, or if
            fading alone misses the target, so that no load meets it.

    Warns:
        UserWarning: if the linear program is given a seed other than 0, as it uses none.

    See also:
        `threshold` for the result's G*, `threshold_bound` for a load that no design can pass, and
        `optimize_frame` for a frame of a given length.

    Example:
        >>> import irsa
        >>> channel = irsa.CaptureChannel(snr_db=20, capture_db=3)
        >>> best = irsa.optimize(channel, mean_degree=3)
        >>> round(best.mean_degree, 12)
        3.0
        >>> round(irsa.threshold(best, channel), 2)
        1.82
    """
    check_analysable(channel)
    problem = Problem(channel, mean_degree, max_degree, target_plr, min_degree)
    checks.choice("method", method, METHODS)
    checked_seed = limits.seed(seed)
    if checked_seed != 0 and method == "linear-program":
        checks.warn(f"seed={seed} is unused: the linear program involves no chance")

    lone_failure = float(update_of(channel)(0.0))  # g(0): a replica with no interferer fades
    floor = problem.steadiest(lone_failure)
    if floor >= problem.target_plr:
        raise limits.UnreachableTargetError(
            f"no load meets target_plr={target_plr}: with these degrees fading alone loses "
            f"{floor:.3g} of the packets; raise the target, the SNR or the degrees"
        )

    if len(problem.degrees) == 1 or problem.mean_degree in (min_degree, max_degree):
        return problem.steadiest  # the only choice
    if method == "linear-program":
        return program(problem)
    winner, _ = evolve(problem, checked_seed)
    return winner
