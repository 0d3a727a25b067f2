"""Values for IRSA's relatives, from other people's programs and from separate plain ones.

Notebook 14 has the schemes and cites the sources. The recursions here are its own cells.
"""

import ast

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import integrate, optimize, stats

import irsa
from irsa import CaptureChannel, Scheme, simulate, threshold
from irsa.study.notebook import Notebook
from tests.common import COLLISION, LAMBDA3, PAPER, ROOT, covers

parse = irsa.DegreeDistribution.parse
EASY, LIVA = CaptureChannel(20, 0), parse("0.5x^2 + 0.28x^3 + 0.22x^8")


def functions_of(notebook):
    """The functions that a notebook defines, by name."""
    names = {
        "np": np,
        "irsa": irsa,
        "stats": stats,
        "optimize": optimize,
        "parse": parse,
        "trials": 0,
    }
    names["cumulative_trapezoid"] = integrate.cumulative_trapezoid
    for cell in Notebook(ROOT / "notebooks" / notebook).cells:
        for node in ast.parse(cell.source).body if cell.kind == "code" else ():
            if isinstance(node, ast.FunctionDef):
                exec(ast.unparse(node), names)
    return names


@pytest.fixture(scope="module")
def story():
    return functions_of("14_other_schemes.ipynb")


@pytest.fixture(scope="module")
def streams():
    return functions_of("16_streams.ipynb")


def test_parallel_rounds_give_the_published_losses():
    curve = simulate(LIVA, COLLISION, [0.6, 0.7, 0.8, 0.9], frames=10_000, schedule="parallel")
    assert covers(curve, np.array([0.00447, 0.00915, 0.0435, 0.479]))  # mvilgelm/irsa_python
    for schedule, value, slack in ("parallel", 0.57, 0.01), ("sequential", 0.746, 0):  # Liva 2011
        curve = simulate(LIVA, COLLISION, [0.9], 1000, 1000, schedule=schedule)
        assert covers(curve, 1 - value / 0.9, slack)


@pytest.mark.parametrize(("limit", "value"), [(2, 1.65128), (15, 2.85089)])
def test_a_limit_on_colliders_gives_takahashis_thresholds(limit, value):
    channel = CaptureChannel(20, 0, max_colliders=limit)
    assert threshold(parse("x^2"), channel) == pytest.approx(value, abs=1e-5)


def test_shadowing_gives_the_losses_of_a_plain_receiver():
    steady = CaptureChannel(fading="none", shadowing="rayleigh")
    assert covers(simulate(parse("x^3"), steady, [1], 200, 3000, None), 0.0200)
    both = CaptureChannel(shadowing="lognormal 8 dB")
    assert covers(simulate(LAMBDA3, both, [1, 1.8], 200, 2000, None), np.array([0.149, 0.269]))


def satellite_loss(most_db, load):
    """CRDSA over a satellite, as the tests of SlottedRandomAccess.jl take it from Mengali et al.

    Each user has one Eb/N0, uniform in dB from 2 dB to `most_db`, and Eb/N0 is 1.5 times the SNR.
    """
    errors = [1, 0.99, 0.96, 0.84, 0.61, 0.34, 0.14, 0.038, 0.0076, 0.0013, 0.0002, 0.000032]
    sinr_db = np.r_[-1.8, np.arange(-1.5, 3.6, 0.5)] - 10 * np.log10(1.5)
    link = CaptureChannel(0, fading="none", error_curve=dict(zip(sinr_db, errors, strict=True)))
    three = parse("x^3")

    def place(rng, users, slots):
        user, slot = three.place(rng, users, slots)
        snr = 10 ** (rng.uniform(2, most_db, users) / 10) / 1.5
        return user, slot, snr[user]

    options = {"arrivals": "poisson", "schedule": "parallel"}
    return simulate(Scheme(place), link, [load], 100, 3000, 15, **options)


@pytest.mark.parametrize(
    ("most_db", "load", "plain", "bracket"),
    [
        (6, 1.2, 0.074, (0.05, 0.1)),
        (9, 1.5, 0.028, (0.01, 0.04)),
        (9, 1.8, 0.44, (0.4, 0.5)),
        # They draw a replica's luck at every look and we draw it once, so the plain receiver lies
        # just outside this bracket. Only the width of our interval reaches it.
        (12, 1.8, 0.0118, (0.009, 0.011)),
    ],
)
def test_the_satellite_case_agrees_with_a_plain_receiver_and_the_published_brackets(
    most_db, load, plain, bracket
):
    curve = satellite_loss(most_db, load)
    assert covers(curve, plain)
    assert covers(curve, np.mean(bracket), slack=np.ptp(bracket) / 2)


def test_coded_segments_give_the_known_thresholds_and_losses(story):
    published = parse("0.69943x^3 + 0.069893x^4 + 0.034897x^5 + 0.068793x^10 + 0.126987x^11")
    cases = (
        (published, EASY, 3.0315),
        (parse("x^4"), COLLISION, 0.69244),
        (parse("x^6"), COLLISION, 0.72528),
    )
    for dist, channel, value in cases:
        loads, plr = story["coded_curve"](dist, 2, channel)
        assert loads[plr >= 1e-2].min() == pytest.approx(value, abs=1e-4)
    coded = Scheme(parse("x^4").place, segments=2)
    assert covers(simulate(coded, COLLISION, [0.5], 100, 4000, None), 0.0048, 0.0003)
    assert covers(simulate(coded, PAPER, [1.4], 100, 2000, None), 0.224, 0.002)


@pytest.mark.parametrize(
    ("channel", "degree", "value"),
    [
        *[(EASY, 2, 3.0463), (EASY, 3, 3.2906), (EASY, 4, 3.3129)],
        *[(PAPER, 3, 1.857), (PAPER, 4, 1.915), (COLLISION, 3, 0.9179), (COLLISION, 4, 0.9768)],
    ],
)
def test_coupling_reaches_the_known_thresholds_and_stays_below_the_bound(
    story, channel, degree, value
):
    assert story["coupled_threshold"](degree, channel) == pytest.approx(value, abs=1e-3)
    assert value < irsa.threshold_bound(channel, degree, 1e-9)


@pytest.mark.parametrize(("channel", "beta", "peak"), [(COLLISION, 3.1, 0.874), (PAPER, 5.5, 1.70)])
def test_frameless_aloha_has_the_known_peaks(channel, beta, peak):
    def throughput(load):  # Poisson degrees, as an ordinary distribution of those who send
        shares = stats.poisson.pmf(np.arange(1, 30), beta / load)
        dist = irsa.DegreeDistribution.from_coefficients(shares / shares.sum(), first_degree=1)
        return load * shares.sum() * (1 - irsa.asymptotic_plr(dist, channel, load * shares.sum()))

    assert max(map(throughput, peak * np.linspace(1, 1.15, 100))) == pytest.approx(peak, abs=0.005)


@pytest.mark.parametrize("mean_degree", [3, 3.6])
def test_the_races_linear_program_finds_the_optimum_of_irsa(story, mean_degree):
    ours = story["design"](PAPER, 1, mean_degree, 5e-3)
    best = irsa.optimize(PAPER, mean_degree, target_plr=5e-3)
    assert ours.mean_degree == pytest.approx(mean_degree, abs=0.01)
    assert threshold(ours, PAPER) == pytest.approx(threshold(best, PAPER), abs=0.01)


def test_the_races_linear_program_beats_regular_coded_segments_and_meets_its_floor(story):
    def reach(dist):
        loads, plr = story["coded_curve"](dist, 2, PAPER)
        return loads[plr >= 3e-3].min()

    assert reach(story["design"](PAPER, 2, 6, 2e-3)) > 1.3 * reach(parse("x^6"))


def test_a_contention_that_stops_later_takes_more_slots_and_loses_no_more_than_it_must(story):
    length, plr = story["contention"](np.random.default_rng(0), 6, PAPER, users=200)
    assert (np.diff(length) >= 0).all() and length[0] < length[-1]
    stopped = length < 2  # the others ran out of slots
    assert (1 - plr[stopped] >= np.arange(1, 201)[stopped] / 200 - 1e-12).all()


def test_power_levels_give_the_loss_of_a_plain_receiver(story):
    scheme = story["power_levels"](parse("0.6x^2 + 0.4x^3"), [1, 4])
    assert covers(
        simulate(scheme, CaptureChannel(6, 3, "none"), [1.5], 100, 1500, None), 0.712, 0.001
    )


def test_on_a_grid_a_user_never_sends_twice_at_one_time(story):
    user, slot = story["grid"](parse("x^4"), 12).place(np.random.default_rng(0), 500, 48)
    assert np.array_equal(slot[np.lexsort([slot, user])] // 12, np.tile(range(4), 500))


def test_an_interval_that_reaches_zero_is_drawn_as_its_upper_limit(streams):
    ax = Figure().subplots()
    value, low, high = np.array([[0.1, 0.01, 0], [0.05, 0, 0], [0.2, 0.03, 0]])
    streams["draw"](ax, np.arange(3), value, low, high, color="C0")
    (bar,) = ax.collections[0].get_segments()
    assert bar.tolist() == [[0, 0.05], [0, 0.2]]
    assert ax.lines[-1].get_xydata().tolist() == [[1, 0.03]]


def within_four_errors(found, value, slack):
    """The values that we compare with are rounded, and simulated too: `slack` allows for that."""
    return abs(np.mean(found) - value) < 4 * stats.sem(found) + slack


SANDGREN = parse("0.86x^3 + 0.14x^8")


@pytest.mark.parametrize(
    ("dist", "channel", "load", "memory", "plr", "mean_delay"),
    [
        (SANDGREN, COLLISION, 0.5, 1000, None, 28.4),
        (SANDGREN, COLLISION, 0.75, 1000, None, 71),
        (SANDGREN, COLLISION, 0.85, 1000, 0.24, None),
        (SANDGREN, COLLISION, 0.85, 5000, 0.155, None),
        (parse("x^3"), PAPER, 1.4, 1000, 2e-5, 56),
        (parse("x^3"), PAPER, 1.6, 1000, 0.045, 115),
        (parse("x^3"), PAPER, 1.6, 200, 0.595, 93),
    ],
)
def test_streams_give_the_losses_and_delays_of_a_plain_receiver(
    streams, dist, channel, load, memory, plr, mean_delay
):
    rng = np.random.default_rng(0)
    system = streams["asynchronous"], dist, channel, load, 200, memory
    runs = [streams["delays"](rng, *system, slots=80_000) for _ in range(12)]
    if plr:
        assert within_four_errors([np.isinf(run).mean() for run in runs], plr, 0.02 * plr)
    if mean_delay:
        delays = [run[np.isfinite(run)].mean() for run in runs]
        assert within_four_errors(delays, mean_delay, 0.01 * mean_delay)


@pytest.mark.slow
@pytest.mark.parametrize("channel", [COLLISION, PAPER], ids=["collision", "paper"])
def test_the_framed_baselines_of_the_streams_have_the_formulas_designs(channel):
    cells = Notebook(ROOT / "notebooks" / "16_streams.ipynb").code
    (cell,) = (cell for cell in cells if "for_the_frame = " in cell)
    names = {"irsa": irsa, "collision": COLLISION, "paper": PAPER, "framed": 0, "asynchronous": 1}
    exec(cell, names)
    made = irsa.optimize_frame(channel, 100, "throughput", method="formula", arrivals="poisson")
    assert dict(made.probabilities) == pytest.approx(names["for_the_frame"][channel])


@pytest.mark.parametrize(
    ("antennas", "chance", "rate", "value"), [(1, 0.6087, 4.7309, 2.613), (5, 1, 2.7982, 4.443)]
)
def test_feedback_gives_takahashis_sum_rates(streams, antennas, chance, rate, value):
    rng = np.random.default_rng(1)
    found = [streams["sum_rate"](rng, antennas, chance, rate, 1000) for _ in range(12)]
    assert within_four_errors(found, value, 0.001)
