"""Helpers of release 1.0 that the opening cells of its notebooks import.

The manual told users to copy those cells, so they go on working. Nothing of ours uses this.
"""

# ruff: noqa: F401

import sys
from collections.abc import Iterable, Mapping
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd

import irsa
from irsa.design.evolve import evolve
from irsa.design.problem import Problem
from irsa.labs.story import decibels, why_captured, why_stuck
from irsa.model.checks import UnreachableTargetError
from irsa.paper import distributions, values
from irsa.plot.style import BLUE, COLOURS, GREEN, GREY, LOAD, ORANGE, PINK, RED, SKY, legend, use
from irsa.study.grids import highest_load, loads_for

diagrams = plots = story = style = sys.modules[__name__]
COLUMN, NO_LOAD = 3.5, "no load meets the target"
THRESHOLD = r"Threshold $G^\star$ [packets/slot]"
MEAN_DEGREE = r"Mean degree $\bar d$ [replicas/packet]"


class Sentence(str):
    def __repr__(self) -> str:
        return str(self)


def Table(
    rows: Iterable[Mapping[str, Any]], formats: Any = None, default: str = ".4g", caption: str = ""
) -> pd.DataFrame:
    def text(column: str, value: Any) -> str:
        if value is None or value != value or isinstance(value, irsa.DegreeDistribution):
            return getattr(value, "caption", "–")
        spec = (formats or {}).get(column, default)
        return str(value) if isinstance(value, str | int) else format(value, spec)

    table = pd.DataFrame([{key: text(key, row[key]) for key in row} for row in rows]).fillna("–")
    table.attrs["caption"] = caption
    return table


def polynomial(thing: Any) -> str:
    return thing.caption


channel_text = polynomial


def look(index: int) -> dict[str, Any]:
    return {key: value for key, value in irsa.plot.look(index).items() if key != "label"}


def label(name: str) -> str:
    return irsa.plot.look(0, name)["label"]


def exit_chart(ax: Any, *system: Any) -> None:
    irsa.plot.exit_chart(*system, ax=ax)  # type: ignore[misc]


def target_line(ax: Any, target_plr: float) -> Any:
    return ax.axhline(target_plr, color=GREY, lw=0.8, ls="--", label="target")


def table1() -> dict[str, Any]:
    rows = irsa.paper.table1().to_dict("index")
    return {
        name: SimpleNamespace(dist=dist, **rows[name]) for name, dist in distributions().items()
    }


def design(scenario: Any, channel: Any, mean_degree: Any = None, **options: Any) -> Any:
    options = {"max_degree": scenario.max_degree, "target_plr": scenario.target_plr} | options
    try:
        dist = irsa.optimize(channel, mean_degree, **options)
    except UnreachableTargetError:
        return SimpleNamespace(dist=None, threshold=0.0, note=NO_LOAD, text="")
    load = irsa.threshold(dist, channel, scenario.target_plr)
    return SimpleNamespace(dist=dist, threshold=load, note="", text=f"{dist:.9g}")


def matches_prediction(curve: irsa.Curve, dist: Any, channel: Any) -> bool:
    least, most = (irsa.asymptotic_plr(dist, channel, curve.load * k) for k in (0.985, 1.015))
    low = curve.plr - 2.5 * (curve.plr - curve.plr_low) - 2 / curve.parameters["slots"]
    return bool(np.all((low <= most) & (least <= curve.plr + 2.5 * (curve.plr_high - curve.plr))))


def as_rows(curve: irsa.Curve, name: str) -> pd.DataFrame:
    return curve.to_frame().assign(name=name)


def curves_in(data: pd.DataFrame) -> dict[Any, irsa.Curve]:
    groups = data.groupby(["name", "slots", "max_iterations"], sort=False)
    curves = ((key[0], irsa.Curve.from_frame(rows)) for key, rows in groups)
    return {(n, c.parameters["slots"], c.parameters["max_iterations"]): c for n, c in curves}


def channel_of(data: pd.DataFrame) -> Any:
    return irsa.Curve.from_frame(data.head(1)).channel
