"""Keeps the import paths of earlier releases working."""

from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

# A module that is gone, and the modules that hold its names now.
MOVED: dict[str, tuple[str, ...]] = {}


class Forwarder(MetaPathFinder, Loader):
    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        for home in map(import_module, reversed(MOVED[module.__name__])):
            vars(module).update({name: value for name, value in vars(home).items() if not name.startswith("_")})
