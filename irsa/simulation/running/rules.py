"""A job's channel, receiver and degrees, as each kernel takes them. Importing this loads Numba."""

from functools import cache, lru_cache, partial
from types import ModuleType

import numpy as np
from numpy.typing import ArrayLike

from irsa.model import Channel, CollisionChannel, DegreeDistribution, Scheme, support
from irsa.model.channels import allowance
from irsa.model.error_curve import ErrorCurve
from irsa.model.fading import NONE, RAYLEIGH, Fading
from irsa.simulation.kernels import general, peeling, rings
from irsa.simulation.kernels.bits import NO_LIMIT, RUN
from irsa.simulation.kernels.draws import CHUNK, Degrees, Law
from irsa.simulation.running.job import Job

LONG = 50_000  # slots from which the general receiver's smaller footprint wins
# Rounding to a multiple of 2⁻⁴² moves this gain by a share of about 10⁻¹¹, well within the
# allowance for ties. It moves a weaker gain by a greater share.
WEAKEST_ROUNDED = 1e-2
KNOT_DB = 0.002  # knots this far apart follow an error curve's factor to 3·10⁻⁸


def kernel_for(job: Job) -> tuple[ModuleType, int | rings.Rule | general.Rule]:
    """The fastest kernel that can do the job, and its rule."""
    channel, settings = job.channel, job.settings
    cap = settings.max_iterations or NO_LIMIT
    is_parallel = settings.schedule == "parallel" and cap < NO_LIMIT  # it matters only under a cap
    if isinstance(job.dist, Scheme) or is_parallel:
        return general, general_rule(job)

    is_collision = isinstance(channel, CollisionChannel)
    if is_collision and support.supports("the peeling kernel", channel):
        return peeling, cap
    suits_rings = is_collision or (settings.slots < LONG and not _too_fine(channel.fading))
    if suits_rings and support.supports("the rings kernel", channel):
        return rings, _rings_rule(channel, cap)
    return general, general_rule(job)


def _too_fine(law: Fading) -> bool:
    """Whether rounding the gains to multiples of 2⁻⁴² could undo a tie."""
    if not law.is_discrete:
        return False
    weak = (law.gains > 0) & (law.gains < WEAKEST_ROUNDED)
    return bool(weak.any())


def _rings_rule(channel: Channel, cap: int) -> rings.Rule:
    """Capture needs weight·gain ≥ capture·(noise + interferers), in units of the mean power."""
    rule = partial(rings.Rule, fading=_gain_law(channel.fading), passes=cap)
    if isinstance(channel, CollisionChannel):
        # With gains of 1 it reads: capacity ≥ 1 + interferers
        return rule(weight=float(channel.capacity), capture=1.0, noise=1.0, residual=0.0)
    capture = channel.capture * allowance(channel)
    return rule(weight=1.0, capture=capture, noise=1 / channel.snr, residual=channel.residual)


def general_rule(job: Job) -> general.Rule:
    """Capture needs gain·factor, the *reach*, to be at least the noise plus the slot's total.

    The factor is 1 + 1/b for a needed SINR of b. With an error curve each replica has its own b,
    picked by a uniform number, its *luck*.
    """
    channel = job.channel
    needed = _empty_law()
    if isinstance(channel, CollisionChannel):
        factor = 2.0 * channel.capacity  # any ample reach will do: only the count matters
        noise = 0.0
        colliders = channel.capacity
    else:
        factor = 1 + 1 / (channel.capture * allowance(channel))
        noise = 1 / channel.snr
        colliders = channel.max_colliders or NO_LIMIT
        if channel.error_curve:
            needed = _factor_law(channel.error_curve, allowance(channel))
    return general.Rule(
        fading=_gain_law(channel.fading),
        shadowing=_gain_law(channel.shadowing or NONE),
        needed=needed,
        factor=factor,
        noise=noise,
        residual=channel.residual,
        colliders=colliders,
        segments=job.dist.segments if isinstance(job.dist, Scheme) else 1,
        iterations=job.settings.max_iterations or NO_LIMIT,
        parallel=job.settings.schedule == "parallel",
        snapped=not channel.fading.is_discrete,
        shadowed=bool(channel.shadowing),
    )


def _law(levels: ArrayLike, values: ArrayLike) -> Law:
    """The quantile function through these knots, with a guide table for finding them."""
    knots = np.array(levels, float)
    even_levels = np.arange(len(knots)) / max(len(knots), 1)
    guide = np.searchsorted(knots, even_levels, "right") - 1
    return Law(knots, np.array(values, float), guide.astype(np.uint32))


@cache
def _empty_law() -> Law:
    """For a gain this means the exponential law, and for an error curve that there is none."""
    return _law([], [])


@lru_cache(maxsize=16)
def _gain_law(law: Fading) -> Law:
    if law == RAYLEIGH:
        return _empty_law()
    return _law(law.levels, law.gains)


@lru_cache(maxsize=16)
def _factor_law(curve: ErrorCurve, allowed: float) -> Law:
    """1 + 1/b against a replica's luck, where b is the SINR whose error rate equals that luck."""
    grid_db = np.arange(curve.sinr_db[0], curve.sinr_db[-1], KNOT_DB)
    sinr_db = np.union1d(grid_db, curve.sinr_db)[::-1]  # falling, so that the errors rise
    errors = curve.error(sinr_db)
    factors = 1 + 10 ** (-sinr_db / 10) / allowed
    # With luck below the least error no SINR will do. Above the greatest, the curve's first does.
    levels = np.r_[0, errors[0], errors, 1]
    values = np.r_[0, 0, factors, factors[-1]]
    return _law(levels, values)


def degrees_of(dist: DegreeDistribution) -> Degrees:
    """A distribution's degrees, with room to draw them in."""
    shares = dist.probabilities
    most_labels = CHUNK * dist.max_degree + RUN
    return Degrees(
        values=np.array(list(shares), np.uint32),
        cdf=np.cumsum(list(shares.values())),
        level=np.empty(CHUNK),
        drawn=np.empty(CHUNK, np.uint32),
        short=np.empty(most_labels, np.uint32),
    )
