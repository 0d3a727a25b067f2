"""Where the notebooks are, and the values that the paper prints: inputs to compare with."""

import csv
from pathlib import Path
from typing import NamedTuple

from irsa.model.distribution import DegreeDistribution

PACKAGE = Path(__file__).resolve().parents[1]
# A wheel carries `notebooks` and `data/paper` inside the package; a checkout has them beside it.
HOME = PACKAGE / "bundled" if (PACKAGE / "bundled").is_dir() else PACKAGE.parent


class Row(NamedTuple):
    """One row of Table I, as printed."""

    dist: DegreeDistribution
    designed_for: str
    mean_degree: float
    threshold: float


def _rows(name: str) -> list[dict[str, str]]:
    with (HOME / "data" / "paper" / name).open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def table1() -> dict[str, Row]:
    """The rows of Table I, by the names Λ1 to Λ5."""
    return {
        row["name"]: Row(
            DegreeDistribution.parse(row["distribution"]),
            row["designed_for"],
            float(row["mean_degree"]),
            float(row["threshold"]),
        )
        for row in _rows("table1.csv")
    }


def distributions() -> dict[str, DegreeDistribution]:
    """The distributions of Table I."""
    return {name: row.dist for name, row in table1().items()}


def values() -> dict[str, str]:
    """The numbers in the paper's text. They stay text, which keeps their printed precision."""
    return {row["key"]: row["value"] for row in _rows("values.csv")}
