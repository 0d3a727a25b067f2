"""The `irsa` command. Results go to standard output, and all else to standard error."""

import argparse
import os
import re
import sys
import warnings
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

import irsa
from irsa.analysis.optimiser import METHODS
from irsa.model import checks, files
from irsa.study import pipeline
from irsa.study.cluster import executor_at
from irsa.study.scenario import KEYS, Scenario
from irsa.study.settings import number, read_scenario

CHANNEL = ("--snr-db", "--capture-db", "--fading", "--residual", "--channel", "--capacity")
FRAME = ("--slots", "--frames", "--max-iterations", "--arrivals", "--seed", "--scheduler")
OPTIONS = {
    "--snr-db": "mean SNR in dB (20)",
    "--capture-db": "capture threshold in dB (3)",
    "--fading": "rayleigh, none, 'nakagami 2', 'rician 6 dB' or 'lognormal 8 dB' (rayleigh)",
    "--residual": "share of its power that a cancelled replica leaves (0)",
    "--channel": "capture or collision (capture)",
    "--capacity": "packets that the collision channel resolves in a slot; selects that channel",
    "--target-plr": "loss rate that defines the threshold (1e-2)",
    "--max-degree": "largest degree of a design (16)",
    "--mean-degree": "mean degree of the design (free)",
    "--method": f"{' or '.join(METHODS)} ({METHODS[0]})",
    "--loads": "loads in packets per slot: 1 1.4, or 1,1.4, or first:last:step (0.1:2:0.1)",
    "--slots": "slots in a frame (200)",
    "--frames": "frames per load (simulate: 10000; reproduce: 4e7 / slots)",
    "--max-iterations": "cap on the receiver's passes, or none (20)",
    "--arrivals": "fixed or poisson (fixed)",
    "--seed": "seed (0)",
    "--precision": "stop each load when its interval's half-width is this share of its PLR",
    "--checkpoint": "file to save to, and to resume from",
    "--workers": "threads (every core)",
    "--scheduler": "address of a Dask scheduler to simulate on",
    "--scenario": "YAML file of parameters; options override it",
    "--out": "folder for data/ and figures/",
}


def _scenario(given: dict[str, Any]) -> Scenario:
    chosen = {key: value for key, value in given.items() if key in (*KEYS, "channel")}
    return read_scenario(given.get("scenario"), **chosen)


def _numbers(given: dict[str, Any], *names: str) -> dict[str, Any]:
    return {name: number(name, given[name]) for name in names if name in given}


def _distribution(text: str) -> irsa.DegreeDistribution:
    is_file = os.path.exists(os.path.expanduser(text))
    if is_file or re.search(r"\.[a-zA-Z]{3,4}$", text):
        return irsa.DegreeDistribution.read(text)
    try:
        return irsa.DegreeDistribution.parse(text)
    except ValueError as error:
        raise ValueError(f"DIST is neither a file nor a polynomial: {error}") from None


def _loads(words: list[str]) -> list[float]:
    loads = []
    for word in " ".join(words).replace(";", " ").replace(", ", " ").split():
        if re.fullmatch(r"\d+,\d+", word):
            raise ValueError(f"--loads {word} is ambiguous; use a decimal point, or a space")
        for part in filter(None, word.split(",")):
            ends = [number("load", end) for end in part.split(":")]
            if len(ends) == 1:
                loads += ends
                continue
            if len(ends) != 3 or not ends[2] > 0 or not 0 <= ends[1] - ends[0] < ends[2] * 10**4:
                raise ValueError(
                    f"--loads {part} is no range; give first:last:step, rising, "
                    f"with at most {checks.MAX_LOADS} loads"
                )
            first, last, step = ends
            loads += [first + k * step for k in range(int((last - first) / step + 1e-9) + 1)]
    return loads


def threshold(given: dict[str, Any]) -> None:
    """Print the threshold G* in packets per slot: 0 where no load meets the target."""
    scenario = _scenario(given)
    load = irsa.threshold(_distribution(given["dist"]), scenario.channel, scenario.target_plr)
    print(f"{load:.5f}")
    if not load:
        warnings.warn(f"no load meets target_plr={scenario.target_plr}", stacklevel=1)


def optimize(given: dict[str, Any]) -> None:
    """Print the distribution with the highest threshold, as a polynomial."""
    scenario = _scenario(given)
    best = irsa.optimize(
        scenario.channel,
        max_degree=scenario.max_degree,
        target_plr=scenario.target_plr,
        method=given.get("method", METHODS[0]),
        seed=scenario.seed,
        **_numbers(given, "mean_degree"),
    )
    print(format(best, ".9g"), flush=True)
    load = irsa.threshold(best, scenario.channel, scenario.target_plr)
    print(f"threshold {load:.5f}, mean degree {best.mean_degree:.4g}", file=sys.stderr)


def simulate(given: dict[str, Any]) -> None:
    """Print a simulated loss curve, as CSV."""
    slots = _numbers(given, "slots")  # a study's own limits on them do not apply here
    scenario = _scenario({"frames": 10_000} | {k: v for k, v in given.items() if k != "slots"})
    dist, loads = _distribution(given["dist"]), _loads(given.get("loads", ["0.1:2:0.1"]))
    settings = {k: getattr(scenario, k) for k in ("frames", "max_iterations", "arrivals", "seed")}
    with executor_at(given.get("scheduler")) as cluster:
        settings |= cluster | slots | _numbers(given, "precision", "workers")
        curve = irsa.simulate(
            dist, scenario.channel, loads, checkpoint=given.get("checkpoint"), **settings
        )
    print(curve.to_csv(), end="")


def reproduce(given: dict[str, Any]) -> None:
    """Run the notebooks, and write every table and figure to a folder."""
    scenario = _scenario(given)
    if not given["out"]:
        raise ValueError("--out is empty; give a folder")
    pipeline.reproduce(scenario, files.as_path("--out", given["out"]), given.get("scheduler"))


COMMANDS = {
    threshold: ("--target-plr",),
    optimize: ("--mean-degree", "--max-degree", "--target-plr", "--method", "--seed"),
    simulate: ("--loads", *FRAME, "--precision", "--checkpoint", "--workers"),
    reproduce: ("--out", "--scenario", "--target-plr", "--max-degree", *FRAME),
}


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(allow_abbrev=False, argument_default=argparse.SUPPRESS, **options)
        self._negative_number_matcher = re.compile(r"-[\d.]")  # -3dB is a value, not an option

    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message}; see {self.prog} --help")


def _run(arguments: Sequence[str] | None) -> None:
    parser = _Parser(prog="irsa", description="Irregular repetition slotted ALOHA with capture.")
    parser.add_argument("--version", action="version", version=irsa.__version__)
    commands = parser.add_subparsers(required=True)
    for command, options in COMMANDS.items():
        sub = commands.add_parser(
            command.__name__, help=command.__doc__, description=command.__doc__
        )
        sub.set_defaults(command=command)
        if command in (threshold, simulate):
            sub.add_argument("dist", metavar="DIST", help="a polynomial, or a file with a table")
        if command is reproduce:
            sub.add_argument("--quick", action="store_true", help="a rough pass, in about a minute")
        for option in (*options, *CHANNEL):
            many: dict[str, Any] = {"nargs": "+"} if option == "--loads" else {}
            sub.add_argument(option, help=OPTIONS[option], required=option == "--out", **many)
    given, unknown = parser.parse_known_args(arguments)
    for word in unknown:
        hint = checks.suggestion(word.partition("=")[0], (*COMMANDS[given.command], *CHANNEL))
        hint = hint if word.startswith("-") else "put a polynomial or path with spaces in quotes"
        raise ValueError(f"{checks.shown(word)} is not understood; {hint}")
    given.command(vars(given))
    sys.stdout.flush()


def politely(work: Callable[[], None]) -> int:
    """Do the work and return its exit status, with one line for each mistake or warning."""

    def say(kind: str, message: object) -> None:
        print(f"irsa: {kind}: {' '.join(str(message).splitlines())}", file=sys.stderr)

    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: say("warning", message)
            work()
    except KeyboardInterrupt:
        say("stopped", "interrupted")
        return 130
    except BrokenPipeError:  # a reader such as head has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except OSError as error:
        say("error", f"{error.filename}: {error.strerror}" if error.filename else error)
        return 1
    except (TypeError, ValueError, RuntimeError) as error:
        say("error", error)
        return 1 if isinstance(error, RuntimeError) else 2
    return 0


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    return politely(lambda: _run(arguments))
