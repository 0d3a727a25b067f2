"""A receiver of the user's own, known only by what it decodes in one slot."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from irsa.base import Floats, checks
from irsa.model.channels import Channel

MAX_SIDE = 2048  # rows or columns of a table
NOISE = 0.05  # by which a counted probability may be out of order


@dataclass(frozen=True, init=False)
class SlotChannel:
    """A receiver given by D(r): the probability that a given one of r replicas is decoded.

    That is all that density evolution needs, so `density_evolution`, `asymptotic_plr`, `threshold`,
    `optimize` and `plot.exit_chart` take it. For a finite frame, write the receiver as a trial of
    `monte_carlo`. Notebook 12 does both for several antennas.

    The analysis assumes three things of the receiver. It decodes within one slot, with whatever
    intra-slot cancellation it can, and combines nothing across slots. A user's replicas fare
    independently. And cancelling an interferer never harms a replica.

    Args:
        table: D(1), D(2), …, which is 0 beyond the last. If cancellation leaves an error, give
            D(r, c): a row for each number r = 1, 2, … of unresolved replicas, and a column for each
            number c = 0, 1, … that other slots have cancelled. The last column holds for larger c.

    Raises:
        ValueError: if an entry is no probability, or if one more replica, resolved or not, raises
            D by over 0.05. Less than that is taken for the noise of a count.

    See also:
        `decoding_probability` gives D(r) of a built-in channel.

    Example:
        A slot that resolves two packets, but loses each to noise one time in ten:

        >>> import irsa
        >>> channel = irsa.SlotChannel([0.9, 0.9])
        >>> round(irsa.threshold(irsa.DegreeDistribution({3: 1}), channel), 2)
        1.48
    """

    table: tuple[tuple[float, ...], ...]

    def __init__(self, table: ArrayLike) -> None:
        rows = table.to_numpy() if hasattr(table, "to_numpy") else table  # a DataFrame's
        values = checks.array("D", rows, 0, 1)
        if values.ndim not in (1, 2) or not 1 <= min(values.shape) <= max(values.shape) <= MAX_SIDE:
            raise ValueError(
                f"table has shape {values.shape}; give D(1), D(2), …, or a row for each r with "
                f"D(r, 0), D(r, 1), …, up to {MAX_SIDE} each way"
            )
        values = values.reshape(len(values), -1)
        _check_order(values)
        object.__setattr__(self, "table", tuple(map(tuple, values.tolist())))

    @property
    def residual(self) -> bool:
        """Whether cancellation leaves an error, so that the table has more than one column."""
        return len(self.table[0]) > 1


AnyChannel = Channel | SlotChannel  # what the asymptotic analysis takes


def _check_order(table: Floats) -> None:
    """Refuse a table in which interference helps: its decoding would depend on the order."""
    least_above = np.minimum.accumulate(table, axis=0)
    least_before = np.minimum.accumulate(table, axis=1)
    once_cancelled = np.ones_like(table)
    once_cancelled[1:, :-1] = table[:-1, 1:]
    causes = {
        "with fewer replicas": least_above,
        "with fewer cancelled": least_before,
        "once one of them is cancelled": once_cancelled,
    }
    for cause, bound in causes.items():
        row, column = np.unravel_index(np.argmax(table - bound), table.shape)
        if table[row, column] > bound[row, column] + NOISE:
            raise ValueError(
                f"D is {table[row, column]:g} at r={row + 1}, c={column}, and only "
                f"{bound[row, column]:g} {cause}; the analysis needs interference that never "
                "helps. Start the table at r=1, count more slots, or use irsa.monte_carlo"
            )
