"""The values that the paper prints. They are data to compare with, never results."""

from __future__ import annotations

import csv
from typing import TYPE_CHECKING

from irsa.base.bundle import HOME
from irsa.model import DegreeDistribution

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["distributions", "table1", "values"]
_FOLDER = HOME / "data" / "paper"


def _rows(name: str) -> list[dict[str, str]]:
    with (_FOLDER / name).open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def distributions() -> dict[str, DegreeDistribution]:
    """The five degree distributions of the paper's Table I, with their printed coefficients.

    Λ1 to Λ4 were designed for the capture channel, for mean degrees of 4, 3, 2.5 and 2.25. Λ5 was
    designed for the collision channel, for a mean degree of 4.

    Returns:
        A new dictionary from the names "Λ1" to "Λ5" to each `DegreeDistribution`.

    See also:
        `table1` for the rest of the table, and `irsa.optimize` to design a distribution.

    Example:
        >>> from irsa.paper import distributions
        >>> print(distributions()["Λ3"])
        0.66x^2 + 0.16x^3 + 0.18x^4
    """
    rows = _rows("table1.csv")
    return {row["name"]: DegreeDistribution.parse(row["distribution"]) for row in rows}


def table1() -> pd.DataFrame:
    """The paper's Table I, as printed.

    Returns:
        A DataFrame indexed by the names "Λ1" to "Λ5". Its columns are `designed_for` ("capture"
        or "collision"), `mean_degree` (d̄, in replicas per packet), `distribution` (Λ(x), as
        text) and `threshold` (G* on the paper's capture channel, in packets per slot).

    See also:
        `distributions` for the polynomials as objects, and `irsa.threshold` to compute G*.

    Example:
        >>> from irsa.paper import table1
        >>> float(table1().loc["Λ1", "threshold"])
        1.863
    """
    import pandas as pd

    return pd.read_csv(_FOLDER / "table1.csv", index_col="name")


def values() -> dict[str, str]:
    """The numbers in the paper's text, such as its peak throughputs.

    Returns:
        A new dictionary from a key to the number as text, which keeps its printed precision.
        A key such as "peak_lambda2_500" names the distribution and the frame length in slots.

    See also:
        `table1` for the numbers of Table I. Notebook 7 compares the paper's values with ours.

    Example:
        >>> from irsa.paper import values
        >>> values()["peak_lambda2_500"]
        '1.60'
    """
    return {row["key"]: row["value"] for row in _rows("values.csv")}
