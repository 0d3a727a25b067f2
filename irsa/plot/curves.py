"""Loss, throughput, and the EXIT chart."""

from __future__ import annotations

from collections.abc import Mapping, Sequence, ValuesView
from typing import Any

import numpy as np

from irsa.analysis.evolution import density_evolution
from irsa.analysis.slot import slot_update
from irsa.base import checks
from irsa.model import AnyChannel, DegreeDistribution
from irsa.plot import style
from irsa.plot.labels import group_label, labels_for
from irsa.simulation import drawing
from irsa.simulation.curve import Curve

COLUMNS = {"load", "plr"}
STAIRS = 300  # iterations drawn: many, as the steps are tiny in a narrow tunnel


def plr(curve: Any, ax: Any = None, **line: Any) -> Any:
    """Draw the packet loss rate against the load G, on a logarithmic axis, with its 95% band.

    A load without a loss shows as a triangle at its upper limit. Each curve gets a label, which
    ``ax.legend()`` or `legend` then shows. Several curves are labelled by what sets them apart,
    such as "SNR 10 dB" and "SNR 20 dB", and a single one by its distribution and frame length.
    A curve with groups is drawn with each of them. For the groups alone, give `curve.groups`.

    Args:
        curve: a `Curve`, a table of `rare_plr`, or a list or a mapping of these. Any DataFrame with
            the columns `load` and `plr` will do for a table. Without `plr_low` and `plr_high`, as
            for a published curve, it has no band.
        ax: the Matplotlib axes; None for pyplot's current ones.
        **line: keywords for `ax.plot`, which apply to every curve. `label` replaces the labels:
            None for none, a text for one curve, or a list with a text for each curve. Matplotlib
            reads those texts, so dollars in them enclose mathematics.

    Returns:
        The axes.

    Raises:
        TypeError: if `curve` is none of the above.
        ValueError: if the list is empty, or the labels are not one for each curve.

    See also:
        `throughput` draws the same curves as packets received. `look` styles a curve.

    Example:
        >>> from irsa.plot import plr
        >>> import irsa
        >>> from matplotlib.figure import Figure
        >>> dist, channel = irsa.DegreeDistribution({3: 1}), irsa.CaptureChannel()
        >>> curves = [irsa.simulate(dist, channel, [1.4, 1.6], n, frames=50) for n in (50, 200)]
        >>> ax = plr(curves, Figure().subplots())
        >>> [text.get_text() for text in ax.legend().texts]
        ['50 slots', '200 slots']
    """
    return _draw(curve, ax, "plr", line)


def throughput(curve: Any, ax: Any = None, **line: Any) -> Any:
    """Draw the throughput T = G·(1 − PLR) against the load G, with its 95% band.

    Both are in packets per slot. The curves are labelled, and bad arguments refused, as in `plr`.

    Args:
        curve: a `Curve`, a table of `rare_plr`, or a list of these.
        ax: the Matplotlib axes; None for pyplot's current ones.
        **line: keywords for `ax.plot`, as in `plr`.

    Returns:
        The axes.

    See also:
        `Curve.peak` gives the highest throughput.

    Example:
        >>> from irsa.plot import throughput
        >>> import irsa
        >>> from matplotlib.figure import Figure
        >>> dist, channel = irsa.DegreeDistribution({3: 1}), irsa.CaptureChannel()
        >>> curve = irsa.simulate(dist, channel, [1.4, 1.6], slots=200, frames=50)
        >>> throughput(curve, Figure().subplots()).lines[0].get_label()
        'x³, 200 slots'
    """
    return _draw(curve, ax, "throughput", line)


def _draw(given: Any, ax: Any, quantity: str, line: dict[str, Any]) -> Any:
    asked = [_as_curve_if_grouped(curve) for curve in _as_list(given)]
    curves = [part for curve in asked for part in _with_groups(curve)]
    labels = _labels(asked, line["label"]) if "label" in line else labels_for(curves)
    for index, curve in enumerate(curves):
        keywords = line | {"label": labels[index]}
        if len(curves) > 1:  # the axes change the colour, and greyscale needs a marker too
            keywords.setdefault("marker", style.look(index)["marker"])
        ax = drawing.draw(_with_throughput(curve), ax, quantity, **keywords)
    return ax


def _as_list(given: Any) -> list[Any]:
    """One curve or several, all checked before any is drawn."""
    if isinstance(given, Mapping):
        given = list(given.values())
    if not isinstance(given, list | tuple | ValuesView):
        _check_curve("curve", given)
        return [given]
    if not given:
        raise ValueError("curve is an empty list; give at least one Curve or table")
    for index, curve in enumerate(given):
        _check_curve(f"curve[{index}]", curve)
    return list(given)


def _check_curve(name: str, curve: Any) -> None:
    is_table = COLUMNS.issubset(getattr(curve, "columns", ()))
    if not (isinstance(curve, Curve) or is_table):
        raise TypeError(
            f"{name}={checks.shown(curve)} is of the wrong type; give a Curve, or a DataFrame with "
            "the columns load and plr"
        )


def _as_curve_if_grouped(curve: Any) -> Any:
    """A table that has the rows of a trial's groups is several curves, and not one."""
    has_groups = {"trial", "group", "share"}.issubset(getattr(curve, "columns", ()))
    return Curve.from_frame(curve) if has_groups else curve


def _with_groups(curve: Any) -> list[Any]:
    return [curve, *curve.groups.values()] if isinstance(curve, Curve) else [curve]


def _labels(curves: list[Any], label: Any) -> Sequence[Any]:
    """The caller's label for each curve, followed by one for each of its groups."""
    if label is None:
        given = [None] * len(curves)
    else:
        given = list(label) if isinstance(label, list | tuple) else [label]
    if len(given) != len(curves):
        raise ValueError(
            f"label={checks.shown(label)} is not one label for each curve; "
            f"give a list of {len(curves)}, or None"
        )
    labels: list[Any] = []
    for curve, text in zip(curves, given, strict=True):
        labels.append(text)
        for group in _with_groups(curve)[1:]:
            labels.append(f"{text}, {style.plain_label(group_label(group))}" if text else None)
    return labels


def _with_throughput(curve: Any) -> Any:
    if isinstance(curve, Curve):
        return curve
    limits = {name: curve.get(name, curve.plr) for name in ("plr_low", "plr_high")}
    curve = curve.assign(**limits)
    return curve.assign(
        throughput=curve.load * (1 - curve.plr),
        throughput_low=curve.load * (1 - curve.plr_high),
        throughput_high=curve.load * (1 - curve.plr_low),
    )


def exit_chart(dist: DegreeDistribution, channel: AnyChannel, load: float, ax: Any = None) -> Any:
    """Draw the EXIT chart: the two updates of density evolution, and the staircase between them.

    The slots turn the erasure probability q into p = f_s(q), and the users turn p into
    q = f_b(p) = Λ′(p) / d̄. Decoding starts at q = 1, and stops where the two curves first meet. A
    dot marks where it is after 300 iterations. Notebook 3 derives the updates.

    Args:
        dist: the degree distribution Λ.
        channel: any channel without shadowing, or a `SlotChannel`.
        load: G, in packets per slot.
        ax: the Matplotlib axes; None for pyplot's current ones.

    Returns:
        The axes, with q across and p upwards.

    Raises:
        ValueError: for a channel with shadowing, which density evolution does not describe.

    See also:
        `density_evolution` gives the staircase as numbers, and `threshold` the highest load at
        which it meets a loss target.

    Example:
        >>> from irsa.plot import exit_chart
        >>> import irsa
        >>> from matplotlib.figure import Figure
        >>> dist = irsa.DegreeDistribution({3: 1})
        >>> ax = exit_chart(dist, irsa.CaptureChannel(), load=1.5, ax=Figure().subplots())
        >>> ax.get_legend_handles_labels()[1]
        ['slots: $p=f_s(q)$', 'users: $q=f_b(p)$', 'iterations']
    """
    q, p = density_evolution(dist, channel, load, STAIRS)
    erasure = np.linspace(0, 1, 200)
    replicas = load * dist.mean_degree  # in a slot, on average
    from_slots = slot_update(channel, replicas * erasure, replicas * (1 - erasure))
    from_users = dist.derivative(erasure) / dist.mean_degree

    ax = style.axes(ax)
    ax.plot(erasure, from_slots, color=style.BLUE, label="slots: $p=f_s(q)$")
    ax.plot(from_users, erasure, "--", color=style.RED, label="users: $q=f_b(p)$")
    ax.step(q, p, where="post", color="black", lw=0.6, label="iterations")
    ax.plot(q[-1], p[-1], "o", color="black", clip_on=False, in_layout=False)
    ax.set(xlim=(0, 1), ylim=(0, 1))
    ax.set(xlabel="$q$: erasure, user to slot", ylabel="$p$: erasure, slot to user")
    return ax
