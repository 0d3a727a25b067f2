"""Pictures on Matplotlib axes. Each takes the axes to draw on, and returns them.

- `plr` and `throughput` draw measured curves, and `exit_chart` density evolution.
- `frame`, `graph` and `tree` draw one frame.
- `look` and `legend` keep a figure's series apart, and name them.

``plt.style.use("irsa.plot.column")`` gives the look of the compendium's figures.
"""

from irsa.plot.curves import exit_chart, plr, throughput
from irsa.plot.diagrams import frame, graph, tree
from irsa.plot.style import legend, look

__all__ = ["exit_chart", "frame", "graph", "legend", "look", "plr", "throughput", "tree"]
