"""`receive`: against `decode`, on a handful of replicas, and as a stream grows."""

import tracemalloc
from collections.abc import Iterator
from functools import partial

import numpy as np

import irsa
from benchmarks.speed import CHANNEL, DIST, Row, race, seconds

CALLS = 1000  # of something too quick to time alone


def speed() -> Iterator[Row]:
    """receive, checks included: times as fast as the yardstick"""
    frame = irsa.Frame.random(DIST, CHANNEL, load=1.4, slots=400)
    rows = [(user, *each) for user, sent in enumerate(frame.replicas) for each in sent.items()]
    user, slot, snr = map(np.array, zip(*rows, strict=True))
    decode = partial(irsa.decode, frame, CHANNEL, None)
    receive = partial(irsa.receive, user, slot, snr, CHANNEL)
    assert np.array_equal(decode().decoded, receive().decoded_at >= 0)
    yield race("560 users, against decode", decode, lambda: _repeat(receive, 50), 50)

    few = np.array([0, 1, 1, 2, 2]), np.array([0, 0, 1, 1, 2]), snr[:5]
    one_call = partial(irsa.receive, *few, CHANNEL)
    addition = partial(np.add, snr[:5], 1.0)
    yield race(
        "5 replicas, against 30 additions to 5 numbers",
        partial(_repeat, addition, 30 * CALLS),
        partial(_repeat, one_call, CALLS),
    )


def _repeat(work: partial, times: int) -> None:
    for _ in range(times):
        work()


def growth() -> Iterator[Row]:
    """receive on a stream of x³ at G = 1.4: time and memory for each replica"""
    rng, shortest = np.random.default_rng(0), None
    irsa.receive([0], [0], [1.0], CHANNEL)  # so that loading the kernel is not counted
    for replicas, spacing in (10**5, 1), (10**6, 1), (10**7, 1), (10**6, 10**9):
        user = np.arange(replicas) // 3
        third_of_span = np.arange(replicas) % 3 * 70
        slot = spacing * (user * 5 // 7 + third_of_span + rng.integers(70, size=replicas))
        snr = rng.exponential(CHANNEL.snr, replicas)
        receive = partial(irsa.receive, user, slot, snr, CHANNEL, memory=1000 * spacing)
        tracemalloc.start()
        receive()
        _, peak = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        each = seconds(receive) / replicas
        shortest = shortest or each
        yield {
            "Replicas": f"{replicas:,}",
            "Last slot": f"{slot.max():.0e}",
            "Time, against the first row": each / shortest,
            "Bytes": round(peak / replicas),
        }
