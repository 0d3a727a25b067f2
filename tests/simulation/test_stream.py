"""`receive`, against `decode` and against a literal receiver of streams."""

import numpy as np
import pandas as pd
import pytest

import irsa
from irsa import CaptureChannel, CollisionChannel, receive
from tests.common import COLLISION, PAPER


def random_channel(rng):
    if rng.random() < 0.2:
        return CollisionChannel(int(rng.integers(1, 4)))
    options = {
        "fading": rng.choice(["rayleigh", "none", "lognormal 8 dB"]).item(),
        "residual": rng.choice([0, 0, 0.01, 0.3, 1]),
        "shadowing": "lognormal 6 dB" if rng.random() < 0.3 else None,
        "max_colliders": int(rng.integers(1, 5)) if rng.random() < 0.3 else None,
    }
    if rng.random() < 0.3:
        options["error_curve"] = {-4: 1, 0: 0.5, 6: rng.choice([0, 1e-3])}
    else:
        options["capture_db"] = rng.choice([-6, -3, 0, 3, 10])
    return CaptureChannel(rng.choice([0, 10, 20, 60]), **options)


def random_case(seed):
    """A frame with its channel, and its replicas as shuffled arrays."""
    rng = np.random.default_rng(seed)
    channel = random_channel(rng)
    dist = irsa.DegreeDistribution({1: 0.1, 2: 0.4, 3: 0.3, 5: 0.2})
    scheme = irsa.Scheme(dist.place, segments=int(rng.choice([1, 1, 2, 3])))
    frame = irsa.Frame.random(scheme, channel, rng.uniform(0.3, 2), int(rng.integers(6, 16)), seed)
    rows = [
        (user, slot, snr, frame.luck[user][slot] if frame.luck else 0.5)
        for user, sent in enumerate(frame.replicas)
        for slot, snr in sent.items()
    ]
    return frame, channel, rng.permutation(rows).T


def literal(user, slot, snr, channel, memory, segments, luck):
    """The definition, with every held replica tested afresh after each change."""
    decoded_at, captured = np.full(max(user) + 1, -1), np.zeros(max(user) + 1, int)
    cancelled = np.zeros(len(user), bool)
    for now in range(max(slot) + 1):
        held = (now - memory < slot) & (slot <= now)
        while True:
            cancelled |= held & (decoded_at[user] >= 0)
            for replica in np.flatnonzero(held & ~cancelled):
                others = (slot == slot[replica]) & (np.arange(len(slot)) != replica)
                rivals, residues = snr[others & ~cancelled], snr[others & cancelled]
                if channel.captures(snr[replica], rivals, residues, luck=luck[replica]):
                    break
            else:
                break
            cancelled[replica] = True
            captured[user[replica]] += 1
            if captured[user[replica]] == segments:
                decoded_at[user[replica]] = now
    return decoded_at, held & ~cancelled


@pytest.mark.filterwarnings("ignore:luck is unused")
def test_with_every_slot_held_it_ends_where_decode_does():
    shares = []
    for seed in range(300):
        frame, channel, (user, slot, snr, luck) = random_case(seed)
        heard = receive(user, slot, snr, channel, segments=frame.segments, luck=luck)
        expected = irsa.decode(frame, channel, None).decoded
        assert np.array_equal(heard.decoded_at >= 0, expected), seed
        shares.append(expected.mean())
    assert np.mean((np.array(shares) > 0) & (np.array(shares) < 1)) > 0.5


@pytest.mark.filterwarnings("ignore:luck is unused")
def test_with_a_limited_memory_it_is_the_literal_receiver():
    for seed in range(300, 500):
        frame, channel, (user, slot, snr, luck) = random_case(seed)
        user, slot = user.astype(int), slot.astype(int)
        options = {"memory": 1 + seed % 12, "segments": frame.segments, "luck": luck}
        heard = receive(user, slot, snr, channel, **options)
        decoded_at, live = literal(user, slot, snr, channel, **options)
        assert np.array_equal(heard.decoded_at, decoded_at), seed
        assert np.array_equal(heard.live, live), seed


def test_passing_the_live_replicas_on_is_one_long_call():
    rng = np.random.default_rng(0)
    user = np.arange(450).repeat(3)
    slot = user * 2 // 3 + np.tile([0, 10, 20], 450) + rng.integers(10, size=len(user))
    snr = rng.exponential(PAPER.snr, len(user))
    whole = receive(user, slot, snr, PAPER, memory=40).decoded_at

    decoded_at, kept = np.full(450, -1), np.empty(0, int)
    for now in range(slot.max() + 1):
        kept = np.r_[kept, np.flatnonzero((slot == now) & (decoded_at[user] < 0))]
        heard = receive(user[kept], slot[kept], snr[kept], PAPER, memory=40)
        new = np.flatnonzero(heard.decoded_at >= 0)
        decoded_at[new] = heard.decoded_at[new]
        kept = kept[heard.live]
    assert np.array_equal(decoded_at, whole) and 0 < np.sum(whole < 0) < 450


def test_slots_far_apart_cost_nothing_and_decode_alike():
    _, _, (user, slot, snr, _) = random_case(1)
    near = receive(user, slot, snr, PAPER, memory=4)
    far = receive(user, slot.astype(int) * 10**15 + 7, snr, PAPER, memory=3 * 10**15 + 1)
    expected = np.where(near.decoded_at < 0, -1, near.decoded_at * 10**15 + 7)
    assert np.array_equal(far.decoded_at, expected) and np.array_equal(far.live, near.live)
    assert receive([0, 1, 1], [0, 0, 2**62], None, COLLISION).decoded_at.tolist() == [2**62] * 2


def test_a_crowded_slot_is_cleared_from_outside():
    crowd = np.arange(200_000)  # a fresh sum for each cancellation would take a minute
    user, slot = np.r_[crowd, crowd[1:]], np.r_[0 * crowd, crowd[1:]]
    heard = receive(user, slot, np.full(len(user), 100.0), PAPER)
    assert heard.decoded_at[0] == crowd[-1] and not heard.live.any()


def test_a_huge_replica_leaves_no_rounding_behind():
    for weak, decoded_at in (PAPER.capture, 0), (PAPER.capture * (1 - 1e-6), -1):
        assert receive([0, 1], [0, 0], [1e40, weak], PAPER).decoded_at.tolist() == [0, decoded_at]


def test_the_worst_luck_is_captured_where_the_error_reaches_zero():
    channel = CaptureChannel(error_curve={0: 1, 3: 0, 9: 0})
    heard = receive([0, 1], [0, 1], [1.9, 2.1], channel, luck=[0, 0])
    assert heard.decoded_at.tolist() == [-1, 1]
    assert channel.captures(2.1, [], luck=0) and not channel.captures(1.9, [], luck=0)


@pytest.mark.parametrize("channel", [PAPER, COLLISION])
def test_luck_that_is_unused_gets_a_warning(channel):
    with pytest.warns(UserWarning, match="luck is unused"):
        receive([0], [0], [10.0], channel, luck=[0.5])


def test_an_error_floor_stops_any_power():
    channel = CaptureChannel(error_curve={0: 1, 3: 0.2, 4: 0.2})
    heard = receive([0, 1], [0, 1], [1e30, 1e30], channel, luck=[0.1, 0.3])
    assert heard.decoded_at.tolist() == [-1, 1]


@pytest.mark.parametrize("kind", [list, np.uint8, np.float16, ">i4", object, pd.Series])
def test_it_takes_any_array_and_leaves_it_unchanged(kind):
    columns = [2, 0, 0], [5, 5, 7], [10, 10, 10]
    given = [kind(c) if kind in (list, pd.Series) else np.array(c, kind) for c in columns]
    heard = receive(*given, PAPER)
    assert heard.decoded_at.tolist() == [7, -1, 7] and not heard.live.any()
    assert [list(column) for column in given] == list(columns)


def test_empty_arrays_give_empty_results():
    for snr, channel in (None, COLLISION), ([], PAPER):
        heard = receive([], [], snr, channel)
        assert heard.decoded_at.shape == heard.live.shape == (0,) and heard.live.dtype == bool


TOO_MANY = np.broadcast_to(0, 5 * 10**7 + 1)


@pytest.mark.parametrize(
    ("changes", "error", "message"),
    [
        ({"slot": [0]}, ValueError, "slot has 1 entries, and user has 2"),
        ({"snr": [1, 2, 3]}, ValueError, "snr has 3 entries"),
        ({"user": [0, -1]}, ValueError, r"user\[1\]=-1 .* whole number from 0"),
        ({"slot": [0.5, 1]}, ValueError, r"slot\[0\]=0.5 .* whole number"),
        ({"slot": [0, np.nan]}, ValueError, r"slot\[1\]=nan"),
        ({"slot": [0, 10**30]}, ValueError, r"slot\[1\]=10{30}"),
        ({"slot": np.array([0, 2**63], np.uint64)}, ValueError, r"slot\[1\]=9223372036854775808"),
        ({"user": [0, 5 * 10**7]}, ValueError, r"user\[1\]=50000000 .* to 49999999"),
        ({"user": [3, 3], "slot": [9, 9]}, ValueError, "user 3 is in slot 9 twice"),
        ({"snr": [1, -3]}, ValueError, r"snr\[1\]=-3 .* linear"),
        ({"snr": [np.nan, 1]}, ValueError, r"snr\[0\]=nan"),
        ({"snr": [1, np.inf]}, ValueError, r"snr\[1\]=inf"),
        ({"snr": None}, ValueError, "snr=None.*quantile"),
        ({"snr": 100}, TypeError, "snr=100 is not an array"),
        ({"snr": [1j, 1]}, TypeError, r"snr\[0\]=1j"),
        ({"user": [True, False]}, TypeError, r"user\[0\]=True"),
        ({"user": ["a", "b"]}, TypeError, r"user\[0\]='a'"),
        ({"user": [[0], [1, 2]]}, TypeError, r"user\[0\]=\[0\]"),
        ({"slot": [[0, 1], [2, 3]]}, ValueError, r"slot has the shape \(2, 2\)"),
        ({"user": TOO_MANY}, ValueError, "user has 50000001 entries; the limit is 30000000"),
        ({"memory": 0}, ValueError, "memory=0"),
        ({"segments": 1.5}, ValueError, "segments=1.5"),
        ({"luck": [0, 2]}, ValueError, r"luck\[1\]=2"),
        ({"channel": "paper"}, TypeError, "channel='paper'"),
        ({"channel": CaptureChannel(error_curve={0: 1, 3: 0})}, ValueError, "luck=rng.random"),
    ],
)
def test_bad_input_is_named(changes, error, message):
    given = {"user": [0, 1], "slot": [0, 1], "snr": [5, 5], "channel": PAPER}
    with pytest.raises(error, match=message):
        receive(**given | changes)
