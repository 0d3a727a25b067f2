"""The values that the paper prints. They are data to compare with, never results."""

import csv
from typing import TYPE_CHECKING

from irsa.model.bundle import HOME
from irsa.model.distribution import DegreeDistribution

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["distributions", "table1", "values"]
_FOLDER = HOME / "data" / "paper"


def _rows(name: str) -> list[dict[str, str]]:
    with (_FOLDER / name).open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def distributions() -> dict[str, DegreeDistribution]:
    """The distributions of Table I, by the names Λ1 to Λ5.

    >>> print(distributions()["Λ3"])
    0.66x^2 + 0.16x^3 + 0.18x^4
    """
    rows = _rows("table1.csv")
    return {row["name"]: DegreeDistribution.parse(row["distribution"]) for row in rows}


def table1() -> "pd.DataFrame":
    """Table I as printed, by name: `designed_for`, `mean_degree`, `distribution`, `threshold`."""
    import pandas as pd

    return pd.read_csv(_FOLDER / "table1.csv", index_col="name")


def values() -> dict[str, str]:
    """The numbers in the paper's text. They stay text, which keeps their printed precision."""
    return {row["key"]: row["value"] for row in _rows("values.csv")}
