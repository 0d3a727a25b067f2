"""What a program can see of irsa. `python -m tests.interface` prints it, to record a release."""

import contextlib
import inspect
import io
import itertools
import json
import re

import numpy as np

import irsa
import irsa.labs
from irsa.cli import main
from irsa.cli.commands import COMMANDS
from irsa.study import folder, grids
from irsa.study.scenario import Scenario
from tests.common import COLLISION, LAMBDA1, LAMBDA3, NEWER, OURS, PAPER, RECEIVERS, ROOT, TIED


def signature(function):
    return [
        [p.name, p.kind.name, "required" if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def signatures():
    """Each public function, class, method and property."""
    found = {}
    for part in "labs", "paper", "plot":
        module = getattr(irsa, part)
        found |= {f"{part}.{name}": signature(getattr(module, name)) for name in module.__all__}
    for_notebooks = folder.start, folder.Folder, grids.bracketing, Scenario.check_frames
    things = {name: getattr(irsa, name) for name in irsa.__all__}
    things |= {f"study.{thing.__qualname__}": thing for thing in for_notebooks}
    for name, thing in things.items():
        if callable(thing):
            found[name] = signature(thing)
        for member in dir(thing) if inspect.isclass(thing) else ():
            if not member.startswith("_"):
                value = getattr(thing, member)
                found[f"{name}.{member}"] = signature(value) if inspect.isroutine(value) else []
    return found


def flags():
    found = {}
    for command in (function.__name__ for function in COMMANDS):
        with contextlib.redirect_stdout(io.StringIO()) as text, contextlib.suppress(SystemExit):
            main([command, "--help"])
        found[command] = sorted(set(re.findall(r"^  (--[a-z-]+)", text.getvalue(), re.MULTILINE)))
    return found


def make():
    from irsa.cli.make import VARIABLES

    targets = re.findall(r"^([a-z-]+):", (ROOT / "Makefile").read_text("utf-8"), re.MULTILINE)
    return {"targets": sorted(targets), "variables": sorted(VARIABLES)}


def notebook_parameters():
    found = {}
    for path in OURS:
        cells = json.loads(path.read_bytes())["cells"]
        cell = next(c for c in cells if "parameters" in c["metadata"].get("tags", []))
        exec("".join(cell["source"]), {}, found.setdefault(path.stem, {}))
    return found


def whole(loads, slots):
    """The loads that the records are of: those of whole numbers of users, on average too."""
    return [round(load * slots) / slots for load in loads]


def counts():
    """Packets lost, over cases that reach each compiled receiver and each of its paths."""
    found = {}
    for name, channel in RECEIVERS.items():
        for cap, seed, arrivals in (20, 0, "fixed"), (3, 7, "poisson"), (None, 2**64 - 1, "fixed"):
            for loads in [0.8], [0.3, 0.75, 0.9, 1.5, 1.7, 3]:
                curve = irsa.simulate(
                    LAMBDA1, channel, whole(loads, 70), 70, 400, cap, seed, arrivals=arrivals
                )
                found[f"{name}, cap {cap}, {len(loads)} loads"] = curve.lost.tolist()
    long = {"paper": [1.6, 1.69], "residual": [1.5], "collision": [0.78, 0.83]}
    for name, loads in long.items():
        for slots, cap in (5000, 20), (60_000, 20), (60_000, None):
            curve = irsa.simulate(LAMBDA3, RECEIVERS[name], loads, slots, 2, cap)
            found[f"{name}, cap {cap}, {slots} slots"] = curve.lost.tolist()
    frame = irsa.Frame.random(LAMBDA3, RECEIVERS["paper"], 1.5, 12, seed=4)
    found["a plain frame"] = [step.user for step in irsa.decode(frame, RECEIVERS["paper"]).steps]
    return found


def two_levels(rng, users, slots):
    user, slot = LAMBDA3.place(rng, users, slots)
    return user, slot, np.where(rng.random(len(user)) < 0.5, 1.0, 4.0)


def option_counts():
    """Packets lost under each option of the channel and of the frame, and by schemes."""
    shadowed = irsa.CaptureChannel(shadowing="lognormal 8 dB")
    channels = NEWER | {"paper": PAPER, "collision": COLLISION, "tied": TIED, "shadowed": shadowed}
    senders = {
        "Λ1": LAMBDA1,
        "placed": irsa.Scheme(LAMBDA1.place),
        "two levels": irsa.Scheme(two_levels),
        "segments": irsa.Scheme(irsa.DegreeDistribution({4: 1}).place, segments=2),
    }
    settings = {
        "no cap": {"max_iterations": None},
        "parallel": {"max_iterations": 4, "schedule": "parallel", "seed": 3},
        "population": {"population": 90, "slots": 24},
        "poisson": {"arrivals": "poisson", "seed": 2**64 - 1},
    }
    found = {}
    for sender, channel, setting in itertools.product(senders, channels, settings):
        if (sender, channel) != ("two levels", "collision"):
            run = {"loads": [0.6, 1.5], "slots": 40, "frames": 40} | settings[setting]
            run["loads"] = whole(run["loads"], run["slots"])
            curve = irsa.simulate(senders[sender], channels[channel], **run)
            found[f"{sender}, {channel}, {setting}"] = curve.lost.tolist()
    return found


def receptions():
    """The slot at which `receive` decodes each user of one stream, and the replicas left live."""
    rng = np.random.default_rng(0)
    user, slot = LAMBDA3.place(rng, 24, 20)
    snr = rng.exponential(100, len(user))
    luck = rng.random(len(user))
    channels = NEWER | {name: RECEIVERS[name] for name in ("paper", "residual", "two packets")}
    found = {}
    for name, channel in channels.items():
        given_snr = snr if isinstance(channel, irsa.CaptureChannel) else None
        given_luck = luck if channel.error_curve else None
        for memory, segments in (None, 1), (5, 1), (None, 2):
            options = {"memory": memory, "segments": segments, "luck": given_luck}
            decoded_at, live = irsa.receive(user, slot, given_snr, channel, **options)
            case = f"{name}, memory {memory}, segments {segments}"
            found[case] = [decoded_at.tolist(), np.flatnonzero(live).tolist()]
    return found


def stops():
    """The frames after which each load reaches its precision, which the scouts help to decide."""
    senders = {"Λ1": LAMBDA1, "placed": irsa.Scheme(LAMBDA1.place)}
    settings = {"fixed": {}, "poisson": {"arrivals": "poisson"}, "population": {"population": 900}}
    found = {}
    for sender, setting in itertools.product(senders, settings):
        run = {"slots": 50, "frames": 1500, "precision": 0.3} | settings[setting]
        curve = irsa.simulate(senders[sender], PAPER, [0.6, 1.1, 1.3, 1.6], **run)
        found[f"{sender}, {setting}"] = [curve.frames.tolist(), curve.lost.tolist()]
    return found


def rare_losses():
    """What `rare_plr` measures on a floor and in a waterfall, to three digits."""
    quartic = irsa.DegreeDistribution({4: 1})
    cases = {"floor": (PAPER, [0.4]), "waterfall": (COLLISION, [0.5])}
    found = {}
    for name, (channel, loads) in cases.items():
        table = irsa.rare_plr(quartic, channel, loads, 60, precision=0.5)
        found[name] = f"{table.plr[0]:.2e}"
    return found


SEEDED = counts, option_counts, receptions, stops, rare_losses
PARTS = signatures, flags, make, notebook_parameters, *SEEDED

if __name__ == "__main__":
    parts = {part.__name__: part().items() for part in PARTS}
    lines = (
        f'"{name}": {{\n'
        + ",\n".join(f" {json.dumps(k)}: {json.dumps(v)}" for k, v in items)
        + "\n}"
        for name, items in parts.items()
    )
    print("{\n" + ",\n".join(lines) + "\n}")
