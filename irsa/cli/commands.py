"""What each command does. Its docstring is its line of help."""

import sys
from collections.abc import Callable
from typing import Any

import irsa
from irsa.cli import options, teaching
from irsa.cli.options import CHANNEL, numbers
from irsa.design.endless import METHODS
from irsa.model import checks, files
from irsa.model.parameters import declared
from irsa.model.settings import Settings
from irsa.study import pipeline
from irsa.study.cluster import executor_at
from irsa.study.scenario import KEYS, PARAMETERS, Scenario
from irsa.study.settings import read_scenario

Given = dict[str, Any]


def _scenario(given: Given, *own: str) -> Scenario:
    """The parameters given. A study's limits on a command's `own` ones do not apply to it."""
    chosen = {key: given[key] for key in (*KEYS, "channel") if key in given and key not in own}
    return read_scenario(given.get("scenario"), is_study="out" in given, **chosen)


def threshold(given: Given) -> None:
    """Print the threshold G* in packets per slot: 0 where no load meets the target."""
    scenario = _scenario(given)
    load = irsa.threshold(options.distribution(given), scenario.channel, scenario.target_plr)
    print(f"{load:.5f}")
    if not load:
        checks.warn(f"no load meets target_plr={scenario.target_plr}")


def optimize(given: Given) -> None:
    """Print the distribution with the highest threshold, as a polynomial."""
    scenario = _scenario(given, "max_degree")
    best = irsa.optimize(
        scenario.channel,
        target_plr=scenario.target_plr,
        method=given.get("method", METHODS[0]),
        seed=scenario.seed,
        **numbers(given, "mean_degree", "min_degree", "max_degree"),
    )
    print(format(best, ".9g"), flush=True)
    load = irsa.threshold(best, scenario.channel, scenario.target_plr)
    print(f"threshold {load:.5f}, mean degree {best.mean_degree:.4g}", file=sys.stderr)


def predict(given: Given) -> None:
    """Print the predicted loss curve of a finite frame, as CSV, without simulating."""
    channel, loads = _scenario(given, "slots").channel, options.loads(given)
    slots = numbers(given, "slots").get("slots", Settings.slots)
    rates = irsa.finite_length_plr(options.distribution(given), channel, loads, slots)
    print("load,plr,throughput")
    for load, plr in zip(loads, rates, strict=True):
        print(f"{load:.12g},{plr:.6g},{load * (1 - plr):.6g}")


def simulate(given: Given) -> None:
    """Print a simulated loss curve, as CSV."""
    scenario = _scenario(given, "slots")
    dist, loads = options.distribution(given), options.loads(given)
    settings: Any = scenario.values_of(Settings) | {"checkpoint": given.get("checkpoint")}
    if PARAMETERS["frames"].read(given.get("frames")) is not None:
        settings["frames"] = scenario.frames
    with executor_at(given.get("scheduler")) as cluster:
        settings |= cluster | numbers(given, "slots", "precision", "workers")
        print(irsa.simulate(dist, scenario.channel, loads, **settings).to_csv(), end="")


def rare(given: Given) -> None:
    """Print a measured loss curve, down to 1e-10, as CSV."""
    scenario = _scenario(given, "slots")
    dist, loads = options.distribution(given), options.loads(given)
    with executor_at(given.get("scheduler")) as cluster:
        settings = cluster | numbers(given, "slots", "precision", "workers")
        table = irsa.rare_plr(dist, scenario.channel, loads, seed=scenario.seed, **settings)
    print(table.to_csv(index=False, float_format="%.6g", lineterminator="\n"), end="")


def reproduce(given: Given) -> None:
    """Run the notebooks, and write their tables and figures to a folder."""
    scenario = _scenario(given)
    if not given["out"]:
        raise ValueError("--out is empty; give a folder")
    for name in given.get("results", ()):
        if name.endswith((".yaml", ".yml")) and not name.startswith("data/"):
            raise ValueError(f"{name} is not a result; for a scenario, put --scenario before it")
    pipeline.reproduce(
        scenario,
        files.as_path("--out", given["out"]),
        given.get("scheduler"),
        wanted=given.get("results", ()),
        source=files.as_path("--scenario", given["scenario"]) if "scenario" in given else None,
    )


def teach(given: Given) -> None:
    """Serve the labs as one page, on this machine only."""
    port = checks.count("port", numbers(given, "port").get("port", 8866), 1, 65535)
    teaching.serve(port, open_browser="no_browser" not in given)


def notebooks(given: Given) -> None:
    """Copy out the notebooks and their data, overwriting nothing."""
    if not given["folder"]:
        raise ValueError("DIR is empty; give a folder")
    teaching.copy_out(files.as_path("DIR", given["folder"]))


_DIST = ("dist", "perspective")
_RUN = ("frames", "precision", "checkpoint", "workers", "scheduler")
COMMANDS: dict[Callable[[Given], None], tuple[str, ...]] = {
    threshold: (*_DIST, "target_plr", *CHANNEL),
    optimize: ("mean_degree", "min_degree", "max_degree", "target_plr", "method", "seed", *CHANNEL),
    predict: (*_DIST, "loads", "slots", *CHANNEL),
    simulate: (*_DIST, "loads", *declared(Settings), *_RUN, *CHANNEL),
    rare: (*_DIST, "loads", "slots", "seed", "precision", "workers", "scheduler", *CHANNEL),
    reproduce: ("results", "out", "scenario", "quick", "scheduler", "channel", *PARAMETERS),
    teach: ("port", "no_browser"),
    notebooks: ("folder",),
}
