import math
from decimal import Decimal

import numpy as np
import pytest
from scipy import integrate, stats

import irsa
from irsa import CaptureChannel, decoding_probability, ordered_probability
from tests.common import NEWER, PAPER, RECEIVERS

RECEIVERS = RECEIVERS | NEWER


def test_the_closed_form_matches_a_double_integral():
    snr, capture = PAPER.snr, PAPER.capture

    def density(second, third):  # the innermost integral is an exponential's tail
        return math.exp(-(second + third + capture * (1 + second + third)) / snr) / snr**2

    expected, _ = integrate.dblquad(
        density, 0, np.inf, lambda b: capture * (1 + b), np.inf, epsabs=1e-12
    )
    assert ordered_probability(PAPER, replicas=3, step=2) == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("snr_db", [-10, 20, 80])
@pytest.mark.parametrize("capture_db", [0, 3])
@pytest.mark.parametrize("replicas", [1, 2, 30, 200, 1000])
def test_crowded_slots_match_exact_arithmetic(snr_db, capture_db, replicas):
    channel = CaptureChannel(snr_db, capture_db)
    base, expected = 1 + Decimal(channel.capture), Decimal(0)
    for t in range(1, min(replicas, 40) + 1):
        noise = (-(base**t - 1) / Decimal(channel.snr)).exp()
        expected += (
            math.perm(replicas - 1, t - 1) * noise / base ** (t * replicas - t * (t + 1) // 2)
        )
    found = decoding_probability(channel, replicas)
    assert found == pytest.approx(float(expected), rel=1e-10, abs=1e-310)
    assert 0 <= decoding_probability(channel, replicas, step=replicas) <= found


@pytest.mark.parametrize("channel", RECEIVERS.values(), ids=RECEIVERS)
def test_decoding_probabilities_match_the_plain_receiver_in_one_slot(channel):
    lone, trials = irsa.DegreeDistribution({1: 1}), 400
    for replicas in 1, 2, 4:
        frames = (irsa.Frame.random(lone, channel, replicas, 1, seed) for seed in range(trials))
        hits = sum(int(irsa.decode(frame, channel).decoded[0]) for frame in frames)
        assert stats.binomtest(hits, trials, decoding_probability(channel, replicas)).pvalue > 1e-4


@pytest.mark.parametrize("settings", [(20, 3), (5, 0), (40, 10)])
def test_the_numerical_route_is_as_accurate_as_stated(settings):
    exact, numerical = CaptureChannel(*settings), CaptureChannel(*settings, stats.expon())
    for r in (*range(1, 12), 20, 70):
        assert abs(decoding_probability(numerical, r) - decoding_probability(exact, r)) < 1e-3


@pytest.mark.parametrize("name", ["below 0 dB", "nakagami", "residual"])
def test_the_closed_form_says_where_it_does_not_hold(name):
    with pytest.raises(ValueError, match="0 dB or more"):
        ordered_probability(RECEIVERS[name], 2, 1)


@pytest.mark.parametrize(("replicas", "step"), [(0, 1), (2, 3), (2, 0), (2.5, 1), (np.nan, 1)])
def test_impossible_steps_are_refused(replicas, step):
    with pytest.raises(ValueError, match=r"replicas=|step="):
        decoding_probability(PAPER, replicas, step)


@pytest.mark.parametrize(
    ("text", "variance"),
    [
        ("Rayleigh", 1),
        ("none", 0),
        ("Nakagami(m=4)", 1 / 4),
        ("rician 3", 7 / 16),  # (1 + 2K) / (1 + K)²
        ("Rice K=-3 dB", (1 + 2 * 10**-0.3) / (1 + 10**-0.3) ** 2),
        ("log-normal 4 dB", math.expm1((0.4 * math.log(10)) ** 2)),
        ("scipy gamma a=2 scale=7", 1 / 2),
    ],
)
def test_each_fading_has_unit_mean_and_its_textbook_variance(text, variance):
    channel = CaptureChannel(fading=text)
    gains = channel.fading.quantile((np.arange(10**6) + 0.5) / 10**6)
    assert (gains.mean(), gains.var()) == pytest.approx((1, variance), rel=5e-3)
    assert CaptureChannel(fading=str(channel.fading)) == channel


@pytest.mark.parametrize(
    "given",
    [
        {"snr_db": np.nan},
        {"capture_db": np.inf},
        {"residual": -0.1},
        {"shadowing": "nakagami"},
        {"max_colliders": 0},
        {"error_curve": {0: 0.1, 1: 0.2}},
        {"error_curve": {0: 61}},
        {"error_curve": {}},
        {"fading": "nakagami"},
        {"fading": "scipy describe"},
        {"fading": stats.norm()},
    ],
)
def test_a_bad_channel_is_refused_by_name(given):
    with pytest.raises(ValueError, match=next(iter(given))):
        CaptureChannel(**given)
