"""The tables, designs and curves of release 1.0."""

import html
import re
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import irsa
from irsa.model.checks import UnreachableTargetError
from irsa.model.settings import Settings
from irsa.simulation import job
from irsa.study import tables

NO_LOAD, MISSING = "no load meets the target", "–"


class Sentence(str):
    def __repr__(self) -> str:
        return str(self)


class _Table(pd.DataFrame):
    @property
    def caption(self) -> str:
        return self.attrs["caption"]

    def markdown(self) -> str:
        return tables.markdown(self, self.caption)

    def latex(self) -> str:
        return tables.latex(self, self.caption)


def Table(
    rows: Iterable[Mapping[str, Any]], formats: Any = None, default: str = ".4g", caption: str = ""
) -> pd.DataFrame:
    def text(column: str, value: Any) -> str:
        if value is None or value != value or isinstance(value, irsa.DegreeDistribution):
            return getattr(value, "caption", MISSING)
        spec = (formats or {}).get(column, default)
        return str(value) if isinstance(value, str | int) else format(value, spec)

    cells = [{key: text(key, row[key]) for key in row} for row in rows]
    table = _Table(pd.DataFrame(cells).fillna(MISSING))
    table.attrs["caption"] = caption
    return table


def polynomial(thing: Any) -> str:
    return thing.caption


channel_text = polynomial


class Row(NamedTuple):
    dist: irsa.DegreeDistribution
    designed_for: str
    mean_degree: float
    threshold: float


def table1() -> dict[str, Row]:
    printed = irsa.paper.table1()[list(Row._fields[1:])]
    return {
        name: Row(dist, *printed.loc[name]) for name, dist in irsa.paper.distributions().items()
    }


class Design(NamedTuple):
    dist: irsa.DegreeDistribution | None
    threshold: float
    note: str = ""

    @property
    def text(self) -> str:
        return format(self.dist, ".9g") if self.dist else ""


def design(scenario: Any, channel: Any, mean_degree: Any = None, **options: Any) -> Design:
    largest = options.pop("max_degree", scenario.max_degree)
    if mean_degree is not None and not 2 <= mean_degree <= largest:
        return Design(None, 0.0, f"out of reach with degrees 2 to {largest}")
    try:
        dist = irsa.optimize(channel, mean_degree, largest, scenario.target_plr, **options)
    except UnreachableTargetError:
        return Design(None, 0.0, NO_LOAD)
    return Design(dist, irsa.threshold(dist, channel, scenario.target_plr))


def Job(dist: Any, channel: Any, *settings: Any, **more: Any) -> job.Job:
    return job.Job(dist, channel, Settings(*settings, **more))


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


def as_html(text: str) -> str:
    return re.sub(r"[$\\]", r"<span>\g<0></span>", html.escape(text))
