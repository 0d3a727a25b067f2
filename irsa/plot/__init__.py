"""Pictures of a curve, a frame and a tunnel. Each takes Matplotlib axes, and returns them.

`plt.style.use("irsa.plot.column")` gives the look of the compendium's figures.
"""

from irsa.plot.curves import exit_chart, plr, throughput
from irsa.plot.diagrams import frame, graph, tree
from irsa.plot.style import legend, look

__all__ = ["exit_chart", "frame", "graph", "legend", "look", "plr", "throughput", "tree"]
