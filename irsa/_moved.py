"""Import paths of release 1.0, which users' notebooks copied from ours. `_released` serves them."""

from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

PATHS = (
    "irsa.analysis.optimiser",
    "irsa.display",
    "irsa.display.diagrams",
    "irsa.display.plots",
    "irsa.display.story",
    "irsa.display.style",
    "irsa.display.tables",
    "irsa.simulation.progress",
    "irsa.simulation.search",
    "irsa.study.curves",
    "irsa.study.designs",
    "irsa.study.paper",
)
# No notebook used these.
REPLACED = {
    "irsa.simulation.kernel": "irsa.frame_losses or irsa.outcomes",
    "irsa.study.make": "the command irsa reproduce",
    "irsa.study.results": "irsa.study.folder.start, which gives a folder to write to",
}


class Finder(MetaPathFinder, Loader):
    """Asked only for what Python itself did not find."""

    def find_spec(self, name: str, *_: object, **__: object) -> ModuleSpec | None:
        if name in REPLACED:
            raise ImportError(f"{name} was private to release 1.0; use {REPLACED[name]}")
        if name not in PATHS:
            return None
        return ModuleSpec(name, self, is_package=True)

    def exec_module(self, module: ModuleType) -> None:
        """Give the old path every public name of `_released`."""
        released = import_module("irsa._released")
        for name, value in vars(released).items():
            if not name.startswith("_"):
                setattr(module, name, value)
