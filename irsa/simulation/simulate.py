"""`simulate`: the loss curve of a distribution or a scheme, on a built-in channel."""

from __future__ import annotations

from concurrent.futures import Executor

from numpy.typing import ArrayLike

from irsa.base.files import PathLike
from irsa.model import Access, Channel, Settings
from irsa.simulation.curve import Curve
from irsa.simulation.running.job import Job
from irsa.simulation.running.runner import run


def simulate(
    dist: Access,
    channel: Channel,
    loads: ArrayLike,
    slots: int = 200,
    frames: int = 10_000,
    max_iterations: int | None = 20,
    seed: int = 0,
    workers: int | None = None,
    *,
    arrivals: str = "fixed",
    precision: float | None = None,
    checkpoint: PathLike | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
    schedule: str = "sequential",
    population: int | None = None,
) -> Curve:
    """Simulate the receiver on random frames, at each load.

    The packet loss rate (PLR) is the packets lost over the packets sent, in all the frames. Its 95%
    interval takes the frame as the sampling unit, as notebook 5 derives. Where a few extra frames
    at a higher load fail, the upper limit allows for a decoding failure that the run has not met.

    The seed fixes each point, whatever the workers and the other loads. The points of a curve
    share their frames, so their errors are correlated.

    Args:
        dist: the degree distribution Λ, or a `Scheme`.
        channel: a `CaptureChannel` or a `CollisionChannel`.
        loads: the loads G, in packets per slot, in any order. A frame has
            `m = round(load * slots)` users or, where their number is random, `m = load * slots`
            on average.
        slots: the frame length n, in slots.
        frames: the frames per load; with `precision`, the ceiling.
        max_iterations: the cap on the receiver's iterations, whose worth depends on the
            `schedule`; None for no cap.
        seed: a whole number from 0.
        workers: the threads; None for every core, or one for a `Scheme`, or fewer where the
            frames would fill the memory. With an `executor`,
            how many tasks it can run at once (16 if None); twice as many are kept in flight.
        arrivals: "fixed" gives every frame m users; "poisson" makes their number Poisson, with
            the mean m.
        precision: stop each load once its interval's half-width is this share of its PLR.
        checkpoint: a file to save to, and to resume from.
        executor: any `concurrent.futures.Executor` or a Dask client, in place of the threads.
            It is left open.
        progress: show a bar; None shows it in terminals and live notebooks.
        schedule: "sequential" passes, in which a cancellation counts at once, are the paper's.
            Most published curves cap "parallel" rounds, which get less far.
        population: the number of terminals, which makes the number of users binomial, with the
            mean m.

    Returns:
        A `Curve` with the PLR, the throughput and their intervals at each load, in the order given.

    Raises:
        ValueError: if a load rounds to no users, or a degree exceeds the slots; or if the
            checkpoint is damaged, is in use, has other parameters or holds more than `frames`.

    See also:
        `rare_plr` measures losses too rare to simulate, and `finite_length_plr` predicts a curve.
        `frame_losses` and `outcomes` give these frames one by one. `monte_carlo` does the same
        statistics for a receiver of your own.

    Example:
        In slotted ALOHA a packet is lost if any of the other 99 users chooses its slot.

        >>> import irsa
        >>> aloha = irsa.DegreeDistribution({1: 1})
        >>> curve = irsa.simulate(aloha, irsa.CollisionChannel(), [1.0], slots=100)
        >>> print(f"{curve.plr[0]:.2f} against {1 - 0.99**99:.2f}")
        0.63 against 0.63
    """
    settings = Settings(
        slots, max_iterations, arrivals, seed, schedule=schedule, population=population
    )
    job = Job(dist, channel, settings)
    return run(job, job.users(loads), frames, precision, checkpoint, workers, executor, progress)
