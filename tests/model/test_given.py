"""What a user gave is followed, refused or warned of. It is never replaced in silence."""

from dataclasses import dataclass, replace

import numpy as np
import pytest

import irsa
from irsa.base import parameters
from irsa.model import channels, support
from tests import trials
from tests.common import COLLISION, LAMBDA3, PAPER, RAMP, covers

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def decoded(channel):
    frame = irsa.Frame.random(LAMBDA3, channel, 1.4, 100)
    return [step.slot for step in irsa.decode(frame, channel).steps]


def received(channel):
    """The SNRs are drawn as the channel says, by any channel with the usual rule."""
    drawing = channel if type(channel) in channels.KINDS.values() else PAPER
    frame = irsa.Frame.random(LAMBDA3, drawing, 1.4, 100)
    replicas = [(user, *pair) for user, sent in enumerate(frame.replicas) for pair in sent.items()]
    luck = np.linspace(0, 1, len(replicas)) if channel.error_curve else None
    return irsa.receive(*zip(*replicas, strict=True), channel, luck=luck).decoded_at


ENGINES = {
    "simulate": lambda channel: irsa.simulate(LAMBDA3, channel, [1.4], 40, 100).lost,
    "frame_losses": lambda channel: irsa.frame_losses(LAMBDA3, channel, [1.4], 40, 100),
    "outcomes": lambda channel: irsa.outcomes(LAMBDA3, channel, 1.4, 40, 20).lost,
    "rare_plr": lambda channel: irsa.rare_plr(LAMBDA3, channel, [1.4], 20, precision=1).plr,
    "receive": received,
    "decoding_probability": lambda channel: irsa.decoding_probability(channel, 2),
    "slot_update": lambda channel: irsa.slot_update(channel, 2.0, 1.0),
    "threshold": lambda channel: irsa.threshold(LAMBDA3, channel, 0.1),
    "threshold_bound": lambda channel: irsa.threshold_bound(channel, 3),
    "finite_length_plr": lambda channel: irsa.finite_length_plr(LAMBDA3, channel, 1.4, 100),
    "optimize": lambda channel: irsa.optimize(channel, max_degree=4).mean_degree,
}
OTHER_VALUES = {
    "snr_db": 14,
    "capture_db": 1,
    "fading": "nakagami 2",
    "residual": 0.01,
    "shadowing": "lognormal 4 dB",
    "max_colliders": 1,
    "error_curve": RAMP,
    "capacity": 2,
}


@pytest.mark.slow
@pytest.mark.parametrize("name", channels.PARAMETERS)
def test_each_declared_parameter_changes_each_answer_or_is_refused(name):
    usual = COLLISION if name == "capacity" else PAPER
    other = replace(usual, **{name: OTHER_VALUES[name]})
    for engine, answer in (ENGINES | {"decode": decoded}).items():
        try:
            changed = answer(other)
        except ValueError as error:
            assert f"{name}=" in str(error) and "use simulate" in str(error), engine
        else:
            assert not np.array_equal(changed, answer(usual)), engine


@dataclass(frozen=True, repr=False)
class Drifting(irsa.CaptureChannel):
    drift: float = parameters.declare(0.0, "a parameter that no engine knows", limits=(0, 1))


@pytest.mark.parametrize("answer", [*ENGINES.values(), decoded], ids=[*ENGINES, "decode"])
def test_a_newly_declared_parameter_is_refused_once_it_is_in_use(answer):
    with pytest.raises(ValueError, match=r"drift=0\.5"):
        answer(Drifting(drift=0.5))


def test_a_newly_declared_parameter_takes_no_quick_route_and_is_harmless_at_its_default():
    assert not any(support.supports(engine, Drifting(drift=0.5)) for engine in support.SUPPORT)
    assert ENGINES["simulate"](Drifting()) == ENGINES["simulate"](PAPER)


@pytest.mark.parametrize("method", ["search", "formula"])
def test_a_frames_design_refuses_what_no_method_follows(method):
    for channel in Drifting(drift=0.5), Noisy():
        with pytest.raises(ValueError, match="monte_carlo"):
            irsa.optimize_frame(channel, 50, method=method)


class Deaf(irsa.CollisionChannel):
    def captures(self, *_, **__):
        return False


class Noisy(irsa.CaptureChannel):
    def sinr(self, *_):
        return 0.0


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(("channel", "method"), [(Deaf(), "captures"), (Noisy(), "sinr")])
def test_a_rule_of_ones_own_is_followed_by_decode_and_refused_elsewhere(engine, channel, method):
    frame = irsa.Frame.random(LAMBDA3, channel, 0.2, 20)
    assert not irsa.decode(frame, channel).decoded.any()
    with pytest.raises(ValueError, match=f"overrides {method}.*monte_carlo"):
        ENGINES[engine](channel)


def test_a_subclass_that_keeps_the_rule_is_taken():
    class Named(irsa.CaptureChannel):
        caption = "mine"

    assert ENGINES["simulate"](Named()) == ENGINES["simulate"](PAPER)


def test_a_distribution_with_a_placement_of_its_own_is_refused():
    class Early(irsa.DegreeDistribution):
        def place(self, rng, users, slots):
            return super().place(rng, users, slots // 2)

    with pytest.raises(ValueError, match=r"overrides place.*Scheme\(dist.place\)"):
        irsa.simulate(Early({2: 1}), PAPER, [1])
    assert irsa.simulate(irsa.Scheme(Early({2: 1}).place), PAPER, [1], frames=5).plr[0] > 0.1


@pytest.mark.parametrize("traffic", [{"arrivals": "poisson"}, {"population": 10**6}])
def test_a_mean_number_of_users_need_not_be_whole(traffic):
    aloha, loads = irsa.DegreeDistribution({1: 1}), [0.25, 0.3, 0.04]
    for curve in (
        irsa.simulate(aloha, COLLISION, loads, 10, 50_000, **traffic),
        irsa.simulate(irsa.Scheme(aloha.place), COLLISION, loads, 10, 8000, **traffic),
        irsa.monte_carlo(trials.aloha, loads, 10, 20_000, **traffic),
    ):
        assert curve.load.tolist() == pytest.approx(loads)
        assert covers(curve, 1 - np.exp(-curve.load))
    sent = len(irsa.outcomes(aloha, COLLISION, 0.25, 10, 10_000, **traffic))
    assert sent == pytest.approx(25_000, abs=4 * 25_000**0.5)


def test_a_random_frame_has_the_mean_number_of_users_that_was_asked_for():
    aloha = irsa.DegreeDistribution({1: 1})
    frames = [irsa.Frame.random(aloha, COLLISION, 0.25, 10, s, population=50) for s in range(900)]
    assert np.mean([frame.users for frame in frames]) == pytest.approx(2.5, abs=0.2)
