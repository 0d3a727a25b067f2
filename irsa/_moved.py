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
    "irsa.study.curves",
    "irsa.study.designs",
    "irsa.study.paper",
)


class Finder(MetaPathFinder, Loader):
    """Asked only for what Python itself did not find."""

    def find_spec(self, name: str, *_: object, **__: object) -> ModuleSpec | None:
        return ModuleSpec(name, self, is_package=True) if name in PATHS else None

    def exec_module(self, module: ModuleType) -> None:
        names = vars(import_module("irsa._released"))
        vars(module).update({name: names[name] for name in names if not name.startswith("_")})
