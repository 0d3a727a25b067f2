"""What each command does. Its docstring is its line of help."""

import sys
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import irsa
from irsa.analysis.finite.loss_curve import check_predictable
from irsa.base import checks, files
from irsa.base.parameters import declared
from irsa.cli import make as targets
from irsa.cli import options, teaching
from irsa.cli.options import CHANNEL, FRAME_METHODS, numbers, refuse
from irsa.design import confirm, sizing
from irsa.design.asymptotic import METHODS
from irsa.model import Channel, Settings, limits
from irsa.simulation.running.executors import executor_at
from irsa.study import build
from irsa.study.new import course, study
from irsa.study.results import tell
from irsa.study.scenario import KEYS, PARAMETERS, Scenario
from irsa.study.settings import Request, read_given

Given = dict[str, Any]  # the arguments that were typed, by name, as text

POLYNOMIAL = ".9g"  # enough digits for a printed design to read back as the same design
MAX_PORT = 65535


def _scenario(given: Given, *own: str) -> Scenario:
    """The parameters given. A study's limits on a command's `own` ones do not apply to it."""
    return read_given(is_study=False, **_parameters(given, *own))[0]


def _parameters(given: Given, *own: str) -> Given:
    keys = [key for key in (*KEYS, "channel") if key not in own]
    return {key: given[key] for key in keys if key in given}


def _traffic(scenario: Scenario) -> Given:
    return {name: getattr(scenario, name) for name in _TRAFFIC}


def threshold(given: Given) -> None:
    """Print the threshold G* in packets per slot: 0 where no load meets the target."""
    scenario = _scenario(given)
    load = irsa.threshold(options.distribution(given), scenario.channel, scenario.target_plr)
    print(f"{load:.5f}")
    if not load:
        checks.warn(f"no load meets target_plr={scenario.target_plr}")


def optimize(given: Given) -> None:
    """Print the best distribution, asymptotic or for --slots, as a polynomial."""
    if "slots" in given:
        _optimize_frame(given)
    else:
        _optimize_asymptotic(given)


def _optimize_asymptotic(given: Given) -> None:
    method = given.get("method", METHODS[0])
    if method in FRAME_METHODS:
        raise ValueError(f"--method {method} designs for a finite frame; give --slots too")
    for name in _TRAFFIC:
        refuse(given, name, "makes no difference asymptotically; drop it, or give --slots")
    scenario = _scenario(given, "max_degree")
    best = irsa.optimize(
        scenario.channel,
        target_plr=scenario.target_plr,
        method=method,
        seed=scenario.seed,
        **numbers(given, *_DEGREES),
    )
    print(format(best, POLYNOMIAL), flush=True)
    load = irsa.threshold(best, scenario.channel, scenario.target_plr)
    print(f"threshold {load:.5f}, mean degree {best.mean_degree:.4g}", file=sys.stderr)


def _optimize_frame(given: Given) -> None:
    scenario = _scenario(given, "max_degree", "slots")
    channel = scenario.channel
    is_predictable = _is_predictable(channel)
    method = given.get("method", "formula" if is_predictable else "search")
    if method in METHODS:
        raise ValueError(f"--method {method} is asymptotic; with --slots give formula or search")
    if method == "formula":
        if not is_predictable:
            raise ValueError(
                "--method formula covers no residual and no shadowing; give --method search"
            )
        refuse(given, "seed", "is unused by the formula; drop it, or give --method search")

    bounds = numbers(given, "slots", *_DEGREES) | _traffic(scenario)
    best = irsa.optimize_frame(
        channel, target_plr=scenario.target_plr, method=method, seed=scenario.seed, **bounds
    )
    print(format(best, POLYNOMIAL), flush=True)
    summary = f"mean degree {best.mean_degree:.4g}"
    if is_predictable:
        settings = Settings(int(bounds["slots"]), **_traffic(scenario))
        users = sizing.most_users(best, channel, settings, scenario.target_plr)
        load = users / settings.slots
        if not confirm.cap_binds(best, channel, settings, load):  # the prediction knows no cap
            summary = f"predicted load {load:.4g}, users {users}, {summary}"
    print(summary, file=sys.stderr)


def _is_predictable(channel: Channel) -> bool:
    try:
        check_predictable(channel)
    except limits.NoAnalysisError:
        return False
    return True


def predict(given: Given) -> None:
    """Print the predicted loss curve of a finite frame as CSV, or the slots that --users need."""
    if "users" in given:
        _predict_slots(given)
    else:
        _predict_curve(given)


def _predict_curve(given: Given) -> None:
    refuse(given, "target_plr", "is unused by a curve; drop it, or give --users")
    scenario = _scenario(given, "slots")
    dist = options.distribution(given)
    loads = options.loads(given)
    slots = numbers(given, "slots").get("slots", Settings.slots)
    rates = irsa.finite_length_plr(dist, scenario.channel, loads, slots, **_traffic(scenario))
    print("load,plr,throughput")
    for load, plr in zip(loads, rates, strict=True):
        print(f"{load:.12g},{plr:.6g},{load * (1 - plr):.6g}")


def _predict_slots(given: Given) -> None:
    refuse(given, "slots", "is what --users finds; drop one of the two")
    refuse(given, "loads", "follows from --users and the frame found; drop one of the two")
    scenario = _scenario(given)
    dist = options.distribution(given)
    most = scenario.population or sizing.MAX_USERS
    users = checks.count("users", numbers(given, "users")["users"], 1, most)
    settings = Settings(**_traffic(scenario))
    slots = sizing.shortest_frame(dist, scenario.channel, users, settings, scenario.target_plr)
    load = users / slots
    frame = replace(settings, slots=slots)
    plr = sizing.plr_of(dist, scenario.channel, users, frame, scenario.target_plr)
    print(slots, flush=True)
    print(f"{slots} slots: load {load:.4g}, predicted loss {plr:.3g}", file=sys.stderr)


def simulate(given: Given) -> None:
    """Print a simulated loss curve, as CSV."""
    scenario = _scenario(given, "slots")
    dist = options.distribution(given)
    loads = options.loads(given)
    settings: Any = scenario.values_of(Settings) | {"checkpoint": given.get("checkpoint")}
    # Unless frames are given, the default of `simulate` holds, and not that of a study.
    if PARAMETERS["frames"].read(given.get("frames")) is not None:
        settings["frames"] = scenario.frames
    with executor_at(given.get("scheduler")) as cluster:
        settings |= cluster | numbers(given, "slots", "precision", "workers")
        curve = irsa.simulate(dist, scenario.channel, loads, **settings)
        print(curve.to_csv(), end="")


def rare(given: Given) -> None:
    """Print a measured loss curve, down to 1e-10, as CSV."""
    scenario = _scenario(given, "slots")
    dist = options.distribution(given)
    loads = options.loads(given)
    with executor_at(given.get("scheduler")) as cluster:
        settings = cluster | _traffic(scenario) | numbers(given, "slots", "precision", "workers")
        table = irsa.rare_plr(dist, scenario.channel, loads, seed=scenario.seed, **settings)
    print(table.to_csv(index=False, float_format="%.6g", lineterminator="\n"), end="")


def reproduce(given: Given) -> None:
    """Run irsa's own notebooks, and write their tables and figures to a folder."""
    scenario, values = read_given(given.get("scenario"), **_parameters(given))
    if not given["out"]:
        raise ValueError("--out is empty; give a folder")
    wanted = given.get("results", ())
    for name in wanted:
        if name.endswith((".yaml", ".yml")) and not name.startswith("data/"):
            raise ValueError(f"{name} is not a result; for a scenario, put --scenario before it")
    out = files.as_path("--out", given["out"])
    source = files.as_path("--scenario", given["scenario"]) if "scenario" in given else None
    request = Request(scenario, values, scheduler=given.get("scheduler"), source=source)
    build.reproduce(request, out, wanted=wanted)


def new(given: Given) -> None:
    """Start a study of your own in a folder, overwriting nothing."""
    folder = _folder(given)
    count = study(folder)
    tell(f"Wrote {count} files. In {folder}, run make, or irsa make.")


def make(given: Given) -> None:
    """Do what make does in this study or checkout, with the same targets and variables."""
    targets.run(given.get("words", ()), force="always_make" in given)


def teach(given: Given) -> None:
    """Serve the labs as one page, on this machine only."""
    asked = numbers(given, "port").get("port", options.USUAL_PORT)
    port = checks.count("port", asked, 1, MAX_PORT)
    teaching.serve(port, open_browser="no_browser" not in given)


def notebooks(given: Given) -> None:
    """Copy out the notebooks and their data, overwriting nothing."""
    folder = _folder(given)
    count = course(folder, with_answers="without_answers" not in given)
    tell(f"Copied {count} files. Open those in {folder / 'notebooks'} with JupyterLab.")


def _folder(given: Given) -> Path:
    if not given["folder"]:
        raise ValueError("DIR is empty; give a folder")
    return files.as_path("DIR", given["folder"])


_DIST = ("dist", "perspective")
_DEGREES = ("mean_degree", "min_degree", "max_degree")
_TRAFFIC = ("arrivals", "population")
_RUN = ("precision", "workers", "scheduler")
COMMANDS: dict[Callable[[Given], None], tuple[str, ...]] = {
    threshold: (*_DIST, "target_plr", *CHANNEL),
    optimize: (*_DEGREES, "target_plr", "slots", "method", "seed", *_TRAFFIC, *CHANNEL),
    predict: (*_DIST, "loads", "slots", "users", "target_plr", *_TRAFFIC, *CHANNEL),
    simulate: (*_DIST, "loads", *declared(Settings), "frames", "checkpoint", *_RUN, *CHANNEL),
    rare: (*_DIST, "loads", "slots", "seed", *_TRAFFIC, *_RUN, *CHANNEL),
    reproduce: ("results", "out", "scenario", "quick", "scheduler", "channel", *PARAMETERS),
    new: ("folder",),
    make: ("words", "always_make"),
    teach: ("port", "no_browser"),
    notebooks: ("folder", "without_answers"),
}
